"""Maximum likelihood by Fisher scoring, which tells separation from convergence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from selinf._core.arrays import Floats, Ints
from selinf._core.checks import listing
from selinf._core.fit.families import Family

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
        fit, loss = trial, trial_loss
        if converged and fit.precision < 1e11:  # beyond that, a beta response has no noise
            return fit
    size = np.abs(step[1:])
    order = np.argsort(-size)
    raise NoFiniteFit(order[size[order] >= 0.2 * size.max(initial=0)])
