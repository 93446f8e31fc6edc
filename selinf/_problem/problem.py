"""A model reduced to what selection and inference need: a linear model with a known noise.

For a GLM that is its last least-squares step, frozen as pseudo-data.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.model import Model, NoiseOptions, measure_noise
from selinf._problem.noise import Noise
from selinf._problem.splitting import NoisyCopy
from selinf._table.model_frame import ModelFrame
from selinf._table.redundancy import Redundancy, aliased
from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.seeds import private_stream


@dataclass(frozen=True, eq=False)
class PseudoData:
    """The response z and the columns U, both orthogonal to the intercept's column.

    The errors in z are the full fit's Pearson residuals. Where U has other weights than that fit,
    `source` has the fit's, and `response_to` carries errors from the one to the other.
    """

    z: Floats
    columns: WeightedColumns  # U, but for `scale`
    scale: Floats | None = None  # of each column, if they are not to be standardised
    source: WeightedColumns | None = None

    @cached_property
    def U(self) -> Floats:
        U = self.columns.matrix()
        if self.scale is not None:
            U *= self.scale
        return U

    @property
    def fitted_columns(self) -> WeightedColumns:
        """With the full fit's weights."""
        return self.source or self.columns

    def response_to(self, errors: Floats) -> Floats:
        """How z moves with each column of errors in the full fit's rows."""
        if self.source is None:
            root = self.columns.root
            return errors - np.outer(root, root @ errors / (root @ root))
        slopes = self.source.solve(self.source.cross(errors))
        return self.columns.times(slopes) + self.columns.residuals(self.source.residuals(errors))


def linearise(
    fit: GLMFit, columns: WeightedColumns, offset: Floats, scale: Floats | None = None
) -> PseudoData:
    """The pseudo-data of a fit, whose weights `columns` has."""
    predictor = fit.predictor - offset
    centre = (fit.weight @ predictor + fit.residual.sum()) / fit.weight.sum()
    return PseudoData(columns.root * (predictor - centre) + fit.pearson, columns, scale)


