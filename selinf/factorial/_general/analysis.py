"""The tables of an analysis by regressions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np
import pandas as pd
from scipy.special import ndtri

from selinf._result.tables import COLUMNS, term_table, wald_columns
from selinf._table.sources import text_index
from selinf._utils.arrays import Floats
from selinf.factorial._analysis import Analysis
from selinf.factorial._general.aliases import Aliases, empty_cells
from selinf.factorial._general.layout import Effect, Layout
from selinf.factorial._general.regression import Regression, Untestable
from selinf.factorial._general.screening import Screening
from selinf.factorial._general.selective import Ordinary

_MOST_LISTED = 500  # effects whose aliases are listed, beside the candidates


@dataclass(frozen=True, eq=False)
class Rows:
    """Labelled contrasts of one effect. Those that the design does not determine have no row."""

    inference: Ordinary
    labels: list[str]
    weights: Floats
    df: Floats

    @classmethod
    def of(cls, inference: Ordinary, labels: Sequence[str], contrasts: Floats) -> "Rows":
        weights = contrasts @ inference.block.to_coefficients
        return cls(inference, list(labels), weights, inference.degrees_of_freedom(weights))

    @classmethod
    def deviations(cls, inference: Ordinary) -> "Rows":
        block = inference.block
        labels, contrasts = inference.regression.layout.deviations(block.effect)
        sizes = np.linalg.norm(contrasts @ block.to_coefficients, axis=1)
        has_rows = sizes > 1e-7 * sizes.max()
        return cls.of(inference, np.array(labels)[has_rows].tolist(), contrasts[has_rows])

    def values(self, level: float) -> Floats:
        return self.inference.rows(self.weights, self.df, level)


def _table(parts: Sequence[Rows], level: float) -> pd.DataFrame:
    labels = [label for part in parts for label in part.labels]
    return term_table(labels, np.vstack([_blank(0), *(part.values(level) for part in parts)]))


def _blank(rows: int) -> Floats:
    return np.full((rows, len(COLUMNS)), np.nan)


@dataclass(frozen=True, eq=False)
class GeneralAnalysis(Analysis):
    raw: Regression
    screening: Screening
    alias_search: Aliases
    ordinary: Mapping[Effect, Ordinary]  # of each selected effect, from all the data
    selective: Mapping[Effect, Ordinary]

    @property
    def layout(self) -> Layout:
        return self.raw.layout

    @property
    def levels(self) -> dict[str, list[object]]:
        return {factor.name: list(factor.levels) for factor in self.layout.labelled.values()}

    @property
    def randomised(self) -> list[str]:
        return [factor.name for factor in self.layout.factors if not factor.is_moderator]

    @property
    def selected(self) -> list[str]:
        return [self.layout.term(effect) for effect in self.selective]

    @cached_property
    def _ordinary_rows(self) -> list[Rows]:
        return [Rows.deviations(inference) for inference in self.ordinary.values()]

    @cached_property
    def _rows(self) -> list[Rows]:
        return [
            Rows(own, same.labels, same.weights, same.df)
            if own.regression is self.raw
            else Rows.deviations(own)
            for own, same in zip(self.selective.values(), self._ordinary_rows, strict=True)
        ]

    def table(self, level: float) -> pd.DataFrame:
        return _table(self._rows, level)

    def naive(self, level: float) -> pd.DataFrame:
        return _table(self._ordinary_rows, level)

    def tests(self) -> tuple[list[int], list[float]]:
        each = self.selective.values()
        return [own.block.df for own in each], [own.p_value() for own in each]

    def targets(self, mean: Floats) -> Floats:
        targets = [np.empty(0)]
        for rows in self._rows:
            regression = rows.inference.regression
            contrasts, _ = regression.contrasts(rows.inference.block.effect)
            projection = regression.weighted(mean[regression.rows]) @ contrasts.columns
            targets.append(rows.weights @ projection)
        return np.concatenate(targets)

    def _differences(
        self, effects: Mapping[Effect, Ordinary | None], baselines: Mapping[str, int], level: float
    ) -> pd.DataFrame:
        names, parts = [], [_blank(0)]
        for effect, inference in effects.items():
            labels, contrasts = self.layout.differences(effect, baselines)
            values = _blank(len(labels))
            if inference and (known := inference.block.estimable(contrasts)).any():
                values[known] = Rows.of(inference, labels, contrasts[known]).values(level)
            names += labels
            parts.append(values)
        return term_table(names, np.vstack(parts))

    def amce(self, baselines: Mapping[str, int] | None, level: float) -> pd.DataFrame:
        return self._differences(self.selective, baselines or {}, level)

    def every_amce(self, baselines: Mapping[str, int], level: float) -> pd.DataFrame:
        mains: dict[Effect, Ordinary | None] = {}
        for effect in self.layout.effects(1):
            try:
                mains[effect] = Ordinary(self.raw, self.raw.block(effect))
            except Untestable:  # the notes say why
                mains[effect] = None
        return self._differences(mains, baselines, level)

    def means(self, names: Sequence[str], level: float) -> Floats:
        position = {factor.name: j for j, factor in self.layout.labelled.items()}
        effect = tuple(position[name] for name in names)
        has_rows = self.layout.counts(effect).ravel() > 0
        estimate, error, df = self.raw.means(self.layout.cells(effect)[0])
        error = np.where(error > 0, error, np.nan)
        values = _blank(len(has_rows))
        values[has_rows] = np.column_stack(list(wald_columns(estimate, error, level, df).values()))
        return values

    def candidates(self) -> pd.DataFrame:
        trials = self.screening.trials
        blocks = [trial.block for trial in trials.values()]
        p_value = np.array([block.p_value for block in blocks])
        sign = [
            np.sign((block.to_coefficients @ block.estimate).item())
            if len(block.to_coefficients) == 1
            else 1
            for block in blocks
        ]
        columns = {
            "order": [len(effect) for effect in trials],
            "z": -ndtri(np.maximum(p_value, 1e-300) / 2) * sign,
            "selected": [trial.passed for trial in trials.values()],
            "df": [block.df for block in blocks],
            "residual_df": [float(block.residual_df) for block in blocks],
            "F": [block.length**2 / block.df for block in blocks],
            "p_value": p_value,
        }
        return pd.DataFrame(columns, text_index(map(self.layout.term, trials), "term"))

    def parents(self) -> dict[str, list[str]]:
        term = self.layout.term
        return {
            term(effect): [
                term(parent)
                for parent in combinations(effect, len(effect) - 1)
                if parent in self.selective
            ]
            for effect in self.selective
        }

    def arms(self) -> pd.DataFrame:
        layout = self.layout
        levels = {
            factor.name: pd.Categorical.from_codes(factor.values, factor.levels)
            for factor in layout.distinct().labelled.values()
        }
        totals = np.bincount(layout.arm, layout.weights * layout.y)
        means = totals / np.bincount(layout.arm, layout.weights)
        index = pd.MultiIndex.from_frame(pd.DataFrame(levels))
        return pd.DataFrame({"rows": layout.arm_sizes, "mean": means}, index).sort_index()

    @cached_property
    def aliases(self) -> list[tuple[str, str, int]]:
        search, layout = self.alias_search, self.layout
        every = chain.from_iterable(map(layout.effects, range(1, search.order + 1)))
        effects = dict.fromkeys([*islice(every, _MOST_LISTED), *self.screening.trials])
        found = []
        for effect in effects if search.is_orthogonal else ():
            term = layout.term(effect)
            found += [(term, layout.term(other), df) for other, df in search.of(effect).items()]
            if df := search.confounded(effect):
                found.append((term, " + ".join(layout.kept), df))
        return found

    @cached_property
    def empty_cells(self) -> dict[str, list[str]]:
        effects = dict.fromkeys([*self.layout.effects(2), *self.screening.trials])
        found = empty_cells(self.layout, effects)
        return {self.layout.term(effect): cells for effect, cells in found.items()}
