"""Checks of a series against the noise that its bands assumed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, fdtrc, ndtr, ndtri

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Diagnosis, Doubt
from selinf._problem.noise import LEAST_DF
from selinf._utils.arrays import Floats, Ints
from selinf.trend._correlation import Likelihood, more_correlation
from selinf.trend._differences import (
    DF_PER_DIFFERENCE,
    bumps,
    dependent_differences,
    differences,
    order_for,
    trimmed_scale,
)
from selinf.trend._noise import SeriesNoise

_FEWEST_POINTS = 30
_MOST_POINTS = 2000  # for the likelihood, which then sees any correlation that matters
_BLOCKS = (3, 10)
_LEAST_DIP = 0.2  # as a part of the outlier's size; without noise it would be a half
_MOST_SKEWNESS = 0.6


@dataclass(frozen=True, eq=False)
class Checked:
    """A series and its fits, in the order of x."""

    x: Floats
    y: Floats
    degree: int
    noise: SeriesNoise
    fitted: Floats  # by least squares on the chosen knots
    std_error: Floats  # of that fit
    filtered: Floats  # by the penalised fit, which follows an outlier less
    basis: Any
    order: Ints  # each point's position in the user's data
    positions: pd.Index  # x as the user gave it, and in that order
    labels: pd.Index  # of the user's rows

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def residual(self) -> Floats:
        """Of the points that are not masked, in units of an ordinary point's noise."""
        return ((self.y - self.fitted) / self.noise.sigma)[self.noise.used]

    @cached_property
    def studentised(self) -> Floats:
        """Those residuals, enlarged by what the fit took from each."""
        noise = self.noise
        if noise.dependence is not None or noise.excess.any():
            # The standard errors then show more than the leverages, so we take their average.
            leverage = np.full(len(self.x), self.size / noise.used.sum())
        else:
            leverage = (self.std_error / noise.sigma) ** 2
        leverage = leverage[noise.used]
        return self.residual / np.sqrt(np.maximum(1 - leverage, 0.1))

    @cached_property
    def differences(self) -> tuple[Floats, Floats]:
        used = self.noise.used
        series = self.x[used], self.y[used], self.noise.sigma[used]
        return differences(*series, order_for(self.degree))

    @cached_property
    def rows(self) -> Ints:
        """Where the points that have a residual stand in the user's data."""
        return self.order[self.noise.used]

    def place(self, row: int) -> str:
        """The x of one of those points, for a sentence."""
        position: Any = self.positions[self.rows[row]]
        if isinstance(position, pd.Timestamp):
            return str(position).removesuffix(" 00:00:00")
        return f"{position:.6g}" if isinstance(position, float) else str(position)


def diagnose(checked: Checked) -> Diagnosis:
    n = len(checked.residual)
    df = n - checked.size
    checks = {
        "dependence": _dependence,
        "unequal-variance": _unequal_variance,
        "skewness": _skewness,
    }
    if checked.noise.is_given:
        checks |= {"overdispersion": _too_small, "influence": _outliers}
    if df < LEAST_DF or np.ptp(checked.residual) < 1e-6:
        return Diagnosis(skipped=tuple(checks))
    columns = {"fitted": checked.fitted[checked.noise.used], "residual": checked.studentised}
    diagnosis = Diagnosis(residuals=pd.DataFrame(columns, checked.labels[checked.rows]))
    for code, check in checks.items():
        diagnosis = diagnosis.plus(code, check(checked) if n >= _FEWEST_POINTS else None)
    return diagnosis


def _dependence(checked: Checked) -> list[Doubt]:
    return _dependence_along_x(checked) or _dependence_in_rows(checked)


