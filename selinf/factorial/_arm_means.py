"""The paper's estimator: one Walsh-Hadamard transform of the arms' means gives every effect."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from selinf._line.wald import Wald
from selinf._problem.splitting import NoisyCopy
from selinf._utils.arrays import Floats, Mask
from selinf._utils.seeds import private_stream
from selinf.factorial._arms import Arms, Factors, effect_numbers, restricted, signs, to_effects
from selinf.factorial._estimator import Block, EffectTests, Estimator
from selinf.factorial._layout import Effect, Layout
from selinf.factorial._plan import Plan
from selinf.factorial._tuning import cross_validated_penalty

_ONE = np.ones((1, 1))


@dataclass(frozen=True, eq=False)
class ArmMeans(Estimator):
    layout: Layout
    factors: Factors
    arms: Arms  # of its own rows, or of its noisy copy
    whole: Arms  # of all the data
    singletons: str
    is_about_model: bool  # whether inference takes its residuals from the selected model
    _errors: dict[Effect, float] = field(default_factory=dict, init=False)

    arms_count_equally = True

    @classmethod
    def of(cls, layout: Layout, singletons: str, plan: Plan) -> Self:
        is_about_model = plan.covariance == "hc2"
        if is_about_model and plan.is_conditional:
            raise ValueError(
                'Conditioning needs the variance that the selection used; pass covariance="direct".'
            )
        factors = Factors(layout.levels)
        arms = Arms.of(factors, layout.arm, layout.y, layout.clusters, singletons)
        arms = replace(arms, is_student=plan.is_student)
        if arms.effect_errors(np.array([0, 1])).max() <= 1e-14 * np.abs(layout.y).max():
            raise ValueError(
                "The response does not vary within any arm, so it has no noise to measure."
            )
        return cls(layout, factors, arms, arms, singletons, is_about_model)

    @property
    def arms_recur(self) -> bool:
        return True

    @cached_property
    def _effects(self) -> Floats:
        return to_effects(self.arms.mean)

    def block(self, effect: Effect) -> Block:
        number = effect_numbers([effect])
        if effect not in self._errors:
            self._errors[effect] = self.arms.effect_errors(number).item()
        variance = self._errors[effect] ** 2 * _ONE
        return Block(Wald(self._effects[number], variance, self.arms.effect_df), _ONE)

    def obstacle(self, effect: Effect) -> str:
        return ""

    def tests(self, effects: Sequence[Effect]) -> EffectTests:
        numbers = effect_numbers(effects)
        values = self._effects[numbers]
        errors = self.arms.effect_errors(numbers)
        self._errors.update(zip(effects, errors.tolist(), strict=True))
        with np.errstate(divide="ignore", invalid="ignore"):  # clusters can cancel exactly
            length = np.abs(values) / errors
        return EffectTests(
            df=np.ones(len(numbers), dtype=np.int64),
            residual_df=np.full(len(numbers), self.arms.effect_df),
            length=length,
            size=np.abs(values),
            sign=np.sign(values),
        )

    def degrees_of_freedom(self, effect: Effect, weights: Floats) -> Floats:
        return np.full(len(weights), self.arms.effect_df)

    def _weights(self, effect: Effect) -> Floats:
        """On the arms' means."""
        return signs(effect_numbers([effect]), np.arange(self.factors.size)) / self.factors.size

    def covariances(self, effect: Effect, others: Sequence[Effect]) -> list[Floats]:
        with_every_effect = to_effects(self.arms.covariance_with(self._weights(effect)))
        return [value * _ONE for value in with_every_effect[effect_numbers(others)]]

    def contrasts(self, effect: Effect) -> Floats:
        # Any rows of an arm estimate its one mean, so a part of a split has the whole's targets.
        return (self._weights(effect) / self.whole.count)[None, self.layout.arm]

    def means(self, effect: Effect) -> tuple[Floats, Floats, Floats]:
        cells, _ = self.layout.distinct().cells(effect)
        members = cells == np.arange(2 ** len(effect))[:, None]
        estimate, covariance, df = self.arms.estimates(members / members.sum(axis=1, keepdims=True))
        return estimate, np.sqrt(np.diag(covariance)), df

    def residuals(self, selected: Sequence[Effect]) -> tuple[Floats, Floats]:
        arm = self.layout.arm
        return self.layout.y - self.whole.mean[arm], 1 / self.whole.count[arm]

    def penalty(
        self, kept: list[Effect], candidates: list[Effect], repeats: int, rng: np.random.Generator
    ) -> float:
        effects = np.append(np.sort(effect_numbers([(), *kept])), effect_numbers(candidates))
        return cross_validated_penalty(self.arms, effects, repeats, rng)

    def on(self, rows: Mask) -> Self:
        layout = self.layout
        clusters = None
        if layout.clusters is not None:
            clusters = pd.factorize(layout.clusters[rows])[0]
        arms = Arms.of(self.factors, layout.arm[rows], layout.y[rows], clusters, self.singletons)
        return replace(self, arms=replace(arms, is_student=self.whole.is_student))

    def noisy_copies(self, share: float, seed: int) -> tuple[Self, Self]:
        copy = NoisyCopy(self.arms.mean, self.arms.noise(private_stream(seed)), share)
        f = replace(self.arms, mean=copy.f, inflation=1 / share)
        g = replace(self.arms, mean=copy.g, inflation=1 / (1 - share))
        return replace(self, arms=f), replace(self, arms=g)

    def after(self, selected: Sequence[Effect]) -> Self:
        if not self.is_about_model:
            return self
        fitted = restricted(self.whole.mean, effect_numbers(selected))
        return replace(self, arms=self.arms.about(fitted))