def reweighted(
    fit: GLMFit, source: WeightedColumns, weight: Floats, scale: Floats | None = None
) -> PseudoData:
    """Pseudo-data with a `weight` of their own, whose least-squares slopes are still the fit's."""
    columns = WeightedColumns(source.X, weight)
    residual = columns.residuals(source.residuals(fit.pearson[:, None]))
    z = columns.times(fit.coef[1:, None]) + residual
    return PseudoData(z[:, 0], columns, scale, source)


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares of z on U, both in `pseudo`. A rule may look at U and at `f`, but not at z.

    `noise` is that of the errors that `pseudo.response_to` carries into z.
    """

    frame: ModelFrame
    pseudo: PseudoData
    noise: Noise
    centre: float = 0.0  # what z leaves out of the working response
    has_full_model: bool = True
    fit: GLMFit | None = None  # of every column, if z came from one
    copy: NoisyCopy | None = None  # of z, if the rule is to see one

    @classmethod
    def linear(cls, frame: ModelFrame, y: Floats, noise: Noise) -> Self:
        """For a Gaussian response, which needs no fit."""
        columns = WeightedColumns(frame.design.matrix, np.ones(len(y)))
        centre = float(y.mean())
        return cls(frame, PseudoData(y - centre, columns), noise, centre, has_full_model=False)

    @classmethod
    def of_full_model(cls, model: Model, options: NoiseOptions) -> Self:
        fit, columns = model.fit(model.frame.design)
        if model.family.is_linear:
            pseudo = linearise(fit, columns, model.offset)
        else:
            # The fit's own weights move with the slopes, which would misplace every region.
            pseudo = reweighted(fit, columns, model.prior * fit.weight.sum() / model.prior.sum())
        centre = float(np.average(fit.predictor - model.offset, weights=model.prior))
        noise = measure_noise(model, options, fit, columns)
        return cls(model.frame, pseudo, noise, centre, fit=fit)

    def with_added_noise(self, share: float | None, seed: int) -> Self:
        """The problem whose f holds `share` of the information; None leaves it all."""
        if share is None:
            return self
        errors = self.noise.draw((len(self.frame),), private_stream(seed, "carving"))
        draw = self.pseudo.response_to(errors[:, None])[:, 0]
        return replace(self, copy=NoisyCopy(self.pseudo.z, draw, share))

    @property
    def f(self) -> Floats:
        """The response that a rule sees."""
        return self.pseudo.z if self.copy is None else self.copy.f

    @property
    def share(self) -> float:
        """Of the information, in f."""
        return 1.0 if self.copy is None else self.copy.share

    @cached_property
    def candidates(self) -> "Candidates":
        return Candidates.of(self)

    @cached_property
    def gram(self) -> Floats:
        """U'U."""
        gram = self.pseudo.columns.gram()
        scale = self.pseudo.scale
        return gram if scale is None else gram * np.outer(scale, scale)

    def products_with(self, columns: Ints) -> Floats:
        """U' U[:, columns]."""
        if self.has_full_model:
            return self.gram[:, columns]
        return self.pseudo.U.T @ self.pseudo.U[:, columns]

    @cached_property
    def covariance(self) -> Floats:
        """Of the full model's slopes."""
        fitted = self.pseudo.fitted_columns
        inverse = fitted.solve(np.eye(len(self.gram)))
        if self.noise.is_spherical:
            return self.noise.sigma**2 * inverse
        U = self.pseudo.U if self.pseudo.source is None else fitted.matrix()
        return inverse @ self.noise.covariance(U.T) @ inverse

    def working_response(self, z: Floats) -> Floats:
        """On the scale of the linear predictor, as a rule that takes rows expects it."""
        return z / self.pseudo.columns.root + self.centre


@dataclass(frozen=True, eq=False)
class Candidates:
    """The columns that a rule chooses among: of length 1, and free of the kept terms.

    Within a term they are orthogonal, so its baseline changes nothing.
    """

    problem: "Problem"
    terms: Ints  # their positions among the frame's terms
    starts: Ints  # candidate term k has the columns from starts[k] to starts[k + 1]
    free: Mask  # the design's columns that they come from
    on_kept: Floats  # the regression of those on the kept columns
    scales: Floats
    rotations: dict[int, Floats]  # for each candidate term of several columns

    @classmethod
    def of(cls, problem: "Problem") -> "Candidates":
        frame = problem.frame
        U = problem.pseudo.U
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
        """The number of columns of each candidate term."""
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

    @cached_property
    def score_variances(self) -> Floats:
        """Of each candidate's score, in the response that a rule sees."""
        problem = self.problem
        if not problem.has_full_model:
            return problem.noise.variances(self.recombine(problem.pseudo.U).T) / problem.share
        loadings = self.recombine(problem.gram)
        return np.einsum("ij,ij->j", loadings, problem.covariance @ loadings) / problem.share

    def design_columns(self, selected: Mask) -> Ints:
        """Those of the kept terms, and of the `selected` candidate terms."""
        frame = self.problem.frame
        terms = [*frame.kept_positions, *self.terms[selected]]
        return np.flatnonzero(np.isin(frame.term_of_column, terms))

    def scores(self, z: Floats) -> Floats:
        """The product of each candidate column with a response."""
        return self.recombine(z @ self.problem.pseudo.U)

    def by_term(self, values: Floats) -> Floats:
        """Sums over each candidate term's columns."""
        return np.add.reduceat(values, self.starts[:-1]) if len(values) else values


def _require_independent(gram: Floats, names: np.ndarray) -> None:
    if len(gram) and (found := aliased(gram, names.tolist())):
        raise ValueError(f"{Redundancy(aliased=found).describe()}; leave it out, or merge levels.")
