"""The conditional law of one estimate, from which its p-value and intervals follow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, xlog1py

from selinf._law.masses import log_mass, log_odds_above, log_student_mass, student_log_odds_above
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._utils.arguments import check_count, check_fraction, check_positive, is_number
from selinf._utils.arrays import Floats
from selinf._utils.roots import root

_HALF_LINE = IntervalSet([(0, np.inf)])


class Law(ABC):
    """A family of laws for an estimate, indexed by its target.

    Working with the log odds of the upper tail keeps both tails accurate.
    """

    estimate: float
    std_error: float
    df: int | None  # of a magnitude, whose tests are one-sided; None for a signed estimate
    residual_df: float  # of the standard error; infinite if that is known

    @abstractmethod
    def _log_odds_above(self, mean: float) -> float:
        """For a target `mean` standard errors above the estimate; it increases with `mean`."""

    def _standardise(self, target: float) -> float:
        return (target - self.estimate) / self.std_error

    def pivot(self, target: float) -> float:
        """The chance of an estimate below the observed one: uniform at the true target."""
        return float(expit(-self._log_odds_above(self._standardise(target))))

    def p_value(self, null: float = 0.0) -> float:
        """Twice the smaller tail if the target is `null`; for a magnitude, the upper tail."""
        log_odds = self._log_odds_above(self._standardise(null))
        return float(expit(log_odds) if self.df else 2 * expit(-abs(log_odds)))

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The targets that a test at ``1 - level`` does not reject."""
        alpha = 1 - check_fraction("level", level)
        if self.df:
            return (self._target(logit(alpha)) if self.p_value() < alpha else 0.0), np.inf
        return self._target(logit(alpha / 2)), self._target(-logit(alpha / 2))

    def _target(self, log_odds: float) -> float:
        @cache  # the root finder asks again for the bracket's ends
        def excess(mean: float) -> float:
            # A bounded law can leave one side no mass at all.
            return min(max(self._log_odds_above(mean), -1e6), 1e6) - log_odds

        # An estimate near an edge has a remote limit, so the bracket grows as long as it must.
        side = 1.0 if excess(0.0) < 0 else -1.0
        near = 0.0
        far = 2 * side
        while side * excess(far) < 0:
            near = far
            far = 4 * far
            if abs(far) > 1e100:  # its cube would overflow
                return side * np.inf
        return float(self.estimate + self.std_error * root(excess, near, far, 1e-11))


def log_kernel(x: Floats, mean: float, residual_df: float) -> Floats:
    """The log density of a signed estimate at x, over that at the observed value, which is 0."""
    if residual_df == np.inf:
        return x * (mean - x / 2)
    change = x * (2 * mean - x) / residual_df
    inside = change > -1
    return np.where(inside, (residual_df / 2 - 1) * np.log1p(np.where(inside, change, 0)), -np.inf)


class _Truncated(Law):
    region: IntervalSet
    _support: ClassVar[IntervalSet]

    def __post_init__(self) -> None:
        check_positive("std_error", self.std_error)
        if not (is_number(self.residual_df) and self.residual_df >= 1):
            raise ValueError(f"`residual_df` must be at least 1, not {self.residual_df!r}.")
        if not np.isfinite(self.estimate) or self.estimate not in self.region:
            raise ValueError(f"The estimate {self.estimate} is outside its region {self.region}.")

    @cached_property
    def _bounds(self) -> Floats:
        return (self.region.bounds - self.estimate) / self.std_error

    @cached_property
    def _shape(self) -> tuple[float, float]:
        return (self.df - 1.0, self.estimate / self.std_error) if self.df else (0.0, 1.0)

    def _log_odds_above(self, mean: float) -> float:
        if self.residual_df == np.inf:
            return log_odds_above(self._bounds, mean, *self._shape)
        return student_log_odds_above(self._bounds, mean, float(self.residual_df), *self._shape)

    def untruncated(self) -> Self:
        """The law that ignores selection."""
        return replace(self, region=self._support)  # type: ignore[type-var]

    def density(self, t: ArrayLike, target: float = 0.0) -> Floats:
        """The density of the estimate at `t`, which is 0 outside the region."""
        x = (np.asarray(t, dtype=float) - self.estimate) / self.std_error
        mean = self._standardise(target)
        power, observed = self._shape
        df = float(self.residual_df)
        if df == np.inf:
            masses = [log_mass(a, b, mean, power, observed) for a, b in self._bounds]
        else:
            masses = [log_student_mass(a, b, mean, df, power, observed) for a, b in self._bounds]
        inside = np.searchsorted(self._bounds.ravel(), x) % 2 == 1
        log = log_kernel(x, mean, df) + xlog1py(power, np.maximum(x / observed, -1))
        log -= np.logaddexp.reduce(masses)
        return np.exp(np.where(inside, log, -np.inf)) / self.std_error


