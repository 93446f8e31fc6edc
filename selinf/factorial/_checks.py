"""Checks of a factorial analysis: those of every regression, and some of its own."""

from itertools import compress

import numpy as np
from scipy.special import ncfdtr

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Assumed, Evidence
from selinf._checks.registry import diagnose
from selinf._line.wald import chance_above
from selinf._problem.families import GAUSSIAN
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats
from selinf.factorial._analysis import Analysis
from selinf.factorial._dependence import agreeing_scores
from selinf.factorial._estimator import TOO_FEW, Estimator
from selinf.factorial._layout import Effect, Layout
from selinf.factorial._reading import by_arms

# Noise passes a lower threshold so often that the intervals, given that, miss under 7%.
_HARMLESS_CHANCE = 0.71
# Below this, fission's two copies share enough of the variance's error to matter.
_LEAST_FISSION_DF = 40
_DF_PER_CONTRAST = 3
_MOST_TERMS = 24  # that are checked for dependence
_MOST_CELLS = 10_000_000  # of the rows by the terms that are checked
_MERGE = "Merge the rare levels with others."


def diagnose_factorial(analysis: Analysis, frame: ModelFrame) -> Diagnosis:
    layout = analysis.layout
    evidence = _evidence(analysis, frame)
    shared = diagnose(evidence)
    found = Diagnosis().plus("weak-effect", _weak_effects(analysis))
    if layout.clusters is None:
        has_residuals = shared.residuals is not None
        found = found.plus("dependence", _dependence(analysis, evidence) if has_residuals else None)
    else:
        found = found.plus("few-events", _lone_cells(analysis))
    found = found.plus("untestable", _untested(analysis))
    return Diagnosis(
        (*found.doubts, *shared.doubts),
        shared.residuals,
        (*found.checked, *shared.checked),
        (*found.skipped, *shared.skipped),
    )


def _evidence(analysis: Analysis, frame: ModelFrame) -> Evidence:
    layout = analysis.layout
    estimator = analysis.whole
    assumed = Assumed(
        GAUSSIAN,
        model_variance=analysis.plan.covariance == "model",
        independence=False,  # it is assumed, but an effect's own scores show more than residuals
        light_tails=True,
        linearity=False,
    )
    terms: list[str] = []
    contrasts = [np.empty((0, len(layout)))]
    for name, rows in zip(analysis.selected, analysis.ordinary_rows[1], strict=True):
        if len(terms) * len(layout) > _MOST_CELLS:
            break
        terms += [name] * len(rows.weights)
        contrasts.append(rows.weights @ estimator.contrasts(rows.effect))
    residual, leverage = estimator.residuals(analysis.screening.selected)
    return Evidence.linear(
        frame, assumed, layout.y, residual, leverage, terms, np.vstack(contrasts)
    )


def _weak_effects(analysis: Analysis) -> list[Doubt]:
    """The selected effects whose true size could be as small as their threshold."""
    plan = analysis.plan
    screening = analysis.screening
    df, residual_df, length, size, _ = (column[screening.passed] for column in screening.tests)
    threshold = screening.cutoffs[screening.passed]
    if plan.is_lasso:
        threshold = threshold * length / np.maximum(size, 1e-300)
    is_weak = np.full(len(df), plan.method == "consistent")
    if plan.adds_noise:
        is_weak = residual_df < _LEAST_FISSION_DF + _DF_PER_CONTRAST * (df - 1)
    is_weak &= chance_above(threshold, df, residual_df) < _HARMLESS_CHANCE
    # The noncentral F is slow and inaccurate at extremes, where the answer is plain.
    is_weak &= length < 20 * threshold + 2
    df, residual_df, length, threshold = (a[is_weak] for a in (df, residual_df, length, threshold))
    is_near = ncfdtr(df, np.minimum(residual_df, 1e4), threshold**2, length**2 / df) < 0.95
    if not is_near.any():
        return []
    terms = tuple(compress(compress(analysis.selected, is_weak), is_near))
    message = (
        f"{listing(terms)} passed the threshold narrowly. An effect that is selected by luck "
        "is overstated, and its interval misses too often"
    )
    if plan.adds_noise:
        fewest = residual_df[is_near].min()
        message += f", even after {plan.method}, on {fewest:.0f} degrees of freedom"
    remedy = 'Pass method="conditional", which allows for the threshold.'
    if plan.is_tuned:
        remedy = 'Pass method="splitting", or fix `lam` and pass method="conditional".'
    return [Doubt("weak-effect", terms, f"{message}.", remedy)]


def _untested(analysis: Analysis) -> list[Doubt]:
    """A factor that could not be tested must not pass for one without an effect."""
    untested = analysis.screening.untested
    mains = [effect for effect in untested if len(effect) == 1 and untested[effect] == TOO_FEW]
    terms = tuple(map(analysis.layout.term, mains))
    if not terms:
        return []
    message = f"Too few rows or clusters saw some level of {listing(terms)} for it to be tested."
    return [Doubt("untestable", terms, message, _MERGE)]


def _lone_cells(analysis: Analysis) -> list[Doubt]:
    """A combination that one cluster alone has seen shows no variation between clusters."""
    layout = analysis.layout
    assert layout.clusters is not None
    terms = []
    for effect in analysis.screening.selected:
        cells, _ = layout.cells(effect)
        by_cluster = np.unique(cells * len(layout) + layout.clusters) // len(layout)
        if (np.bincount(by_cluster) == 1).any():
            terms.append(layout.term(effect))
    if not terms:
        return []
    message = (
        f"Only one cluster saw some level of {listing(terms)}, so the standard errors that "
        "involve it may be too small."
    )
    return [Doubt("few-events", tuple(terms), message, _MERGE)]


def _dependence(analysis: Analysis, evidence: Evidence) -> list[Doubt]:
    """Of the selected effects, and of every main one, whose selection may be at fault too."""
    layout = analysis.layout
    screening = analysis.screening
    mains = [effect for effect in layout.effects(1) if effect in screening.tried]
    most = min(_MOST_TERMS, max(_MOST_CELLS // len(layout), 1))
    effects = list(dict.fromkeys([*screening.selected, *mains]))[:most]
    # Where arms do not recur, each row stands for an arm of its own.
    arms = layout.distinct() if analysis.whole.arms_recur else layout
    arm = layout.arm if analysis.whole.arms_recur else np.arange(len(layout))
    sign = np.column_stack([_pattern(arms, effect, screening.estimator) for effect in effects])
    weights = by_arms(layout).weights if analysis.whole.arms_count_equally else layout.weights
    error = evidence.studentised.clip(-3, 3) * weights
    terms = [layout.term(effect) for effect in effects]
    return agreeing_scores(terms, sign, arm, error, evidence)


def _pattern(arms: Layout, effect: Effect, estimator: Estimator) -> Floats:
    """For each arm, whether the effect is high or low: a contrast with weights of one size."""
    columns = arms.columns(effect)
    if columns.shape[1] == 1 and arms.labelled.keys() >= set(effect):
        return columns[:, 0]
    fitted = columns @ estimator.block(effect).coefficients
    return np.where(fitted > np.median(np.unique(fitted)), 1.0, -1.0)
