"""What the checks of a regression look at: a fit's residuals, and each term's weights on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaincc, ndtr, ndtri

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, WeightedColumns, fit_unbiased
from selinf._problem.model import Model
from selinf._problem.noise import LEAST_DF, Noise
from selinf._problem.sandwich import Sandwich
from selinf._table.model_frame import ModelFrame
from selinf._table.redundancy import aliased
from selinf._table.sources import text_index
from selinf._utils.arrays import Floats, Ints, Mask

# Columns are screened on at most so many cells, which is ample for any fault that matters.
_MOST_CELLS = 500_000
_MOST_COLUMNS = 100
_MOST_WORK = 1e9  # multiplications for exact leverages


@dataclass(frozen=True)
class Assumed:
    """What a result's standard errors took for granted, and so which checks it needs."""

    family: Family
    model_variance: bool  # that each row has the family's variance, up to one scale
    independence: bool
    light_tails: bool  # that no one row can move an estimate far
    linearity: bool = True  # that the mean is linear in the design's columns
    given: str = ""  # the argument that gave the scale, if one did
    scale: float | None = None  # the variance that was given or implied, if it can be checked
    only_in_split: bool = False  # the family's variance; the errors themselves are sandwiches

    @classmethod
    def by(cls, family: Family, noise: Noise, given: str = "") -> "Assumed":
        if isinstance(noise, Sandwich):
            return cls.robustly(family, noise.units.clusters)
        is_even = noise.has_one_sd
        return cls(
            family,
            model_variance=is_even,
            independence=noise.has_independent_part,
            light_tails=is_even,
            given=given,
            scale=noise.sigma**2 if noise.is_known else None,
        )

    @classmethod
    def robustly(cls, family: Family, clusters: Ints | None) -> "Assumed":
        return cls(family, model_variance=False, independence=clusters is None, light_tails=False)

    def beside_omitted_terms(self) -> "Assumed":
        """For the residuals of a selected model, in which what was left out passes for noise."""
        return replace(self, scale=None) if self.family.is_linear else self

    @property
    def robust_remedy(self) -> str:
        if self.given:
            return f'Leave out `{self.given}`, and pass covariance="robust".'
        return 'Pass covariance="robust".'


