"""Array types. Docstrings name an array's axes in brackets, as in [age, year]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def lower_bands(matrix: Floats, count: int) -> Floats:
    """A symmetric matrix with so many diagonals from the main one down, as LAPACK stores it."""
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(min(count, len(matrix)))])
