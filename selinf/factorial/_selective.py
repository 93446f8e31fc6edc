"""Tests and intervals for the selected effects, by each method of allowing for the selection."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import comb, prod
from typing import NamedTuple

import numpy as np

from selinf._law.carving import CarvedLaw
from selinf._law.laws import Law, TruncatedChi
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._line.wald import Wald, chance_above, critical_length
from selinf._problem.splitting import noise_ratio
from selinf._result.tables import law_columns, wald_columns
from selinf._utils.arrays import Floats
from selinf.factorial._estimator import Estimator
from selinf.factorial._laws import Screened
from selinf.factorial._layout import Effect, ancestors
from selinf.factorial._screening import Screening, Trial


class EffectRows(NamedTuple):
    """Some contrasts of one effect, as `weights` on its estimate."""

    effect: Effect
    weights: Floats
    estimate: Floats
    std_error: Floats
    df: Floats


@dataclass(frozen=True, eq=False)
class Ordinary:
    """Inference that takes the effects as fixed in advance, as they are for a held-back part."""

    estimator: Estimator

    def rows(self, effect: Effect, weights: Floats) -> EffectRows:
        wald = self.estimator.block(effect).wald
        std_error = np.sqrt(np.einsum("ij,ij->i", weights @ wald.covariance, weights))
        df = self.estimator.degrees_of_freedom(effect, weights)
        return EffectRows(effect, weights, weights @ wald.estimates, std_error, df)

    def columns(self, parts: Sequence[EffectRows], level: float) -> Floats:
        """A table's, for the rows of one or more effects."""
        estimate = np.concatenate([part.estimate for part in parts])
        std_error = np.concatenate([part.std_error for part in parts])
        df = np.concatenate([part.df for part in parts])
        return np.column_stack(list(wald_columns(estimate, std_error, level, df).values()))

    def p_value(self, effect: Effect) -> float:
        """For all its contrasts being 0."""
        return self.estimator.block(effect).wald.p_value


@dataclass(frozen=True, eq=False)
class Simultaneous(Ordinary):
    """Each of `family` effects has an equal part of the error rate.

    It covers the effect's contrasts by Scheffé's bound, or if that is longer by Bonferroni's over
    its deviations and its differences from every possible baseline.
    """

    family: int

    def columns(self, parts: Sequence[EffectRows], level: float) -> Floats:
        return np.vstack([self._own_columns(part, (1 - level) / self.family) for part in parts])

    def _own_columns(self, part: EffectRows, chance: float) -> Floats:
        effect, _, estimate, error, df = part
        wald = self.estimator.block(effect).wald
        sizes = [self.estimator.layout.factors[j].width + 1 for j in effect]
        differences = prod(comb(size, 2) for size in sizes)
        deviations = prod(size for size in sizes if size > 2)
        count = differences + deviations
        t = np.abs(estimate / error)
        by_bonferroni = count * chance_above(t, 1, df)
        by_scheffe = chance_above(t / np.sqrt(wald.inflation), wald.df, wald.residual_df)
        p_value = np.minimum(np.minimum(by_bonferroni, by_scheffe) * self.family, 1)
        multiplier = np.minimum(
            critical_length(chance / count, 1, df), wald.scheffe_multiplier(chance)
        )
        margin = multiplier * error
        return np.column_stack([estimate, error, p_value, estimate - margin, estimate + margin])

    def p_value(self, effect: Effect) -> float:
        return min(super().p_value(effect) * self.family, 1.0)


