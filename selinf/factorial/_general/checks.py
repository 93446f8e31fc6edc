"""Checks of an analysis by regressions on its own data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, row_squares
from selinf.factorial import _doubts as shared
from selinf.factorial._dependence import dependence
from selinf.factorial._general.analysis import GeneralAnalysis
from selinf.factorial._general.layout import Effect
from selinf.factorial._general.regression import TOO_FEW
from selinf.factorial._plan import Plan

_MERGE = "Merge the rare levels with others."
_HARMLESS_CHANCE = 0.71  # that noise passes; the intervals, given that, then miss under 7%


@dataclass(frozen=True, eq=False)
class Checks:
    """Called when the doubts are first needed."""

    analysis: GeneralAnalysis
    plan: Plan
    labels: pd.Index
    unused: pd.DataFrame

    def __call__(self) -> Diagnosis:
        raw = self.analysis.raw
        doubts = [*self._weak_effects(), *self._lone_cells(), *self._untested()]
        basis = raw.residual_basis(list(self.analysis.ordinary))
        residual = raw.response - basis @ (raw.response @ basis)
        df = len(basis) - basis.shape[1]
        squares = np.sum(residual**2 / raw.layout.weights)
        if df < 2 or squares <= 1e-24 * (raw.layout.y @ raw.layout.y):
            return Diagnosis(tuple(doubts))
        left = np.maximum(1 - row_squares(basis), 0.1)
        studentised = residual / raw.root / np.sqrt(squares / df * left)
        if raw.layout.clusters is None:  # then the rows are in the data's order
            doubts += self._dependence(studentised, df)
        doubts += self._influence(residual / left, studentised, df)
        columns = {"fitted": raw.layout.y - residual / raw.root, "residual": studentised}
        table = pd.DataFrame(columns, self.labels[raw.rows]).iloc[np.argsort(raw.rows)]
        return Diagnosis(tuple(doubts), table)

    def _weak_effects(self) -> list[Doubt]:
        weak, least_df = [], np.inf
        for effect in self.analysis.selective:
            trial = self.analysis.screening.trials[effect]
            block = trial.block
            threshold = block.length * trial.cutoff / trial.size if trial.cutoff else 0.0
            spread = np.sqrt(1 + threshold**2 / (2 * block.residual_df))
            if (
                shared.is_exposed(self.plan.method, block.residual_df, block.df)
                and block.chance_above(threshold) < _HARMLESS_CHANCE
                and block.length < threshold + 1.645 * spread
            ):
                weak.append(self.analysis.layout.term(effect))
                least_df = min(least_df, block.residual_df)
        return shared.weak_effects(tuple(weak), self.plan, least_df)

    def _untested(self) -> list[Doubt]:
        """A factor that could not be tested must not pass for one without an effect."""
        untested = self.analysis.screening.untested
        mains = [effect for effect in untested if len(effect) == 1 and untested[effect] == TOO_FEW]
        terms = tuple(map(self.analysis.layout.term, mains))
        if not terms:
            return []
        message = (
            f"Too few rows or clusters saw some level of {listing(terms)} for it to be tested."
        )
        return [Doubt("untestable", terms, message, _MERGE)]

    def _lone_cells(self) -> list[Doubt]:
        """A combination that one cluster alone has seen shows no variation between clusters."""
        layout = self.analysis.layout
        if layout.clusters is None:
            return []
        terms = []
        for effect in self.analysis.selective:
            cells, _ = layout.cells(effect)
            seen = np.unique(cells * len(self.labels) + layout.clusters) // len(self.labels)
            if (np.bincount(seen) == 1).any():
                terms.append(layout.term(effect))
        if not terms:
            return []
        message = (
            f"Only one cluster saw some level of {listing(terms)}, so the standard errors that "
            "involve it may be too small."
        )
        return [Doubt("few-events", tuple(terms), message, _MERGE)]

    def _pattern(self, effect: Effect) -> Floats:
        """For each row, whether the effect is high or low: a contrast with weights of one size."""
        layout, block = self.analysis.layout, self.analysis.screening.trials[effect].block
        fitted = layout.columns(effect) @ (block.to_coefficients @ block.estimate)
        return np.where(fitted > np.median(np.unique(fitted)), 1.0, -1.0)

    def _dependence(self, studentised: Floats, df: int) -> list[Doubt]:
        """Of the selected effects, and of every main one, whose selection may be at fault too."""
        raw, layout = self.analysis.raw, self.analysis.layout
        mains = [effect for effect in self.analysis.screening.trials if len(effect) == 1]
        effects = list(dict.fromkeys([*self.analysis.selective, *mains]))[: shared.MOST_TERMS]
        sign = np.column_stack([self._pattern(effect) for effect in effects])
        arm = np.arange(len(layout))
        if raw.arms_recur:
            arm = layout.arm
            sign = sign[np.unique(arm, return_index=True)[1]]
        terms = [layout.term(effect) for effect in effects]
        error = studentised.clip(-3, 3) * layout.weights
        return dependence(terms, sign, arm, error, df, self.unused, layout.y)

    def _influence(self, deleted: Floats, studentised: Floats, df: int) -> list[Doubt]:
        """`deleted` has each row's residual from a fit without it."""
        analysis = self.analysis
        rows = shared.outliers(studentised, df)
        if not (len(rows) and analysis.ordinary):
            return []
        shifts = []
        for effect, own in analysis.ordinary.items():
            moves = analysis.raw.contrasts(effect)[0].columns[rows] * deleted[rows, None]
            _, weights = analysis.layout.deviations(effect)
            weights = weights @ own.block.to_coefficients
            errors = np.sqrt(np.diag(weights @ own.block.covariance @ weights.T))
            has_row = errors > 1e-7 * errors.max()
            shifts.append(np.abs(moves @ weights[has_row].T / errors[has_row]).max(axis=1))
        labels = self.labels[analysis.raw.rows[rows]]
        return shared.influence(analysis.selected, labels, np.column_stack(shifts), "its fit")
