"""Differences of a sorted series, which show its noise since a smooth trend hardly enters them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from selinf._utils.arrays import Floats, Ints, Mask
from selinf.trend._covariance import Dependence

_CUT = 3.0
_VARIANCE_WITHIN_CUT = 0.973337  # of a standard normal
_MEDIAN_SIZE = 0.67449  # of a standard normal
# Neighbouring differences overlap, so each is worth about half a degree of freedom.
DF_PER_DIFFERENCE = 0.5


def order_for(degree: int) -> int:
    return max(degree + 1, 2)


def _coefficients(nodes: Floats) -> Floats:
    """Those of the divided difference on each row of nodes, up to a factor."""
    nodes = (nodes - nodes[:, :1]) / (nodes[:, -1:] - nodes[:, :1])
    coef = np.ones(nodes.shape)
    for shift in range(1, nodes.shape[1]):
        coef /= nodes - np.roll(nodes, shift, axis=1)
    return coef


def differences(
    x: Floats, y: Floats, sigma: Floats, order: int, stride: int = 1
) -> tuple[Floats, Floats]:
    """Contrasts that have variance 1 for independent noise of this size, and their rows.

    They are the divided differences of the means at distinct x that are `stride` apart, and
    Helmert's contrasts among tied points. A contrast's row is the middle of those it weighs.
    """
    weights = sigma**-2.0
    y = y - y.mean()
    is_first = np.append(True, np.diff(x) > 0)
    starts = np.flatnonzero(is_first)
    total = np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * y, starts) / total

    values, rows = np.empty(0), np.empty(0)
    span = order * stride + 1
    if len(starts) >= span:
        nodes, means, totals = (
            sliding_window_view(column, span)[:, ::stride] for column in (x[starts], mean, total)
        )
        coef = _coefficients(nodes)
        values = np.sum(coef * means, axis=1) / np.sqrt(np.sum(coef**2 / totals, axis=1))
        rows = (starts[: len(values)] + starts[span - 1 :]) / 2
    if is_first.all():
        return values, rows

    # Each further point at an x is compared with the mean of those before it.
    group = np.cumsum(is_first) - 1
    centred = y - mean[group]
    weight_before = _sum_before(weights, starts[group])[~is_first]
    mean_before = _sum_before(weights * centred, starts[group])[~is_first] / weight_before
    variance = 1 / weights[~is_first] + 1 / weight_before
    values = np.append(values, (centred[~is_first] - mean_before) / np.sqrt(variance))
    rows = np.append(rows, np.flatnonzero(~is_first))
    by_row = np.argsort(rows, kind="stable")
    return values[by_row], rows[by_row]


def _sum_before(values: Floats, first: Ints) -> Floats:
    """For each row, the sum from its `first` row to the one before it."""
    running = np.cumsum(values) - values
    return running - running[first]


def bumps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each inner row's height above the line through its neighbours, and the later one's weight."""
    span = x[2:] - x[:-2]
    right = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    return y[1:-1] - (1 - right) * y[:-2] - right * y[2:], right


def dependent_differences(x: Floats, y: Floats, noise: Dependence, used: Mask) -> Floats:
    """Those heights, each in units of its standard deviation."""
    heights, right = bumps(x, y)
    left = 1 - right
    own, next_, second = (noise.diagonal(lag) for lag in range(3))
    variance = left**2 * own[:-2] + own[1:-1] + right**2 * own[2:]
    variance += 2 * (left * right * second - left * next_[:-1] - right * next_[1:])
    values = heights / np.sqrt(variance)
    return values[sliding_window_view(used, 3).all(axis=1)]


def trimmed_scale(values: Floats) -> float:
    """The standard deviation of differences, without the large ones at knots and outliers."""
    sizes = np.abs(values)
    scale = float(np.median(sizes) / _MEDIAN_SIZE)
    if scale <= 1e-9 * sizes.max():  # most differences vanish, as with coarse rounding
        return float(np.sqrt(np.mean(sizes**2)))
    count = 0
    for _ in range(5):
        within = sizes[sizes <= _CUT * scale]
        if len(within) == count:
            break
        count = len(within)
        scale = float(np.sqrt(within @ within / count / _VARIANCE_WITHIN_CUT))
    return scale
