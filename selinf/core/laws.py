"""The conditional law of one estimate, from which its p-value and intervals follow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from selinf.core.arrays import Floats
from selinf.core.checks import check_fraction, check_positive
from selinf.core.intervals import WHOLE_LINE, IntervalSet
from selinf.core.normal_mass import log_mass, log_odds_above, mean_with_log_odds


class Law(ABC):
    """A family of laws for an estimate, indexed by its target.

    Working with the log odds of the upper tail keeps both tails accurate.
    """

    estimate: float
    std_error: float

    @abstractmethod
    def _log_odds_above(self, target: float) -> float: ...

    @abstractmethod
    def _target_with_log_odds(self, log_odds: float) -> float: ...

    def pivot(self, target: float) -> float:
        """The chance of an estimate below the observed one: uniform at the true target."""
        return float(expit(-self._log_odds_above(target)))

    def p_value(self, null: float = 0.0) -> float:
        """Twice the smaller tail, if the target is `null`."""
        return float(2 * expit(-abs(self._log_odds_above(null))))

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The targets that a test at ``1 - level`` does not reject."""
        tail = float(logit((1 - check_fraction("level", level)) / 2))
        return self._target_with_log_odds(tail), self._target_with_log_odds(-tail)


@dataclass(frozen=True)
class TruncatedNormal(Law):
    """A normal estimate that is only reported when it falls in a region.

    Parameters
    ----------
    estimate : float
        The observed value, inside `region`.
    std_error : float
        Its standard deviation before truncation.
    region : IntervalSet, optional
        The values that would have been reported. By default, all.

    Examples
    --------
    A z-score of 2.2 that was published because it passed 2:

    >>> from selinf import IntervalSet, TruncatedNormal
    >>> law = TruncatedNormal(2.2, 1, IntervalSet([(-float("inf"), -2), (2, float("inf"))]))
    >>> round(law.p_value(), 3), [round(limit, 2) for limit in law.conf_int(0.95)]
    (0.611, [-0.64, 3.66])
    """

    estimate: float
    std_error: float
    region: IntervalSet = WHOLE_LINE

    def __post_init__(self) -> None:
        check_positive("std_error", self.std_error)
        if not np.isfinite(self.estimate) or self.estimate not in self.region:
            raise ValueError(f"The estimate {self.estimate} is outside its region {self.region}.")

    @cached_property
    def _bounds(self) -> Floats:
        return (self.region.bounds - self.estimate) / self.std_error

    def _log_odds_above(self, target: float) -> float:
        return log_odds_above(self._bounds, (target - self.estimate) / self.std_error)

    def _target_with_log_odds(self, log_odds: float) -> float:
        return float(self.estimate + self.std_error * mean_with_log_odds(self._bounds, log_odds))

    def untruncated(self) -> "TruncatedNormal":
        """The law that ignores selection."""
        return TruncatedNormal(self.estimate, self.std_error)

    def density(self, t: ArrayLike, target: float = 0.0) -> Floats:
        """The density of the estimate at `t`, which is 0 outside the region."""
        x = (np.asarray(t, dtype=float) - self.estimate) / self.std_error
        mean = (target - self.estimate) / self.std_error
        total = np.logaddexp.reduce([log_mass(low, high, mean) for low, high in self._bounds])
        inside = np.searchsorted(self._bounds.ravel(), x) % 2 == 1
        return np.exp(np.where(inside, x * (mean - x / 2) - total, -np.inf)) / self.std_error
