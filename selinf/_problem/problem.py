"""A model reduced to what selection and inference need: a linear model with a known noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, WeightedColumns, fit_unbiased
from selinf._problem.noise import Noise
from selinf._problem.pseudo import PseudoData, linearise, reweighted
from selinf._problem.sandwich import Sandwich
from selinf._table.model_frame import ModelFrame
from selinf._table.redundancy import Redundancy, aliased
from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, Mask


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


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each has unit length. Within a term they are orthogonal, so its baseline changes nothing."""

    problem: Problem
    terms: Ints  # their positions among the frame's terms
    starts: Ints  # candidate term k has the columns from starts[k] to starts[k + 1]
    free: Mask  # the design's columns that they come from
    on_kept: Floats  # the regression of those on the kept columns
    scales: Floats
    rotations: dict[int, Floats]  # for each candidate term of several columns

    @classmethod
    def of(cls, problem: Problem) -> "Candidates":
        frame, U = problem.frame, problem.pseudo.U
        free = ~np.isin(frame.term_of_column, frame.kept_positions)
        terms, sizes = np.unique(frame.term_of_column[free], return_counts=True)
        starts = np.append(0, np.cumsum(sizes))
        names = np.array(frame.design.names)
        kept = U[:, ~free]
        _require_independent(kept.T @ kept, names[~free])
        cross = (kept.T @ U)[:, free]
        on_kept = np.linalg.solve(kept.T @ kept, cross).astype(float)
        lengths = np.einsum("ij,ij->j", U, U)[free]
        squares = lengths - np.einsum("ij,ij->j", cross, on_kept)
        if (squares <= 1e-10 * lengths).any():
            name = names[free][np.argmin(squares / lengths)]
            raise ValueError(f"`{name}` is a linear combination of the kept terms; leave it out.")
        scales = squares**-0.5
        rotations = {}
        for k in np.flatnonzero(sizes > 1).tolist():
            own = slice(starts[k], starts[k + 1])
            block = (U[:, np.flatnonzero(free)[own]] - kept @ on_kept[:, own]) * scales[own]
            _require_independent(block.T @ block, names[free][own])
            upper = np.linalg.cholesky(block.T @ block, upper=True)
            rotations[k] = solve_triangular(upper, np.eye(sizes[k]))
        return cls(problem, terms, starts, free, on_kept, scales, rotations)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def recombine(self, matrix: Floats) -> Floats:
        """Take a matrix with a column for each of the design's to one for each candidate."""
        result = matrix * self.scales if self.free.all() else self._without_kept(matrix)
        for k, rotation in self.rotations.items():
            own = slice(self.starts[k], self.starts[k + 1])
            result[..., own] = result[..., own] @ rotation
        return result

    def _without_kept(self, matrix: Floats) -> Floats:
        return (matrix[..., self.free] - matrix[..., ~self.free] @ self.on_kept) * self.scales

    @cached_property
    def columns(self) -> Floats:
        return self.recombine(self.problem.pseudo.U)

    @cached_property
    def gram(self) -> Floats:
        if self.problem.has_full_model:
            return np.ascontiguousarray(self.recombine(self.recombine(self.problem.gram).T))
        limits.check_limit(
            len(self.scales) ** 2,
            limits.MATRIX_CELLS,
            "The columns' products would have {} entries",
            'use fewer columns, or select="lasso"',
        )
        return self.columns.T @ self.columns

    def scores(self, z: Floats) -> Floats:
        return self.recombine(z @ self.problem.pseudo.U)

    def by_term(self, values: Floats) -> Floats:
        """Sums over each candidate term's columns."""
        return np.add.reduceat(values, self.starts[:-1]) if len(values) else values


def _require_independent(gram: Floats, names: np.ndarray) -> None:
    if len(gram) and (found := aliased(gram, names.tolist())):
        raise ValueError(f"{Redundancy(aliased=found).describe()}; leave it out, or merge levels.")
