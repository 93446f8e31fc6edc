"""Noise added to the scores that a selection sees, and the responses that undo its influence.

One is exact. The other is the paper's Theorem 2, a Laplace approximation to the likelihood given
the selection.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, null_space, solve_triangular

from selinf._problem.noise import Noise
from selinf._problem.subspaces import Basis
from selinf._utils.arrays import Floats, Ints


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

    def held_back(self, basis: Basis, response: Response) -> Response:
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


def selective_likelihood(
    randomisation: Randomisation,
    basis: Basis,
    response: Response,
    coef: Floats,
    lams: Floats,
    ridge: float,
    barrier: float | None,
) -> Response:
    """The response whose least-squares fit is the selective maximum likelihood estimate."""
    held_back = randomisation.held_back(basis, response)
    chosen = basis.lengths(coef) > 0
    if not chosen.any():
        return held_back
    lengths = basis.lengths(coef)[chosen]
    sizes = basis.sizes[chosen]
    columns = basis.columns(chosen)
    # The selection fixes each block's direction, and only its length varies.
    directions = np.split(
        coef[columns, None] / np.repeat(lengths, sizes)[:, None], np.cumsum(sizes)
    )
    directions = directions[:-1]
    gram = basis.matrix.T @ basis.matrix[:, columns] + ridge * np.eye(len(coef))[:, columns]
    white = randomisation.root.T @ gram @ block_diag(*directions)
    T = white.T @ white
    inverse = np.linalg.inv(T)
    across = block_diag(*(null_space(direction.T) for direction in directions))
    penalties = np.repeat(lams[chosen], sizes)
    jacobian = across.T @ np.linalg.solve(gram[columns], penalties[:, None] * across)
    # The paper's barrier has scale 1, which makes the answer depend on the units of y.
    scale = np.sqrt(np.diag(inverse)) if barrier is None else np.full(len(T), barrier)
    centre = lengths - inverse @ (randomisation.omega @ randomisation.root @ white)
    mode, hessian = _laplace(T, centre, jacobian, sizes - 1, scale, lengths)

    loadings = randomisation.loadings(basis, response.noise)
    recovered = solve_triangular(np.linalg.cholesky(hessian), (loadings @ white).T, lower=True).T
    values = held_back.values - loadings @ white @ (mode - lengths)
    return Response(values, response.noise.plus(loadings, recovered))


def _laplace(
    T: Floats, centre: Floats, jacobian: Floats, repeats: Ints, scale: Floats, g: Floats
) -> tuple[Floats, Floats]:
    """The minimum of the convex problem (13) over positive g, and the Hessian there."""
    to_columns = np.repeat(np.eye(len(g)), repeats, axis=0)

    def objective(g: Floats) -> float:
        if g.min() <= 0:
            return np.inf
        log_det = np.linalg.slogdet(np.diag(to_columns @ g) + jacobian)[1]
        return float((g - centre) @ T @ (g - centre) / 2 - log_det + np.log1p(scale / g).sum())

    for _ in range(500):
        inverse = np.linalg.inv(np.diag(to_columns @ g) + jacobian)
        gradient = T @ (g - centre) - np.diag(inverse) @ to_columns - scale / (g * (g + scale))
        hessian = (
            T
            + to_columns.T @ (inverse * inverse.T) @ to_columns
            + np.diag(1 / g**2 - 1 / (g + scale) ** 2)
        )
        step = cho_solve(cho_factor(hessian), gradient)
        gain = gradient @ step
        if gain < 1e-14:
            return g - step, hessian
        # Near the optimum rounding hides the fall in the objective.
        acceptable = objective(g) + (1.0 if gain < 1e-4 else 0.0)
        while objective(g - step) > acceptable:
            step /= 2
        g = g - step
    raise ValueError("The selective likelihood could not be maximised; pass exact=True.")
