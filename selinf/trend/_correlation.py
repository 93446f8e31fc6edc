"""How correlated neighbouring points are: a likelihood, a cautious estimate, and a test.

Residuals cannot show how dependent the noise is, since knots chase dependent noise. So the series
is taken as a smooth random trend plus autoregressive noise, and the trend is integrated out. A
rougher trend and a more persistent noise then compete fairly.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from selinf._utils.arrays import Floats, Mask
from selinf._utils.compiled import compiled

# The autoregression's part of the variance. Less than all suits noise with a longer memory.
_PARTS = (1.0, 0.85, 0.6, 0.35)
_PARAMETER_COST = 2.0  # in deviance, as in Akaike's criterion
_ONE_STANDARD_ERROR = 1.0  # in deviance
_FEWEST_DF = 8.0
_MEMORIES = 8  # so many fit into the series at least; whatever is slower counts as trend
_VAGUE = 1e6  # the variance of the trend's first values, in units of the noise's
_GOLDEN = (5**0.5 - 1) / 2

_LEVEL, _SLOPE, _CURVATURE, _NOISE = range(4)  # the entries of the filter's state


class RandomTrend(NamedTuple):
    order: int  # of its differences that are white noise
    persistence: float = 1.0  # the part of its slope that is left after one step


_ZIGZAG = RandomTrend(2, 0.8)  # a trend whose slope soon forgets itself


class NoisySeries(NamedTuple):
    """A series, with its noise described as in `Autoregression`."""

    gaps: Floats  # in x, from each point to the next
    y: Floats
    shared: Floats  # the autoregression's standard deviation at each point
    links: Floats  # its correlation between each point and the next
    own: Floats  # the standard deviation of the rest


def deviance(series: NoisySeries, trend: RandomTrend, width: float) -> tuple[float, float]:
    """Minus twice the log likelihood, and the factor of all variances that minimises it.

    The trend bends over about `width` points.
    """
    state = np.zeros(4)
    state[_LEVEL] = series.y[0]
    P = np.zeros((4, 4))
    for a in range(trend.order):
        P[a, a] = _VAGUE
    P[_NOISE, _NOISE] = 1.0
    return _kalman_filter(series, trend, width ** (-2.0 * trend.order), state, P, np.empty(4))


@compiled()
def _kalman_filter(
    series: NoisySeries, trend: RandomTrend, roughness: float, state: Floats, P: Floats, cov: Floats
) -> tuple[float, float]:
    """`state` has the covariance `P`, and `cov` is workspace for its covariance with a point."""
    gaps, y, shared, links, own = series
    squares = log_determinant = 0.0
    count = 0
    distinct = 1  # the values of x so far
    for i in range(len(y)):
        # Every order leaves out the points that start the highest, so that orders compare.
        is_counted = distinct >= 3
        if i > 0:
            # Predict: the trend moves on by Taylor's formula, and the autoregression decays.
            gap = gaps[i - 1]
            link = links[i - 1]
            if gap > 0:
                distinct += 1
            if trend.persistence < 1:
                kept = trend.persistence**gap
                state[_SLOPE] *= kept
                for a in range(4):
                    P[_SLOPE, a] *= kept
                    P[a, _SLOPE] *= kept
            P[trend.order - 1, trend.order - 1] += roughness * gap
            state[_LEVEL] += gap * (state[_SLOPE] + gap / 2 * state[_CURVATURE])
            state[_SLOPE] += gap * state[_CURVATURE]
            state[_NOISE] *= link
            for a in range(4):
                P[_LEVEL, a] += gap * (P[_SLOPE, a] + gap / 2 * P[_CURVATURE, a])
                P[_SLOPE, a] += gap * P[_CURVATURE, a]
                P[_NOISE, a] *= link
            for a in range(4):
                P[a, _LEVEL] += gap * (P[a, _SLOPE] + gap / 2 * P[a, _CURVATURE])
                P[a, _SLOPE] += gap * P[a, _CURVATURE]
                P[a, _NOISE] *= link
            P[_NOISE, _NOISE] += 1 - link * link

        # Update by the point, which is the level, plus `shared` times the noise, plus its own.
        for a in range(4):
            cov[a] = P[a, _LEVEL] + shared[i] * P[a, _NOISE]
        variance = cov[_LEVEL] + shared[i] * cov[_NOISE] + own[i] * own[i]
        if not variance > 0:  # lost to rounding
            return np.inf, 1.0
        precision = 1 / variance
        error = y[i] - state[_LEVEL] - shared[i] * state[_NOISE]
        for a in range(4):
            state[a] += cov[a] * precision * error
            for c in range(4):
                P[a, c] -= cov[a] * cov[c] * precision
        if is_counted:
            squares += error * error * precision
            log_determinant += math.log(variance)
            count += 1
    factor = max(squares / count, 1e-300)
    return count * math.log(factor) + log_determinant, factor


def _least_deviance(series: NoisySeries, trend: RandomTrend) -> tuple[float, float]:
    """`deviance` at the best width: a grid, since there can be two minima, then golden sections."""
    grid = np.linspace(np.log(0.3), np.log(2 * series.gaps.sum()), 8)
    best = int(np.argmin([deviance(series, trend, np.exp(t))[0] for t in grid]))
    low = grid[max(best - 1, 0)]
    high = grid[min(best + 1, len(grid) - 1)]
    inner = low + _GOLDEN * (high - low)
    least = deviance(series, trend, np.exp(inner))
    for _ in range(8):
        mirror = low + high - inner
        trial = deviance(series, trend, np.exp(mirror))
        if trial[0] < least[0]:
            inner, mirror = mirror, inner
            least = trial
        if mirror < inner:
            low = mirror
        else:
            high = mirror
    return least


class Candidate(NamedTuple):
    """Points that are k lags apart have the correlation ``part * decay**k``."""

    deviance: float
    decay: float
    part: float
    variance: float
    lags: Floats  # from each point to the next

    @property
    def correlation(self) -> float:
        return self.part * self.decay

    def power(self) -> float:
        """The spectrum at two cycles to the series, which is what a trend's errors depend on."""
        cosine = np.cos(4 * np.pi / len(self.lags))
        shared = (1 - self.decay**2) / (1 - 2 * self.decay * cosine + self.decay**2)
        return float(self.variance * (self.part * shared + 1 - self.part))


