"""The noise of a series: what was given of it, and estimates of the rest."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from selinf._problem.noise import LEAST_DF, check_noise
from selinf._utils.arrays import Floats, Mask
from selinf.trend._correlation import Estimate, Likelihood, estimate_correlation, whole_lags
from selinf.trend._covariance import Autoregression, Dependence
from selinf.trend._differences import DF_PER_DIFFERENCE, differences, order_for, trimmed_scale
from selinf.trend._filtering import Filter
from selinf.trend._tuning import tune

Source = Literal["sigma", "cov", "differences", "local"]
Correlation = float | Literal["estimate"]

_SUSPECT = 2.5  # a difference, in standard deviations
_OUTLIER = 3.0  # in standard deviations
_FEWEST_FOR_CORRELATION = 30


@dataclass(frozen=True, eq=False)
class SeriesNoise:
    """The noise at each point, in the order of x."""

    source: Source
    sigma: Floats  # the standard deviation of an ordinary point
    excess: Floats  # that of the further noise of an outlier, and 0 elsewhere
    used: Mask  # False where a point is masked
    df: float = np.inf  # of the estimate of all this
    dependence: Dependence | None = None
    correlation: float = 0.0  # between neighbours, where one number says it
    estimate: Estimate | None = None  # of the correlation

    @classmethod
    def given(cls, source: Source, sd: Floats, cov: Dependence | None = None) -> "SeriesNoise":
        used = np.isfinite(sd)
        return cls(source, np.where(used, sd, 1), np.zeros(len(sd)), used, dependence=cov)

    @property
    def is_given(self) -> bool:
        return self.source in ("sigma", "cov")

    @property
    def sd(self) -> Floats:
        return np.hypot(self.sigma, self.excess)

    @property
    def ordinary(self) -> Mask:
        return self.used & (self.excess == 0)


def difference_sigma(x: Floats, y: Floats, degree: int) -> float:
    """One noise level for a series, from its tied points and its divided differences."""
    order = np.argsort(x, kind="stable")
    values, _ = differences(x[order], y[order], np.ones(len(x)), order_for(degree))
    if len(values) < LEAST_DF:
        raise ValueError(f"{len(x)} points are too few to estimate the noise; give `sigma`.")
    sigma = trimmed_scale(values)
    check_noise(sigma, y)
    return sigma


def estimate_noise(x: Floats, y: Floats, degree: int, *, local: bool) -> SeriesNoise:
    """Independent noise, of one level or of a level that changes along x, with its outliers."""
    n = len(x)
    sigma = np.full(n, difference_sigma(x, y, degree))
    df = DF_PER_DIFFERENCE * n
    if local:
        sigma, df = _local_sigma(x, y, degree, sigma)
    residual = _outlying_residuals(x, y, degree, sigma)
    ordinary = residual == 0
    if not local and not ordinary.all():
        sigma = np.full(n, difference_sigma(x[ordinary], y[ordinary], degree))
    # An outlier's residual is the only measure of its own noise.
    excess = np.sqrt(np.maximum(residual**2 - sigma**2, 0))
    return SeriesNoise("local" if local else "differences", sigma, excess, np.ones(n, bool), df)


def _local_sigma(x: Floats, y: Floats, degree: int, overall: Floats) -> tuple[Floats, float]:
    """The noise level near each point, and its degrees of freedom."""
    values, rows = differences(x, y, overall, order_for(degree))
    window = min(max(30, round(len(values) ** (2 / 3))), len(values))
    totals = np.append(0, np.cumsum(values**2))
    means = (totals[window:] - totals[:-window]) / window
    # A centred window alone would halve the variance just after it has jumped.
    centre = np.searchsorted(rows, np.arange(len(x)))
    starts = centre - np.array([[window], [window // 2], [0]])
    variance = means[np.clip(starts, 0, len(means) - 1)].max(axis=0)
    # A constant stretch must not get an infinite weight.
    variance = np.maximum(variance, 1e-4)
    return overall * np.sqrt(variance), DF_PER_DIFFERENCE * window


def _outlying_residuals(x: Floats, y: Floats, degree: int, sigma: Floats) -> Floats:
    """The residual of each outlier, and 0 for the other points."""
    values, rows = differences(x, y, sigma, order_for(degree))
    none = np.zeros(len(x))
    if np.abs(values).max() < -ndtri(0.05 / len(values)):
        return none
    # Large differences come from kinks too. A first fit tells the two apart: with little weight
    # on the suspects, their neighbours still draw it into a kink, but not out to an outlier.
    suspicion = np.ones(len(x))
    large = np.abs(values) > _SUSPECT
    for middle in (np.floor(rows[large]), np.ceil(rows[large])):
        np.maximum.at(suspicion, middle.astype(int), values[large] ** 2)
    problem = Filter(x, y, degree, 1 / (suspicion * sigma**2))
    pilot = tune(problem, "sure", folds=0).fit
    residual = y - pilot.fitted
    for _ in range(2):
        variance = np.where(np.abs(residual) > _OUTLIER * sigma, residual**2, sigma**2)
        residual = y - Filter(x, y, degree, 1 / variance).solve(pilot.lam).fitted
    outlying = np.abs(residual) > _OUTLIER * sigma
    # Outliers are a few among many; otherwise the fit is at fault.
    are_few = outlying.mean() <= 0.25 and len(x) - outlying.sum() >= LEAST_DF + order_for(degree)
    return np.where(outlying, residual, 0) if are_few else none


def with_correlation(
    noise: SeriesNoise, x: Floats, y: Floats, degree: int, correlation: Correlation
) -> SeriesNoise:
    """The noise as an autoregression. Differences understate its level, so that is fitted anew."""
    likelihood = Likelihood(x, y, noise.sigma, noise.ordinary, degree)
    distinct = len(np.unique(x[noise.ordinary]))
    if distinct < _FEWEST_FOR_CORRELATION and (correlation == "estimate" or not noise.is_given):
        raise ValueError(
            f"{distinct} distinct x are too few to estimate dependent noise; give `cov`, or give "
            "`sigma` and a number as `correlation`."
        )
    estimate = None
    df = noise.df
    if correlation == "estimate":
        estimate = estimate_correlation(likelihood)
        _, decay, part, variance, lags = estimate.cautious
        df = 1 / (1 / df + 1 / estimate.df) if noise.source == "local" else estimate.df
    else:
        decay = correlation
        part = 1.0
        lags = whole_lags(x)
        variance = 1.0 if noise.is_given else likelihood.at(decay, part, lags).variance
    if noise.source == "local":
        # The local levels lean high on purpose, which a fitted factor would undo.
        values, _ = differences(x, y, noise.sigma, order_for(degree))
        variance /= min(float(np.mean(values**2)), 1)
    sigma = noise.sigma * np.sqrt(variance)
    own = np.hypot(sigma * np.sqrt(1 - part), noise.excess)
    return replace(
        noise,
        sigma=sigma,
        df=df,
        dependence=Autoregression(sigma * np.sqrt(part), decay**lags, own),
        correlation=part * decay,
        estimate=estimate,
    )
