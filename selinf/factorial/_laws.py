"""Laws of an estimate given the selection. Positions are in standard errors from the estimate."""

from dataclasses import dataclass

import numpy as np

from selinf._law.laws import Law
from selinf._law.masses import log_odds_above, student_log_odds_above
from selinf._line.intervals import IntervalSet, overlap
from selinf._utils.arrays import Floats


@dataclass(frozen=True)
class _OnRegion(Law):
    estimate: float
    std_error: float
    residual_df: float
    positions: IntervalSet
    df = None

    def _log_odds_within(self, bounds: Floats, mean: float) -> float:
        bounds = overlap(self.positions.bounds, bounds)
        if self.residual_df == np.inf:
            return log_odds_above(bounds, mean, 0.0, 1.0)
        return student_log_odds_above(bounds, mean, self.residual_df, 0.0, 1.0)


@dataclass(frozen=True)
class Screened(_OnRegion):
    """An estimate that is reported if its own t-statistic passes `threshold`.

    The t law fixes the squared distance to the target plus the residual sum of squares. At
    position x the squared standard error is then 1 + x (2 mean - x) / df times the observed one,
    so the positions that fail the test lie between the roots of a quadratic. In a test of several
    contrasts, the squared t-statistics of the `others` help it to pass.
    """

    threshold: float
    others: float = 0.0

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        low, high = super().conf_int(level)
        # On the very threshold every target is rejected, which says nothing about where it is.
        return (-np.inf, np.inf) if low == high else (low, high)

    def _log_odds_above(self, mean: float) -> float:
        t = self.estimate / self.std_error
        bend = self.threshold**2 / self.residual_df
        a = 1 + bend
        half_b = t - bend * mean
        c = t**2 + self.others - self.threshold**2
        discriminant = half_b**2 - a * c
        if discriminant <= 0:
            return self._log_odds_within(np.array([[-np.inf, np.inf]]), mean)
        far = -(half_b + np.copysign(np.sqrt(discriminant), half_b)) / a
        low, high = sorted([far, c / (a * far)])
        return self._log_odds_within(np.array([[-np.inf, low], [high, np.inf]]), mean)


@dataclass(frozen=True)
class Hybrid(_OnRegion):
    """Also conditioned on being within `radius` standard errors of the target.

    That bounds the interval's length, as in Andrews, Kitagawa and McCloskey's hybrid.
    """

    radius: float

    def _log_odds_above(self, mean: float) -> float:
        if abs(mean) >= self.radius:
            return float(np.copysign(np.inf, mean))
        # The standard error shrinks as the estimate leaves the target; see `Screened`.
        half = self.radius
        if np.isfinite(half):
            half *= np.sqrt((1 + mean**2 / self.residual_df) / (1 + half**2 / self.residual_df))
        return self._log_odds_within(np.array([[mean - half, mean + half]]), mean)
