"""The front door: select by the lasso, then infer given that selection."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._checks.registry import diagnose_slopes
from selinf._law.conditional import conditional_laws
from selinf._law.horizon import HORIZON_NOTE
from selinf._line.targets import SelectedSlopes
from selinf._problem.families import choose_family
from selinf._problem.model import GLMCovariance, Model, NoiseOptions
from selinf._problem.problem import Problem
from selinf._problem.splitting import fold_labels, held_out_folds, held_out_split
from selinf._result.notes import carving_note, guarantee, slope_target
from selinf._result.tables import naive_table
from selinf._rule.lasso.homotopy import Condition, InnerProducts
from selinf._rule.lasso.rule import WalkedLasso
from selinf._rule.lasso.tuning import Tuning
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, model_frame
from selinf._table.sources import text_index
from selinf._utils.arguments import check_choice, check_flag, check_fraction, counted
from selinf._utils.arrays import Floats, Mask
from selinf._utils.parallel import check_jobs
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.lasso._first_fit import FirstFit, lasso_problem
from selinf.lasso._result import LassoResult
from selinf.lasso._scales import check_penalties


def lasso_inference(
    X: Any,
    y: Any,
    *,
    family: str = "gaussian",
    lam: Any = None,
    train: Any = None,
    folds: Any = None,
    sigma: float | None = None,
    dispersion: float | Literal["estimate"] | None = None,
    covariance: GLMCovariance | None = None,
    cluster: Any = None,
    first_fit: FirstFit = "auto",
    condition: Condition = "model",
    share: float | None = None,
    standardize: bool = True,
    offset: Any = None,
    exposure: Any = None,
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
    n_jobs: int = 1,
) -> LassoResult:
    """Select terms by the lasso, and give p-values and intervals that allow for it.

    The full GLM is fitted, and its last least-squares step is frozen as pseudo-data z and U.
    The lasso minimises ``0.5 * ||z - U b||^2 + lam * ||b||_1``. Each selected term's
    least-squares estimate is then referred to a normal or t law, truncated to the values that
    would have given the same selection.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula such as ``"visits ~ ."``. A text or categorical column
        becomes a term ``name[level]`` for each level but its first.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    family : {"gaussian", "logistic", "poisson", "beta", "fractional"}
        The law of the response; "binomial" is another name for "logistic". "fractional" is a logit
        for proportions that may be 0 or 1; it assumes no law, so its errors are robust.
    lam : float, sequence of float or None
        A number is a penalty fixed before seeing the response. A sequence is a grid to tune
        over, and the tuning is conditioned on. None tunes over 20 values set by the noise level.
    train : float or array_like of int, optional
        Tune on a validation split: the fraction of rows to train on (by default 0.7), or
        their positions.
    folds : int, array_like or str, optional
        Tune by cross-validation instead: the number of folds, a label for each row, or the
        name of a column of labels.
    sigma : float, optional
        The standard deviation of Gaussian noise. By default it is estimated from the full
        model, which needs 10 residual degrees of freedom.
    dispersion : float or "estimate", optional
        The variance of a Poisson or logistic response over the family's own. By default 1.
    covariance : {"model", "joint", "robust"}, optional
        "model" trusts the family's variance. "joint", the default for beta, also allows for
        the estimated precision. "robust" takes each row's variance from its residual.
    cluster : array_like or str, optional
        The group of each row, or the name of that column. Errors then allow for any dependence
        within a group, and folds keep groups together.
    first_fit : {"auto", "full"}
        "full" linearises at the full model's maximum likelihood, as the paper does. For a logistic
        or fractional response that misses its level, so "auto" takes the weights from a fit of the
        strong terms alone, and logistic slopes from Firth's fit. Otherwise they are the same.
    condition : {"model", "signs"}
        Condition on the selected terms, or on their signs too (the polyhedral method).
    share : float, optional
        Let the lasso see a noisy copy of the response, with this share of its information. No
        interval is then longer than ``1 / sqrt(1 - share)`` times the naive one.
    standardize : bool
        Penalise each column as if its standard deviation were 1. Either way, the results are
        in the units of the data.
    offset : array_like or str, optional
        A known part of the linear predictor, or the name of a column that holds it.
    exposure : array_like or str, optional
        For counts, the time or size at risk, whose log is added to the offset.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the split, the folds and the noise for `share`. Without it a seed is drawn, and kept
        as ``result.seed``.
    n_jobs : int
        Threads that share the folds and terms, or -1 for all. Results are the same.

    Returns
    -------
    LassoResult

    References
    ----------
    Shen, Gregory and Huang. Post-selection inference in generalized linear models via
    parametric programming. arXiv:2603.24875.

    Examples
    --------
    >>> import selinf
    >>> visits = selinf.datasets.medicaid()
    >>> result = selinf.lasso_inference("visits ~ .", visits, family="poisson", lam=100)
    >>> result.table["p_value"].round(3).to_dict()
    {'children': 0.028, 'health1': 0.0, 'access': 0.065, 'school': 0.015}
    """
    law = choose_family(family)
    level = check_fraction("level", level)
    check_choice("condition", condition, Condition)
    check_flag("standardize", standardize)
    options = NoiseOptions.check(law, sigma, dispersion, covariance, cluster)
    check_choice("first_fit", first_fit, FirstFit)
    grid = _check_lam(lam, train, folds)
    share = None if share is None else check_fraction("share", share)
    if share and law.scale == "precision" and options.covariance != "model":
        raise ValueError(
            "`share` cannot allow for an estimated precision; pass "
            'family="fractional", or covariance="model" to take the precision as known.'
        )
    seed = resolve_seed(rng)
    threads = check_jobs(n_jobs)
    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row={
            "offset": offset,
            "exposure": exposure,
            "folds": fold_labels(folds),
            "cluster": cluster,
        },
        distinct="independent",
        checks=[law.response, law.offset, options.require_residuals],
    )
    model = Model.of(frame, law)
    problem, fit_notes, fit_doubts = lasso_problem(model, options, first_fit, standardize)
    problem = problem.with_added_noise(share, seed)

    is_tuned = grid is None or grid.ndim > 0
    held_out = _held_out(train, folds, frame, seed) if is_tuned else []
    selection = _select(problem, grid, held_out, condition, threads)
    slopes = SelectedSlopes(problem, np.flatnonzero(selection.selected))
    laws = conditional_laws(slopes.lines, selection, threads)

    design = frame.design
    fit = problem.fit
    noise = problem.noise
    tuning = selection.tuning
    assert fit is not None
    coef = selection.coef / design.sd if standardize else selection.coef
    drew_rows = is_tuned and "folds" not in frame.per_row and np.ndim(train) == 0
    chosen = f"{len(laws)} of {counted(len(coef), 'term')}"
    conditioning = [_conditioning(condition, selection.lam, standardize, tuning, held_out)]
    if selection.has_horizon:
        conditioning.append(HORIZON_NOTE)
    return LassoResult(
        title=f"Lasso, {law.name} family: {chosen} selected",
        level=level,
        seed=seed if share or drew_rows else None,
        lam=selection.lam,
        tuning=tuning.curve if tuning else None,
        lasso_coef=pd.Series(coef, text_index(design.names), name="lasso_coef"),
        sigma=noise.sigma,
        precision=fit.precision if law.scale == "precision" else None,
        linear_predictor=pd.Series(fit.predictor, frame.response.index, name="linear_predictor"),
        _laws=dict(zip(slopes.names, laws, strict=True)),
        _naive=naive_table(slopes.lines, level),
        _selected=tuple(slopes.names),
        _notes=[
            slope_target(law.unit, "projection" if law.is_linear else "weighted projection"),
            *conditioning,
            *carving_note(share),
            *noise.notes,
            guarantee(law, noise, exact_if_estimated=not (is_tuned or share)),
            *fit_notes,
            *model.notes,
            *_grid_end(tuning),
        ],
        _observations=len(frame),
        _column_sd=frame.column_sd,
        _ratio=law.ratio,
        _model=model,
        _slopes=slopes,
        _doubts=fit_doubts,
        _diagnose=partial(diagnose_slopes, model, slopes, options.given),
    )


def _select(
    problem: Problem, grid: Floats | None, held_out: list[Mask], condition: Condition, threads: int
) -> WalkedLasso:
    """The lasso on the design's columns, with `lam` in the units of their scores."""
    U = problem.pseudo.U
    if problem.has_full_model:
        products = InnerProducts.from_gram(problem.gram, len(U))
    else:
        products = InnerProducts.of(U)
    if grid is None:
        # The usual grid starts at the largest correlation with the response. That would be one
        # more use of the response to condition on, so this one is set by the noise in a score.
        multiples = np.geomspace(6, 0.1 if problem.has_full_model else 0.6, 20)
        grid = problem.noise.sigma * np.median(products.norms) * multiples
    lam = Tuning(U, problem.f, grid, held_out, threads) if held_out else float(grid)
    return WalkedLasso(problem, products, lam, condition=condition)


