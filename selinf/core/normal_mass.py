"""Compiled Gaussian masses that stay accurate however remote the mean is.

Positions are in standard errors from the observed value. Masses are divided by the density
there: the factor cancels from every ratio, and with it goes the term mean**2 / 2 that would
swamp the differences between intervals.
"""

import math

import numpy as np
from numba import njit

from selinf.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_ROOT_HALF_PI = math.sqrt(math.pi / 2)


@njit(cache=True)
def _mills(x: float) -> float:
    """The upper tail over the density, for x >= 0."""
    if x < 8:
        return _ROOT_HALF_PI * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
    fraction = x
    for k in range(20, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@njit(cache=True)
def log_mass(low: float, high: float, mean: float) -> float:
    """The log of the integral of exp(x * mean - x**2 / 2) from low to high."""
    if high <= mean:
        low, high, mean = -high, -low, -mean
    width = high - low
    if width * (1 + abs(low - mean)) < 0.5:
        # Two nearly equal tails would cancel, so a sliver is integrated directly.
        total = 0.0
        for i in range(len(_NODES)):
            h = width * (1 + _NODES[i]) / 2
            total += _WEIGHTS[i] * math.exp(h * (mean - low - h / 2))
        return low * (mean - low / 2) + math.log(width) + math.log(total / 2)
    if low < mean:
        inside = math.erf((high - mean) / math.sqrt(2)) + math.erf((mean - low) / math.sqrt(2))
        return mean * mean / 2 + math.log(_ROOT_HALF_PI * inside)
    tail = _mills(low - mean)
    if high < math.inf:
        tail -= math.exp(-width * (low - mean + width / 2)) * _mills(high - mean)
    return low * (mean - low / 2) + math.log(tail)


@njit(cache=True)
def log_odds_above(bounds: Floats, mean: float) -> float:
    """log(mass above 0 / mass below 0) within the intervals; it increases with the mean."""
    below = above = -math.inf
    for i in range(len(bounds)):
        low, high = bounds[i, 0], bounds[i, 1]
        if low < min(high, 0.0):
            below = np.logaddexp(below, log_mass(low, min(high, 0.0), mean))
        if high > max(low, 0.0):
            above = np.logaddexp(above, log_mass(max(low, 0.0), high, mean))
    return above - below


@njit(cache=True)
def mean_with_log_odds(bounds: Floats, target: float) -> float:
    """Invert `log_odds_above`, growing the bracket for as long as it takes."""
    side = 1.0 if log_odds_above(bounds, 0.0) < target else -1.0
    near, far = 0.0, side
    while side * (log_odds_above(bounds, far) - target) < 0:
        near, far = far, 2 * far
        if abs(far) > 1e150:  # its square would overflow
            return side * math.inf
    for _ in range(48):
        middle = (near + far) / 2
        if side * (log_odds_above(bounds, middle) - target) < 0:
            near = middle
        else:
            far = middle
    return (near + far) / 2
