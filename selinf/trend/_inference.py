"""The front door: choose knots on one part of the data, and draw bands from the other."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    private_stream,
    resolve_seed,
)
from selinf._core.doubts.doubt import REUSE
from selinf._core.fit.noise import LEAST_DF
from selinf._core.frame.reading import Policy
from selinf.fission import split
from selinf.trend._bands import Bands, Multiplier, Projection, determines
from selinf.trend._filtering import Filter, check_degree
from selinf.trend._grid import b_splines, interpolation
from selinf.trend._noise import difference_sigma
from selinf.trend._result import TrendResult
from selinf.trend._series import read_series
from selinf.trend._tuning import tune

_RULES = {"sure": "SURE", "cv": "cross-validation", "1se": "the one-standard-error rule"}


class _Part(NamedTuple):
    y: Floats
    rows: Mask
    information: float = 1.0  # in each of its rows, as a share of the response's


def trend_inference(
    x: Any,
    y: Any,
    *,
    sigma: Any = None,
    degree: int = 1,
    lam: Literal["sure", "cv", "1se"] | float = "sure",
    share: float = 0.5,
    folds: int = 5,
    weighted: bool = True,
    bound: Literal["hunter", "tube"] = "hunter",
    method: Literal["fission", "splitting", "reuse"] = "fission",
    missing: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> TrendResult:
    """Fit a piecewise polynomial with knots that the data choose, and give valid bands for it.

    The data are split in two. A trend filter of one part chooses the knots, and least squares
    on the other gives the estimate and its bands.

    Parameters
    ----------
    x : array_like or str
        Positions, which may be uneven, unsorted or tied; dates are counted in days. Or a formula
        such as ``"flux ~ wavelength"``.
    y : array_like or DataFrame
        Gaussian observations, or the table that the formula refers to.
    sigma : float, array_like or str, optional
        The noise's standard deviation, one for each point, or the name of a column. An infinite one
        masks its point, which is then interpolated. By default one level is estimated from
        differences.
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
    method : {"fission", "splitting", "reuse"}
        For comparison: choose the knots on an evenly spread `share` of the points, or
        (invalidly) on the whole response.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their points and say so in the notes.
    level : float
        The confidence level of both bands.
    rng : int or Generator, optional
        Draws the split. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    TrendResult

    References
    ----------
    Leiner, Duan, Wasserman and Ramdas. Data fission: splitting a single data point (2023).

    Examples
    --------
    >>> import selinf
    >>> x, y, *_ = selinf.simulation.trend_sample(rng=1)
    >>> table = selinf.trend_inference(x, y, sigma=0.1, rng=1).table
    >>> bool((table["band_low"] < table["conf_low"]).all())
    True
    """
    level, share = check_fraction("level", level), check_fraction("share", share)
    seed = resolve_seed(rng)
    degree, known = check_degree(degree), sigma is not None
    lam = (
        check_choice("lam", lam, list(_RULES))
        if isinstance(lam, str)
        else check_positive("lam", lam)
    )
    check_count("folds", folds, least=2)
    check_flag("weighted", weighted)
    check_choice("bound", bound, ["hunter", "tube"])
    check_choice("method", method, ["fission", "splitting", "reuse"])

    series = read_series(x, y, sigma, missing)
    order = np.argsort(series.x, kind="stable")
    at, values = series.x[order], series.y[order]
    if series.sigma is not None:
        sigma = series.sigma
    else:
        sigma = check_positive("sigma", sigma) if known else difference_sigma(at, values, degree)
    spread = np.broadcast_to(sigma, len(at))[order]
    unmasked = np.isfinite(spread)
    spread = np.where(unmasked, spread, 1)

    whole = _Part(values, unmasked)
    f, g = _divide(whole, spread, method, share, seed)
    problem = Filter(at, f.y, degree, f.rows * f.information / spread**2, series.origin)
    fit, curve, doubts = (
        tune(problem, lam, folds) if isinstance(lam, str) else (problem.solve(lam), None, [])
    )
    basis = interpolation(fit.grid, at, degree) @ b_splines(fit.grid, fit.knots, degree)
    back = np.argsort(order)

    def project(part: _Part) -> tuple[Projection, Multiplier]:
        df = None if known else int(part.rows.sum()) - basis.shape[1]
        if df is not None and df < LEAST_DF:
            raise ValueError(
                f"{len(fit.knots)} knots leave too few residuals; give `sigma`, or raise `lam`."
            )
        weights = part.rows / (spread**2 if weighted else 1.0)
        if method == "splitting" and not determines(basis, weights, degree):
            raise ValueError(
                "The held-back points are too few to fit some of the pieces; raise `lam`, lower "
                '`share`, or use method="fission".'
            )
        projection = Projection(basis, weights, spread**2, degree)
        return projection, Multiplier(projection.lengths, bound, df)

    def estimate(part: _Part, projection: Projection, multiplier: Multiplier) -> Bands:
        fitted, factor = projection(part.y), 1 / part.information
        if multiplier.df:
            factor = part.rows @ ((part.y - fitted) / spread) ** 2 / multiplier.df
        return Bands(index, fitted[back], projection.std_error[back] * np.sqrt(factor), multiplier)

    index = series.index
    held_back = project(g)
    knots = fit.grid[fit.knots + (degree + 1) // 2]
    naive = estimate(whole, *(project(whole) if method == "splitting" else held_back))
    how = f"lam = {fit.lam:.4g}" + (f", chosen by {_RULES[lam]}" if isinstance(lam, str) else "")
    return TrendResult(
        title=f"Trend of degree {degree}: {counted(len(fit.knots), 'knot')}, {len(at):,} points",
        _naive=naive.table(level),
        _selected=tuple(index[order[np.searchsorted(at, knots)]].tolist()),
        _notes=[
            *_notes(how, share, sigma, known, method, int((~unmasked).sum())),
            *series.notes,
            *doubts,
        ],
        level=level,
        seed=seed,
        basis=basis[back],
        fit=fit,
        lam=fit.lam,
        tuning=curve,
        sigma=sigma,
        _observations=len(at),
        _bands=estimate(g, *held_back),
        _projection=held_back[0],
        _order=order,
        observed=pd.Series(series.y, index, name=series.name).where(unmasked[back]),
    )


def _divide(
    whole: _Part, spread: Floats, method: str, share: float, seed: int
) -> tuple[_Part, _Part]:
    """The part that chooses the knots, and the part that gives the bands."""
    if method == "fission":
        parts = split(whole.y, "gaussian", sigma=spread, share=share, rng=seed)
        return _Part(parts.f, whole.rows, share), _Part(parts.g, whole.rows, 1 - share)
    if method == "reuse":
        return whole, whole
    # Points drawn at random would leave stretches that only one part sees.
    quota = private_stream(seed).random() + share * np.append(0, np.cumsum(whole.rows))
    chooses = np.diff(np.floor(quota)) > 0
    return _Part(whole.y, chooses), _Part(whole.y, whole.rows & ~chooses)


def _notes(how: str, share: float, sigma: Any, known: bool, method: str, masked: int) -> list[str]:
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
    if method == "splitting":
        notes[1] = f"Conditioned on the {share:.0%} of the points that chose the knots, with {how}."
    if method == "reuse":
        notes[1:] = [f"The knots were chosen with {how}.", f"Doubt: {REUSE}"]
    if masked:
        notes.append(f"{counted(masked, 'masked point')} had no weight.")
    return notes
