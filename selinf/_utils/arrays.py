"""Names for the array types, and a sum that NumPy has no name for."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def row_squares(matrix: Floats) -> Floats:
    """Each row's sum of squares."""
    return np.einsum("ij,ij->i", matrix, matrix)
