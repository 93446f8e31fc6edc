"""Compiled masses of normal and chi laws that stay accurate however remote the mean is.

Positions are in standard errors from the observed value. Masses are divided by the density
there: the factor cancels from every ratio, and with it goes the term mean**2 / 2 that would
swamp the differences between intervals.
"""

import math

import numpy as np

from selinf._utils.arrays import Floats
from selinf._utils.compiled import compiled, inner

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
_ROOT_HALF_PI = math.sqrt(math.pi / 2)


@inner()
def log_sum(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    low, high = (a, b) if a < b else (b, a)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@inner()
def _mills(x: float) -> float:
    """The upper tail over the density, for x >= 0."""
    if x < 8:
        return _ROOT_HALF_PI * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
    fraction = x
    for k in range(20, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@inner()
def _log_normal_mass(low: float, high: float, mean: float) -> float:
    """The log of the integral of exp(x * mean - x**2 / 2) from low to high."""
    if high <= mean:
        low, high, mean = -high, -low, -mean
    width = high - low
    if width * (1 + abs(low - mean)) < 0.5:
        # Two nearly equal tails would cancel, so a sliver is integrated directly.
        total = 0.0
        for i in range(len(NODES)):
            h = width * (1 + NODES[i]) / 2
            total += WEIGHTS[i] * math.exp(h * (mean - low - h / 2))
        return low * (mean - low / 2) + math.log(width) + math.log(total / 2)
    if low < mean:
        inside = math.erf((high - mean) / math.sqrt(2)) + math.erf((mean - low) / math.sqrt(2))
        return mean * mean / 2 + math.log(_ROOT_HALF_PI * inside)
    tail = _mills(low - mean)
    if high < math.inf:
        tail -= math.exp(-width * (low - mean + width / 2)) * _mills(high - mean)
    return low * (mean - low / 2) + math.log(tail)


@compiled()
def log_mass(low: float, high: float, mean: float, power: float, observed: float) -> float:
    """As the normal mass, with the chi law's factor (1 + x / observed) ** power."""
    if power == 0:
        return _log_normal_mass(low, high, mean)
    # The integrand is log-concave, so panels spread from its peak until it has died away.
    centre = mean + observed
    root = math.sqrt(centre * centre + 4 * power)
    mode = (centre + root) / 2 if centre > 0 else 2 * power / (root - centre)
    peak = min(max(mode, low + observed), high + observed)
    x = min(max(mode - observed, low), high)
    total = 0.0
    for way, room in ((-1.0, min(x - low, peak)), (1.0, high - x)):
        covered = fall = 0.0
        while covered < room and fall > -45:
            t = peak + way * covered
            scale = math.sqrt(1 + power / (t * t)) + abs(power / t - t + centre) / 3
            width = min(1 / scale, room - covered)
            for i in range(len(NODES)):
                h = way * (covered + width * (1 + NODES[i]) / 2)
                fall = power * math.log1p(h / peak) + h * (mean - x - h / 2)
                total += WEIGHTS[i] * width / 2 * math.exp(fall)
            covered = (
                room
                if width == room - covered or t + way * width < 1e-12 * peak
                else covered + width
            )
    return power * math.log(peak / observed) + x * (mean - x / 2) + math.log(total)


@compiled()
def log_odds_above(bounds: Floats, mean: float, power: float, observed: float) -> float:
    """log(mass above 0 / mass below 0) within the intervals; it increases with the mean."""
    below = above = -math.inf
    for i in range(len(bounds)):
        low, high = bounds[i, 0], bounds[i, 1]
        if low < min(high, 0.0):
            below = log_sum(below, log_mass(low, min(high, 0.0), mean, power, observed))
        if high > max(low, 0.0):
            above = log_sum(above, log_mass(max(low, 0.0), high, mean, power, observed))
    return above - below
