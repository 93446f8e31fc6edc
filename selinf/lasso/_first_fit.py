"""The fit that the pseudo-data are built on: maximum likelihood, wherever that exists."""

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.checks import listing
from selinf._core.fit.families import Family
from selinf._core.fit.glm import GLMFit, NoFiniteFit, fit_glm
from selinf._core.frame.design import Design
from selinf.lasso._homotopy import InnerProducts
from selinf.lasso._pseudo import linearise

# Penalties, in standard deviations of a column's score under the intercept-only model.
# Weaker ones let the fit interpolate, and stronger ones bias the weights: both cost coverage.
_SEPARATION_PENALTY = 0.3
_WIDE_PENALTY = 1.0


def is_wide(design: Design) -> bool:
    """Whether the full model would leave no residuals."""
    n, p = design.matrix.shape
    return p + 1 >= n


def first_fit(design: Design, y: Floats, family: Family, offset: Floats) -> tuple[GLMFit, str]:
    """The fit, and why it is penalised (empty if it is not)."""
    X = design.matrix
    n, p = X.shape
    if family.is_linear and is_wide(design):
        # Gaussian pseudo-data are the data, whatever the fit.
        return GLMFit.at(np.zeros(p + 1), X, y, family, offset), ""
    if is_wide(design):
        cause, strength = f"there are {p} columns for {n} rows", _WIDE_PENALTY
    else:
        try:
            return fit_glm(X, y, family, offset), ""
        except NoFiniteFit as failure:
            names = listing([design.names[j] for j in failure.columns], 4)
            cause = f"some outcomes are predicted perfectly (separation), chiefly by {names}"
            strength = _SEPARATION_PENALTY
            if not family.can_separate:
                raise ValueError(
                    f"The response is an exact function of {names}, so it has no noise to "
                    "measure; leave out any column that was computed from it."
                ) from None
    return _penalised_fit(X, y, family, offset, strength), cause


def _penalised_fit(X: Floats, y: Floats, family: Family, offset: Floats, strength: float) -> GLMFit:
    fit = fit_glm(X[:, :0], y, family, offset)
    null_predictor, precision = fit.predictor, fit.precision
    coef = np.append(fit.coef, np.zeros(X.shape[1]))
    for _ in range(20):
        null_weight, _ = family.scoring(null_predictor, y, precision)
        lam = strength * np.sqrt(null_weight.sum() / precision)
        fit = _lasso_glm(
            X, y, family, offset, lam, GLMFit.at(coef, X, y, family, offset, precision)
        )
        if family.scale != "precision":
            break
        # Uncorrected for the fitted terms, the precision and the model would grow without end.
        coef = fit.coef
        free = max(len(y) - int(np.count_nonzero(coef)), 1) / len(y)
        change = free * family.precision(fit.predictor, y) / precision
        if abs(change - 1) < 0.02:
            break
        precision *= np.sqrt(change)
    return fit


def _lasso_glm(
    X: Floats, y: Floats, family: Family, offset: Floats, lam: float, fit: GLMFit
) -> GLMFit:
    """Solve the lasso on the fit's own pseudo-data until nothing moves."""
    precision = fit.precision

    def objective(fit: GLMFit) -> float:
        return family.loss(fit.predictor, y, precision) / precision + lam * abs(fit.coef[1:]).sum()

    for _ in range(500):
        pseudo = linearise(X, fit, offset)
        change = InnerProducts.of(pseudo.U).solve(pseudo.z @ pseudo.U, lam) - fit.coef[1:]
        shift = (fit.residual.sum() - fit.weight @ (X @ change)) / fit.weight.sum()
        step, before = np.append(shift, change), objective(fit)
        growth = np.abs(fit.coef + step)[1:].sum() - np.abs(fit.coef[1:]).sum()
        promised = fit.residual @ (shift + X @ change) - lam * growth
        if promised * precision < 1e-12 * len(y):
            return GLMFit.at(fit.coef + step, X, y, family, offset, precision)
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):
                trial = GLMFit.at(fit.coef + length * step, X, y, family, offset, precision)
                if objective(trial) <= before - 0.3 * length * promised:
                    break
        fit = trial
    raise ValueError(
        "Even a penalised first fit does not converge on these data; use fewer columns."
    )
