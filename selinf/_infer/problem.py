"""A model reduced to what selection and inference need: a linear model with a known noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._core.arrays import Floats, Ints
from selinf._core.fit.families import Family
from selinf._core.fit.firth import fit_unbiased
from selinf._core.fit.glm import GLMFit, NoFiniteFit
from selinf._core.fit.noise import Noise
from selinf._core.fit.pseudo import PseudoData, linearise, reweighted
from selinf._core.fit.sandwich import Sandwich
from selinf._core.fit.weighted import WeightedColumns
from selinf._core.frame.model_frame import ModelFrame


@dataclass(frozen=True, eq=False)
class Model:
    """The user's model: a response, its family with any prior weights, and an offset."""

    frame: ModelFrame
    family: Family
    y: Floats
    offset: Floats

    @property
    def prior(self) -> Floats:
        return np.broadcast_to(self.family.prior, self.y.shape).astype(float)

    def fit(self, X: Floats, names: tuple[str, ...]) -> tuple[GLMFit, WeightedColumns]:
        """The fit to these standardised columns."""
        if self.family.is_linear:
            return _least_squares(X, self)
        try:
            return fit_unbiased(X, self.y, self.family, self.offset)
        except NoFiniteFit as failure:
            raise failure.in_full_model(names) from None

    def noise(self, fit: GLMFit, columns: WeightedColumns, robust: bool) -> Noise:
        """Of that fit's Pearson residuals."""
        n, p = columns.X.shape
        if self.family.scale == "dispersion" and not robust:
            note = f"The dispersion is 1, as the {self.family.name} family assumes."
            return Noise.of_sigma(1, note=note)
        sigma = np.linalg.norm(fit.pearson) / np.sqrt(max(n - 1 - p, 1))
        if self.family.is_linear:
            even = Noise.estimated(fit.pearson, n - 1 - p, self.y)
            if not robust:
                return even
        return Sandwich.of(fit.pearson, columns.basis(), float(sigma), self.frame.clusters)


def _least_squares(X: Floats, model: Model) -> tuple[GLMFit, WeightedColumns]:
    columns = WeightedColumns(X, model.prior)
    y = model.y - model.offset
    mean = np.average(y, weights=columns.weight)
    slopes = columns.solve(columns.cross((columns.root * (y - mean))[:, None]))[:, 0]
    coef = np.append(mean - columns.centre @ slopes, slopes)
    return GLMFit.at(coef, X, model.y, model.family, model.offset), columns


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares of z on U. The columns U depend on the response only through a common factor.

    `noise` is that of the errors that `pseudo.response_to` carries into z.
    """

    frame: ModelFrame
    pseudo: PseudoData
    noise: Noise
    centre: float  # what z leaves out of the working response
    has_full_model: bool = True

    @cached_property
    def gram(self) -> Floats:
        factor = self.pseudo.columns.factor[1:, 1:]
        return factor.T @ factor

    @cached_property
    def slopes(self) -> Floats:
        """Of the full model."""
        return self.pseudo.columns.solve(self.pseudo.z @ self.pseudo.U)

    @cached_property
    def covariance(self) -> Floats:
        """Of those slopes."""
        source = self.pseudo.source or self.pseudo.columns
        inverse = source.solve(np.eye(len(self.gram)))
        if self.noise.is_spherical:
            return self.noise.sigma**2 * inverse
        U = self.pseudo.U if self.pseudo.source is None else source.matrix()
        return inverse @ self.noise.covariance(U.T) @ inverse

    def error_contrasts(self, contrasts: Floats) -> Floats:
        """Contrasts of z in the span of U, as contrasts of the errors. Each is a column."""
        source = self.pseudo.source
        if source is None:
            return contrasts
        return source.times(source.solve(self.pseudo.U.T @ contrasts))

    def slope_contrasts(self, columns: Ints) -> Floats:
        """The full model's slopes of these columns, likewise."""
        source = self.pseudo.source or self.pseudo.columns
        return source.times(source.solve(np.eye(len(self.gram))[:, columns]))

    def score_variances(self, recombine: Callable[[Floats], Floats]) -> Floats:
        """Of the products of z with the columns recombine(U)."""
        if not self.has_full_model:
            return self.noise.variances(recombine(self.pseudo.U).T)
        loadings = recombine(self.gram)
        return np.einsum("ij,ij->j", loadings, self.covariance @ loadings)

    def working_response(self, z: Floats) -> Floats:
        """On the scale of the linear predictor, as a rule that takes rows expects it."""
        return z / self.pseudo.columns.root + self.centre


def from_full_model(model: Model, noise: Noise | None, robust: bool) -> tuple[Problem, GLMFit]:
    """`noise` is the user's, if they gave one."""
    design = model.frame.design
    fit, columns = model.fit(design.matrix, design.names)
    if model.family.is_linear:
        pseudo = linearise(design.matrix, fit, model.offset, columns=columns)
    else:
        # The fit's own weights move with the slopes, which would misplace every region.
        weight = model.prior * fit.weight.sum() / model.prior.sum()
        pseudo = reweighted(fit, columns, WeightedColumns(design.matrix, weight), None)
    centre = float(np.average(fit.predictor - model.offset, weights=model.prior))
    return Problem(model.frame, pseudo, noise or model.noise(fit, columns, robust), centre), fit
