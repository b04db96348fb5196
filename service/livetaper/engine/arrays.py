"""Names for the array types. Docstrings give the axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Numbers = NDArray[np.inexact[Any]]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
