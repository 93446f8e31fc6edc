"""Checks of a factorial analysis on its own data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import nctdtr, stdtr

from selinf._checks.doubt import FALSE_ALARM, Diagnosis, Doubt
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf.factorial._dependence import dependence
from selinf.factorial._factors import signs
from selinf.factorial._plan import Plan
from selinf.factorial._two_level import TwoLevelAnalysis

# Noise passes a lower threshold so often that the intervals, given that, miss under 7%.
_HARMLESS_THRESHOLD = 0.37
# Below this, fission's two copies share enough of the variance's error to matter.
_LEAST_FISSION_DF = 40
_DF_PER_CONTRAST = 3
_LEAST_SHIFT = 0.75  # in standard errors
MOST_TERMS = 24  # that are checked for dependence
_MOST_SIGNS = 10_000_000


def is_exposed(method: str, df: float, contrasts: int = 1) -> bool:
    """Whether a method's intervals fail for an effect that is near its threshold."""
    least = _LEAST_FISSION_DF + _DF_PER_CONTRAST * (contrasts - 1)
    return method == "consistent" or (method in ("fission", "carving") and df < least)


def weak_effects(terms: tuple[str, ...], plan: Plan, df: float) -> list[Doubt]:
    if not terms:
        return []
    message = (
        f"{listing(terms)} passed the threshold narrowly. An effect that is selected by luck "
        "is overstated, and its interval misses too often"
    )
    if plan.adds_noise:
        message += f", even after {plan.method}, on {df:.0f} degrees of freedom"
    remedy = 'Pass method="conditional", which allows for the threshold.'
    if plan.is_tuned:
        remedy = 'Pass method="splitting", or fix `lam` and pass method="conditional".'
    return [Doubt("weak-effect", terms, f"{message}.", remedy)]


def outliers(studentised: Floats, df: int) -> Ints:
    rows = np.flatnonzero(np.abs(studentised) > 2.5)
    # Studentised by the other rows alone, a normal residual has Student's law.
    squares = studentised[rows] ** 2
    t = np.sqrt(squares * (df - 1) / np.maximum(df - squares, 1e-12))
    return rows[2 * stdtr(df - 1, -t) * len(studentised) < FALSE_ALARM]


def influence(terms: Sequence[str], labels: pd.Index, shifts: Floats, centre: str) -> list[Doubt]:
    """`shifts` says by how many standard errors deleting each outlier moves each term."""
    moves = shifts > _LEAST_SHIFT
    if not moves.any():
        return []
    moved = tuple(terms[j] for j in np.flatnonzero(moves.any(axis=0)).tolist())
    rows = tuple(labels[moves.any(axis=1)].tolist())
    subject = f"Row {listing(rows)} is" if len(rows) == 1 else f"Rows {listing(rows)} are"
    message = (
        f"{subject} far from {centre}. Leaving one out moves {listing(moved)} by up to "
        f"{shifts.max():.1f} standard errors."
    )
    remedy = (
        "Correct any error there. If the data are right, analyse a response with shorter "
        "tails, such as its logarithm or its ranks."
    )
    return [Doubt("influence", moved, message, remedy, rows)]


@dataclass(frozen=True, eq=False)
class Checks:
    """Of an analysis by arm means. Called when the doubts are first needed."""

    analysis: TwoLevelAnalysis
    y: Floats
    labels: pd.Index
    unused: pd.DataFrame

    def __call__(self) -> Diagnosis:
        analysis = self.analysis
        raw, arm = analysis.model.raw, analysis.arm
        fitted = raw.mean[arm]
        residual = self.y - fitted
        df = len(self.y) - len(raw.count)
        doubts = self._weak_effects()
        squares = residual @ residual
        if df < 2 or squares <= 1e-24 * (self.y @ self.y):
            return Diagnosis(tuple(doubts))
        spread = np.sqrt(squares / df * np.maximum(1 - 1 / raw.count, 0.5))
        studentised = residual / spread[arm]
        if raw.cell_cluster is None:
            doubts += self._dependence(studentised, df)
        if len(rows := outliers(studentised, df)):
            shift = np.abs(residual[rows]) / (raw.count[arm[rows]] - 1) / len(raw.count)
            shifts = shift[:, None] / analysis.std_error
            doubts += influence(analysis.selected, self.labels[rows], shifts, "the arm's mean")
        table = pd.DataFrame({"fitted": fitted, "residual": studentised}, self.labels, copy=False)
        return Diagnosis(tuple(doubts), table)

    def _weak_effects(self) -> list[Doubt]:
        """The selected effects whose true size could be as small as their threshold."""
        analysis, model = self.analysis, self.analysis.model
        selection, arms = model.selection, model.selecting
        if not (analysis.selected and is_exposed(analysis.plan.method, arms.effect_df)):
            return []
        kept = selection.kept[selection.tried]
        same_errors = model.used is arms
        errors = analysis.std_error if same_errors else arms.effect_errors(selection.selected)
        t, threshold = selection.sizes[kept] / errors, selection.cutoffs[kept] / errors
        # The noncentral t is slow and inaccurate at extremes, where the answer is plain.
        near = (threshold > _HARMLESS_THRESHOLD) & (t < 20 * threshold + 2)
        near[near] = nctdtr(min(arms.effect_df, 1e4), threshold[near], t[near]) < 0.95
        return weak_effects(tuple(compress(analysis.selected, near)), analysis.plan, arms.effect_df)

    def _dependence(self, studentised: Floats, df: int) -> list[Doubt]:
        """Of every main effect, since its selection may be at fault too, and the other terms."""
        model, arm = self.analysis.model, self.analysis.arm
        mains = [1 << bit for bit in range(len(model.factors.levels))]
        most = min(MOST_TERMS, max(_MOST_SIGNS // len(arm), 1))
        effects = list(dict.fromkeys([*model.selection.selected.tolist(), *mains]))[:most]
        sign = signs(np.array(effects), np.arange(model.factors.size)[:, None])
        terms = [model.factors.term(effect) for effect in effects]
        error = studentised.clip(-3, 3) / model.raw.count[arm]
        return dependence(terms, sign, arm, error, df, self.unused, self.y)
