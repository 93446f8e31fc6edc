"""Noise added to the scores that a selection sees, and the response that undoes its influence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from selinf._problem.noise import Noise
from selinf._problem.subspaces import Basis
from selinf._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class Response:
    """Values to estimate from, and their noise."""

    values: Floats
    noise: Noise


@dataclass(frozen=True, eq=False)
class Randomisation:
    """The vector omega that is added to a basis's scores, and a root of its inverse covariance."""

    omega: Floats
    root: Floats
    by_row: Floats | None  # the xi for which omega is the basis's transpose times xi, if drawn

    @classmethod
    def draw(
        cls, basis: Basis, noise: Noise, omega: Any, cov: Any, rng: np.random.Generator
    ) -> "Randomisation":
        """The scores of a draw of `noise`, unless omega or its covariance is given."""
        n, q = basis.matrix.shape
        if omega is not None:
            omega = np.array(omega, dtype=float)
            if omega.shape != (q,) or not np.isfinite(omega).all():
                raise ValueError(
                    f"`omega` needs a finite value for each of the basis's {q} columns."
                )
        if cov is not None:
            if np.shape(cov) != (q, q):
                raise ValueError(
                    f"`omega_cov` needs a row and a column for each of the basis's {q}."
                )
            own = Noise.given(None, cov, "omega_")
            root = solve_triangular(own.added, np.eye(q), lower=True).T
            return cls(own.draw((q,), rng) if omega is None else omega, root, None)
        root = _inverse_root(basis, noise)
        if omega is None:
            by_row = noise.draw((n,), rng)
            return cls(by_row @ basis.matrix, root, by_row)
        attainable = basis.matrix.T @ noise.times(basis.matrix @ root) @ (omega @ root)
        if not np.allclose(attainable, omega, atol=1e-6 * np.abs(omega).max()):
            raise ValueError(
                "The scores' covariance is singular, so `omega` must be the basis's transpose "
                "times a draw of the noise; leave it out to have one drawn."
            )
        return cls(omega, root, None)

    def loadings(self, basis: Basis, noise: Noise) -> Floats:
        """The covariance of the response with the scores, in units that make omega standard."""
        return noise.times(basis.matrix @ self.root)

    def unseen(self, basis: Basis, response: Response) -> Response:
        """The response less what it shares with all that the selection saw."""
        loadings = self.loadings(basis, response.noise)
        values = response.values - loadings @ (self.omega @ self.root)
        return Response(values, response.noise.plus(loadings))


def _inverse_root(basis: Basis, noise: Noise) -> Floats:
    """The matrix that takes the scores of this noise to independent standard normal values."""
    if noise.is_spherical:
        return basis.whitener / noise.sigma
    # Fewer clusters than columns leave some directions without variance.
    values, vectors = np.linalg.eigh(noise.covariance(basis.frame.T))
    varies = values > 1e-12 * values.max()
    return basis.whitener @ (vectors[:, varies] / np.sqrt(values[varies]))
