"""Checks of a factorial analysis on its own data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import nctdtr, stdtr

from selinf._core.arrays import Floats, Ints
from selinf._core.checks import listing
from selinf._core.doubts.doubt import FALSE_ALARM, Diagnosis, Doubt
from selinf.factorial._dependence import dependence
from selinf.factorial._model import WorkingModel

# Noise passes a lower threshold so often that the intervals, given that, miss under 7%.
_HARMLESS_THRESHOLD = 0.37
# Below this, fission's two copies share enough of the variance's error to matter.
_LEAST_FISSION_DF = 40
_LEAST_SHIFT = 0.75  # in standard errors
_MOST_TERMS = 24  # that are checked for dependence
_MOST_SIGNS = 4_000_000


@dataclass(frozen=True, eq=False)
class Checks:
    """Called when the doubts are first needed."""

    model: WorkingModel
    method: str
    is_tuned: bool  # whether cross-validation set the thresholds
    arm: Ints
    y: Floats
    labels: pd.Index
    unused: pd.DataFrame
    terms: tuple[str, ...]
    std_error: Floats

    def __call__(self) -> Diagnosis:
        raw = self.model.raw
        fitted = raw.mean[self.arm]
        residual = self.y - fitted
        df = len(self.y) - len(raw.count)
        doubts = self._weak_effects()
        squares = residual @ residual
        if df < 2 or squares <= 1e-24 * (self.y @ self.y):
            return Diagnosis(tuple(doubts))
        spread = np.sqrt(squares / df * np.maximum(1 - 1 / raw.count, 0.5))
        studentised = residual / spread[self.arm]
        if raw.cell_cluster is None:
            doubts += self._dependence(studentised)
        doubts += self._influence(residual, studentised, df)
        table = pd.DataFrame({"fitted": fitted, "residual": studentised}, self.labels, copy=False)
        return Diagnosis(tuple(doubts), table)

    def _weak_effects(self) -> list[Doubt]:
        """The selected effects whose true size could be as small as their threshold."""
        selection, arms = self.model.selection, self.model.selecting
        is_exposed = self.method == "consistent" or (
            self.method == "fission" and arms.effect_df < _LEAST_FISSION_DF
        )
        if not (is_exposed and self.terms):
            return []
        kept = selection.kept[selection.tried]
        same_errors = self.model.used is arms
        errors = self.std_error if same_errors else arms.effect_errors(selection.selected)
        t, threshold = selection.sizes[kept] / errors, selection.cutoffs[kept] / errors
        # The noncentral t is slow and inaccurate at extremes, where the answer is plain.
        near = (threshold > _HARMLESS_THRESHOLD) & (t < 20 * threshold + 2)
        near[near] = nctdtr(min(arms.effect_df, 1e4), threshold[near], t[near]) < 0.95
        weak = tuple(term for term, is_near in zip(self.terms, near, strict=True) if is_near)
        if not weak:
            return []
        message = (
            f"{listing(weak)} passed the threshold narrowly. An effect that is selected by luck "
            "is overstated, and its interval misses too often"
        )
        if self.method == "fission":
            message += f", even after fission, on {arms.effect_df:.0f} degrees of freedom"
        remedy = 'Pass method="conditional", which allows for the threshold.'
        if self.is_tuned:
            remedy = 'Pass method="splitting", or fix `lam` and pass method="conditional".'
        return [Doubt("weak-effect", weak, f"{message}.", remedy)]

    def _dependence(self, studentised: Floats) -> list[Doubt]:
        """Of every main effect, since its selection may be at fault too, and the other terms."""
        factors = self.model.factors
        terms = {name: 1 << bit for bit, name in enumerate(factors.levels)}
        selected = dict(zip(self.terms, self.model.selection.selected.tolist(), strict=True))
        most = min(_MOST_TERMS, max(_MOST_SIGNS // factors.size, 1))
        terms = dict(list((selected | terms).items())[:most])
        y = self.y
        is_sorted = bool((y[1:] >= y[:-1]).all() or (y[1:] <= y[:-1]).all())
        count = self.model.raw.count
        return dependence(terms, self.arm, count, studentised, self.unused, is_sorted)

    def _influence(self, residual: Floats, studentised: Floats, df: int) -> list[Doubt]:
        """Outliers whose deletion moves an estimate by most of its standard error."""
        if not self.terms:
            return []
        count = self.model.raw.count
        rows = np.flatnonzero(np.abs(studentised) > 2.5)
        shift = np.abs(residual[rows]) / (count[self.arm[rows]] - 1) / len(count)
        moves = shift > _LEAST_SHIFT * self.std_error.min()
        if not moves.any():
            return []
        # Studentised by the other rows alone, a normal residual has Student's law.
        squares = studentised[rows] ** 2
        t = np.sqrt(squares * (df - 1) / np.maximum(df - squares, 1e-12))
        moves &= 2 * stdtr(df - 1, -t) * len(residual) < FALSE_ALARM
        if not moves.any():
            return []
        ratio = shift[moves].max() / self.std_error
        terms = tuple(t for t, size in zip(self.terms, ratio, strict=True) if size > _LEAST_SHIFT)
        labels = tuple(self.labels[rows[moves]].tolist())
        subject = f"Row {listing(labels)} is" if len(labels) == 1 else f"Rows {listing(labels)} are"
        message = (
            f"{subject} far from the arm's mean. Leaving one out moves {listing(terms)} by up to "
            f"{ratio.max():.1f} standard errors."
        )
        remedy = (
            "Correct any error there. If the data are right, analyse a response with shorter "
            "tails, such as its logarithm or its ranks."
        )
        return [Doubt("influence", terms, message, remedy, labels)]
