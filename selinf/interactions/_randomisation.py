"""Responses that undo the randomised selection, each with its covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, null_space, solve_triangular

from selinf._core.arrays import Floats, Ints
from selinf._core.fit.covariance import Covariance
from selinf.interactions._basis import Basis
from selinf.interactions._group_lasso import block_norms


@dataclass(frozen=True)
class Response:
    """Values with covariance variance I + added added' - removed removed'."""

    values: Floats
    variance: float
    added: Floats | None = None
    removed: Floats | None = None

    def _terms(self, contrasts: Floats) -> list[tuple[float, Floats]]:
        extra = [(1.0, self.added), (-1.0, self.removed)]
        return [
            (self.variance, contrasts),
            *((sign, contrasts @ root) for sign, root in extra if root is not None),
        ]

    def variances(self, contrasts: Floats) -> Floats:
        """Of each row of `contrasts` times the values."""
        return np.sum(
            [w * np.einsum("ij,ij->i", part, part) for w, part in self._terms(contrasts)], axis=0
        )

    def covariance(self, contrasts: Floats) -> Floats:
        return np.sum([weight * part @ part.T for weight, part in self._terms(contrasts)], axis=0)


@dataclass(frozen=True)
class Randomisation:
    """The vector omega, and a root of its inverse covariance."""

    omega: Floats
    root: Floats
    noise: Floats | None  # the xi for which omega is the basis's transpose times xi, if drawn

    @classmethod
    def draw(
        cls, basis: Basis, tau: float, omega: Any, cov: Any, rng: np.random.Generator
    ) -> "Randomisation":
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
            own = Covariance.of(None, cov, "omega_")
            inverse = solve_triangular(own.root, np.eye(q), lower=True).T
            return cls(own.draw((q,), rng) if omega is None else omega, inverse, None)
        if omega is None:
            noise = tau * rng.standard_normal((n,))
            return cls(noise @ basis.matrix, basis.whitener / tau, noise)
        if not np.allclose(
            basis.frame @ (omega @ basis.whitener) @ basis.matrix,
            omega,
            atol=1e-6 * np.abs(omega).max(),
        ):
            raise ValueError(
                "The basis is singular, so `omega` must be its transpose times a vector."
            )
        return cls(omega, basis.whitener / tau, None)

    def exact(self, basis: Basis, y: Floats, sigma: float) -> Response:
        """The response less what it shares with all that the selection saw: the closed form."""
        added = sigma**2 * basis.matrix @ self.root
        return Response(y - added @ (self.omega @ self.root), sigma**2, added)

    def theorem_2(
        self,
        basis: Basis,
        exact: Response,
        coef: Floats,
        lams: Floats,
        ridge: float,
        barrier: float | None,
    ) -> Response:
        """The response whose least-squares fit is the paper's selective maximum likelihood."""
        lengths = block_norms(coef, basis.starts)
        chosen, sizes = lengths > 0, np.diff(basis.starts)[lengths > 0]
        if not chosen.any() or exact.added is None:
            return exact
        columns, lengths = basis.columns(chosen), lengths[chosen]
        units = [
            part[:, None]
            for part in np.split(coef[columns] / np.repeat(lengths, sizes), np.cumsum(sizes)[:-1])
        ]
        gram = basis.matrix.T @ basis.matrix[:, columns] + ridge * np.eye(len(coef))[:, columns]
        white = self.root.T @ gram @ block_diag(*units)
        T = white.T @ white
        inverse = np.linalg.inv(T)
        across = block_diag(*(null_space(unit.T) for unit in units))
        jacobian = across.T @ np.linalg.solve(
            gram[columns], np.repeat(lams[chosen], sizes)[:, None] * across
        )
        # The paper's barrier has scale 1, which makes the answer depend on the units of y.
        scale = np.sqrt(np.diag(inverse)) if barrier is None else np.full(len(T), barrier)
        centre = lengths - inverse @ (self.omega @ self.root @ white)
        mode, hessian = _laplace(T, centre, jacobian, sizes - 1, scale, lengths)
        removed = solve_triangular(
            np.linalg.cholesky(hessian), (exact.added @ white).T, lower=True
        ).T
        return Response(
            exact.values - exact.added @ white @ (mode - lengths),
            exact.variance,
            exact.added,
            removed,
        )


def _laplace(
    T: Floats, centre: Floats, jacobian: Floats, repeats: Ints, scale: Floats, g: Floats
) -> tuple[Floats, Floats]:
    """The minimum of the convex problem (13) over positive g, and the Hessian there."""
    spread = np.repeat(np.eye(len(g)), repeats, axis=0)

    def objective(g: Floats) -> float:
        if g.min() <= 0:
            return np.inf
        log_det = np.linalg.slogdet(np.diag(spread @ g) + jacobian)[1]
        return float((g - centre) @ T @ (g - centre) / 2 - log_det + np.log1p(scale / g).sum())

    for _ in range(500):
        inverse = np.linalg.inv(np.diag(spread @ g) + jacobian)
        gradient = T @ (g - centre) - np.diag(inverse) @ spread - scale / (g * (g + scale))
        hessian = (
            T + spread.T @ (inverse * inverse.T) @ spread + np.diag(1 / g**2 - 1 / (g + scale) ** 2)
        )
        step = cho_solve(cho_factor(hessian), gradient)
        gain, before = gradient @ step, objective(g)
        if gain < 1e-14:
            return g - step, hessian
        while objective(g - step) > before + (gain < 1e-4):
            step /= 2
        g = g - step
    raise ValueError("The selective likelihood could not be maximised; pass exact=True.")
