"""Fitting a GLM: by Fisher scoring, which tells separation from convergence, or by Firth's method.

Each scoring step is a weighted least-squares fit, whose columns `WeightedColumns` describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from selinf._problem.families import Family
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints, row_squares

_MAX_STEPS = 2000  # scoring can be slow for a beta response with few rows
_BLOCK_ROWS = 2048
# Keeps residual / sqrt(weight) finite for a row that is predicted with certainty.
_LEAST_WEIGHT = 1e-290


class NoFiniteFit(ValueError):
    """The likelihood keeps rising as the coefficients of `columns` grow."""

    def __init__(self, columns: Ints) -> None:
        super().__init__(columns)
        self.columns = columns

    def in_selection(self, names: Sequence[str]) -> ValueError:
        """The error to show when the columns were a selected model's, with these names."""
        return ValueError(
            f"The selected model has no finite estimate: {listing(names[j] for j in self.columns)} "
            "can predict some outcomes perfectly (separation, or a group without events). "
            "Select a model without them."
        )

    def in_full_model(self, names: Sequence[str]) -> ValueError:
        return ValueError(
            f"The model has no finite estimate, since {listing(names[j] for j in self.columns)} "
            "can predict some outcomes perfectly, as a group without events does. Merge that level "
            "with another, or leave the column out."
        )


@dataclass(frozen=True)
class GLMFit:
    """A fitted model and its last scoring step."""

    coef: Floats  # intercept first
    predictor: Floats  # offset included
    precision: float
    weight: Floats
    residual: Floats

    @classmethod
    def at(
        cls,
        coef: Floats,
        X: Floats,
        y: Floats,
        family: Family,
        offset: Floats,
        precision: float | None = None,
        near: float | None = None,
    ) -> "GLMFit":
        """The model at these coefficients. Unless given, the precision is sought from `near`."""
        predictor = coef[0] + X @ coef[1:] + offset
        precision = precision or family.precision(predictor, y, near)
        weight, residual = family.scoring(predictor, y, precision)
        return cls(coef, predictor, precision, np.maximum(weight, _LEAST_WEIGHT), residual)

    @property
    def pearson(self) -> Floats:
        """The residuals, each over the root of its weight."""
        return self.residual / np.sqrt(self.weight)


def weighted_rows(X: Floats, root: Floats) -> Floats:
    """[1, X] with each row multiplied by its `root`."""
    rows = np.empty((len(X), X.shape[1] + 1), order="F")
    rows[:, 0] = root
    np.multiply(X, root[:, None], out=rows[:, 1:])
    return rows


def information(X: Floats, weight: Floats) -> Floats:
    """[1, X]' W [1, X], built in blocks of rows that stay in the cache."""
    n, p = X.shape
    total = np.zeros((p + 1, p + 1))
    for first in range(0, n, _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        block = weighted_rows(X[rows], np.sqrt(weight[rows]))
        total += block.T @ block
    return total


def cross(X: Floats, vector: Floats) -> Floats:
    return np.concatenate([[vector.sum()], vector @ X])


def profile_information(X: Floats, fit: GLMFit, family: Family) -> Floats:
    """The coefficients' information over the precision, allowing for its being estimated."""
    matrix = information(X, fit.weight)
    if terms := family.precision_terms(fit.predictor, fit.precision):
        coupling, own = terms
        shared = cross(X, coupling)
        matrix -= fit.precision * np.outer(shared, shared) / own.sum()
    return matrix


def fit_glm(X: Floats, y: Floats, family: Family, offset: Floats) -> GLMFit:
    """Fit an intercept and the columns of X, which should be standardised and of full rank."""
    coef = np.concatenate([[family.start(y, offset)], np.zeros(X.shape[1])])
    fit = GLMFit.at(coef, X, y, family, offset)
    loss = family.loss(fit.predictor, y, fit.precision)
    step = np.ones_like(coef)
    for _ in range(_MAX_STEPS):
        score = cross(X, fit.residual)
        root, solution, singular = lapack.dposv(profile_information(X, fit, family), score)
        if singular or not (np.isfinite(root).all() and np.isfinite(solution).all()):
            break
        step = solution
        gain = fit.precision * (step @ score)  # the step's squared length, in standard errors
        change = step[0] + X @ step[1:]  # in the linear predictor
        move = np.abs(change).max()
        if gain < 1e-12 and move > 0.1 and not family.is_linear:
            break  # the predictor still moves, though the likelihood is flat
        converged = gain < 1e-18 or move < 1e-11 * np.abs(fit.predictor).max()
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):
                trial = GLMFit.at(
                    fit.coef + length * step, X, y, family, offset, near=fit.precision
                )
                trial_loss = family.loss(trial.predictor, y, trial.precision)
                overshot = trial.residual @ change < -0.5 * (step @ score)
            # Near the optimum rounding hides the fall in the loss, so the slope decides.
            slack = 1.0 if gain < 1e-3 else 0.0
            if converged or (not overshot and trial_loss <= loss + slack):
                break
        else:
            break
        fit = trial
        loss = trial_loss
        if converged and fit.precision < 1e11:  # beyond that, a beta response has no noise
            return fit
    size = np.abs(step[1:])
    order = np.argsort(-size)
    raise NoFiniteFit(order[size[order] >= 0.2 * size.max(initial=0)])


