"""The noise level of a series, from differences that a smooth trend hardly enters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from selinf._core.arrays import Floats
from selinf._core.fit.noise import LEAST_DF, check_noise
from selinf.trend._filtering import merge_ties

_CUT = 3.0
_VARIANCE_WITHIN_CUT = 0.973337  # of a standard normal


def difference_sigma(x: Floats, y: Floats, degree: int) -> float:
    """The spread of divided differences of order degree + 1 or more, without those at knots."""
    order = max(degree + 1, 2)
    grid, mean, count = merge_ties(x, y, np.ones(len(x)))
    if len(grid) - order < LEAST_DF:
        raise ValueError(f"{len(grid)} distinct x are too few to estimate the noise; give `sigma`.")
    nodes = sliding_window_view((grid - grid[0]) / np.ptp(grid) * len(grid), order + 1)
    coef = np.ones(nodes.shape)
    for shift in range(1, order + 1):
        coef /= nodes - np.roll(nodes, shift, axis=1)
    spread = np.sqrt(np.sum(coef**2 / sliding_window_view(count, order + 1), axis=1))
    sizes = (
        np.abs(np.sum(coef * sliding_window_view(mean - mean.mean(), order + 1), axis=1)) / spread
    )
    sigma = float(np.median(sizes) / 0.67449)
    if sigma <= 1e-12 * np.abs(y).max():  # most differences vanish, as with coarse rounding
        sigma = float(np.sqrt(np.mean(sizes**2)))
    else:
        for _ in range(5):
            sigma = float(
                np.sqrt(np.mean(sizes[sizes <= _CUT * sigma] ** 2) / _VARIANCE_WITHIN_CUT)
            )
    check_noise(sigma, y)
    return sigma
