"""Names for the array types. Docstrings give the axes."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]


class Exactly(NamedTuple):
    """The one kind of array that a kernel is compiled for."""

    dtype: str
    axes: int
    foreign: bool = False
    """Whether it may be strided or read-only. Loops over such an array are slower."""


Vector = Annotated[Floats, Exactly("float64", 1)]
Matrix = Annotated[Floats, Exactly("float64", 2)]
Cube = Annotated[Floats, Exactly("float64", 3)]
Vector32 = Annotated[Floats, Exactly("float32", 1)]
Matrix32 = Annotated[Floats, Exactly("float32", 2)]
Cube32 = Annotated[Floats, Exactly("float32", 3)]
ComplexMatrix = Annotated[Complexes, Exactly("complex128", 2)]
ComplexMatrix32 = Annotated[Complexes, Exactly("complex64", 2)]
ComplexCube32 = Annotated[Complexes, Exactly("complex64", 3)]
BoolVector = Annotated[Bools, Exactly("bool", 1)]
BoolMatrix = Annotated[Bools, Exactly("bool", 2)]
IntVector = Annotated[Ints, Exactly("int64", 1)]
IntMatrix = Annotated[Ints, Exactly("int64", 2)]
ComplexCube = Annotated[Complexes, Exactly("complex128", 3)]
Words = Annotated[Ints, Exactly("uint32", 1)]