def _check_lam(lam: Any, train: Any, folds: Any) -> Floats | None:
    if train is not None and folds is not None:
        raise ValueError("Give `train` for a validation split or `folds`, not both.")
    if lam is None:
        return None
    grid = check_penalties("lam", lam)
    if grid.ndim == 0 and not (train is None and folds is None):
        raise ValueError(
            "`train` and `folds` tune `lam`, but it is a single number; give a grid or None."
        )
    # A repeated value can never beat its first copy.
    return pd.unique(grid) if grid.ndim else grid


def _held_out(train: Any, folds: Any, frame: ModelFrame, seed: int) -> list[Mask]:
    if folds is not None:
        return held_out_folds(folds, frame, private_stream(seed))
    return [held_out_split(0.7 if train is None else train, frame, private_stream(seed))]


def _conditioning(
    condition: str, lam: float, standardize: bool, tuning: Tuning | None, held_out: Sequence[Mask]
) -> str:
    event = "the selected terms" + (" and their signs" if condition == "signs" else "")
    penalty = f"lam = {lam:.4g} ({'standardised' if standardize else 'raw'} columns)"
    if tuning is None:
        return f"Conditioned on {event}, with {penalty} taken as fixed in advance."
    how = f"{len(held_out)}-fold cross-validation"
    if len(held_out) == 1:
        how = f"validation on {held_out[0].sum():,} held-out rows"
    return f"Conditioned on {event}, and on {penalty} winning among {len(tuning.grid)} by {how}."


def _grid_end(tuning: Tuning | None) -> list[str]:
    if tuning is None or len(tuning.grid) <= 2:
        return []
    ends = {tuning.grid.min(): "smallest", tuning.grid.max(): "largest"}
    end = ends.get(tuning.grid[tuning.winner])
    if end is None:
        return []
    return [
        f"The {end} lam of the grid won. The inference stands, but a value outside "
        "the grid might predict better."
    ]
