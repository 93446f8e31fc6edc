"""Compiled masses of the t and F laws given a selection, for a standard error that is estimated.

Positions are in estimated standard errors from the observed value, as in `masses`. If the target
is at `mean`, then (x - mean)² plus the residual sum of squares is sufficient for the unknown
scale. Given that total, x has a law free of the scale, with density proportional to

    (1 + x (2 mean - x) / df) ** (df / 2 - 1).

It is the t law when nothing is truncated, and tends to the normal one as df grows. It lives on a
chord of a circle, so it is integrated over the angle, in which it has no pole.
"""

import math

from selinf._law.masses import NODES, WEIGHTS, log_sum
from selinf._utils.arrays import Floats
from selinf._utils.compiled import compiled, inner


@inner()
def _angle(x: float, mean: float, df: float) -> float:
    """The angle from the observed value to x, or to the end of the chord if x is beyond it."""
    root = math.sqrt(df)
    change = x * (2 * mean - x) / df
    if not change > -1:
        return math.atan2(root, -mean) if x > 0 else -math.atan2(root, mean)
    cosine = math.sqrt(1 + change)
    return math.atan2(root * (x + mean * change / (1 + cosine)), df * cosine - mean * (x - mean))


@inner()
def _point(angle: float, mean: float, df: float) -> tuple[float, float]:
    """The position at an angle, and the relative change in the residuals' length there."""
    sine = math.sin(angle)
    half = math.sin(angle / 2)
    versine = 2 * half * half
    root = math.sqrt(df)
    return mean * versine + root * sine, mean / root * sine - versine


@inner()
def _log_integrand(angle: float, mean: float, df: float, power: float, observed: float) -> float:
    x, change = _point(angle, mean, df)
    if change <= -1 or (power > 0 and x <= -observed):
        return -math.inf
    log = (df - 1) * math.log1p(change)
    return log + power * math.log1p(x / observed) if power > 0 else log


@inner()
def _mode(mean: float, df: float, power: float, observed: float) -> float:
    """The position at which the integrand peaks: the root of a quadratic in the length."""
    if power == 0:
        return mean
    centre = mean + observed
    a = df - 1 + power
    b = (df - 1 + 2 * power) * centre
    c = power * (df - observed * (2 * mean + observed))
    root = math.sqrt(max(b * b + 4 * a * c, 0.0))
    length = (b + root) / (2 * a) if b >= 0 else 2 * c / (root - b)
    return length - observed


@inner()
def _panel(angle: float, mean: float, df: float, power: float, observed: float) -> float:
    """A width over which the integrand is nearly a polynomial. It shrinks towards either zero."""
    x, change = _point(angle, mean, df)
    speed = math.sqrt(df) * (1 + change)  # of x, as the angle turns
    tangent = (x - mean) / speed
    slope = -(df - 1) * tangent
    curvature = max(df - 1, 4.0) * (1 + tangent * tangent)
    if power > 0:
        growth = speed / (x + observed)
        slope += power * growth
        curvature += power * (growth * growth + abs(growth * tangent))
    return 1 / (math.sqrt(curvature) + abs(slope) / 3)


@compiled()
def log_student_mass(
    low: float, high: float, mean: float, df: float, power: float, observed: float
) -> float:
    """The log mass from low to high, with the chi law's factor (1 + x / observed) ** power."""
    first, last = _angle(low, mean, df), _angle(high, mean, df)
    if not first < last:
        return -math.inf
    peak = _angle(_mode(mean, df, power, observed), mean, df)
    # Just inside, since an end may be a zero of the integrand.
    margin = 1e-9 * (last - first)
    start = min(max(peak, first + margin), last - margin)
    top = _log_integrand(start, mean, df, power, observed)
    if top == -math.inf:
        return -math.inf
    total = 0.0
    for way, room in ((-1.0, start - first), (1.0, last - start)):
        covered = 0.0
        fall = 0.0
        while covered < room and fall > -45:
            width = _panel(start + way * covered, mean, df, power, observed)
            is_last = not 1e-12 * room < width < room - covered
            if is_last:
                width = room - covered
            for i in range(len(NODES)):
                angle = start + way * (covered + width * (1 + NODES[i]) / 2)
                fall = _log_integrand(angle, mean, df, power, observed) - top
                total += WEIGHTS[i] * width / 2 * math.exp(fall)
            covered = room if is_last else covered + width
    return top + math.log(total * math.sqrt(df))


@compiled()
def student_log_odds_above(
    bounds: Floats, mean: float, df: float, power: float, observed: float
) -> float:
    """log(mass above 0 / mass below 0) within the intervals."""
    below = above = -math.inf
    for i in range(len(bounds)):
        low, high = bounds[i, 0], bounds[i, 1]
        if low < 0:
            mass = log_student_mass(low, min(high, 0.0), mean, df, power, observed)
            below = log_sum(below, mass)
        if high > 0:
            mass = log_student_mass(max(low, 0.0), high, mean, df, power, observed)
            above = log_sum(above, mass)
    return above - below
