"""The front door: choose knots on one part of the data, and draw bands from the other."""

from typing import Any

import numpy as np
import pandas as pd

from selinf.core.checks import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    require,
    resolve_seed,
)
from selinf.core.columns import is_categorical
from selinf.core.families import get_family
from selinf.core.inputs import Inputs, as_table, as_vector, read_inputs
from selinf.core.subspaces import LEAST_DF
from selinf.fission import split
from selinf.trend.bands import Multiplier, Projection
from selinf.trend.filtering import Filter, check_degree
from selinf.trend.grid import b_splines, interpolation
from selinf.trend.noise import difference_sigma
from selinf.trend.result import TrendResult, band_table
from selinf.trend.tuning import tune

_RULES = {"sure": "SURE", "cv": "cross-validation", "1se": "the one-standard-error rule"}


def trend_inference(
    x: Any,
    y: Any,
    *,
    sigma: Any = None,
    degree: int = 1,
    lam: str | float = "sure",
    share: float = 0.5,
    folds: int = 5,
    weighted: bool = True,
    bound: str = "hunter",
    method: str = "fission",
    missing: str = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> TrendResult:
    """Fit a piecewise polynomial with knots that the data choose, and give valid bands for it.

    The data are split in two. A trend filter of one part chooses the knots, and least squares
    on the other gives the estimate and its bands.

    Parameters
    ----------
    x, y : array_like
        Positions, which may be uneven, unsorted or tied, and Gaussian observations.
    sigma : float or array_like, optional
        The noise's standard deviation, or one for each point. An infinite one masks its point,
        which is then interpolated. By default one level is estimated from differences.
    degree : {0, 1, 2, 3}
        The degree of the pieces.
    lam : {"sure", "cv", "1se"} or float
        The rule that chooses the penalty, or the penalty itself, for weights ``share / sigma**2``.
    share : float
        The share of the information spent on choosing the knots.
    folds : int
        The number of interleaved folds for "cv" and "1se".
    weighted : bool
        Weight the final fit by inverse variances. False is the paper's ordinary least squares.
    bound : {"hunter", "tube"}
        The uniform band's bound: Hunter and Worsley's, or the paper's slightly wider tube
        formula. With `sigma` estimated, the tube formula's t form is used.
    method : {"fission", "reuse"}
        For comparison, "reuse" (invalidly) does both jobs with the whole data.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their points and say so in the notes.
    level : float
        The confidence level of both bands.
    rng : int or Generator, optional
        Draws the split. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    TrendResult

    Examples
    --------
    >>> import selinf
    >>> x, y, *_ = selinf.simulation.trend_sample(rng=1)
    >>> table = selinf.trend_inference(x, y, sigma=0.1, rng=1).table
    >>> bool((table["band_low"] < table["conf_low"]).all())
    True
    """
    level, share, seed = (
        check_fraction("level", level),
        check_fraction("share", share),
        resolve_seed(rng),
    )
    degree, known = check_degree(degree), sigma is not None
    lam = (
        check_choice("lam", lam, list(_RULES))
        if isinstance(lam, str)
        else check_positive("lam", lam)
    )
    check_count("folds", folds, least=2)
    check_flag("weighted", weighted)
    check_choice("bound", bound, ["hunter", "tube"])
    reuse = check_choice("method", method, ["fission", "reuse"]) == "reuse"

    inputs = _read(x, y, sigma, missing)
    position = inputs.features.iloc[:, 0]
    order = np.argsort(position.to_numpy(), kind="stable")
    at, values = (
        position.to_numpy()[order],
        get_family("gaussian").response(inputs.response)[0][order],
    )
    if "sigma" in inputs.per_row:
        sigma = inputs.per_row["sigma"].to_numpy(dtype=float)
        require(sigma > 0, sigma, "positive numbers, or infinity for a masked point", "sigma")
    else:
        sigma = check_positive("sigma", sigma) if known else difference_sigma(at, values, degree)
    spread = np.broadcast_to(sigma, len(at))[order]
    seen = np.isfinite(spread)
    spread = np.where(seen, spread, 1)

    parts = split(values, "gaussian", sigma=spread, share=share, rng=seed)
    f, g, used, kept = (values, values, 1.0, 1.0) if reuse else (parts.f, parts.g, share, 1 - share)
    problem = Filter(at, f, degree, seen * used / spread**2)
    fit, curve, doubts = (
        tune(problem, lam, folds) if isinstance(lam, str) else (problem.solve(lam), None, [])
    )

    basis = interpolation(fit.grid, at, degree) @ b_splines(fit.grid, fit.knots, degree)
    projection = Projection(basis, seen / (spread**2 if weighted else 1.0), spread**2, degree)
    df = None if known else len(at) - basis.shape[1]
    if df is not None and df < LEAST_DF:
        raise ValueError(
            f"{len(fit.knots)} knots leave too few residuals; give `sigma`, or raise `lam`."
        )
    multiplier, back = Multiplier(projection.lengths, bound, df), np.argsort(order)

    def estimate(part: Any, information: float) -> tuple[Any, Any]:
        fitted = projection(part)
        factor = np.sum(((part - fitted) / spread) ** 2) / df if df else 1 / information
        return fitted[back], projection.std_error[back] * np.sqrt(factor)

    index, (fitted, std_error) = pd.Index(position), estimate(g, kept)
    how = f"lam = {fit.lam:.4g}" + (f", chosen by {_RULES[lam]}" if isinstance(lam, str) else "")
    return TrendResult(
        title=f"Trend of degree {degree}: {counted(len(fit.knots), 'knot')}, {len(at):,} points",
        naive=band_table(index, *estimate(values, 1), multiplier, level),
        selected=fit.grid[fit.knots + (degree + 1) // 2].tolist(),
        notes=[
            *_notes(how, share, sigma, known, reuse, int((~seen).sum())),
            *inputs.notes,
            *doubts,
        ],
        level=level,
        seed=seed,
        basis=basis[back],
        fit=fit,
        lam=fit.lam,
        tuning=curve,
        sigma=sigma,
        _estimate=fitted,
        _std_error=std_error,
        _multiplier=multiplier,
        _projection=projection,
        _order=order,
        observed=inputs.response.where(seen[back]).set_axis(index),
    )


def _read(x: Any, y: Any, sigma: Any, missing: str) -> Inputs:
    if isinstance(x, str) or np.ndim(x) == 0 or np.size(x) != len(x):
        raise ValueError("`x` must be one vector of positions.")
    indexed = isinstance(x, pd.Series | pd.DataFrame)
    table = as_table(
        x
        if indexed and getattr(x, "name", "") is not None
        else {"x": pd.Series(x) if indexed else np.ravel(x)}
    )
    if np.ndim(sigma):
        # A masked point's value is never used, so it may be anything.
        sigma, y = as_vector(sigma, "sigma", table, indexed), as_vector(y, "y", table, indexed)
        y = y.mask((sigma == np.inf).fillna(False), 0)
    inputs = read_inputs(
        table, y, missing=missing, per_row={"sigma": sigma if np.ndim(sigma) else None}
    )
    if is_categorical(inputs.features.iloc[:, 0]):
        raise ValueError(f"`{table.columns[0]}` holds labels, but positions must be numbers.")
    return inputs


def _notes(how: str, share: float, sigma: Any, known: bool, reuse: bool, masked: int) -> list[str]:
    notes = [
        "Target: the true trend's projection on the chosen knots, not the trend itself. Detail "
        "that the knots missed is outside the promise.",
        f"Conditioned on f, which holds {share:.0%} of the information, with {how}.",
        "Sigma was given. The guarantee is exact for independent Gaussian noise, and the uniform "
        "band is a little conservative.",
    ]
    if not known:
        notes[2] = (
            f"Sigma, {sigma:.4g}, was estimated from differences for the split, and the bands use "
            "the residuals of g. The guarantee is asymptotic, for equal variances."
        )
    if reuse:
        notes[1:] = [
            f"Doubt: no guarantee, exact or asymptotic: the same data chose the knots ({how})."
        ]
    return notes + [f"{counted(masked, 'masked point')} had no weight."] * (masked > 0)
