"""The likelihood of a series that is a smooth random trend plus autoregressive noise.

Residuals cannot show how dependent the noise is, since knots chase dependent noise. Here the
trend is integrated out, so that a rougher trend and a more persistent noise compete fairly.
"""

import math

import numpy as np

from selinf._utils.arrays import Floats
from selinf._utils.compiled import compiled

# The order of the trend's differences that are white noise, and the part of its slope that is
# left after one step.
Trend = tuple[int, float]

_VAGUE = 1e6  # the variance of the trend's first values, in units of the noise's
_GOLDEN = (5**0.5 - 1) / 2


def deviance(
    gaps: Floats, y: Floats, shared: Floats, links: Floats, own: Floats, trend: Trend, width: float
) -> tuple[float, float]:
    """Minus twice the log likelihood, and the factor of all variances that minimises it.

    The trend bends over about `width` points.
    """
    order, persistence = trend
    state = np.zeros(4)
    state[0] = y[0]
    P = np.zeros((4, 4))
    P[range(order), range(order)] = _VAGUE
    P[3, 3] = 1.0
    model = order, float(persistence), width ** (-2.0 * order)
    return _filter(gaps, y, shared, links, own, *model, state, P, np.empty(4))


@compiled()
def _filter(
    gaps: Floats,
    y: Floats,
    shared: Floats,
    links: Floats,
    own: Floats,
    order: int,
    persistence: float,
    roughness: float,
    state: Floats,
    P: Floats,
    gain: Floats,
) -> tuple[float, float]:
    """Kalman's filter follows the trend's level, slope and curvature, and the autoregression."""
    squares, log_determinant, count, distinct = 0.0, 0.0, 0, 1
    for i in range(len(y)):
        is_vague = distinct < 3
        if i > 0:
            gap, link = gaps[i - 1], links[i - 1]
            if gap > 0:
                distinct += 1
            if persistence < 1:
                kept = persistence**gap
                state[1] *= kept
                for a in range(4):
                    P[1, a] *= kept
                    P[a, 1] *= kept
            P[order - 1, order - 1] += roughness * gap
            state[0] += gap * (state[1] + gap / 2 * state[2])
            state[1] += gap * state[2]
            state[3] *= link
            for a in range(4):
                P[0, a] += gap * (P[1, a] + gap / 2 * P[2, a])
                P[1, a] += gap * P[2, a]
                P[3, a] *= link
            for a in range(4):
                P[a, 0] += gap * (P[a, 1] + gap / 2 * P[a, 2])
                P[a, 1] += gap * P[a, 2]
                P[a, 3] *= link
            P[3, 3] += 1 - link * link
        for a in range(4):
            gain[a] = P[a, 0] + shared[i] * P[a, 3]
        variance = gain[0] + shared[i] * gain[3] + own[i] * own[i]
        if not variance > 0:  # lost to rounding
            return np.inf, 1.0
        precision = 1 / variance
        error = y[i] - state[0] - shared[i] * state[3]
        for a in range(4):
            state[a] += gain[a] * precision * error
            for c in range(4):
                P[a, c] -= gain[a] * gain[c] * precision
        # Every order leaves out the points that start the highest, so that orders compare.
        if not is_vague:
            squares += error * error * precision
            log_determinant += math.log(variance)
            count += 1
    factor = max(squares / count, 1e-300)
    return count * math.log(factor) + log_determinant, factor


def least_deviance(
    gaps: Floats, y: Floats, shared: Floats, links: Floats, own: Floats, trend: Trend
) -> tuple[float, float]:
    """`deviance` at the best width: a grid, since there can be two minima, then golden sections."""
    grid = np.linspace(np.log(0.3), np.log(2 * gaps.sum()), 8)
    values = np.array([deviance(gaps, y, shared, links, own, trend, np.exp(t))[0] for t in grid])
    best = int(np.argmin(values))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    inner = low + _GOLDEN * (high - low)
    least = deviance(gaps, y, shared, links, own, trend, np.exp(inner))
    for _ in range(8):
        mirror = low + high - inner
        trial = deviance(gaps, y, shared, links, own, trend, np.exp(mirror))
        if trial[0] < least[0]:
            inner, mirror, least = mirror, inner, trial
        if mirror < inner:
            low = mirror
        else:
            high = mirror
    return least
