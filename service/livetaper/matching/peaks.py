"""Local maxima. SciPy's own takes longer to import than a month takes to search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.engine.arrays import Ints


def peaks(values: NDArray[Any], reach: int) -> Ints:
    """Where a value is above the `reach` before it, and not below the `reach` after it."""
    padded = np.pad(values, reach, constant_values=-np.inf)
    found = reach + np.flatnonzero(
        (values > padded[reach - 1 : -reach - 1]) & (values >= padded[reach + 1 :][: len(values)])
    )
    for step in range(2, reach + 1):
        found = found[
            (padded[found] > padded[found - step]) & (padded[found] >= padded[found + step])
        ]
    return found - reach
