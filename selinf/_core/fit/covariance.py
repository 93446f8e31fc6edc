"""A known covariance of the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.checks import check_positives


@dataclass(frozen=True)
class Covariance:
    """Standard deviations, or the Cholesky factor of a matrix that acts on the last axis."""

    root: Floats
    is_matrix: bool

    @classmethod
    def of(cls, sigma: Any, cov: Any, prefix: str = "") -> "Covariance":
        if (sigma is None) == (cov is None):
            raise ValueError(
                f"Give the standard deviation `{prefix}sigma` or the matrix `{prefix}cov`."
            )
        if cov is None:
            return cls(check_positives(f"{prefix}sigma", sigma), False)
        matrix = np.asarray(cov, dtype=float)
        square = matrix.ndim == 2 and matrix.shape == matrix.T.shape and np.isfinite(matrix).all()
        if not square or np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
            raise ValueError(f"`{prefix}cov` must be a finite, symmetric matrix.")
        try:
            return cls(np.linalg.cholesky(matrix).astype(float), True)
        except np.linalg.LinAlgError:
            raise ValueError(
                f"`{prefix}cov` is not positive definite: some combination has a variance of "
                "0 or less."
            ) from None

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        size = self.root.shape[:1] if self.is_matrix else self.root.shape
        if size != shape[len(shape) - len(size) :]:
            raise ValueError(f"The variances have shape {size}, but the data have shape {shape}.")
        noise = rng.standard_normal(shape)
        return noise @ self.root.T if self.is_matrix else noise * self.root

    def matrix(self, size: int) -> Floats:
        return self.root @ self.root.T if self.is_matrix else np.eye(size) * self.root**2

    def variances(self, contrasts: Floats) -> Floats:
        """The variance of each row of `contrasts` times the data."""
        scaled = contrasts @ self.root if self.is_matrix else contrasts * self.root
        return np.einsum("ij,ij->i", scaled, scaled)
