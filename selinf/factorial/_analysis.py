"""The procedure, which is one for both estimators: select, then tabulate."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, compress, islice

import numpy as np
import pandas as pd
from scipy.special import ndtri

from selinf._line.wald import chance_above
from selinf._problem.splitting import split_rows
from selinf._result.tables import COLUMNS, term_table, tests_table, wald_columns
from selinf._table.sources import text_index
from selinf._utils import limits
from selinf._utils.arrays import Floats
from selinf._utils.seeds import private_stream
from selinf.factorial._aliases import AliasStructure, empty_cells
from selinf.factorial._arm_means import ArmMeans
from selinf.factorial._arms import effect_numbers
from selinf.factorial._contrasts import WorkingModel
from selinf.factorial._estimator import EffectTests, Estimator
from selinf.factorial._layout import Effect, Layout
from selinf.factorial._plan import AFTER_SPLIT, Plan
from selinf.factorial._reading import by_arms
from selinf.factorial._regression import Regression
from selinf.factorial._screening import Screening, screen
from selinf.factorial._selective import Carved, Conditional, EffectRows, Ordinary, Simultaneous

_LEAST_ALIAS_ORDER = 3
_MOST_LISTED = 500  # effects whose aliases are listed, beside the candidates


def analyse(
    layout: Layout, plan: Plan, average: str | None, singletons: str, seed: int
) -> "Analysis":
    whole = _estimator(layout, plan, average, singletons)
    rng = private_stream(seed)
    selecting = inferring = whole
    if plan.adds_noise:
        selecting, inferring = whole.noisy_copies(plan.share, seed)
    elif plan.method == "splitting":
        selecting, inferring = _split(whole, layout, plan.share, rng)
    aliases = AliasStructure(layout, max(plan.top, _LEAST_ALIAS_ORDER))
    screening = screen(selecting, aliases, plan, rng)
    if plan.method == "splitting":
        _require_the_same_effects(screening.selected, whole, inferring)

    ordinary = Ordinary(whole.after(screening.selected))
    inferring = ordinary.estimator if inferring is whole else inferring.after(screening.selected)
    selective = Ordinary(inferring)
    if plan.method == "conditional":
        selective = Conditional(whole, screening)
    elif plan.method == "carving":
        selective = Carved(whole, screening, plan.share)
    elif plan.method == "simultaneous":
        selective = Simultaneous(inferring, layout.count_effects(plan.top))
    return Analysis(layout, plan, whole, inferring, screening, aliases, ordinary, selective)


def _estimator(layout: Layout, plan: Plan, average: str | None, singletons: str) -> Estimator:
    is_papers = layout.is_papers and average != "rows"
    if is_papers and plan.covariance in ("direct", "robust", "hc2"):
        return ArmMeans.of(layout, singletons, plan)
    limits.check_limit(
        sum(factor.width for factor in layout.factors),
        len(layout) - 1,
        "The factors' main effects have {} contrasts",
        "the rows cannot determine more, so use fewer factors or levels",
    )
    arms_count_equally = is_papers or average == "arms"
    weighted = by_arms(layout) if arms_count_equally else layout
    return Regression(weighted, np.arange(len(layout)), plan, arms_count_equally)


def _split(
    whole: Estimator, layout: Layout, share: float, rng: np.random.Generator
) -> tuple[Estimator, Estimator]:
    """A random `share` of the clusters, or of each arm's rows, and the rest."""
    selects = split_rows(len(layout), layout.clusters, share, rng, strata=layout.arm, fewest=1)
    if min(selects.sum(), (~selects).sum()) < 2:
        raise ValueError(
            f"A `share` of {share:g} leaves one part of the split without rows enough."
        )
    try:
        return whole.on(selects), whole.on(~selects)
    except ValueError as error:
        raise ValueError(f"{AFTER_SPLIT}, {error}") from None


def _require_the_same_effects(selected: list[Effect], whole: Estimator, part: Estimator) -> None:
    for effect in selected:
        reason = whole.obstacle(effect) or part.obstacle(effect)
        if not reason and part.block(effect).wald.df != whole.block(effect).wald.df:
            reason = "lacks some of its combinations"
        if reason:
            raise ValueError(f"{AFTER_SPLIT}, `{whole.layout.term(effect)}` {reason}.")