@dataclass(frozen=True)
class TruncatedNormal(_Truncated):
    """A normal estimate that is only reported when it falls in a region.

    Its methods are these.

    - ``p_value(null=0)`` is twice the smaller tail, if the true mean is `null`.
    - ``conf_int(level=0.95)`` gives the lower and the upper confidence limit.
    - ``pivot(target)`` is the chance of an estimate below the observed one, if the true mean is
      `target`. At the true mean it is uniform.
    - ``density(t, target=0)`` is the density at `t`, which is 0 outside the region.
    - ``untruncated()`` is the law that ignores the selection.

    Parameters
    ----------
    estimate : float
        The observed value, inside `region`.
    std_error : float
        Its standard deviation before truncation.
    region : IntervalSet, optional
        The values that would have been reported. By default, all.
    residual_df : float, optional
        The degrees of freedom of `std_error`, if it is an estimate that the selection did not use.
        The law is then Student's t, truncated, and is still exact.

    Examples
    --------
    A z-score of 2.2 that was published because it passed 2:

    >>> from selinf import IntervalSet, TruncatedNormal
    >>> law = TruncatedNormal(2.2, 1, IntervalSet([(-float("inf"), -2), (2, float("inf"))]))
    >>> round(law.p_value(), 3), [round(limit, 2) for limit in law.conf_int(0.95)]
    (0.611, [-0.64, 3.66])
    >>> round(TruncatedNormal(2.228, 1, residual_df=10).p_value(), 3)
    0.05
    """

    estimate: float
    std_error: float
    region: IntervalSet = WHOLE_LINE
    residual_df: float = np.inf
    df = None
    _support = WHOLE_LINE


@dataclass(frozen=True)
class TruncatedChi(_Truncated):
    """The length of a projection of the response, given its direction and a selection.

    Its density is proportional to ``t**(df - 1) * exp(-(t - target)**2 / (2 * std_error**2))``.
    The target is the mean's component in the observed direction. That is at most the length of
    the projected mean, so a lower bound for the one is a lower bound for the other.

    It has the methods of `TruncatedNormal`, but they are one-sided: `p_value` is the upper tail,
    and `conf_int` gives a lower bound, which is at least 0, and infinity.

    Parameters
    ----------
    estimate : float
        The observed length, inside `region`.
    std_error : float
        The standard deviation of the noise.
    df : int
        The dimension of the projection.
    region : IntervalSet, optional
        The lengths that would have been reported. By default, all.
    residual_df : float, optional
        The degrees of freedom of `std_error`, if it is an estimate. The test is then an F test.

    Examples
    --------
    >>> from selinf import TruncatedChi
    >>> round(TruncatedChi(7.815**0.5, 1, df=3).p_value(), 3)
    0.05
    """

    estimate: float
    std_error: float
    df: int
    region: IntervalSet = _HALF_LINE
    residual_df: float = np.inf
    _support = _HALF_LINE

    def __post_init__(self) -> None:
        check_count("df", self.df)
        check_positive("estimate", self.estimate)
        object.__setattr__(self, "region", self.region & _HALF_LINE)
        super().__post_init__()