@dataclass(frozen=True, eq=False)
class WeightedColumns:
    """U = sqrt(weight) * X, with the intercept's column projected out."""

    X: Floats
    weight: Floats

    @cached_property
    def root(self) -> Floats:
        return np.sqrt(self.weight)

    @cached_property
    def centre(self) -> Floats:
        return self.weight @ self.X / self.weight.sum()

    @cached_property
    def _information(self) -> Floats:
        return information(self.X, self.weight)

    @cached_property
    def factor(self) -> Floats:
        """The upper Cholesky factor of the information, with the intercept first."""
        return np.linalg.cholesky(self._information, upper=True).astype(float)

    def gram(self) -> Floats:
        """U'U."""
        sums = self._information[0]
        return self._information[1:, 1:] - np.outer(sums[1:], sums[1:]) / sums[0]

    def matrix(self) -> Floats:
        U = self.X - self.centre
        U *= self.root[:, None]
        return U

    def times(self, coef: Floats) -> Floats:
        """U @ coef, for a matrix."""
        return self.root[:, None] * (self.X @ coef - self.centre @ coef)

    def cross(self, columns: Floats) -> Floats:
        """U' @ columns."""
        weighted = self.root[:, None] * columns
        return self.X.T @ weighted - np.outer(self.centre, weighted.sum(axis=0))

    def solve(self, scores: Floats) -> Floats:
        """(U'U)^-1 @ scores."""
        return cho_solve((self.factor[1:, 1:], False), scores)

    def slopes(self, y: Floats) -> Floats:
        """Of the weighted least-squares fit to y."""
        return self.solve(self.cross((self.root * y)[:, None]))[:, 0]

    def slope_contrasts(self, columns: Ints | slice = slice(None)) -> Floats:
        """A row for each of these slopes: its weights on the Pearson residuals."""
        return self.times(self.solve(np.eye(self.X.shape[1])[:, columns])).T

    def residuals(self, columns: Floats) -> Floats:
        """What the intercept and U leave of each column."""
        along_intercept = np.outer(self.root, self.root @ columns / self.weight.sum())
        return columns - along_intercept - self.times(self.solve(self.cross(columns)))

    def _basis_rows(self, rows: slice) -> Floats:
        block = weighted_rows(self.X[rows], self.root[rows])
        return dtrmm(1.0, self._inverse, block, side=1, overwrite_b=True)

    @cached_property
    def _inverse(self) -> Floats:
        return dtrtri(self.factor)[0]

    def basis(self) -> Floats:
        """Orthonormal columns that span the intercept's and U."""
        return self._basis_rows(slice(None))

    @cached_property
    def leverage(self) -> Floats:
        starts = range(0, len(self.X), _BLOCK_ROWS)
        blocks = (self._basis_rows(slice(first, first + _BLOCK_ROWS)) for first in starts)
        return np.concatenate([row_squares(block) for block in blocks])


class _State(NamedTuple):
    fit: GLMFit
    columns: WeightedColumns
    loss: float  # penalised


def fit_unbiased(
    X: Floats, y: Floats, family: Family, offset: Floats
) -> tuple[GLMFit, WeightedColumns]:
    """Firth's fit for a logistic model, and the maximum likelihood one for any other."""
    if family.has_firth_fit:
        return _fit_firth(X, y, family, offset)
    fit = fit_glm(X, y, family, offset)
    return fit, WeightedColumns(X, fit.weight)


def _fit_firth(
    X: Floats, y: Floats, family: Family, offset: Floats
) -> tuple[GLMFit, WeightedColumns]:
    """Maximise the likelihood times Jeffreys' prior. X should be standardised and of full rank."""

    def state_at(coef: Floats) -> _State:
        fit = GLMFit.at(coef, X, y, family, offset)
        columns = WeightedColumns(X, fit.weight)
        try:
            log_prior = np.log(np.diag(columns.factor)).sum()
        except np.linalg.LinAlgError:
            log_prior = -np.inf
        return _State(fit, columns, family.loss(fit.predictor, y, 1) - log_prior)

    state = state_at(np.append(family.start(y, offset), np.zeros(X.shape[1])))
    is_near = False
    for _ in range(500):
        fit, columns, loss = state
        score = cross(X, fit.residual)
        step = cho_solve((columns.factor, False), score)
        # Far from the optimum the plain score is guide enough, at half the cost.
        is_near = is_near or step @ score < 10 * len(step)
        if is_near:
            step, gain = _firth_step(fit, columns, score, family)
            if gain < 1e-6:  # the step is under a thousandth of a standard error
                return fit, columns
        for length in 0.5 ** np.arange(30):
            trial = state_at(fit.coef + length * step)
            if trial.loss <= loss + 1e-12 * abs(loss):
                state = trial
                break
        is_near = is_near or length < 1
    raise ValueError("The logistic model does not converge on these data; use fewer columns.")


def _firth_step(
    fit: GLMFit, columns: WeightedColumns, score: Floats, family: Family
) -> tuple[Floats, float]:
    """The step, and its squared length in standard errors."""
    # The prior adds half a success and half a failure, in proportion to each row's leverage.
    leverage = columns.leverage
    score = score + cross(columns.X, leverage * (0.5 - family.mean(fit.predictor)))
    if leverage.max() > 0.2:
        columns = WeightedColumns(columns.X, fit.weight * (1 + leverage))
    step = cho_solve((columns.factor, False), score)
    return step, float(step @ score)
