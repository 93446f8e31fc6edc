"""A design's columns as a weighted least-squares step sees them, without a copy of the design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from selinf._core.arrays import Floats
from selinf._core.fit.glm import information, weighted_rows

_BLOCK_ROWS = 2048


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
    def factor(self) -> Floats:
        """The upper Cholesky factor of the information, with the intercept first."""
        return np.linalg.cholesky(information(self.X, self.weight), upper=True).astype(float)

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
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
