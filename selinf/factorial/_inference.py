"""The front door: select factorial effects order by order, then infer."""

from dataclasses import replace
from math import comb
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.checks import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    listing,
    private_stream,
    resolve_seed,
)
from selinf._core.fit.families import GAUSSIAN
from selinf._core.frame.reading import Policy, model_frame
from selinf._core.result.tables import wald_table
from selinf.factorial import _selection as selection
from selinf.factorial._arms import Arms, split_rows
from selinf.factorial._doubts import Checks
from selinf.factorial._factors import Factors, to_arms, to_effects
from selinf.factorial._model import WorkingModel
from selinf.factorial._result import FactorialResult
from selinf.factorial._tuning import cross_validated_penalty

_GUARANTEES = {
    "consistent": (
        "Nothing is conditioned on. The guarantee is asymptotic, and rests on the selection being "
        "right."
    ),
    "conditional": (
        "Each effect is conditioned on passing its threshold, and on which of its ancestors did. "
        "The guarantee is asymptotic, and holds for weak effects too. Contrasts still rest on the "
        "selection being right."
    ),
    "fission": (
        "Conditioned on a noisy copy of the arm means. The guarantee is asymptotic, and holds for "
        "weak effects too. Restricted contrasts still omit the unselected effects."
    ),
    "splitting": (
        "Conditioned on the rows that selected. The guarantee is asymptotic, and holds for weak "
        "effects too. Restricted contrasts still omit the unselected effects."
    ),
    "simultaneous": (
        "The table covers all {size:,} effects up to order {order} at once, so its asymptotic "
        "guarantee holds for weak effects too. It is for the whole table, and not for one term "
        "given its selection. Contrasts still rest on the selection being right."
    ),
}


