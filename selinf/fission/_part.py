"""One part of a split response, and a GLM's slopes fitted to it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, fit_glm
from selinf._problem.leverage import renumbered
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Correction, Sandwich
from selinf._table.design import Design, is_constant
from selinf._table.redundancy import Redundancy, aliased
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints, Mask

FissionCovariance = Literal["model", "robust", "cr2", "hc0"]


@dataclass(frozen=True)
class PartSlopes:
    estimate: Floats
    std_error: Floats
    df: Floats | None = None
    notes: tuple[str, ...] = ()  # on a sandwich, if they have their own


@dataclass(frozen=True)
class Part:
    """A response to fit: its rows, its offset, its noise, and its mean given the data's mean."""

    y: Floats
    family: Family
    rows: Mask
    offset: Floats
    noise: Noise  # of the Pearson residuals in `rows`, under the model
    clusters: Ints | None = None
    tilt: Floats | float = 0.0  # what the split adds to the linear predictor

    def _fit(self, design: Design, y: Floats) -> tuple[Floats, GLMFit]:
        X = design.matrix[self.rows]
        names = design.names
        if len(names) >= len(X):
            raise ValueError(
                f"The selection has {len(names)} terms and an intercept for {len(X)} rows, so "
                "its slopes are not unique; select fewer."
            )
        constant = [names[j] for j in np.flatnonzero(is_constant(X))]
        if constant:
            raise ValueError(f"{listing(constant)} is constant in the rows kept for inference.")
        X = X - X.mean(axis=0)
        if combinations := aliased(X.T @ X, names):
            raise ValueError(
                f"{Redundancy(aliased=combinations).describe()}, so their effects cannot be told "
                "apart; select fewer of them."
            )
        y = y[self.rows]
        offset = self.offset[self.rows]
        if np.isinf(self.family.start(y, offset)):
            raise ValueError("The part kept for inference has one outcome only; lower `share`.")
        try:
            return X, fit_glm(X, y, self.family, offset)
        except NoFiniteFit as failure:
            raise failure.in_selection(names) from None

    def slopes(self, design: Design, covariance: FissionCovariance) -> PartSlopes:
        """In the data's units."""
        if not design.names:
            return PartSlopes(np.empty(0), np.empty(0))
        X, fit = self._fit(design, self.y)
        if covariance == "robust" and isinstance(self.noise, Sandwich):
            covariance = "model"  # the noise was measured by the full model's residuals
        if covariance != "model" and np.abs(fit.residual).max() < 1e-9 * np.abs(self.y).max():
            raise ValueError(
                "The selected model leaves no residuals for a sandwich to use; select fewer terms, "
                'or pass covariance="model".'
            )
        found = glm_slopes(X, fit, covariance, self.noise, renumbered(self.clusters, self.rows))
        sd = design.sd
        return PartSlopes(found.estimate / sd, found.std_error / sd, found.df, found.notes)

    def targets(self, design: Design, mean: Floats) -> Floats:
        if not design.names:
            return np.empty(0)
        with np.errstate(divide="ignore"):
            own_mean = self.family.mean(self.family.link(mean) + self.tilt)
        return self._fit(design, own_mean)[1].coef[1:] / design.sd


def slope_contrasts(X: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """A basis of the weighted model, and each slope's weights on the Pearson residuals."""
    Q, R = np.linalg.qr(np.sqrt(weight)[:, None] * np.column_stack([np.ones(len(X)), X]))
    return Q, solve_triangular(R, Q.T)[1:]


def glm_slopes(
    X: Floats,
    fit: GLMFit,
    covariance: FissionCovariance,
    noise: Noise,
    clusters: Ints | None = None,
) -> PartSlopes:
    Q, contrasts = slope_contrasts(X, fit.weight)
    if covariance == "model":
        return PartSlopes(
            fit.coef[1:], np.sqrt(noise.variances(contrasts)), noise.degrees_of_freedom(contrasts)
        )
    correction: Correction = "hc3" if covariance == "robust" else covariance
    sandwich = Sandwich.of(fit.pearson, Q, clusters, correction)
    df = None if covariance == "hc0" else sandwich.degrees_of_freedom(contrasts)
    return PartSlopes(fit.coef[1:], np.sqrt(sandwich.variances(contrasts)), df, sandwich.notes)
