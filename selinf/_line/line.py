"""Each test moves the response along a line, on which only its statistic changes.

Positions on a line are in standard errors from the observed statistic. A rule's `Event` says at
which of them it would have made the same selection.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._line.wald import Wald
from selinf._problem.noise import Noise
from selinf._problem.problem import Problem
from selinf._problem.sandwich import Sandwich
from selinf._problem.splitting import noise_ratio
from selinf._utils.arrays import Floats, Mask

# With more candidates than this, following each line to its ends takes most of the time.
_MOST_FOR_WHOLE_LINES = 100


# Runs the rule again at one position, and says whether it made the same selection.
Rerun = Callable[[float], bool]


class OverBudget(Exception):
    """Listing a region would take more work than the user allows."""


class Search(NamedTuple):
    """A region that is costly to list, so that it is listed part by part."""

    possible: IntervalSet  # it contains the region
    narrow: Callable[[IntervalSet], IntervalSet]  # the region's part of any part of that
    has_horizon: bool  # whether to stop where the rest can no longer matter
    rerun: Rerun | None = None  # what stands in, if `narrow` raises OverBudget


def needs_horizon(candidates: int) -> bool:
    return candidates > _MOST_FOR_WHOLE_LINES


Event = IntervalSet | Search | Rerun


@dataclass(frozen=True, eq=False)
class Estimates(ABC):
    """Some linear estimates from a problem, and how its response moves with them."""

    problem: Problem

    def fitted_to(self, response: Floats) -> Floats:
        """The estimates from any response in the place of z, if the errors are z's own."""
        return self.contrasts @ response

    @cached_property
    def values(self) -> Floats:
        return self.fitted_to(self.problem.pseudo.z)

    @property
    @abstractmethod
    def contrasts(self) -> Floats:
        """A row for each estimate: its weights on the errors."""

    @property
    def noise(self) -> Noise:
        """Of those errors."""
        return self.problem.noise

    @cached_property
    def covariance(self) -> Floats:
        return self.noise.covariance(self.contrasts)

    @cached_property
    def residual_df(self) -> Floats:
        if isinstance(self.noise, Sandwich):
            return self.noise.degrees_of_freedom(self.contrasts)
        return np.full(len(self.values), float(self.noise.residual_df))

    @cached_property
    def with_response(self) -> Floats:
        """The covariance of z with each estimate."""
        return self.problem.pseudo.response_to(self.noise.times(self.contrasts.T))

    @cached_property
    def with_scores(self) -> Floats:
        """The covariance of the scores U'z with each estimate."""
        return self.problem.pseudo.U.T @ self.with_response

    @cached_property
    def _added(self) -> Floats:
        return self.fitted_to(self.problem.f - self.problem.pseudo.z)

    def added_noise(self, weights: Floats) -> tuple[float, float]:
        """What f adds to `weights` times the estimates, and the standard deviation of that."""
        sd = np.sqrt(weights @ self.covariance @ weights)
        return float(weights @ self._added), float(noise_ratio(self.problem.share) * sd)

    def line(self, name: str, j: int, unit: float = 1.0) -> "Line":
        """For estimate j, divided by `unit`."""
        if not self.covariance[j, j] > 0:
            raise ValueError("Some residuals are all zero, so robust errors cannot be found.")
        weights = np.zeros(len(self.values))
        weights[j] = 1 / unit
        std_error = float(np.sqrt(self.covariance[j, j]) / unit)
        return Line(name, self, weights, std_error, float(self.residual_df[j]))

    def joint_line(self, name: str, members: Mask) -> "Line | None":
        """For the root of Wald's statistic of several estimates; None if they have no test."""
        values = self.values[members]
        covariance = self.covariance[np.ix_(members, members)]
        if isinstance(self.noise, Sandwich):
            wald = Wald.of_contrasts(values, self.contrasts[members], self.noise)
        else:
            wald = Wald.of(values, covariance, self.noise.residual_df, is_robust=False)
        if wald is None or not values.any():
            return None
        weights = np.zeros(len(members))
        weights[members] = wald.precision @ values / np.sqrt(wald.statistic)
        return Line(name, self, weights, wald.inflation**0.5, wald.residual_df, wald.df)


@dataclass(frozen=True, eq=False)
class Line:
    """The responses z + t * direction, where the statistic is `weights` times some estimates."""

    name: str
    estimates: Estimates
    weights: Floats
    std_error: float
    residual_df: float  # of the standard error
    df: int | None = None  # the dimension behind a length; None for a signed estimate

    @cached_property
    def estimate(self) -> float:
        return float(self.weights @ self.estimates.values)

    @property
    def z(self) -> float:
        return self.estimate / self.std_error

    @property
    def support(self) -> IntervalSet:
        """The positions that the statistic can take: a length is never negative."""
        return IntervalSet([(-self.z, np.inf)]) if self.df else WHOLE_LINE

    @cached_property
    def _step(self) -> Floats:
        # The regression on the statistic, so that all that is independent of it stays fixed.
        variance = self.weights @ self.estimates.covariance @ self.weights
        return self.weights * self.std_error / variance

    @property
    def direction(self) -> Floats:
        """How z moves when the statistic grows by one standard error."""
        return self.estimates.with_response @ self._step

    @property
    def scores(self) -> Floats:
        """U' direction, which can often be had without the direction itself."""
        return self.estimates.with_scores @ self._step

    @property
    def contrast(self) -> Floats:
        """The statistic's weights on the errors."""
        return self.weights @ self.estimates.contrasts

    def scaled(self, factor: float) -> "Line":
        """The same line, with its statistic in other units."""
        return replace(self, weights=factor * self.weights, std_error=factor * self.std_error)


def is_interior(region: IntervalSet) -> bool:
    """Whether the observed position is inside a region, and not on its edge."""
    return -1e-11 in region and 1e-11 in region
