"""The front door: choose knots on one part of the data, and draw bands from the other."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from selinf._checks.doubt import REUSE, Doubt
from selinf._problem.noise import LEAST_DF, Covariance, check_covariance
from selinf._problem.splitting import NoisyCopy, even_quotas
from selinf._table.reading import Policy
from selinf._utils.arguments import (
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    is_number,
)
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.trend._bands import Bands, Multiplier, Projection, determines
from selinf.trend._checks import Checked, diagnose
from selinf.trend._covariance import read_cov
from selinf.trend._filtering import Filter, check_degree
from selinf.trend._grid import b_splines, interpolation
from selinf.trend._noise import Correlation, SeriesNoise, estimate_noise, with_correlation
from selinf.trend._notes import Method, trend_notes
from selinf.trend._result import TrendResult
from selinf.trend._series import Series, read_series
from selinf.trend._tuning import Tuned, absorbed_noise, tune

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
    cov: Any = None,
    correlation: Correlation | None = None,
    covariance: Covariance = "model",
    degree: int = 1,
    lam: Literal["sure", "cv", "1se"] | float = "sure",
    share: float = 0.5,
    folds: int = 5,
    weighted: bool = True,
    bound: Literal["hunter", "tube"] = "hunter",
    method: Method = "fission",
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
        The observations, or the table that the formula refers to.
    sigma : float, array_like or str, optional
        The noise's standard deviation, one for each point, or the name of a column. An infinite one
        masks its point, which is then interpolated. By default one level is estimated from
        differences and tied points, and each outlier gets a variance to match its residual.
    cov : array_like or sparse matrix, optional
        The noise's covariance, in place of `sigma`, with a row for each point as given. Time is
        linear in the number of points if the matrix is banded in the order of x.
    correlation : float or "estimate", optional
        The correlation between the noise of neighbouring points, which then falls geometrically,
        across the gaps of a regular series too. "estimate" fits it, allows for a longer memory,
        and leans towards wider bands; `sigma` then gives only the points' relative sizes.
    covariance : {"model", "robust"}
        "robust" estimates a noise level that changes along x, in place of `sigma`.
    degree : {0, 1, 2, 3}
        The degree of the pieces.
    lam : {"sure", "cv", "1se"} or float
        The rule that chooses the penalty, or the penalty itself, for weights ``share / sigma**2``.
    share : float
        The share of the information spent on choosing the knots.
    folds : int
        The number of interleaved folds for "cv" and "1se".
    weighted : bool
        Weight the final fit by inverse variances, if they are given. False is the paper's
        ordinary least squares.
    bound : {"hunter", "tube"}
        The uniform band's bound: Hunter and Worsley's, or the paper's slightly wider tube
        formula. With the noise estimated, the tube formula's t form is used.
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
    level = check_fraction("level", level)
    share = check_fraction("share", share)
    seed = resolve_seed(rng)
    degree = check_degree(degree)
    lam = (
        check_choice("lam", lam, list(_RULES))
        if isinstance(lam, str)
        else check_positive("lam", lam)
    )
    check_count("folds", folds, least=2)
    check_flag("weighted", weighted)
    check_choice("bound", bound, ["hunter", "tube"])
    check_choice("method", method, Method)
    check_covariance(covariance, None, sigma=sigma, cov=cov)
    _check_dependence(sigma, cov, correlation, method)

    series = read_series(x, y, sigma, missing)
    order = np.argsort(series.x, kind="stable")
    back = np.argsort(order)
    at = series.x[order]
    values = series.y[order]
    noise = _given_noise(series, sigma, cov, order)
    if noise is None:
        noise = estimate_noise(at, values, degree, local=covariance == "robust")
    if correlation is not None:
        noise = with_correlation(noise, at, values, degree, correlation)

    whole = _Part(values, noise.used)
    stream = private_stream(seed)
    f, g = _divide(whole, noise, method, share, stream)
    problem = Filter(at, f.y, degree, f.rows * f.information / noise.sd**2, series.origin)
    if not isinstance(lam, str):
        tuned = Tuned(problem.solve(lam))
    elif noise.dependence is None:
        tuned = tune(problem, lam, folds)
    else:
        tuned = tune(problem, lam, folds, absorbed_noise(noise.dependence, noise.used, stream))
    fit = tuned.fit
    basis = interpolation(fit.grid, at, degree) @ b_splines(fit.grid, fit.knots, degree)

    refit = _Refit(basis, degree, noise, weighted, bound, series.index, back)
    if method == "splitting" and not determines(basis, refit.weights(g), degree):
        raise ValueError(
            "The held-back points are too few to fit some of the pieces; raise `lam`, lower "
            '`share`, or use method="fission".'
        )
    projection = refit.projection(g)
    naive = refit.bands(whole, refit.projection(whole) if method == "splitting" else projection)
    checked = Checked(
        x=at,
        y=values,
        degree=degree,
        noise=noise,
        fitted=naive.estimate[order],
        std_error=projection.std_error,
        filtered=fit.fitted,
        basis=basis,
        order=order,
        positions=series.index,
        labels=series.labels,
    )
    knots = fit.grid[fit.knots + (degree + 1) // 2]
    how = f"lam = {fit.lam:.4g}" + (f", chosen by {_RULES[lam]}" if isinstance(lam, str) else "")
    has_one_level = series.sigma is None and noise.source in ("sigma", "differences")
    own_sigma = np.where(noise.used, noise.sigma, np.inf)[back]
    return TrendResult(
        title=f"Trend of degree {degree}: {counted(len(fit.knots), 'knot')}, {len(at):,} points",
        _naive=naive.table(level),
        _selected=tuple(series.index[order[np.searchsorted(at, knots)]].tolist()),
        _notes=[*trend_notes(how, share, method, noise), *series.notes],
        _doubts=_fitting_doubts(tuned, noise, method),
        _diagnose=partial(diagnose, checked),
        level=level,
        seed=seed,
        _drew=method != "reuse" or noise.dependence is not None,
        basis=basis[back],
        fit=fit,
        lam=fit.lam,
        tuning=tuned.criterion,
        sigma=float(own_sigma[0]) if has_one_level else own_sigma,
        _observations=len(at),
        _bands=refit.bands(g, projection),
        _projection=projection,
        _order=order,
        observed=pd.Series(series.y, series.index, name=series.name).where(noise.used[back]),
    )


def _check_dependence(sigma: Any, cov: Any, correlation: Any, method: Method) -> None:
    if cov is not None and (sigma is not None or correlation is not None):
        raise ValueError("`cov` describes all of the noise; leave out `sigma` and `correlation`.")
    is_word = isinstance(correlation, str) and correlation == "estimate"
    if not (correlation is None or is_word or (is_number(correlation) and -1 < correlation < 1)):
        raise ValueError(
            f"`correlation` must be a number strictly between -1 and 1, not {correlation!r}; "
            'if it is unknown, pass correlation="estimate".'
        )
    if method == "splitting" and (cov is not None or correlation is not None):
        raise ValueError(
            'Dependent points cannot be split into independent sets; use method="fission".'
        )


def _given_noise(series: Series, sigma: Any, cov: Any, order: Ints) -> SeriesNoise | None:
    if cov is not None:
        matrix = read_cov(cov, series.kept, order)
        return SeriesNoise.given("cov", np.sqrt(matrix.diagonal(0)), matrix)
    if series.sigma is not None:
        return SeriesNoise.given("sigma", series.sigma[order])
    if sigma is not None:
        return SeriesNoise.given("sigma", np.full(len(order), check_positive("sigma", sigma)))
    return None


def _divide(
    whole: _Part,
    noise: SeriesNoise,
    method: Method,
    share: float,
    stream: np.random.Generator,
) -> tuple[_Part, _Part]:
    """The part that chooses the knots, and the part that gives the bands."""
    if method == "reuse":
        return whole, whole
    if method == "splitting":
        # Points drawn at random would leave stretches that only one part sees.
        chooses = even_quotas(whole.rows, share, start=stream.random()) > 0
        return _Part(whole.y, chooses), _Part(whole.y, whole.rows & ~chooses)
    if noise.dependence is None:
        draw = noise.sd * stream.standard_normal(len(whole.y))
    else:
        draw = noise.dependence.draw(stream)
    copy = NoisyCopy(whole.y, draw, share)
    return _Part(copy.f, whole.rows, share), _Part(copy.g, whole.rows, 1 - share)


@dataclass(frozen=True, eq=False)
class _Refit:
    """Least squares on the chosen basis, for any part of the data."""

    basis: Any
    degree: int
    noise: SeriesNoise
    weighted: bool
    bound: str
    index: pd.Index
    back: Ints  # from the order of x to the user's

    def weights(self, part: _Part) -> Floats:
        # Estimated weights would make the target depend on the noise.
        is_weighted = self.weighted and self.noise.is_given
        return part.rows / (self.noise.sigma**2 if is_weighted else 1.0)

    def projection(self, part: _Part) -> Projection:
        covariance = self.noise.dependence or self.noise.sd**2
        return Projection(self.basis, self.weights(part), covariance, self.degree)

    def bands(self, part: _Part, projection: Projection) -> Bands:
        fitted = projection(part.y)
        factor = 1 / part.information
        df = self.noise.df
        if self.noise.source == "differences" and self.noise.dependence is None:
            factor, df = self._residual_variance(part, fitted)
        multiplier = Multiplier(projection.lengths, self.bound, None if df == np.inf else df)
        std_error = projection.std_error * np.sqrt(factor)
        return Bands(self.index, fitted[self.back], std_error[self.back], multiplier)

    def _residual_variance(self, part: _Part, fitted: Floats) -> tuple[float, float]:
        """The part's variance as a multiple of the noise's, and its degrees of freedom."""
        df = int(part.rows.sum()) - self.basis.shape[1]
        if df < LEAST_DF:
            knots = self.basis.shape[1] - self.degree - 1
            raise ValueError(
                f"{knots} knots leave too few residuals; give `sigma`, or raise `lam`."
            )
        variances = self.noise.sd**2
        if self.noise.excess.any():  # an outlier must not drag its neighbours' residuals
            fitted = Projection(self.basis, part.rows / variances, variances, self.degree)(part.y)
        return float(part.rows @ ((part.y - fitted) ** 2 / variances)) / df, df


def _fitting_doubts(tuned: Tuned, noise: SeriesNoise, method: Method) -> tuple[Doubt, ...]:
    doubts = []
    # The means of replicated x are precise enough for a knot at each.
    is_replicated = method != "splitting" and noise.used.sum() >= 2 * len(tuned.fit.grid)
    if tuned.is_saturated and not is_replicated and noise.estimate is None:
        message = (
            "The criterion was still falling with knots at half the points, so the noise may be "
            "larger or more dependent than was assumed, or the trend too rough for this degree."
        )
        remedy = (
            'Pass correlation="estimate", in place of any `cov`. If the noise was described '
            "rightly, the bands hold as they are."
        )
        doubts.append(Doubt("rough-trend", (), message, remedy))
    if noise.estimate is not None and not noise.estimate.is_bounded:
        message = (
            "The noise is too persistent for a series of this length to tell it from the trend, "
            "so the bands may be far too wide, or too narrow."
        )
        remedy = "Pass the noise's covariance as `cov`, from what else you know of it."
        doubts.append(Doubt("dependence", (), message, remedy))
    if method == "reuse":
        doubts.append(REUSE)
    return tuple(doubts)