def factorial_inference(
    X: Any,
    y: Any,
    *,
    heredity: Literal["strong", "weak", "none"] = "strong",
    max_order: int | None = None,
    select: Literal["bonferroni", "lasso"] = "bonferroni",
    alpha: Any = 0.05,
    lam: Any = None,
    repeats: int = 50,
    forward: bool = True,
    strategy: Literal["under", "over"] | None = None,
    tested_order: int = 2,
    covariance: Literal["direct", "robust", "hc2"] = "direct",
    cluster: Any = None,
    singletons: Literal["raise", "conservative"] = "raise",
    method: Literal[
        "consistent", "conditional", "fission", "splitting", "simultaneous"
    ] = "consistent",
    share: float = 0.5,
    quantiles: Literal["t", "normal"] = "t",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> FactorialResult:
    """Select the effects of a randomised two-level factorial experiment, and estimate them.

    Main effects are screened first, then the pairs that heredity allows, and so on. Arms may be
    of any sizes, but each needs rows. No model for the response is assumed.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The factors, or a formula that names them, with `+` or `*`. The later of a factor's two
        sorted (or declared) levels is +1.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    heredity : {"strong", "weak", "none"}
        An effect is a candidate if all, any or none of its parents were selected.
    max_order : int, optional
        The highest order. By default the length of a list `alpha` or `lam`, or that of the
        formula's longest product; otherwise 3, or every order if `forward` is false.
    select : {"bonferroni", "lasso"}
        Keep a candidate whose t-statistic passes Bonferroni's bound, or whose size passes `lam`.
    alpha : float or sequence of float
        Bonferroni's level, or one for each order.
    lam : float or sequence of float, optional
        The lasso's penalty, or one for each order. By default it is cross-validated.
    repeats : int
        The runs of 10-fold cross-validation whose best penalties are averaged.
    forward : bool
        False screens all orders in one step, without heredity.
    strategy : {"under", "over"}, optional
        Above `tested_order`, keep nothing, or keep all that heredity allows.
    tested_order : int
        The paper's d*, for `strategy`.
    covariance : {"direct", "robust", "hc2"}
        Take residuals from the arms' means, or more cautiously ("hc2") from the selected model.
        The first lets every arm have its own variance, so "robust" is another name for it.
    cluster : array_like or str, optional
        The respondent behind each row, or the name of that column.
    singletons : {"raise", "conservative"}
        Refuse an arm with one row (or one cluster), or take its residual from the grand mean.
    method : {"consistent", "conditional", "fission", "splitting", "simultaneous"}
        Trust the selection, as the paper does; or stay valid for weak effects, by conditioning
        on the same selection, by splitting the arm means, by splitting each arm's rows (or the
        clusters), or by covering every effect up to `max_order` at once.
    share : float
        For "fission" and "splitting", the share of the information spent on selection.
    quantiles : {"t", "normal"}
        The law behind the thresholds, p-values and intervals. The paper's is "normal", which
        takes the variances as known, and errs too often with few rows or clusters.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the folds or the split. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    FactorialResult

    References
    ----------
    Shi, Wang and Ding. Forward selection and post-selection inference in factorial designs.

    Examples
    --------
    >>> import selinf
    >>> survey = selinf.datasets.cameras()
    >>> formula = "chosen ~ pixels + zoom + video"
    >>> selinf.factorial_inference(formula, survey, max_order=1, cluster="respondent").selected
    ['pixels', 'zoom', 'video']
    """
    level = check_fraction("level", level)
    share = check_fraction("share", share)
    seed = resolve_seed(rng)
    check_choice("heredity", heredity, ["strong", "weak", "none"])
    lasso = check_choice("select", select, ["bonferroni", "lasso"]) == "lasso"
    check_choice("covariance", covariance, ["direct", "robust", "hc2"])
    check_choice("singletons", singletons, ["raise", "conservative"])
    check_choice("method", method, list(_GUARANTEES))
    is_student = check_choice("quantiles", quantiles, ["t", "normal"]) == "t"
    check_count("repeats", repeats)
    if lam is not None and not lasso:
        raise ValueError('`lam` belongs to select="lasso".')
    is_tuned = lasso and (lam is None or (np.ndim(lam) > 0 and any(v is None for v in lam)))
    if method in ("fission", "conditional") and is_tuned:
        raise ValueError(
            f'Cross-validation would see the whole response; with method="{method}", give `lam`.'
        )
    if method == "conditional" and covariance == "hc2":
        raise ValueError(
            'Conditioning needs the variance that the selection used; pass covariance="direct".'
        )
    if not check_flag("forward", forward) and strategy is not None:
        raise ValueError("`strategy` belongs to forward selection.")

    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row={"cluster": cluster},
        distinct="terms",
        build_products=False,
        checks=[GAUSSIAN.response, Factors.read],
    )
    response, coding = GAUSSIAN.response(frame)
    factors, arm = Factors.read(frame)
    cluster = frame.clusters
    count = len(factors.levels)
    raw = replace(Arms.of(factors, arm, response, cluster, singletons), is_student=is_student)
    if raw.effect_errors(np.array([0, 1])).max() <= 1e-14 * np.abs(response).max():
        raise ValueError(
            "The response does not vary within any arm, so it has no noise to measure."
        )
    name, setting = ("lam", lam) if lasso else ("alpha", alpha)
    if frame.products and max_order is None and not np.ndim(setting):
        max_order = max(map(len, frame.products))
    top, tested = _orders(max_order, setting, forward, strategy, tested_order, count)
    settings = _by_order(name, setting, tested if forward else 1)

    stream = private_stream(seed)
    selecting, used = raw.fission(share, stream) if method == "fission" else (raw, raw)
    if method == "splitting":
        parts = split_rows(factors, arm, response, cluster, singletons, share, stream)
        selecting, used = (replace(part, is_student=is_student) for part in parts)

    def threshold(order: int, candidates: Ints, kept: Mask) -> tuple[Floats, float]:
        value = settings[order - 1]
        if not lasso:
            bound = -stdtrit(selecting.effect_df, value / (2 * len(candidates)))
            return bound * selecting.effect_errors(candidates), bound
        if value is None:
            value = cross_validated_penalty(
                selecting, np.append(np.flatnonzero(kept), candidates), repeats, stream
            )
        return np.full(len(candidates), value * (1 + 1e-12)), value

    chosen = selection.select(
        to_effects(selecting.mean), top, tested, heredity if forward else None, threshold
    )
    if covariance == "hc2":
        fitted = to_arms(to_effects(raw.mean) * chosen.kept)
        raw_about, used = raw.about(fitted), used.about(fitted)
    else:
        raw_about = raw
    numbers = chosen.selected
    terms = [factors.term(effect) for effect in numbers]
    later = [f"{name}={pair[1]}" for name, pair in factors.levels.items()]
    family_size = sum(comb(count, d) for d in range(1, top + 1))
    model = WorkingModel(factors, chosen, selecting, used, raw)
    std_error = used.effect_errors(numbers)
    naive_error = std_error if used is raw_about else raw_about.effect_errors(numbers)
    return FactorialResult(
        title=f"Factorial experiment, {factors.size:,} arms: "
        f"{counted(len(terms), 'effect')} selected",
        _naive=wald_table(
            terms, to_effects(raw.mean)[numbers], naive_error, level, raw_about.effect_df
        ),
        _selected=tuple(terms),
        _notes=[
            "Target: each factorial effect over all arms, with factors coded -1 and +1. A main "
            "effect is half the difference between its levels; `amce()` gives the whole.",
            f"Coded +1: {listing(later, 30)}.",
            _GUARANTEES[method].format(size=family_size, order=top),
            *_variance_notes(raw, covariance, used.effect_df),
            *coding,
            *frame.notes,
        ],
        level=level,
        seed=seed,
        steps=pd.DataFrame(
            chosen.steps,
            pd.RangeIndex(1, len(chosen.steps) + 1, name="order" if forward else "step"),
        ),
        _model=model,
        _diagnose=Checks(
            model,
            method,
            is_tuned,
            arm,
            response.copy(),
            frame.response.index,
            frame.unused,
            tuple(terms),
            std_error,
        ),
        _observations=len(arm),
        _arm=arm,
        _estimate=to_effects(used.mean)[numbers],
        _std_error=std_error,
        _laws=model.screened(is_t_test=not lasso) if method == "conditional" else None,
        _leaders_fix_levels=forward and heredity == "strong",
        _family_size=family_size if method == "simultaneous" else 1,
    )


def _orders(
    max_order: Any, setting: Any, forward: bool, strategy: Any, tested_order: Any, factors: int
) -> tuple[int, int]:
    """The highest order that can be kept, and the highest that is screened."""
    if strategy is not None:
        check_choice("strategy", strategy, ["under", "over"])
        check_count("tested_order", tested_order)
    if max_order is None:
        max_order = len(setting) if np.ndim(setting) else 3
        if not forward:
            max_order = factors
        elif strategy:
            max_order = max(max_order, tested_order + 1)
    top = min(check_count("max_order", max_order), factors)
    tested = min(tested_order, top) if strategy else top
    return tested if strategy == "under" else top, tested


def _by_order(name: str, setting: Any, orders: int) -> list[Any]:
    values = list(setting) if np.ndim(setting) else [setting] * orders
    if len(values) < orders:
        raise ValueError(f"`{name}` has {len(values)} values, but {orders} orders are screened.")
    if name == "alpha":
        return [check_fraction(name, value) for value in values]
    return [None if value is None else check_positive(name, value) for value in values]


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
