"""The paper's Theorem 2: a Laplace approximation to the likelihood given the selection."""

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, null_space, solve_triangular

from selinf._problem.subspaces import Basis
from selinf._utils.arrays import Floats, Ints
from selinf.interactions._randomisation import Randomisation, Response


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
    unseen = randomisation.unseen(basis, response)
    chosen = basis.lengths(coef) > 0
    if not chosen.any():
        return unseen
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
    values = unseen.values - loadings @ white @ (mode - lengths)
    return Response(values, response.noise.plus(loadings, recovered))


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
        gain = gradient @ step
        if gain < 1e-14:
            return g - step, hessian
        # Near the optimum rounding hides the fall in the objective.
        acceptable = objective(g) + (1.0 if gain < 1e-4 else 0.0)
        while objective(g - step) > acceptable:
            step /= 2
        g = g - step
    raise ValueError("The selective likelihood could not be maximised; pass exact=True.")
