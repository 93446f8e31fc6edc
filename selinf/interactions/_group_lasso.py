"""The group lasso, by exact updates of one block at a time."""

import math

import numpy as np

from selinf._core.arrays import Floats, Ints
from selinf._core.compiled import compiled
from selinf.interactions._basis import Basis


@compiled()
def _length(pull: Floats, curvature: Floats, lam: float) -> float:
    """The s at which pull / (curvature * s + lam) is a unit vector: Newton's method from below."""
    s = 0.0
    for _ in range(100):
        total = slope = 0.0
        for i in range(len(pull)):
            part = (pull[i] / (curvature[i] * s + lam)) ** 2
            total += part
            slope += part * curvature[i] / (curvature[i] * s + lam)
        if total < 1 + 1e-14:
            break
        s += total * (math.sqrt(total) - 1) / slope
    return s


@compiled()
def _descend(
    gram: Floats, starts: Ints, lams: Floats, coef: Floats, gradient: Floats, sweeps: int
) -> None:
    """`gram` is diagonal within each block, and `gradient` is kept equal to c - gram @ coef."""
    curvature, pull = np.diag(gram).copy(), np.empty(len(coef))
    for _ in range(sweeps):
        for j in range(len(lams)):
            first, last = starts[j], starts[j + 1]
            for i in range(first, last):
                pull[i] = gradient[i] + curvature[i] * coef[i]
            s = _length(pull[first:last], curvature[first:last], lams[j])
            for i in range(first, last):
                change = s * pull[i] / (curvature[i] * s + lams[j]) - coef[i]
                if change:
                    coef[i] += change
                    for k in range(len(coef)):
                        gradient[k] -= change * gram[i, k]


def block_norms(values: Floats, starts: Ints) -> Floats:
    return np.sqrt(np.add.reduceat(values**2, starts[:-1]))


def group_lasso(basis: Basis, c: Floats, lams: Floats, ridge: float) -> Floats:
    """Minimise 0.5 b'(G + ridge I) b - c'b + sum lam_j ||b_j||, with G the basis's products."""
    starts, sizes = basis.starts, np.diff(basis.starts)
    rotation, turned = np.zeros((len(c), len(c))), np.empty_like(basis.matrix)
    for size in np.unique(sizes):  # blocks of one size are turned together
        members = starts[:-1][sizes == size, None] + np.arange(size)
        blocks = basis.matrix.T[members]
        vectors = np.linalg.eigh(blocks @ blocks.mT)[1]
        rotation[members[:, :, None], members[:, None]] = vectors
        turned.T[members] = vectors.mT @ blocks
    gram, c = turned.T @ turned + ridge * np.eye(len(c)), c @ rotation
    coef, gradient = np.zeros(len(c)), c.copy()
    for attempt in range(4000):
        _descend(gram, starts, lams, coef, gradient, min(12 * (attempt + 1), 50))
        gradient, lengths = c - gram @ coef, block_norms(coef, starts)
        ideal = coef * np.repeat(lams / np.where(lengths > 0, lengths, np.inf), sizes)
        excess = block_norms(gradient - ideal, starts) - lams * (lengths == 0)
        if (excess <= 1e-10 * lams + 1e-13 * np.abs(c).max()).all():
            return rotation @ coef
    raise ValueError(
        "The group lasso did not meet its optimality conditions, because the blocks are nearly "
        "collinear; raise `lam`, or add a `ridge`."
    )
