"""Piecewise quadratic functions of t >= 0, as the held-out error is along a line.

Row i of such an array is (end, q0, q1, q2): the function is q0 + q1 t + q2 t^2 up to `end`.
"""

import math

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.compiled import compiled
from selinf.lasso._homotopy import FLAT


@compiled()
def add(f: Floats, g: Floats, sign: float) -> Floats:
    """f + sign * g, as far as both reach."""
    total = np.empty((len(f) + len(g), 4))
    i = j = k = 0
    while i < len(f) and j < len(g):
        end = total[k, 0] = min(f[i, 0], g[j, 0])
        for power in range(1, 4):
            value = f[i, power] + sign * g[j, power]
            size = abs(f[i, power])
            if power == 2:
                size += math.sqrt(abs(f[i, 1] * f[i, 3]))
            # Two fits with the same columns share their slopes: what is left is rounding.
            total[k, power] = value if abs(value) > 1e-2 * FLAT * size else 0.0
        i, j, k = i + (f[i, 0] == end), j + (g[j, 0] == end), k + 1
    return total[:k]


@compiled()
def _roots(q0: float, q1: float, q2: float) -> tuple[float, float]:
    if q2 == 0:
        return (-q0 / q1 if q1 else math.inf), math.inf
    discriminant = q1 * q1 - 4 * q0 * q2
    if discriminant <= 0:
        return math.inf, math.inf
    q = -(q1 + math.copysign(math.sqrt(discriminant), q1)) / 2
    return min(q / q2, q0 / q), max(q / q2, q0 / q)


@compiled()
def where_negative(f: Floats, or_zero: bool) -> Floats:
    """The intervals on which f is below zero, and with `or_zero` those where it vanishes."""
    found, count, start = np.empty((3 * len(f), 2)), 0, 0.0
    for i in range(len(f)):
        end, q0, q1, q2 = f[i, 0], f[i, 1], f[i, 2], f[i, 3]
        first, second = _roots(q0, q1, q2)
        for place, cut in enumerate((first, second, end)):
            # A root within rounding of a breakpoint is that breakpoint. Were it kept apart,
            # the sliver between them could decide a remote confidence limit.
            if place < 2 and not start * (1 + FLAT) < cut < end * (1 - FLAT):
                continue
            t = (start + cut) / 2 if cut < math.inf else 2 * start + 1
            value = q0 + t * (q1 + t * q2)
            if value < 0 or (or_zero and value == 0):
                if count and found[count - 1, 1] == start:
                    found[count - 1, 1] = cut
                else:
                    found[count, 0], found[count, 1] = start, cut
                    count += 1
            start = cut
    return found[:count]
