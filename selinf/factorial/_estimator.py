"""What the procedure asks of an estimator of effects, whether by arm means or by regressions.

Both follow one rule for degrees of freedom: the smaller of two counts. Bell and McCaffrey's depends
on the layout alone, so it cannot see unequal variances. Welch's, from the arms' own variances where
arms recur, does see them, but is too high when a small arm happens to look quiet.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from selinf._line.wald import Wald
from selinf._utils.arrays import Floats, Ints, Mask
from selinf.factorial._layout import Effect, Layout

TOO_FEW = "has too many contrasts for the rows or clusters that bear on it"


class Untestable(ValueError):
    """An effect that these rows cannot test. The message completes "it ..."."""


@dataclass(frozen=True, eq=False)
class Block:
    """An effect's estimate, with a coordinate for each contrast that the design determines."""

    wald: Wald
    to_coefficients: Floats  # its columns are orthogonal

    @property
    def coefficients(self) -> Floats:
        return self.to_coefficients @ self.wald.estimates

    def estimable(self, contrasts: Floats) -> Mask:
        """Which rows of weights on the coefficients the design determines."""
        axes = self.to_coefficients / np.linalg.norm(self.to_coefficients, axis=0)
        outside = contrasts - contrasts @ axes @ axes.T
        return np.linalg.norm(outside, axis=1) < 1e-6 * np.linalg.norm(contrasts, axis=1)


class EffectTests(NamedTuple):
    """What a screening step sees of its candidates."""

    df: Ints  # the numbers of contrasts
    residual_df: Floats
    length: Floats  # the root of `df` times the F statistic
    size: Floats  # the root mean square coefficient
    sign: Floats  # of a lone coefficient, and otherwise 1


class Estimator(ABC):
    """No estimate depends on which other effects were selected."""

    layout: Layout
    arms_count_equally: bool  # or else the rows do

    @property
    @abstractmethod
    def arms_recur(self) -> bool:
        """Whether the arms' own means can be fitted."""

    @abstractmethod
    def block(self, effect: Effect) -> Block:
        """It raises Untestable if these rows cannot test the effect."""

    @abstractmethod
    def obstacle(self, effect: Effect) -> str:
        """The message of that error, or nothing."""

    @abstractmethod
    def tests(self, effects: Sequence[Effect]) -> EffectTests: ...

    @abstractmethod
    def degrees_of_freedom(self, effect: Effect, weights: Floats) -> Floats:
        """Of each row of `weights` times the effect's estimate."""

    @abstractmethod
    def covariances(self, effect: Effect, others: Sequence[Effect]) -> list[Floats]:
        """Of each other effect's estimate with this one's."""

    @abstractmethod
    def contrasts(self, effect: Effect) -> Floats:
        """A row for each coordinate of its estimate: the weights on all the data's responses."""

    @abstractmethod
    def means(self, effect: Effect) -> tuple[Floats, Floats, Floats]:
        """The mean, its standard error and degrees of freedom, in each cell that has rows."""

    @abstractmethod
    def residuals(self, selected: Sequence[Effect]) -> tuple[Floats, Floats]:
        """Each row's residual and leverage: from its arm's mean, or else from these effects."""

    @abstractmethod
    def penalty(
        self, kept: list[Effect], candidates: list[Effect], repeats: int, rng: np.random.Generator
    ) -> float:
        """The lasso step's, as the mean of the best in `repeats` runs of cross-validation."""

    @abstractmethod
    def on(self, rows: Mask) -> Self:
        """The estimator for some of the rows."""

    @abstractmethod
    def noisy_copies(self, share: float, seed: int) -> tuple[Self, Self]:
        """Those for f and g, made by noise with the estimates' estimated covariance."""

    def after(self, selected: Sequence[Effect]) -> Self:
        """The estimator for inference, whose variances may come from the selected model."""
        return self


def smaller_count(by_layout: ArrayLike, by_arms: ArrayLike) -> Floats:
    return np.maximum(np.minimum(by_layout, by_arms), 1.0)


def welch_df(terms: Floats, units_in_arm: Ints, size: int = 1) -> float:
    """For a sum over the arms of covariances of this size, or infinite if it is 0.

    `terms` has each arm's `wishart_terms`, in coordinates where the sum is I.
    """
    if not terms.any():
        return np.inf
    df = np.maximum(units_in_arm - 1, 1)
    if size == 1:
        return float(2 / np.sum(terms / df))
    # An estimate's square overstates the true square by (df + 2) / df. For one contrast that is
    # mere caution, but Hotelling's test also subtracts the size, and could be left with nothing.
    return float(size * (size + 1) / np.sum(terms / (df + 2)) - 2)


def satterthwaite(parts: Floats, units_in_arm: Ints) -> float:
    """The same for a single variance, from each arm's part of it."""
    return welch_df(2 * (parts / (parts.sum() or 1)) ** 2, units_in_arm)
