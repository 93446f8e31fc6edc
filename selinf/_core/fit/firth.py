"""Firth's logistic regression, whose slopes are finite under separation and nearly unbiased."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from selinf._core.arrays import Floats
from selinf._core.fit.families import Family
from selinf._core.fit.glm import GLMFit, cross, fit_glm
from selinf._core.fit.weighted import WeightedColumns


class _State(NamedTuple):
    fit: GLMFit
    columns: WeightedColumns
    loss: float  # penalised


def fit_unbiased(
    X: Floats, y: Floats, family: Family, offset: Floats
) -> tuple[GLMFit, WeightedColumns]:
    """Firth's fit for a binary response, and the maximum likelihood one for any other."""
    if family.is_binary:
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
