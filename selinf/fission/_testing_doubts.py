"""ScoreChecks for multiple testing, where the means are unknown and there are no residuals.

Signals raise the observations, so those that fall below their null values show the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, ndtr

from selinf._checks.doubt import FALSE_ALARM, Diagnosis, Doubt
from selinf._utils.arrays import Floats, Ints

_DEPTHS = np.array([1.5, 2.5, 3.25, 4.0])  # in standard errors below the null value
_LOWEST_SCORE = -8.0  # a p-value of 1 would give minus infinity
_FEWEST_PAIRS = 20
_HALF_NORMAL_VARIANCE = 1 - 2 / np.pi
_LEAST_CORRELATION = 0.05


@dataclass(frozen=True, eq=False)
class ScoreChecks:
    """Called when the doubts are first needed."""

    scores: Callable[[], Floats]  # standard normal under each null hypothesis
    x: Floats | None
    has_unit_variance: bool  # whether a score has variance 1 under the alternative too
    assumes_independence: bool
    noise_remedy: str

    def __call__(self) -> Diagnosis:
        z = np.maximum(self.scores(), _LOWEST_SCORE)
        diagnosis = Diagnosis()
        if self.assumes_independence:
            diagnosis = diagnosis.plus("dependence", self._dependence(z))
        return diagnosis.plus("overdispersion", self._heavy_tail(z))

    def _heavy_tail(self, z: Floats) -> list[Doubt]:
        below = z[z < 0]
        observed = np.count_nonzero(below < -_DEPTHS[:, None], axis=1)
        chance = 2 * ndtr(-_DEPTHS)
        p_value = bdtrc(observed - 1, len(below), chance)
        j = p_value.argmin()
        if not p_value[j] * len(_DEPTHS) < 2 * FALSE_ALARM:
            return []
        message = (
            f"{observed[j]:,} of the observations fell more than {_DEPTHS[j]:g} standard errors "
            f"below the null value, where noise would put {len(below) * chance[j]:.2g}. Unless "
            "their means really are lower, the noise is larger than stated, and too many "
            "discoveries are false."
        )
        return [Doubt("overdispersion", (), message, self.noise_remedy)]

    def _dependence(self, z: Floats) -> list[Doubt]:
        paths = {"order": z}
        if self.x is not None and len(self.x) == len(z) and np.isfinite(self.x).all():
            paths["covariates"] = z[_path(self.x.reshape(len(z), -1))]
        for name, series in paths.items():
            p_value = _alike_when_low(series)
            if self.has_unit_variance:
                p_value = min(p_value, _too_close(series))
            if p_value * len(paths) < FALSE_ALARM:
                message = (
                    f"Observations that are neighbours in the {name} have similar noise, so they "
                    "may not be independent. The interval for `mean` is then too short, and AdaPT "
                    "and STAR lose their guarantees."
                )
                remedy = (
                    'Use procedure="bh", and label groups, long stretches or wide patches of '
                    "neighbours as `cluster`."
                )
                return [Doubt("dependence", (), message, remedy)]
        return []


def _path(x: Floats) -> Ints:
    """An order in which successive points are near: along strips of the first two covariates."""
    order = np.argsort(x[:, 0], kind="stable")
    if x.shape[1] == 1:
        return order
    strip = np.arange(len(x)) // int(np.sqrt(len(x)))
    return order[np.lexsort((x[order, 1], strip))]


def _correlation(first: Floats, second: Floats) -> float:
    first = first - first.mean()
    second = second - second.mean()
    lengths = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(first @ second) / max(lengths, 1e-300)


def _too_close(z: Floats) -> float:
    """The p-value for neighbours differing by less than independent noise does, whatever the means.

    They must be correlated too, or else the noise is just smaller than stated.
    """
    pairs = len(z) - 1
    if pairs < _FEWEST_PAIRS:
        return 1.0
    # exp(-difference² / 2) has mean at most 1 / sqrt(3). Allowing for the overlap of successive
    # pairs, its average has a variance of 0.135 / pairs.
    closeness = np.exp(-(np.diff(z) ** 2) / 2).mean()
    p_value = ndtr((3**-0.5 - closeness) / np.sqrt(0.135 / pairs))
    if p_value > FALSE_ALARM:
        return float(p_value)
    return float(max(p_value, ndtr(-_correlation(z[1:], z[:-1]) * np.sqrt(pairs))))


def _alike_when_low(z: Floats) -> float:
    """The p-value for a correlation among neighbours that are both low, which no signal hides."""
    both = np.flatnonzero((z[1:] < 0) & (z[:-1] < 0))
    if len(both) < _FEWEST_PAIRS:
        return 1.0
    first = z[both]
    second = z[both + 1]
    correlation = _correlation(first, second)
    # A stretch of low means correlates its neighbours too, but leaves them further apart.
    if (
        correlation < _LEAST_CORRELATION
        or np.mean((first - second) ** 2) > 2 * _HALF_NORMAL_VARIANCE
    ):
        return 1.0
    return float(ndtr(-correlation * np.sqrt(len(both))))
