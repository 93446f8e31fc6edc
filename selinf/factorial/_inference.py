"""The front door: select factorial effects order by order, then infer."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import pandas as pd

from selinf._problem.families import GAUSSIAN
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, model_frame
from selinf._utils.arguments import check_choice, check_fraction, counted, term_names
from selinf._utils.seeds import Seed, resolve_seed
from selinf.factorial._analysis import analyse
from selinf.factorial._checks import diagnose_factorial
from selinf.factorial._layout import DesignFactor, Slope
from selinf.factorial._notes import analysis_notes
from selinf.factorial._plan import FactorialCovariance, Heredity, Method, Plan
from selinf.factorial._reading import formula_with, read_factors, read_layout
from selinf.factorial._result import FactorialResult


def factorial_inference(
    X: Any,
    y: Any,
    *,
    heredity: Heredity = "strong",
    max_order: int | None = None,
    select: Literal["bonferroni", "lasso"] = "bonferroni",
    alpha: Any = 0.05,
    lam: Any = None,
    repeats: int = 50,
    forward: bool = True,
    strategy: Literal["under", "over"] | None = None,
    tested_order: int = 2,
    covariance: FactorialCovariance = "direct",
    cluster: Any = None,
    keep: str | Sequence[str] | None = None,
    moderators: str | Sequence[str] | None = None,
    weights: Any = None,
    average: Literal["arms", "rows"] | None = None,
    singletons: Literal["raise", "conservative"] = "raise",
    method: Method = "consistent",
    share: float = 0.5,
    quantiles: Literal["t", "normal"] = "t",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> FactorialResult:
    """Select the effects of a randomised factorial or conjoint experiment, and estimate them.

    Main effects are screened first, then the pairs that heredity allows, and so on. Factors may
    have any number of levels, and each effect is tested whole. Arms may be absent, as they are in
    a conjoint survey or a fraction. No model for the response is assumed.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The factors, or a formula that names them, with `+` or `*`. Numbers are taken as
        levels. If a factor has two, the later of them, sorted or as declared, is +1.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    heredity : {"strong", "weak", "none"}
        An effect is a candidate if all of its parents were selected, if any was, or in any case.
    max_order : int, optional
        The highest order. By default the length of a list `alpha` or `lam`, or that of the
        formula's longest product; otherwise 3, or every order if `forward` is false and every arm
        has rows.
    select : {"bonferroni", "lasso"}
        Keep a candidate whose t or F test passes Bonferroni's bound, or whose size passes `lam`.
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
        With `strategy`, the highest order whose effects are tested: the paper's d*.
    covariance : {"direct", "robust", "hc2", "hc1", "model", "lenth"}
        "direct" lets every row have its own variance, so "robust" is another name for it. It takes
        residuals from the arms' means where the design allows; "hc2" always takes them from a
        regression. "hc1" has the simpler correction of statsmodels and Stata. "model" pools one
        variance, as an analysis of variance does, and "lenth" finds it in the smaller effects of
        a two-level design without replicates.
    cluster : array_like or str, optional
        The respondent behind each row, or the name of that column.
    keep : str or sequence of str, optional
        Blocks and covariates to adjust for; a formula need not list them. Whole numbers are taken
        as blocks if each is repeated, and they are at most 12 or equally frequent.
    moderators : str or sequence of str, optional
        Traits that were not randomised, whose interactions with the factors are candidates.
        Numbers enter as slopes.
    weights : array_like or str, optional
        Survey weights, or the name of that column.
    average : {"arms", "rows"}, optional
        Whether every arm counts equally in an effect, as in the paper, or every row, as in a
        conjoint analysis. By default arms do in the paper's setting: two-level factors, rows in
        every arm, and no `keep`, `moderators` or unequal `weights`.
    singletons : {"raise", "conservative"}
        In that setting, refuse an arm with one row (or one cluster), or take its residual from
        the grand mean.
    method : {"consistent", "conditional", "carving", "fission", "splitting", "simultaneous"}
        Trust the selection, as the paper does; or stay valid for weak effects. "conditional"
        allows for the same selection. "fission" selects on a noisy copy of the estimates and
        infers from another; "carving" also uses what that selection left unspent. "splitting"
        divides the rows or clusters. "simultaneous" covers every effect up to `max_order` at once.
    share : float
        For "carving", "fission" and "splitting", the share of the information spent on selection.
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
    >>> result = selinf.factorial_inference("chosen ~ brand + price", survey, cluster="respondent")
    >>> round(float(result.amce({"price": 279}).loc["price[79]", "estimate"]), 2)
    0.41
    """
    level = check_fraction("level", level)
    seed = resolve_seed(rng)
    plan = Plan(
        heredity=heredity,
        select=select,
        alpha=alpha,
        lam=lam,
        repeats=repeats,
        forward=forward,
        strategy=strategy,
        tested_order=tested_order,
        covariance=covariance,
        method=method,
        share=share,
        quantiles=quantiles,
    )
    check_choice("singletons", singletons, ["raise", "conservative"])
    if average is not None:
        check_choice("average", average, ["arms", "rows"])
    if covariance in ("model", "lenth") and cluster is not None:
        raise ValueError(f'covariance="{covariance}" takes rows to be independent; leave it out.')
    kept = term_names(keep)
    traits = term_names(moderators)
    factors: tuple[DesignFactor | Slope, ...] = ()

    def check_factors(frame: ModelFrame) -> None:
        nonlocal factors
        factors = read_factors(frame, kept, traits)

    frame = model_frame(
        formula_with(X, y, [*kept, *traits]),
        y,
        missing=missing,
        redundant=redundant,
        per_row={"cluster": cluster, "weights": weights},
        distinct="terms",
        build_products=False,
        checks=[GAUSSIAN.response, check_factors],
    )
    response, coding = GAUSSIAN.response(frame)
    layout, read_as = read_layout(frame, response.copy(), factors, kept)
    longest = max(map(len, frame.products), default=0)
    plan = plan.with_orders(max_order, longest, len(layout.factors), layout.is_complete)
    analysis = analyse(layout, plan, average, singletons, seed)

    arms = f"{len(layout.arm_sizes):,}"
    if not layout.is_complete:
        arms += f" of {layout.possible_arms:,}"
    selected = tuple(analysis.selected)
    steps = analysis.screening.steps
    return FactorialResult(
        title=f"Factorial experiment, {arms} arms: {counted(len(selected), 'effect')} selected",
        level=level,
        seed=seed,
        steps=pd.DataFrame(
            steps, pd.RangeIndex(1, len(steps) + 1, name="order" if forward else "step")
        ),
        _naive=analysis.naive(level),
        _selected=selected,
        _notes=[*analysis_notes(analysis, read_as), *coding, *frame.notes],
        _observations=len(response),
        _drew=plan.is_random,
        _diagnose=partial(diagnose_factorial, analysis, frame),
        _analysis=analysis,
    )
