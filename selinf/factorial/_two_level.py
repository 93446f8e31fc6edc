"""The paper's analysis of a complete two-level design, by the means of its arms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from selinf._law.laws import Law
from selinf._result.tables import law_table, table_of, wald_columns, wald_table
from selinf._table.sources import text_index
from selinf._utils.arguments import counted, listing
from selinf._utils.arrays import Floats, Ints, Mask
from selinf.factorial._analysis import Analysis
from selinf.factorial._arms import Arms, split_rows
from selinf.factorial._factors import Factors, to_arms, to_effects
from selinf.factorial._model import WorkingModel, estimates
from selinf.factorial._plan import Plan
from selinf.factorial._selection import select
from selinf.factorial._tuning import cross_validated_penalty


@dataclass(frozen=True, eq=False)
class TwoLevelAnalysis(Analysis):
    model: WorkingModel
    plan: Plan
    arm: Ints  # of each row
    ordinary: Arms  # all the data, with the residuals that the plan asks for

    @classmethod
    def of(
        cls,
        factors: Factors,
        arm: Ints,
        y: Floats,
        cluster: Ints | None,
        singletons: str,
        plan: Plan,
        rng: np.random.Generator,
    ) -> "TwoLevelAnalysis":
        if plan.method in ("conditional", "carving") and plan.covariance == "hc2":
            raise ValueError(
                'Conditioning needs the variance that the selection used; pass covariance="direct".'
            )
        raw = replace(Arms.of(factors, arm, y, cluster, singletons), is_student=plan.is_student)
        if raw.effect_errors(np.array([0, 1])).max() <= 1e-14 * np.abs(y).max():
            raise ValueError(
                "The response does not vary within any arm, so it has no noise to measure."
            )
        selecting, used = raw.fission(plan.share, rng) if plan.adds_noise else (raw, raw)
        if plan.method == "splitting":
            parts = split_rows(factors, arm, y, cluster, singletons, plan.share, rng)
            selecting, used = (replace(part, is_student=plan.is_student) for part in parts)
        settings = plan.settings

        def threshold(order: int, candidates: Ints, kept: Mask) -> tuple[Floats, float]:
            value = settings[order - 1]
            if not plan.is_lasso:
                bound = -stdtrit(selecting.effect_df, value / (2 * len(candidates)))
                return bound * selecting.effect_errors(candidates), bound
            if value is None:
                effects = np.append(np.flatnonzero(kept), candidates)
                value = cross_validated_penalty(selecting, effects, plan.repeats, rng)
            return np.full(len(candidates), value * (1 + 1e-12)), value

        heredity = plan.heredity if plan.forward else None
        chosen = select(to_effects(selecting.mean), plan.top, plan.tested, heredity, threshold)
        ordinary = raw
        if plan.covariance == "hc2":
            fitted = to_arms(to_effects(raw.mean) * chosen.kept)
            ordinary, used = raw.about(fitted), used.about(fitted)
        return cls(WorkingModel(factors, chosen, selecting, used, raw), plan, arm, ordinary)

    @property
    def _numbers(self) -> Ints:
        return self.model.selection.selected

    @property
    def levels(self) -> dict[str, list[Any]]:
        return {name: list(levels) for name, levels in self.model.factors.levels.items()}

    @cached_property
    def selected(self) -> list[str]:
        return [self.model.factors.term(effect) for effect in self._numbers]

    @property
    def family_size(self) -> int:
        return sum(comb(len(self.levels), order) for order in range(1, self.plan.top + 1))

    @cached_property
    def std_error(self) -> Floats:
        return self.model.used.effect_errors(self._numbers)

    @cached_property
    def _laws(self) -> Sequence[Law]:
        if self.plan.method == "carving":
            return self.model.carved(self.plan.share)
        return self.model.screened(is_t_test=not self.plan.is_lasso)

    def table(self, level: float) -> pd.DataFrame:
        if self.plan.method in ("conditional", "carving"):
            return law_table(dict(zip(self.selected, self._laws, strict=True)), level)
        used = self.model.used
        family = self.family_size if self.plan.method == "simultaneous" else 1
        estimate = to_effects(used.mean)[self._numbers]
        columns = wald_columns(estimate, self.std_error, 1 - (1 - level) / family, used.effect_df)
        columns["p_value"] = np.minimum(columns["p_value"] * family, 1)
        return table_of(columns, text_index(self.selected, "term"))

    def _ordinary_table(self, effects: Ints, errors: Floats, level: float) -> pd.DataFrame:
        terms = [self.model.factors.term(effect) for effect in effects]
        estimate = to_effects(self.ordinary.mean)[effects]
        return wald_table(terms, estimate, errors, level, self.ordinary.effect_df)

    def naive(self, level: float) -> pd.DataFrame:
        is_same = self.ordinary is self.model.used
        errors = self.std_error if is_same else self.ordinary.effect_errors(self._numbers)
        return self._ordinary_table(self._numbers, errors, level)

    def tests(self) -> tuple[list[int], list[float]]:
        return [1] * len(self.selected), self.table(0.95)["p_value"].tolist()

    def targets(self, mean: Floats) -> Floats:
        return to_effects(np.bincount(self.arm, mean) / np.bincount(self.arm))[self._numbers]

    def _as_differences(
        self, table: pd.DataFrame, effects: Ints, baselines: Mapping[str, int] | None
    ) -> pd.DataFrame:
        scale = 2.0 ** np.bitwise_count(effects)
        table[["estimate", "std_error", "conf_low", "conf_high"]] *= scale[:, None]
        if baselines is None:
            return table
        labels, swapped = [], 0
        for bit, (name, pair) in enumerate(self.levels.items()):
            labels.append(f"{name}[{pair[1 - baselines.get(name, 0)]}]")
            swapped |= baselines.get(name, 0) << bit
        sign = 1.0 - 2 * (np.bitwise_count(effects & swapped) % 2)
        table["estimate"] *= sign
        limits = ["conf_low", "conf_high"]
        table[limits] = np.sort(table[limits].to_numpy() * sign[:, None], axis=1)
        names = [
            ":".join(label for bit, label in enumerate(labels) if effect >> bit & 1)
            for effect in effects
        ]
        return table.set_axis(text_index(names, "term"))

    def amce(self, baselines: Mapping[str, int] | None, level: float) -> pd.DataFrame:
        return self._as_differences(self.table(level), self._numbers, baselines)

    def every_amce(self, baselines: Mapping[str, int], level: float) -> pd.DataFrame:
        mains = 1 << np.arange(len(self.levels))
        table = self._ordinary_table(mains, self.ordinary.effect_errors(mains), level)
        return self._as_differences(table, mains, baselines)

    def means(self, names: Sequence[str], level: float) -> Floats:
        cells = list(product(*(self.levels[name] for name in names)))
        matching = np.array(
            [self.model.factors.matching(dict(zip(names, cell, strict=True))) for cell in cells]
        )
        weights = matching / matching.sum(axis=1, keepdims=True)
        return estimates(self.model.raw, list(map(str, cells)), weights, level)[0].to_numpy()

    def candidates(self) -> pd.DataFrame:
        model, tried = self.model, self.model.selection.tried
        z = to_effects(model.selecting.mean)[tried] / model.selecting.effect_errors(tried)
        columns = {
            "order": np.bitwise_count(tried).astype(int),
            "z": z,
            "selected": model.selection.kept[tried],
        }
        return pd.DataFrame(columns, pd.Index(map(model.factors.term, tried), name="term"))

    def parents(self) -> dict[str, list[str]]:
        factors, kept = self.model.factors, self.model.selection.kept
        return {
            factors.term(effect): [
                factors.term(effect ^ 1 << bit)
                for bit in range(len(self.levels))
                if effect >> bit & 1 and kept[effect ^ 1 << bit]
            ]
            for effect in self._numbers
        }

    def arms(self) -> pd.DataFrame:
        model = self.model
        index = pd.MultiIndex.from_frame(model.factors.table(np.arange(model.factors.size)))
        restricted = model.restrict(model.used.mean)
        columns = {"rows": model.raw.count, "mean": model.raw.mean, "restricted": restricted}
        return pd.DataFrame(columns, index)

    def working_model(self) -> WorkingModel:
        return self.model

    def notes(self) -> list[str]:
        later = [f"{name}={pair[1]}" for name, pair in self.levels.items()]
        guarantee = self.plan.guarantee(self.family_size)
        if self.model.is_split:
            guarantee += " Restricted contrasts still omit the unselected effects."
        elif self.plan.method != "consistent":
            guarantee += " Contrasts still rest on the selection being right."
        return [
            "Target: each factorial effect over all arms, with factors coded -1 and +1. A main "
            "effect is half the difference between its levels; `amce()` gives the whole.",
            f"Coded +1: {listing(later, 30)}.",
            guarantee,
            *_variance_notes(self.model.raw, self.plan.covariance, self.model.used.effect_df),
        ]


def _variance_notes(arms: Arms, covariance: str, df: float) -> list[str]:
    source = (
        "from the selected model's residuals (HC2)" if covariance == "hc2" else "within each arm"
    )
    notes = [f"Variances are estimated {source}, with rows taken to be independent."]
    if arms.cell_cluster is not None:
        clusters = int(arms.cell_cluster.max()) + 1
        notes = [f"Variances are estimated {source}, allowing for {clusters:,} clusters."]
    if np.isfinite(df):
        notes[0] += f" Effects have a t law on {df:,.{1 if df < 100 else 0}f} degrees of freedom."
    else:
        notes[0] += " Normal quantiles take them as known, which needs many rows."
    if single := int(np.sum(arms.cells == 1)):
        notes.append(
            f"{counted(single, 'arm')} could show no variance, and took a conservative one."
        )
    return notes
