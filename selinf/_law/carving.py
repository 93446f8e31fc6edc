"""The law of an estimate when the selection saw it through added noise: carving, on a lattice.

The selection sees u = t + noise. Given everything else that it saw, and u modulo a step, u can
only be one of a lattice of points. The rule is run at each, and those that give the observed
selection remain. The estimate t is then a mixture of normal laws, one for each such point.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, expit, fdtrc, logit, ndtri_exp

from selinf._law.laws import Law
from selinf._law.masses import carved_log_odds_above, log_student_mass
from selinf._line.intervals import IntervalSet
from selinf._line.line import Rerun
from selinf._utils.arrays import Floats

# How far the lattice extends beyond the estimate and its noisy copy, in standard errors. A point
# that is left out could only have made a remote target less likely, so the cut is cautious.
_RADIUS_IF_RUN = 8
_RADIUS_IF_KNOWN = 40


@dataclass(frozen=True, eq=False)
class CarvedLaw(Law):
    """A mixture of normal laws, whose interval is never longer than fission's.

    Attributes
    ----------
    share : float
        The share of the estimate's information that the selection saw.
    points : ndarray
        The values of the noisy estimate, on its lattice, that give the same selection.
    """

    estimate: float
    std_error: float
    share: float
    points: Floats
    df: int | None = None
    residual_df: float = np.inf

    @classmethod
    def of(
        cls,
        estimate: float,
        std_error: float,
        noisy: float,
        noise_sd: float,
        event: IntervalSet | Rerun,
        df: int | None = None,
        residual_df: float = np.inf,
    ) -> "CarvedLaw":
        """`noisy` is the estimate plus noise of sd `noise_sd`, and `event` is measured from it."""
        step = noise_sd / std_error
        gap = (estimate - noisy) / std_error
        if isinstance(event, IntervalSet):
            radius = _RADIUS_IF_KNOWN + min(abs(noisy) / std_error, _RADIUS_IF_KNOWN)
        else:
            radius = _RADIUS_IF_RUN
        first = math.ceil((min(gap, 0) - radius) / step)
        last = math.floor((max(gap, 0) + radius) / step)
        shifts = step * np.arange(first, last + 1)
        if isinstance(event, IntervalSet):
            # A point is inside when an odd number of ends lie below it.
            same = np.searchsorted(event.bounds.ravel(), shifts) % 2 == 1
        else:
            same = np.array([shift != 0 and event(shift) for shift in shifts])
        points = noisy + std_error * shifts[same | (shifts == 0)]
        return cls(estimate, std_error, 1 / (1 + step**2), points, df, residual_df)

    @cached_property
    def _standard_points(self) -> Floats:
        return (self.points - self.estimate) / self.std_error

    def _log_odds_above(self, mean: float) -> float:
        if self.df:  # the estimate is a length, which cannot be negative
            power = self.df - 1.0
            observed = self.estimate / self.std_error
            lowest = -observed
        else:
            power = 0.0
            observed = 1.0
            lowest = -math.inf
        log_odds = carved_log_odds_above(
            self._standard_points, self.share, lowest, mean, power, observed
        )
        if self.residual_df == np.inf:
            return log_odds
        if self.df:
            return _as_f(log_odds, self.df, self.residual_df)
        return _as_t(log_odds, self.residual_df)


def _as_t(log_odds: float, df: float) -> float:
    """Read the z-statistic with these odds as a t-statistic, as an ordinary test would."""
    z = -float(ndtri_exp(-np.logaddexp(0, abs(log_odds))))
    above = log_student_mass(0.0, np.inf, z, float(df), 0.0, 1.0)
    below = log_student_mass(-np.inf, 0.0, z, float(df), 0.0, 1.0)
    return math.copysign(above - below, log_odds)


def _as_f(log_odds: float, df: int, residual_df: float) -> float:
    """Likewise a chi-squared statistic as an F statistic."""
    upper = max(float(expit(log_odds)), 1e-300)
    upper = float(fdtrc(df, residual_df, chdtri(df, upper) / df))
    return float(logit(min(max(upper, 1e-300), 1 - 1e-16)))