@dataclass(frozen=True, eq=False)
class Analysis:
    """A baseline is the position of a level, by the name of its factor."""

    layout: Layout
    plan: Plan
    whole: Estimator  # of all the data
    inferring: Estimator  # of what the selection did not use, if it was given only a part
    screening: Screening
    alias_search: AliasStructure
    ordinary: Ordinary
    selective: Ordinary

    @cached_property
    def selected(self) -> list[str]:
        return [self.layout.term(effect) for effect in self.screening.selected]

    def _deviations(self, inference: Ordinary) -> tuple[list[str], list[EffectRows]]:
        """The rows of the table. A level that the design does not determine has none."""
        names: list[str] = []
        parts = []
        for effect in self.screening.selected:
            labels, contrasts = self.layout.deviations(effect)
            weights = contrasts @ inference.estimator.block(effect).to_coefficients
            if len(weights) > 1:
                sizes = np.linalg.norm(weights, axis=1)
                has_rows = sizes > 1e-7 * sizes.max()
                labels = list(compress(labels, has_rows))
                weights = weights[has_rows]
            names += labels
            parts.append(inference.rows(effect, weights))
        return names, parts

    @cached_property
    def ordinary_rows(self) -> tuple[list[str], list[EffectRows]]:
        return self._deviations(self.ordinary)

    @cached_property
    def _rows(self) -> tuple[list[str], list[EffectRows]]:
        if self.selective.estimator is self.ordinary.estimator:
            return self.ordinary_rows
        return self._deviations(self.selective)

    def table(self, level: float) -> pd.DataFrame:
        return _table(self.selective, *self._rows, level)

    def naive(self, level: float) -> pd.DataFrame:
        return _table(self.ordinary, *self.ordinary_rows, level)

    def tests(self) -> pd.DataFrame:
        effects = self.screening.selected
        df = [self.selective.estimator.block(effect).wald.df for effect in effects]
        p_value = [self.selective.p_value(effect) for effect in effects]
        return tests_table(text_index(self.selected, "term"), df, p_value)

    def targets(self, mean: Floats) -> Floats:
        estimator = self.selective.estimator
        centred = mean - mean.mean()
        parts = [
            part.weights @ (estimator.contrasts(part.effect) @ centred) for part in self._rows[1]
        ]
        return np.concatenate([np.empty(0), *parts])

    def _differences(
        self,
        inference: Ordinary,
        effects: Iterable[Effect],
        baselines: Mapping[str, int],
        level: float,
    ) -> pd.DataFrame:
        """A difference that the design does not determine is blank; the notes say why."""
        names = []
        parts = [_blank(0)]
        for effect in effects:
            labels, contrasts = self.layout.differences(effect, baselines)
            values = _blank(len(labels))
            if not inference.estimator.obstacle(effect):
                block = inference.estimator.block(effect)
                known = block.estimable(contrasts)
                if known.any():
                    rows = inference.rows(effect, contrasts[known] @ block.to_coefficients)
                    values[known] = inference.columns([rows], level)
            names += labels
            parts.append(values)
        return term_table(names, np.vstack(parts))

    def amce(self, baselines: Mapping[str, int] | None, level: float) -> pd.DataFrame:
        table = self._differences(self.selective, self.screening.selected, baselines or {}, level)
        if baselines is None and isinstance(self.whole, ArmMeans):
            table.index = text_index(self.selected, "term")
        return table

    def every_amce(self, baselines: Mapping[str, int], level: float) -> pd.DataFrame:
        return self._differences(self.ordinary, self.layout.effects(1), baselines, level)

    def means(self, names: Sequence[str], level: float) -> Floats:
        """A table's columns for the mean at each combination of these factors, the last fastest."""
        position = {factor.name: j for j, factor in self.layout.labelled.items()}
        effect = tuple(position[name] for name in names)
        has_rows = self.layout.counts(effect).ravel() > 0
        estimate, error, df = self.whole.means(effect)
        error = np.where(error > 0, error, np.nan)
        values = _blank(len(has_rows))
        values[has_rows] = np.column_stack(list(wald_columns(estimate, error, level, df).values()))
        return values

    def candidates(self) -> pd.DataFrame:
        screening = self.screening
        tests = screening.tests
        p_value = chance_above(tests.length, tests.df, tests.residual_df)
        columns = {
            "order": [len(effect) for effect in screening.tried],
            "z": tests.sign * _normal_size(p_value, tests),
            "selected": screening.passed.copy(),
            "df": tests.df.copy(),
            "residual_df": tests.residual_df.copy(),
            "F": tests.length**2 / tests.df,
            "p_value": p_value,
        }
        return pd.DataFrame(columns, text_index(map(self.layout.term, screening.tried), "term"))

    def parents(self) -> dict[str, list[str]]:
        """Of each selected effect, those that were selected."""
        names = dict(zip(self.screening.selected, self.selected, strict=True))
        return {
            name: [
                names[parent] for parent in combinations(effect, len(effect) - 1) if parent in names
            ]
            for effect, name in names.items()
        }

    def arms(self) -> pd.DataFrame:
        layout = self.layout
        levels = {
            factor.name: pd.Categorical.from_codes(factor.values, factor.levels)
            for factor in layout.distinct().labelled.values()
        }
        totals = np.bincount(layout.arm, layout.weights * layout.y)
        columns = {
            "rows": layout.arm_sizes,
            "mean": totals / np.bincount(layout.arm, layout.weights),
        }
        table = pd.DataFrame(columns, pd.MultiIndex.from_frame(pd.DataFrame(levels)))
        if not isinstance(self.whole, ArmMeans):
            return table.sort_index()
        return table.assign(restricted=self.working_model.restrict(self.working_model.used.mean))

    @cached_property
    def aliases(self) -> list[tuple[str, str, int]]:
        """An effect, what it is aliased with, and the number of contrasts that they share."""
        search = self.alias_search
        layout = self.layout
        if not (search.is_fraction or (layout.kept and search.is_orthogonal)):
            return []
        every = chain.from_iterable(map(layout.effects, range(1, search.order + 1)))
        effects = dict.fromkeys([*islice(every, _MOST_LISTED), *self.screening.tried])
        found = []
        for effect in effects:
            term = layout.term(effect)
            found += [(term, layout.term(other), df) for other, df in search.of(effect).items()]
            if df := search.confounded(effect):
                found.append((term, " + ".join(layout.kept), df))
        return found

    @cached_property
    def empty_cells(self) -> dict[str, list[str]]:
        if self.layout.is_complete:
            return {}
        effects = dict.fromkeys([*self.layout.effects(2), *self.screening.tried])
        found = empty_cells(self.layout, effects)
        return {self.layout.term(effect): cells for effect, cells in found.items()}

    @cached_property
    def working_model(self) -> WorkingModel:
        whole = self.whole
        selecting = self.screening.estimator
        inferring = self.inferring
        if not isinstance(whole, ArmMeans):
            raise ValueError(
                "Contrasts of arms, and the best arm, need the paper's analysis by arm means: "
                "two-level factors, rows in every arm, and no `keep`, `weights` or `moderators`. "
                "Use `amce()` or `marginal_means(by=...)`, or selinf.factorial.collapse."
            )
        assert isinstance(selecting, ArmMeans) and isinstance(inferring, ArmMeans)
        tried = effect_numbers(self.screening.tried)
        cutoffs = self.screening.cutoffs
        if not self.plan.is_lasso:
            cutoffs = cutoffs * selecting.arms.effect_errors(tried)
        return WorkingModel(
            factors=whole.factors,
            tried=tried,
            cutoffs=cutoffs,
            selected=tried[self.screening.passed],
            selecting=selecting.arms,
            used=inferring.arms,
            raw=whole.arms,
        )


def _table(
    inference: Ordinary, labels: list[str], parts: list[EffectRows], level: float
) -> pd.DataFrame:
    return term_table(labels, inference.columns(parts, level) if parts else _blank(0))


def _blank(rows: int) -> Floats:
    return np.full((rows, len(COLUMNS)), np.nan)


def _normal_size(p_value: Floats, tests: EffectTests) -> Floats:
    """That of the z-statistic with the same p-value."""
    # Where the p-value underflows, the log of either tail is close to the log of its density.
    squares = tests.length**2
    if np.isfinite(tests.residual_df).all():
        squares = tests.residual_df * np.log1p(squares / tests.residual_df)
    size = -ndtri(np.maximum(p_value, 1e-300) / 2)
    return np.where(p_value > 1e-300, size, np.maximum(size, np.sqrt(squares)))