def _dependence_along_x(checked: Checked) -> list[Doubt]:
    noise = checked.noise
    if noise.source == "cov" or noise.estimate is not None:
        return []
    rows = np.flatnonzero(noise.ordinary)
    start = max(len(rows) - _MOST_POINTS, 0) // 2
    rows = rows[start : start + _MOST_POINTS]
    x, y, sigma = checked.x[rows], checked.y[rows], noise.sigma[rows]
    if len(np.unique(x)) < _FEWEST_POINTS:
        return []
    # A few sharp features would fool the likelihood, but not the trimmed differences.
    near, far = (trimmed_scale(differences(x, y, sigma, 2, stride)[0]) for stride in (1, 3))
    # Those of tied points, or of alternating noise, say too little about the correlation.
    are_telling = noise.correlation >= 0 and np.diff(x).all()
    if are_telling and far**2 <= HARMFUL * near**2:
        return []
    likelihood = Likelihood(x, y, sigma, np.ones(len(x), bool), checked.degree)
    # Only a stronger correlation is a fault, so the test is one-sided.
    if not more_correlation(likelihood, noise.correlation, enough=chdtri(1, 4 * FALSE_ALARM)):
        return []
    than = "independent ones" if noise.dependence is None else "`correlation` says they"
    message = (
        f"Neighbouring points are more alike than {than} would be about a smooth trend. Knots "
        "then chase the noise, and the bands are too narrow. Jumps in the trend can look the same."
    )
    remedy = (
        'Pass correlation="estimate", or the noise\'s covariance as `cov`. Give `correlation` as a '
        "number if the trend has narrow features, which the estimate would take for noise."
    )
    return [Doubt("dependence", (), message, remedy)]


def _dependence_in_rows(checked: Checked) -> list[Doubt]:
    """Several series stacked in one table, such as one for each subject."""
    by_row = np.argsort(checked.rows)
    steps = np.diff(checked.y[checked.noise.used][by_row])
    is_sorted_by_y = steps.min() >= 0 or steps.max() <= 0
    apart = np.abs(np.diff(by_row)) > 1  # neighbours in the table, but not along x
    if checked.noise.dependence is not None or is_sorted_by_y or apart.sum() < _FEWEST_POINTS:
        return []
    residual = _bounded(checked.residual)[by_row]
    products = (residual[1:] * residual[:-1])[apart]
    if products.sum() <= -ndtri(FALSE_ALARM / 2) * np.linalg.norm(products):
        return []
    message = (
        "Neighbouring rows of the table have similar residuals (correlation "
        f"{products.mean() / residual.var():.2f}), as repeated measurements of one subject would."
    )
    return [Doubt("dependence", (), message, "Pass the noise's covariance as `cov`.")]


def _bounded(residual: Floats) -> Floats:
    """Residuals among which a few outliers cannot pass for a pattern."""
    bound = 3 * trimmed_scale(residual)
    return np.clip(residual, -bound, bound)


def _unequal_variance(checked: Checked) -> list[Doubt]:
    noise = checked.noise
    if noise.source == "local":
        return []
    residual = _bounded(checked.studentised)
    # Without their correlation, the residuals' sizes are nearly independent.
    lag_one = residual[1:] @ residual[:-1] / (residual @ residual)
    sizes = np.abs(residual - lag_one * np.append(0, residual[:-1]))
    n = len(sizes)
    slope = np.corrcoef(sizes, np.arange(n))[0, 1] * np.sqrt(n)
    tests = [(2 * ndtr(-abs(slope)), _BLOCKS[0])]
    tests += [(_levene(sizes, count), count) for count in _BLOCKS if n >= 10 * count]
    p_value, count = min(tests)
    if p_value > FALSE_ALARM / 2:
        return []

    blocks = np.array_split(np.arange(n), count)
    loudest = max(blocks, key=lambda rows: sizes[rows].mean())
    ratio = sizes[loudest].mean() / sizes.mean()
    # Detail that the knots missed enlarges the residuals, but hardly the differences.
    values, rows = checked.differences
    there = values[(loudest[0] <= rows) & (rows <= loudest[-1])]
    if ratio**2 <= HARMFUL or not len(there):
        return []
    error = np.sqrt(2 / DF_PER_DIFFERENCE * (1 / len(there) - 1 / len(values)))
    if trimmed_scale(there) ** 2 <= np.exp(1.5 * error) * trimmed_scale(values) ** 2:
        return []
    message = (
        f"From x = {checked.place(loudest[0])} to {checked.place(loudest[-1])} the residuals are "
        f"{ratio:.1f} times their average size, so the bands are too narrow there."
    )
    return [Doubt("unequal-variance", (), message, _use_robust(noise))]


def _use_robust(noise: SeriesNoise) -> str:
    if noise.source == "cov":
        return 'Leave out `cov`, and pass covariance="robust" and correlation="estimate".'
    if noise.source == "sigma":
        return 'Leave out `sigma`, and pass covariance="robust".'
    return 'Pass covariance="robust".'


