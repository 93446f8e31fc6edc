"""The fit that the pseudo-data are built on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from selinf._checks.doubt import Doubt
from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, WeightedColumns, fit_glm, fit_unbiased
from selinf._problem.model import Model, NoiseOptions, measure_noise
from selinf._problem.problem import Problem, PseudoData, linearise, reweighted
from selinf._rule.lasso.homotopy import InnerProducts
from selinf._table.design import Design
from selinf._utils.arguments import counted, listing
from selinf._utils.arrays import Floats

# Penalties, in standard deviations of a column's score under the intercept-only model.
# Weaker ones let the fit interpolate, and stronger ones bias the weights: both cost coverage.
_SEPARATION_PENALTY = 0.3
_WIDE_PENALTY = 1.0
# A term helps to set the weights if it is so many standard errors from 0 that noise seldom does.
_STRONG = 3.5

FirstFit = Literal["auto", "full"]


@dataclass(frozen=True)
class _Linearisation:
    fit: GLMFit  # of all the columns
    pseudo: PseudoData
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


def lasso_problem(
    model: Model, options: NoiseOptions, kind: FirstFit, standardize: bool
) -> tuple[Problem, tuple[str, ...], tuple[Doubt, ...]]:
    """The problem, with any notes and doubts on the fit that it is built on."""
    design = model.frame.design
    found = _linearisation(design, model.y, model.family, model.offset, kind, standardize)
    noise = measure_noise(model, options, found.fit, found.pseudo.fitted_columns)
    problem = Problem(
        model.frame, found.pseudo, noise, has_full_model=not is_wide(design), fit=found.fit
    )
    return problem, found.notes, found.doubts


def _linearisation(
    design: Design, y: Floats, family: Family, offset: Floats, kind: FirstFit, standardize: bool
) -> _Linearisation:
    scale = None if standardize else design.sd
    if kind == "auto" and family.has_unstable_weights and not is_wide(design):
        try:
            return _with_stable_weights(design.matrix, y, family, offset, scale)
        except NoFiniteFit:  # proportions can be separated, and have no Firth's fit
            pass
    fit, cause = _full_fit(design, y, family, offset)
    pseudo = linearise(fit, WeightedColumns(design.matrix, fit.weight), offset, scale)
    if not cause:
        return _Linearisation(fit, pseudo)
    message = (
        f"The full model has no finite estimate, since {cause}. The weights come from a weakly "
        "penalised fit, and the intervals can fall short of their level."
    )
    remedy = "Use fewer columns, or `selinf.fission_inference`, which fits only those it selects."
    doubt = Doubt("few-events", (), message, remedy)
    return _Linearisation(fit, pseudo, doubts=(doubt,))


def _with_stable_weights(
    X: Floats, y: Floats, family: Family, offset: Floats, scale: Floats | None
) -> _Linearisation:
    """The walk holds the weights fixed, so they must not move with a term near its threshold."""
    fit, columns = fit_unbiased(X, y, family, offset)
    dispersion = 1.0 if family.is_binary else np.mean(fit.pearson**2)
    variances = dispersion * np.diag(columns.solve(np.eye(X.shape[1])))
    strong = np.abs(fit.coef[1:]) > _STRONG * np.sqrt(variances)
    sparse, _ = fit_unbiased(X[:, strong], y, family, offset)
    pseudo = reweighted(fit, columns, sparse.weight, scale)
    source = "Firth's fit of the full model" if family.has_firth_fit else "the full model"
    note = (
        f"The slopes and their errors come from {source}, and the lasso's weights from a fit of "
        f"the {counted(strong.sum(), 'strong term')} in it."
    )
    return _Linearisation(fit, pseudo, (note,))


def is_wide(design: Design) -> bool:
    """Whether the full model would leave no residuals."""
    n, p = design.matrix.shape
    return p + 1 >= n


def _full_fit(design: Design, y: Floats, family: Family, offset: Floats) -> tuple[GLMFit, str]:
    """The fit, and why it is penalised (empty if it is not)."""
    X = design.matrix
    n, p = X.shape
    if family.is_linear and is_wide(design):
        # Gaussian pseudo-data are the data, whatever the fit.
        return GLMFit.at(np.zeros(p + 1), X, y, family, offset), ""
    if is_wide(design):
        cause = f"there are {p} columns for {n} rows"
        strength = _WIDE_PENALTY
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
    null_predictor = fit.predictor
    precision = fit.precision
    coef = np.append(fit.coef, np.zeros(X.shape[1]))
    for _ in range(20):
        null_weight, _ = family.scoring(null_predictor, y, precision)
        lam = strength * np.sqrt(null_weight.sum() / precision)
        fit = lasso_glm(X, y, family, offset, lam, GLMFit.at(coef, X, y, family, offset, precision))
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


def lasso_glm(
    X: Floats, y: Floats, family: Family, offset: Floats, lam: float, fit: GLMFit
) -> GLMFit:
    """Solve the lasso on the fit's own pseudo-data until nothing moves."""
    precision = fit.precision

    def objective(fit: GLMFit) -> float:
        return family.loss(fit.predictor, y, precision) / precision + lam * abs(fit.coef[1:]).sum()

    for _ in range(500):
        pseudo = linearise(fit, WeightedColumns(X, fit.weight), offset)
        solution = InnerProducts.of(pseudo.U).solve(pseudo.z @ pseudo.U, np.array([lam]))[0]
        change = solution - fit.coef[1:]
        shift = (fit.residual.sum() - fit.weight @ (X @ change)) / fit.weight.sum()
        step = np.append(shift, change)
        before = objective(fit)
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