@dataclass(frozen=True, eq=False)
class Evidence:
    """`fit` is of the largest model that leaves residuals, whose hat matrix has this diagonal."""

    frame: ModelFrame
    assumed: Assumed
    y: Floats
    fit: GLMFit
    leverage: Floats
    terms: Sequence[str]
    contrasts: Floats  # a row for each term: its estimate's weights on the Pearson residuals

    @classmethod
    def linear(
        cls,
        frame: ModelFrame,
        assumed: Assumed,
        y: Floats,
        residual: Floats,
        leverage: Floats,
        terms: Sequence[str],
        contrasts: Floats,
    ) -> "Evidence":
        fit = GLMFit(np.empty(0), y - residual, 1.0, np.ones(len(y)), residual)
        return cls(frame, assumed, y, fit, leverage, terms, contrasts)

    @property
    def family(self) -> Family:
        return self.assumed.family

    @cached_property
    def df(self) -> float:
        return float(len(self.y) - self.leverage.sum())

    @cached_property
    def redundancy(self) -> float:
        """Roughly how often residuals repeat each other, once a fit uses over half of the rows."""
        return max(1.0, len(self.y) / (2 * self.df))

    @cached_property
    def has_residual(self) -> Floats:
        """1 for a row that has one, and 0 for a row that the model fits exactly."""
        return (self.leverage < 1 - 1e-6).astype(float)

    @cached_property
    def scale(self) -> float:
        """The variance of the Pearson residuals."""
        return float(self.fit.pearson @ self.fit.pearson / self.df)

    @cached_property
    def studentised(self) -> Floats:
        """Residuals that have variance 1 if the model is right up to its scale."""
        sd = np.sqrt(self.scale * np.maximum(1 - self.leverage, 1e-6))
        return self.has_residual * self.fit.pearson / sd

    @cached_property
    def unit_contrasts(self) -> Floats:
        return self.contrasts / np.linalg.norm(self.contrasts, axis=1, keepdims=True)

    @cached_property
    def shares(self) -> Floats:
        """Each row's share of each term's variance, under the model."""
        return self.unit_contrasts**2

    @cached_property
    def columns(self) -> Ints:
        """The design's columns to screen: all, or of very many, those nearest to the response."""
        matrix = self.frame.design.matrix
        if matrix.shape[1] <= _MOST_COLUMNS:
            return np.arange(matrix.shape[1])
        priority = np.abs(self.y @ matrix)
        priority[np.isin(self.frame.design.names, self.terms)] += priority.max()
        return np.sort(np.argsort(-priority)[:_MOST_COLUMNS])

    @cached_property
    def rows(self) -> slice:
        """The rows on which columns are screened: all, or an evenly spread sample."""
        return slice(None, None, 1 + len(self.y) * len(self.columns) // _MOST_CELLS)

    @cached_property
    def screened(self) -> Floats:
        """Those columns on those rows, one column to a row of this array."""
        return self.frame.design.matrix.T[self.columns, self.rows]

    @cached_property
    def names(self) -> list[str]:
        return [self.frame.design.names[j] for j in self.columns]

    def table(self) -> pd.DataFrame:
        values = np.column_stack([self.fit.predictor, self._plotted_residual()])
        return pd.DataFrame(values, self.frame.response.index, text_index(["fitted", "residual"]))

    def _plotted_residual(self) -> Floats:
        """For a discrete law that fits, the randomised quantile residual, which is normal."""
        family = self.family
        predictor = self.fit.predictor
        is_discrete = family.is_binary or (family.is_count and self.scale < 1.5)
        if family.has_row_weights or not is_discrete:
            return self.studentised
        below = family.at_most(predictor, self.y - 1)
        chance = family.at_most(predictor, self.y) - below
        jitter = np.random.default_rng(0).random(len(self.y))
        return ndtri(np.clip(below + jitter * chance, 1e-15, 1 - 1e-15))

    def worst(self, flagged: Mask, size: Floats) -> tuple[str, ...]:
        """The flagged terms, the largest first."""
        order = np.argsort(-size, kind="stable")
        return tuple(dict.fromkeys(self.terms[j] for j in order if flagged[j]))


def leverages(columns: WeightedColumns) -> Floats:
    """Exact, unless the design is so large that they would cost as much as the fit did."""
    n, p = columns.X.shape
    return columns.leverage if n * p * p < _MOST_WORK else np.full(n, (p + 1) / n)


def checking_fit(model: Model, selected: Ints) -> tuple[GLMFit, Floats] | None:
    """The full model if it leaves residuals, or else the selected one, with its leverages."""
    design = model.frame.design
    for positions in (np.arange(len(design.names)), selected):
        if len(model.y) - 1 - len(positions) < LEAST_DF:
            continue
        X = design.matrix if len(positions) == len(design.names) else design.matrix[:, positions]
        if repeats := aliased(X.T @ X, range(len(positions))):
            X = np.delete(X, list(repeats), axis=1)
        try:
            fit, columns = fit_unbiased(X, model.y, model.family, model.offset)
        except NoFiniteFit:
            continue
        return fit, leverages(columns)
    return None


def upper_tail(value: Floats, variance: Floats, third: Floats) -> Floats:
    """The chance that a sum of mean 0 passes `value`, from a gamma law with its first cumulants."""
    sd = np.sqrt(np.maximum(variance, 1e-300))
    z = value / sd
    skewness = np.maximum(third / np.maximum(sd, 1e-100) ** 3, 1e-3)
    shape = 4 / skewness**2
    skewed = gammaincc(shape, np.maximum(shape + 2 * z / skewness, 0))
    return np.where(skewness > 1e-3, skewed, ndtr(-z))