def _skewness(checked: Checked) -> list[Doubt]:
    if checked.noise.source == "local":
        return []
    residual = _bounded(checked.studentised)
    skewness = abs(np.mean((residual - residual.mean()) ** 3)) / max(residual.std() ** 3, 1e-300)
    by_chance = -ndtri(FALSE_ALARM / 2) * np.sqrt(6 / len(residual))
    if skewness <= max(by_chance, _MOST_SKEWNESS):
        return []
    message = (
        f"The residuals are skewed (by {skewness:.1f}, without the extremes), so the uniform band "
        "misses too often on one side."
    )
    return [Doubt("skewness", (), message, _use_robust(checked.noise))]


def _levene(sizes: Floats, count: int) -> float:
    """The p-value for the sizes having one mean in `count` stretches."""
    n = len(sizes)
    blocks = np.array_split(sizes - sizes.mean(), count)
    between = sum(block.sum() ** 2 / len(block) for block in blocks)
    within = max(n * sizes.var() - between, 1e-300)
    return float(fdtrc(count - 1, n - count, between / (count - 1) / (within / (n - count))))


def _estimate_it(noise: SeriesNoise) -> str:
    """How to have the noise estimated, as the end of a sentence."""
    if noise.source == "cov":
        return 'leave out `cov`, and pass correlation="estimate".'
    if np.ptp(noise.sigma[noise.used]) > 0:
        return 'leave out `sigma`, and pass covariance="robust".'
    return "leave out `sigma`, so that the noise is estimated."


def _too_small(checked: Checked) -> list[Doubt]:
    noise = checked.noise
    if noise.estimate is not None:  # the level was fitted with the correlation
        return []
    values = checked.differences[0]
    if noise.dependence is not None:
        values = dependent_differences(checked.x, checked.y, noise.dependence, noise.used)
    if len(values) < LEAST_DF:
        return []
    # Kinks enlarge the differences, and missed detail the residuals, but only noise does both.
    by_differences = trimmed_scale(values) ** 2
    df = len(checked.residual) - checked.size
    by_residuals = checked.residual @ checked.residual / df
    limits = [chdtri(k, 2 * FALSE_ALARM) / k for k in (DF_PER_DIFFERENCE * len(values), df)]
    # The fit takes more than its share of dependent noise, and of noise that is far too large.
    if noise.dependence is not None or by_differences > 1.3 * limits[0]:
        limits[1] = 0
    if by_differences <= max(limits[0], HARMFUL) or by_residuals <= limits[1]:
        return []
    message = (
        f"The scatter between neighbours is {by_differences**0.5:.2f} times what "
        f"`{noise.source}` allows, so the bands are too narrow."
    )
    return [Doubt("overdispersion", (), message, f"Correct it, or {_estimate_it(noise)}")]


def _outliers(checked: Checked) -> list[Doubt]:
    """Lone points that the given noise cannot explain. Estimated noise allows for them."""
    noise = checked.noise
    residual = ((checked.y - checked.filtered) / noise.sigma)[noise.used]
    residual = residual / max(trimmed_scale(residual), 1)
    limit = -ndtri(FALSE_ALARM / 2 / len(residual))
    # An outlier makes a dip of both its neighbours, which a kink that the fit missed does not.
    heights, _ = bumps(checked.x[noise.used], checked.y[noise.used])
    heights = np.pad(heights, 2, constant_values=np.nan)
    direction = np.sign(residual)
    dips = -np.fmax(heights[:-2] * direction, heights[2:] * direction) / noise.sigma[noise.used]
    far_from_fit = (np.abs(residual) > limit) & (dips > _LEAST_DIP * np.abs(residual))
    # Among many outliers the fit follows even those, so we look at the neighbours alone too.
    own = np.nan_to_num(heights[1:-1]) * direction / noise.sigma[noise.used]
    far_from_neighbours = (own > 1.6 * limit) & (dips > 1.5 * _LEAST_DIP * own)
    sizes = np.maximum(np.abs(residual), own)
    found = np.flatnonzero(far_from_fit | far_from_neighbours)
    if not len(found):
        return []
    found = found[np.argsort(-sizes[found])]
    others = f", and {len(found) - 1:,} more are far out" if len(found) > 1 else ""
    message = (
        f"The point at x = {checked.place(found[0])} is {sizes[found[0]]:.1f} standard deviations "
        f"out of line{others}. An outlier draws knots to itself, and then pulls the bands."
    )
    remedy = f"Correct any error there. If the data are right, {_estimate_it(noise)}"
    rows = tuple(checked.labels[checked.rows[found]].tolist())
    return [Doubt("influence", (), message, remedy, rows)]
