"""The front door: select by the lasso, then infer given that selection."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._law import horizon
from selinf._law.carving import CarvedLaw, added_noise
from selinf._law.laws import Law, TruncatedNormal
from selinf._line.intervals import IntervalSet
from selinf._line.line import has_room
from selinf._problem.families import BETA, FRACTIONAL, GAUSSIAN, LOGISTIC, POISSON, choose_family
from selinf._problem.noise import Noise
from selinf._problem.splitting import fold_labels, held_out_folds, held_out_split
from selinf._problem.variance import LassoCovariance, NoiseOptions, estimate_noise
from selinf._result.notes import carving_note
from selinf._result.tables import wald_table
from selinf._rule.lasso.homotopy import Condition, InnerProducts, SelectedModel
from selinf._rule.lasso.tuning import Tuning
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, model_frame
from selinf._table.sources import text_index
from selinf._utils.arguments import (
    Seed,
    check_choice,
    check_flag,
    check_fraction,
    counted,
    private_stream,
    resolve_seed,
)
from selinf._utils.arrays import Floats, Mask
from selinf._utils.threads import check_jobs, each
from selinf.lasso import _notes as wording
from selinf.lasso._diagnosis import diagnose_lasso
from selinf.lasso._first_fit import FirstFit, is_wide, linearisation
from selinf.lasso._lines import TermLines
from selinf.lasso._refit import SelectedGLM
from selinf.lasso._result import LassoResult
from selinf.lasso._scales import check_penalties


def lasso_inference(
    X: Any,
    y: Any,
    *,
    family: Literal["gaussian", "logistic", "poisson", "beta", "fractional"] = "gaussian",
    lam: Any = None,
    train: Any = None,
    folds: Any = None,
    sigma: float | None = None,
    dispersion: float | Literal["estimate"] | None = None,
    covariance: LassoCovariance | None = None,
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
        The law of the response. "fractional" is a logit for proportions that may be 0 or 1; it
        assumes no law, so its errors are robust.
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
    model = choose_family(family, [GAUSSIAN, LOGISTIC, POISSON, BETA, FRACTIONAL])
    level = check_fraction("level", level)
    check_choice("condition", condition, Condition)
    check_flag("standardize", standardize)
    options = NoiseOptions.check(model, sigma, dispersion, covariance, cluster)
    check_choice("first_fit", first_fit, FirstFit)
    grid = _check_lam(lam, train, folds)
    share = None if share is None else check_fraction("share", share)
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
        checks=[model.response, model.offset, options.require_residuals],
    )
    response, coding = model.response(frame)
    known_part = model.offset(frame)
    design = frame.design
    wide = is_wide(design)

    linear = linearisation(design, response, model, known_part, first_fit, standardize)
    fit, pseudo = linear.fit, linear.pseudo
    noise = estimate_noise(options, response, fit, linear.columns, frame.clusters)
    products = InnerProducts.of(pseudo.U)
    added = np.zeros(len(frame))
    if share:
        added = pseudo.response_to(added_noise(noise, len(frame), share, seed)[:, None])[:, 0]
    f = pseudo.z + added

    tuning = None
    held_out: list[Mask] = []
    if grid is None or grid.ndim:
        grid = _default_grid(products, noise, wide) if grid is None else grid
        held_out = _held_out(train, folds, frame, seed)
        tuning = Tuning(pseudo.U, f, grid, held_out, threads)
    chosen = float(grid[tuning.winner] if tuning else grid)
    selection = SelectedModel(products, f @ pseudo.U, chosen)

    columns = selection.columns
    terms = [design.names[j] for j in columns]
    units = design.sd if standardize else np.ones_like(design.sd)
    lines = TermLines.of(linear, noise, selection, along_rows=tuning is not None)
    seen = lines.estimates / units[columns]
    estimates = seen
    if share:
        estimates = (
            seen - np.linalg.solve(selection.gram, added @ pseudo.U[:, columns]) / units[columns]
        )
    errors = lines.std_errors / units[columns]
    has_horizon = bool(tuning) and not share and len(units) > horizon.MOST_FOR_WHOLE_LINES
    regions = _regions(lines, selection, tuning, condition, has_horizon, threads)
    laws: dict[str, Law] = {}
    for j, term in enumerate(terms):
        estimate, error, df = float(estimates[j]), float(errors[j]), float(lines.df[j])
        if share:
            noise_sd = error * np.sqrt(1 / share - 1)
            laws[term] = CarvedLaw.of(estimate, error, seen[j], noise_sd, regions[j], None, df)
        else:
            laws[term] = _law(term, estimate, error, regions[j], df)
    selected = SelectedGLM(design, columns, response, model, known_part, pseudo.columns.weight)
    assumed = options.assumed(noise)
    drawn = share or (tuning and "folds" not in frame.per_row and np.ndim(train) == 0)
    return LassoResult(
        title=f"Lasso, {family} family: {len(terms)} of {counted(len(units), 'term')} selected",
        _laws=laws,
        _naive=wald_table(terms, estimates, errors, level, lines.df),
        _selected=tuple(terms),
        _notes=[
            wording.target(model),
            wording.conditioning(condition, chosen, standardize, tuning, held_out),
            *([horizon.NOTE] if has_horizon else []),
            *carving_note(share),
            *noise.notes,
            wording.guarantee(model, noise, tuning is not None or bool(share)),
            *linear.notes,
            *coding,
            *frame.notes,
            *wording.grid_end(tuning),
        ],
        level=level,
        seed=seed if drawn else None,
        lam=chosen,
        tuning=tuning.curve if tuning else None,
        lasso_coef=pd.Series(selection.coef / units, text_index(design.names), name="lasso_coef"),
        sigma=noise.sigma,
        precision=fit.precision if model.scale == "precision" else None,
        linear_predictor=pd.Series(fit.predictor, frame.response.index, name="linear_predictor"),
        _observations=len(response),
        _spreads=frame.spreads,
        _model=selected,
        _standardize=standardize,
        _doubts=linear.doubts,
        _diagnose=partial(
            diagnose_lasso, frame, selected, fit, linear.columns, lines.coefficients, assumed
        ),
    )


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


def _default_grid(products: InnerProducts, noise: Noise, wide: bool) -> Floats:
    # The usual grid starts at the largest correlation with the response. That would be one more
    # use of the response to condition on, so this one is set by the noise in a correlation.
    return noise.sigma * np.median(products.norms) * np.geomspace(6, 0.6 if wide else 0.1, 20)


def _held_out(train: Any, folds: Any, frame: ModelFrame, seed: int) -> list[Mask]:
    if folds is not None:
        return held_out_folds(folds, frame, private_stream(seed))
    return [held_out_split(0.7 if train is None else train, frame, private_stream(seed))]


def _regions(
    lines: TermLines,
    selection: SelectedModel,
    tuning: Tuning | None,
    condition: Condition,
    has_horizon: bool,
    threads: int,
) -> list[IntervalSet]:
    """Each term's region, in standard errors from its estimate."""
    fold_slopes = tuning.slopes(lines.directions) if tuning else []

    def region(j: int) -> IntervalSet:
        same_model = selection.region(lines.slopes[:, j], condition)
        if tuning is None:
            return same_model
        narrow = partial(tuning.narrow, slopes=fold_slopes[j])
        if not has_horizon:
            return narrow(same_model)
        z, df = float(lines.estimates[j] / lines.std_errors[j]), float(lines.df[j])
        return horizon.follow(
            same_model, narrow, lambda part: TruncatedNormal(z, 1.0, part.affine(1, z), df), z
        )

    return each(region, range(len(lines.estimates)), "Regions", threads)


def _law(
    term: str, estimate: float, std_error: float, region: IntervalSet, df: float
) -> TruncatedNormal:
    if not has_room(region):
        raise ValueError(
            f"The data lie exactly where the selection changes, so `{term}` has no interval; "
            "such ties come from round numbers, and a slightly different `lam` avoids them."
        )
    return TruncatedNormal(estimate, std_error, region.affine(std_error, estimate), df)