@dataclass(frozen=True, eq=False)
class _GivenSelection(Ordinary, ABC):
    """Conditioned on an effect's having passed, and on which of its ancestors did."""

    screening: Screening
    _ancestors: dict[Effect, list[tuple[Trial, Floats]]] = field(default_factory=dict, init=False)

    def _ancestors_of(self, effect: Effect) -> list[tuple[Trial, Floats]]:
        """Each one's trial, and its covariance with the effect."""
        if effect not in self._ancestors:
            tried = [other for other in ancestors(effect) if other in self.screening.tried]
            covariances = self.estimator.covariances(effect, tried) if tried else []
            trials = map(self.screening.trial, tried)
            self._ancestors[effect] = list(zip(trials, covariances, strict=True))
        return self._ancestors[effect]

    def _event(self, effect: Effect, step: Floats, with_own: bool) -> IntervalSet:
        """The multiples of the covariance times `step` that alter none of those fates."""
        event = WHOLE_LINE
        if with_own:
            covariance = self.estimator.block(effect).wald.covariance
            event = self.screening.trial(effect).unchanged(covariance @ step)
        for trial, covariance in self._ancestors_of(effect):
            event &= trial.unchanged(covariance @ step)
        return event

    @abstractmethod
    def _law(
        self, effect: Effect, weights: Floats, estimate: float, error: float, df: float
    ) -> Law:
        """Of `weights` times the effect's estimate."""

    @abstractmethod
    def _joint_law(self, effect: Effect, wald: Wald, weights: Floats) -> Law:
        """Of the effect's length, which is `weights` times its estimate."""

    def columns(self, parts: Sequence[EffectRows], level: float) -> Floats:
        laws = [
            self._law(effect, *row) for effect, *rows in parts for row in zip(*rows, strict=True)
        ]
        return law_columns(laws, level)

    def p_value(self, effect: Effect) -> float:
        wald = self.estimator.block(effect).wald
        if wald.df == 1:
            error = float(np.sqrt(wald.covariance.item()))
            law = self._law(effect, np.ones(1), wald.estimates.item(), error, wald.residual_df)
        else:
            weights = wald.precision @ wald.estimates / (wald.inflation * wald.length)
            law = self._joint_law(effect, wald, weights)
        return law.p_value()


class Conditional(_GivenSelection):
    """A test's cutoff moves with the standard error, so its own event is part of the law."""

    def _law(
        self, effect: Effect, weights: Floats, estimate: float, error: float, df: float
    ) -> Law:
        event = self._event(effect, weights / error, with_own=self.screening.is_lasso)
        if self.screening.is_lasso:
            return Screened(estimate, error, df, event, 0.0)
        wald = self.estimator.block(effect).wald
        cutoff = np.sqrt(wald.inflation) * self.screening.trial(effect).cutoff
        others = max(wald.statistic - (estimate / error) ** 2, 0.0) if wald.df > 1 else 0.0
        return Screened(estimate, error, df, event, cutoff, others)

    def _joint_law(self, effect: Effect, wald: Wald, weights: Floats) -> Law:
        event = self._event(effect, weights * wald.inflation, with_own=self.screening.is_lasso)
        region = event.affine(1, wald.length)
        if not self.screening.is_lasso:
            # The F law holds the total sum of squares fixed, so a shorter length has a larger
            # standard error, and this is where their ratio meets the cutoff.
            cutoff = self.screening.trial(effect).cutoff
            df = wald.residual_df
            least = cutoff * np.sqrt((1 + wald.length**2 / df) / (1 + cutoff**2 / df))
            region &= IntervalSet([(least, np.inf)])
        return TruncatedChi(wald.length, 1.0, wald.df, region, wald.residual_df)


@dataclass(frozen=True, eq=False)
class Carved(_GivenSelection):
    share: float

    def _carved(
        self, effect: Effect, weights: Floats, error: float, df: int | None, residual_df: float
    ) -> CarvedLaw:
        wald = self.estimator.block(effect).wald
        variance = weights @ wald.covariance @ weights
        return CarvedLaw.of(
            float(weights @ wald.estimates),
            error,
            float(weights @ self.screening.trial(effect).estimate),
            float(noise_ratio(self.share) * np.sqrt(variance)),
            self._event(effect, weights * error / variance, with_own=True),
            df,
            residual_df,
        )

    def _law(
        self, effect: Effect, weights: Floats, estimate: float, error: float, df: float
    ) -> Law:
        return self._carved(effect, weights, error, None, df)

    def _joint_law(self, effect: Effect, wald: Wald, weights: Floats) -> Law:
        return self._carved(effect, weights, 1.0, wald.df, wald.residual_df)
