"""Compiled masses of the selective laws, which stay accurate however remote the mean is.

Positions are in standard errors from the observed value. Masses are divided by the density
there: the factor cancels from every ratio, and with it goes the term mean**2 / 2 that would
swamp the differences between intervals.

A joint test's statistic is a length. Its density has the further factor
(1 + x / observed) ** power, where `power` is one less than its degrees of freedom.
"""

import math

import numpy as np

from selinf._utils.arrays import Floats
from selinf._utils.compiled import compiled, inner

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_ROOT_HALF_PI = math.sqrt(math.pi / 2)
_NEGLIGIBLE = -45.0  # the log of an integrand over its peak


@inner()
def _log_sum(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    low, high = (a, b) if a < b else (b, a)
    if low == -math.inf:
        return high
    return high + math.log1p(math.exp(low - high))


# The normal and chi laws, for a known standard error.


@inner()
def _mills(x: float) -> float:
    """The upper tail over the density, for x >= 0."""
    if x < 8:
        return _ROOT_HALF_PI * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
    fraction = x  # Laplace's continued fraction
    for k in range(20, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


@inner()
def _log_normal_mass(low: float, high: float, mean: float) -> float:
    """The log of the integral of exp(x * mean - x**2 / 2) from low to high."""
    if high <= mean:  # a lower tail is the mirror image of an upper one
        low, high, mean = -high, -low, -mean
    width = high - low
    if width * (1 + abs(low - mean)) < 0.5:
        # Two nearly equal tails would cancel, so a sliver is integrated directly.
        total = 0.0
        for i in range(len(_NODES)):
            h = width * (1 + _NODES[i]) / 2
            total += _WEIGHTS[i] * math.exp(h * (mean - low - h / 2))
        return low * (mean - low / 2) + np.log(width) + math.log(total / 2)
    if low < mean:
        inside = math.erf((high - mean) / math.sqrt(2)) + math.erf((mean - low) / math.sqrt(2))
        return mean * mean / 2 + math.log(_ROOT_HALF_PI * inside)
    tail = _mills(low - mean)
    if high < math.inf:
        tail -= math.exp(-width * (low - mean + width / 2)) * _mills(high - mean)
    return low * (mean - low / 2) + np.log(tail)


@compiled()
def log_mass(low: float, high: float, mean: float, power: float, observed: float) -> float:
    """As the normal mass, with the chi law's factor."""
    if power == 0:
        return _log_normal_mass(low, high, mean)
    # In the length t = x + observed, the integrand is t**power * exp(-(t - centre)**2 / 2).
    centre = mean + observed
    root = math.sqrt(centre * centre + 4 * power)
    mode = (centre + root) / 2 if centre > 0 else 2 * power / (root - centre)
    peak = min(max(mode, low + observed), high + observed)
    x = min(max(mode - observed, low), high)  # the same point, as a position
    # The integrand is log-concave, so panels go out from its peak until it has died away.
    total = 0.0
    for sign, distance in ((-1.0, min(x - low, peak)), (1.0, high - x)):
        covered = 0.0
        log_ratio = 0.0
        while covered < distance and log_ratio > _NEGLIGIBLE:
            t = peak + sign * covered
            # A panel is short where the log of the integrand is curved or steep.
            rate = math.hypot(1.0, math.sqrt(power) / t) + abs(power / t - t + centre) / 3
            width = min(1 / rate, distance - covered)
            for i in range(len(_NODES)):
                h = sign * (covered + width * (1 + _NODES[i]) / 2)
                log_ratio = power * np.log1p(h / peak) + h * (mean - x - h / 2)
                total += _WEIGHTS[i] * width / 2 * np.exp(log_ratio)
            if width == distance - covered or t + sign * width < 1e-12 * peak:
                break
            covered += width
    return power * np.log(peak / observed) + x * (mean - x / 2) + np.log(total)


@compiled()
def log_odds_above(bounds: Floats, mean: float, power: float, observed: float) -> float:
    """log(mass above 0 / mass below 0) within the intervals; it increases with the mean."""
    below = above = -math.inf
    for i in range(len(bounds)):
        low, high = bounds[i, 0], bounds[i, 1]
        if low < min(high, 0.0):
            below = _log_sum(below, log_mass(low, min(high, 0.0), mean, power, observed))
        if high > max(low, 0.0):
            above = _log_sum(above, log_mass(max(low, 0.0), high, mean, power, observed))
    return above - below


@compiled()
def carved_log_odds_above(
    points: Floats, share: float, lowest: float, mean: float, power: float, observed: float
) -> float:
    """The same for carving's mixture, which has no mass below `lowest`.

    Given that the noisy estimate is at one of the `points`, the estimate is normal about
    share * point + (1 - share) * mean, with variance 1 - share.
    """
    sd = math.sqrt(1 - share)
    below = above = -math.inf
    for point in points:
        centre = (share * point + (1 - share) * mean) / sd
        # The component's weight, over its density at the estimate, in which `mean` cancels.
        weight = -share * point * point / (2 * (1 - share))
        below = _log_sum(below, weight + log_mass(lowest / sd, 0.0, centre, power, observed / sd))
        above = _log_sum(above, weight + log_mass(0.0, math.inf, centre, power, observed / sd))
    return above - below


# The t and F laws, for a standard error that is estimated.
#
# If the target is at `mean`, then (x - mean)² plus the residual sum of squares is sufficient for
# the unknown scale. Given that total, x has a law free of the scale, with density proportional to
#
#     (1 + x (2 mean - x) / df) ** (df / 2 - 1).
#
# It is the t law when nothing is truncated, and tends to the normal one as df grows. It lives on a
# chord of a circle, so it is integrated over the angle, in which it has no pole.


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
    versine = 2 * half * half  # 1 - cos(angle), which would cancel
    root = math.sqrt(df)
    return mean * versine + root * sine, mean / root * sine - versine


@inner()
def _log_integrand(angle: float, mean: float, df: float, power: float, observed: float) -> float:
    x, change = _point(angle, mean, df)
    if change <= -1 or (power > 0 and x <= -observed):
        return -math.inf
    log = (df - 1) * math.log1p(change)
    if power > 0:
        log += power * np.log1p(x / observed)
    return log


@inner()
def _mode(mean: float, df: float, power: float, observed: float) -> float:
    """The position at which the integrand peaks, where the length t solves a t² = b t + c."""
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
    """The log mass from low to high, with the chi law's factor."""
    first = _angle(low, mean, df)
    last = _angle(high, mean, df)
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
    for sign, distance in ((-1.0, start - first), (1.0, last - start)):
        covered = 0.0
        log_ratio = 0.0
        while covered < distance and log_ratio > _NEGLIGIBLE:
            width = _panel(start + sign * covered, mean, df, power, observed)
            is_last = not 1e-12 * distance < width < distance - covered
            if is_last:
                width = distance - covered
            for i in range(len(_NODES)):
                angle = start + sign * (covered + width * (1 + _NODES[i]) / 2)
                log_ratio = _log_integrand(angle, mean, df, power, observed) - top
                total += _WEIGHTS[i] * width / 2 * np.exp(log_ratio)
            if is_last:
                break
            covered += width
    return top + np.log(total * math.sqrt(df))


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
            below = _log_sum(below, mass)
        if high > 0:
            mass = log_student_mass(max(low, 0.0), high, mean, df, power, observed)
            above = _log_sum(above, mass)
    return above - below
