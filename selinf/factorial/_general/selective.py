"""Tests and intervals for one selected effect, by each method of allowing for its selection."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import comb, prod

import numpy as np
from scipy.special import stdtrit

from selinf._law.carving import CarvedLaw
from selinf._law.laws import Law, TruncatedChi
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._result.tables import COLUMNS, wald_columns
from selinf._utils.arrays import Floats
from selinf.factorial._general.block import Block
from selinf.factorial._general.layout import ancestors
from selinf.factorial._general.regression import Regression
from selinf.factorial._general.screening import Screening, Trial
from selinf.factorial._laws import Screened


@dataclass(frozen=True, eq=False)
class Ordinary:
    """Inference that takes the effect as fixed in advance, as it is for a held-out part."""

    regression: Regression
    block: Block

    def degrees_of_freedom(self, weights: Floats) -> Floats:
        if self.block.df == 1:
            return np.full(len(weights), self.block.residual_df)
        contrasts, _ = self.regression.contrasts(self.block.effect)
        return self.regression.degrees_of_freedom(contrasts, weights)

    def _estimates(self, weights: Floats) -> tuple[Floats, Floats]:
        variances = np.einsum("ij,jk,ik->i", weights, self.block.covariance, weights, optimize=True)
        return weights @ self.block.estimate, np.sqrt(variances)

    def rows(self, weights: Floats, df: Floats, level: float) -> Floats:
        """The table's columns, for each row of `weights` times the block's estimate."""
        return np.column_stack(list(wald_columns(*self._estimates(weights), level, df).values()))

    def p_value(self) -> float:
        return self.block.p_value


@dataclass(frozen=True, eq=False)
class Simultaneous(Ordinary):
    """Each of `family` effects has an equal part of the error rate.

    It covers the effect's contrasts by Scheffé's bound, or if that is longer by Bonferroni's over
    its deviations and its differences from every possible baseline.
    """

    family: int

    @property
    def _contrasts(self) -> int:
        sizes = [self.regression.layout.factors[j].width + 1 for j in self.block.effect]
        return prod(comb(size, 2) for size in sizes) + prod(s if s > 2 else 1 for s in sizes)

    def rows(self, weights: Floats, df: Floats, level: float) -> Floats:
        block, chance = self.block, (1 - level) / self.family
        estimate, error, p_value = super().rows(weights, df, level).T[:3]
        scale = np.sqrt(block.inflation)
        scheffe = [block.chance_above(abs(t) / scale) for t in estimate / error]
        p_value = np.minimum(p_value * self._contrasts, scheffe) * self.family
        bonferroni = -stdtrit(df, chance / 2 / self._contrasts)
        margin = error * np.minimum(bonferroni, scale * block.critical_length(chance))
        limits = estimate - margin, estimate + margin
        return np.column_stack([estimate, error, np.minimum(p_value, 1), *limits])

    def p_value(self) -> float:
        return min(self.block.p_value * self.family, 1.0)


@dataclass(frozen=True, eq=False)
class _GivenSelection(Ordinary, ABC):
    """Conditioned on the effect's having passed, and on which of its ancestors did."""

    screening: Screening

    @property
    def _trial(self) -> Trial:
        return self.screening.trials[self.block.effect]

    @cached_property
    def _ancestors(self) -> list[tuple[Trial, Floats]]:
        """Each one's trial, and its covariance with this effect."""
        regression, trials = self.regression, self.screening.trials
        tried = [effect for effect in ancestors(self.block.effect) if effect in trials]
        own, *others = (
            regression.scores(regression.contrasts(effect)[0])
            for effect in [self.block.effect, *tried]
        )
        return [(trials[e], scores.T @ own) for e, scores in zip(tried, others, strict=True)]

    def _positions(self, step: Floats, with_own: bool) -> IntervalSet:
        """The multiples of the covariance times `step` that alter none of those fates."""
        positions = self._trial.unchanged(self.block.covariance @ step) if with_own else WHOLE_LINE
        for trial, covariance in self._ancestors:
            positions &= trial.unchanged(covariance @ step)
        return positions

    @abstractmethod
    def _law(self, weights: Floats, estimate: float, error: float, df: float) -> Law: ...

    @abstractmethod
    def _joint_law(self, weights: Floats) -> Law:
        """Of the block's length, which is `weights` times its estimate."""

    def rows(self, weights: Floats, df: Floats, level: float) -> Floats:
        laws = map(self._law, weights, *self._estimates(weights), df)
        rows = [(law.estimate, law.std_error, law.p_value(), *law.conf_int(level)) for law in laws]
        return np.reshape(rows, (-1, len(COLUMNS)))

    def p_value(self) -> float:
        block = self.block
        if block.df == 1:
            error = float(np.sqrt(block.covariance.item()))
            return self._law(np.ones(1), block.estimate.item(), error, block.residual_df).p_value()
        return self._joint_law(block.precision @ block.estimate / block.length).p_value()


@dataclass(frozen=True, eq=False)
class Conditional(_GivenSelection):
    is_test: bool  # whether the cutoff moves with the standard errors

    def _law(self, weights: Floats, estimate: float, error: float, df: float) -> Law:
        positions = self._positions(weights / error, with_own=not self.is_test)
        if not self.is_test:
            return Screened(estimate, error, df, positions, 0.0)
        scale = np.sqrt(self.block.inflation)
        others = max((scale * self.block.length) ** 2 - (estimate / error) ** 2, 0.0)
        return Screened(estimate, error, df, positions, scale * self._trial.cutoff, others)

    def _joint_law(self, weights: Floats) -> Law:
        block, cutoff, df = self.block, self._trial.cutoff, self.block.residual_df
        positions = self._positions(weights * block.inflation, with_own=not self.is_test)
        region = positions.affine(1, block.length)
        if self.is_test:
            # The F law holds the total sum of squares fixed, so a shorter length has a larger
            # standard error, and this is where their ratio meets the cutoff.
            least = cutoff * np.sqrt((1 + block.length**2 / df) / (1 + cutoff**2 / df))
            region &= IntervalSet([(least, np.inf)])
        return TruncatedChi(block.length, 1.0, block.df, region, df)


@dataclass(frozen=True, eq=False)
class Carved(_GivenSelection):
    share: float

    def _carved(
        self, weights: Floats, error: float, size: int | None, residual_df: float
    ) -> CarvedLaw:
        variance = weights @ self.block.covariance @ weights
        return CarvedLaw.of(
            float(weights @ self.block.estimate),
            error,
            float(weights @ self._trial.block.estimate),
            float(np.sqrt(variance * (1 / self.share - 1))),
            self._positions(weights * error / variance, with_own=True),
            size,
            residual_df,
        )

    def _law(self, weights: Floats, estimate: float, error: float, df: float) -> Law:
        return self._carved(weights, error, None, df)

    def _joint_law(self, weights: Floats) -> Law:
        return self._carved(weights, 1.0, self.block.df, self.block.residual_df)