def _spacing(x: Floats) -> float:
    return float(np.median(np.diff(np.unique(x))))


def whole_lags(x: Floats) -> Floats:
    """One from each point to the next, but more across the gaps of a regular series."""
    gaps = np.diff(x) / _spacing(x)
    # The slack lets months of 28 to 31 days pass for regular.
    is_regular = np.mean(np.abs(gaps - np.round(gaps)) < 0.15) >= 0.9
    return np.maximum(np.round(gaps), 1) if is_regular else np.ones(len(gaps))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of the `used` points of a sorted series, whose noise is a multiple of `sigma`."""

    x: Floats
    y: Floats
    sigma: Floats
    used: Mask
    degree: int

    def at(self, decay: float, part: float, lags: Floats, *others: RandomTrend) -> Candidate:
        """Under the likeliest kind of trend, of those that suit the degree and any `others`."""
        typical = float(np.median(self.sigma[self.used]))
        sigma = self.sigma[self.used] / typical
        y = self.y[self.used] / typical
        links = decay ** np.diff(np.append(0, np.cumsum(lags))[self.used])
        series = NoisySeries(
            gaps=self._gaps,
            y=y,
            shared=sigma * part**0.5,
            links=links,
            own=sigma * (1 - part) ** 0.5,
        )
        orders = (1, 2) if self.degree == 0 else (2, 3)
        trends = [*map(RandomTrend, orders), *others]
        least, variance = min(_least_deviance(series, trend) for trend in trends)
        if part < 1:
            least += _PARAMETER_COST
        return Candidate(least, decay, part, variance, lags)

    @cached_property
    def _gaps(self) -> Floats:
        x = self.x[self.used]
        return np.diff(x) * (len(np.unique(x)) - 1) / np.ptp(x)


class Estimate(NamedTuple):
    likeliest: Candidate
    cautious: Candidate  # one standard error more persistent
    df: float  # of the variances that it gives
    is_bounded: bool  # False if the noise is likeliest with the longest memory allowed


def estimate_correlation(likelihood: Likelihood) -> Estimate:
    """Too little correlation spoils both the split and the bands, so we lean towards more."""
    n = int(likelihood.used.sum())
    most = float(np.arctanh(np.exp(-_MEMORIES / n)))
    lags = whole_lags(likelihood.x)
    profiles = [_Profile(likelihood, 1.0, lags, -most, most)]
    profiles += [_Profile(likelihood, part, lags, 0.0, most) for part in _PARTS[1:]]
    # Between uneven points, the correlation may fall with the distance and not with the count.
    distances = np.diff(likelihood.x) / _spacing(likelihood.x)
    if np.abs(distances - lags).mean() > 0.1:
        parts = _PARTS if distances.all() else _PARTS[1:]  # tied points must be free to differ
        profiles += [_Profile(likelihood, part, distances, 0.01, most) for part in parts]

    likeliest = min((profile.best for profile in profiles), key=lambda found: found.deviance)
    limit = likeliest.deviance + _ONE_STANDARD_ERROR
    ends = [profile.upper_end(limit) for profile in profiles if profile.best.deviance < limit]
    cautious = max(ends, key=Candidate.power)
    # Satterthwaite's rule: the log of a variance with df degrees of freedom has variance 2 / df.
    log_variance = np.log(cautious.power() / likeliest.power()) ** 2 + 2 / n
    df = max(2 / log_variance, _FEWEST_DF)
    return Estimate(likeliest, cautious, float(df), bool(likeliest.decay < np.tanh(most - 0.05)))


class _Profile:
    """The deviance along Fisher's z of the decay, from `low` to `high`."""

    def __init__(
        self, likelihood: Likelihood, part: float, lags: Floats, low: float, high: float
    ) -> None:
        from scipy.optimize import minimize_scalar

        self._likelihood = likelihood
        self._part = part
        self._lags = lags
        self._tried: dict[float, Candidate] = {}
        grid = np.linspace(low, high, 7)
        best = int(np.argmin([self._deviance(z) for z in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        self._tolerance = 0.3 / len(lags) ** 0.5
        minimize_scalar(self._deviance, bounds=bounds, options={"xatol": self._tolerance})
        self.best = min(self._tried.values(), key=lambda found: found.deviance)

    def _at(self, z: float) -> Candidate:
        if z not in self._tried:
            self._tried[z] = self._likelihood.at(float(np.tanh(z)), self._part, self._lags)
        return self._tried[z]

    def _deviance(self, z: float) -> float:
        return self._at(z).deviance

    def upper_end(self, limit: float) -> Candidate:
        """The most persistent noise whose deviance is within the limit."""
        from scipy.optimize import brentq

        inside = max(z for z, found in self._tried.items() if found.deviance < limit)
        beyond = [z for z in self._tried if z > inside]
        if not beyond:
            return self._at(inside)
        end = brentq(
            lambda z: self._deviance(z) - limit, inside, min(beyond), xtol=self._tolerance / 5
        )
        return self._at(end)


def more_correlation(likelihood: Likelihood, assumed: float, enough: float) -> bool:
    """Whether some stronger correlation than `assumed` lowers the deviance by `enough`."""
    lags = whole_lags(likelihood.x)
    # A steep line with many kinks must not pass for correlated noise. Allowing for one costs
    # much power, so we do that only where a rise tends to follow a rise, which noise seldom does.
    rises = np.diff(likelihood.y)
    rises -= rises.mean()
    others = [_ZIGZAG] if rises[1:] @ rises[:-1] > 0.3 * rises @ rises else []
    limit = likelihood.at(assumed, 1.0, lags, *others).deviance - enough
    rivals = [(np.tanh(np.arctanh(assumed) + step), 1.0) for step in (0.35, 0.7, 0.17, 1.3)]
    rivals.append((max(0.85, (1 + assumed) / 2), 0.6))
    return any(likelihood.at(decay, part, lags).deviance < limit for decay, part in rivals)
