"""The group lasso, by exact updates of one block at a time.

The blocks here, such as splines, are far from orthonormal, so `descent` would need many more steps.
"""

import math

import numpy as np

from selinf._problem.subspaces import Basis, slabs
from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import compiled, inner


@inner()
def _length(score: Floats, curvature: Floats, lam: float) -> float:
    """The s at which score / (curvature * s + lam) is a unit vector: Newton's method from below."""
    s = 0.0
    for _ in range(100):
        total = 0.0
        slope = 0.0
        for i in range(len(score)):
            entry = score[i] / (curvature[i] * s + lam)
            part = entry * entry
            total += part
            slope += part * curvature[i] / (curvature[i] * s + lam)
        if total < 1 + 1e-14:
            break
        s += total * (math.sqrt(total) - 1) / slope
    return s


@compiled(can_wait=True)
def _descend(
    gram: Floats,
    curvature: Floats,
    starts: Ints,
    lams: Floats,
    sweeps: int,
    coef: Floats,
    gradient: Floats,
    score: Floats,
) -> int:
    """Within each block `gram` is the diagonal `curvature`. `score` is workspace.

    `gradient` is kept equal to c - gram @ coef.
    """
    steps = 0
    for _ in range(sweeps):
        for j in range(len(lams)):
            first, last = starts[j], starts[j + 1]
            for i in range(first, last):
                score[i] = gradient[i] + curvature[i] * coef[i]  # at the fit without the block
            # The block's solution is s * score / (curvature * s + lam), where s is its length.
            s = _length(score[first:last], curvature[first:last], lams[j])
            steps += last - first
            for i in range(first, last):
                change = s * score[i] / (curvature[i] * s + lams[j]) - coef[i]
                if change:
                    coef[i] += change
                    for k in range(len(coef)):
                        gradient[k] -= change * gram[i, k]
                    steps += len(coef)
    return steps


def _rotated_gram(basis: Basis) -> tuple[Floats, Floats]:
    """The rotation that makes each block's columns orthogonal, and the products of all of them."""
    sizes = basis.sizes
    width = basis.matrix.shape[1]
    parts = [basis.matrix[rows] for rows in slabs(*basis.matrix.shape)]
    rotation = np.zeros((width, width))
    turns = []
    for size in np.unique(sizes):
        members = basis.starts[:-1][sizes == size, None] + np.arange(size)
        blocks = (part.T[members] for part in parts)
        vectors = np.linalg.eigh(sum(block @ block.mT for block in blocks))[1]
        rotation[members[:, :, None], members[:, None]] = vectors
        turns.append((members, vectors))
    gram = np.zeros((width, width))
    for part in parts:
        turned = np.empty_like(part)
        for members, vectors in turns:
            turned.T[members] = vectors.mT @ part.T[members]
        gram += turned.T @ turned
    return rotation, gram


def group_lasso(basis: Basis, c: Floats, lams: Floats, ridge: float) -> Floats:
    """Minimise 0.5 b'(G + ridge I) b - c'b + sum lam_j ||b_j||, with G the basis's products."""
    # Rotating a block to orthogonal columns leaves its penalty alone, and makes its update exact.
    rotation, gram = _rotated_gram(basis)
    gram += ridge * np.eye(len(c))
    c = c @ rotation
    coef = np.zeros(len(c))
    gradient = c.copy()
    curvature = np.diag(gram).copy()
    for attempt in range(4000):
        _descend(
            gram,
            curvature=curvature,
            starts=basis.starts,
            lams=lams,
            sweeps=min(12 * (attempt + 1), 50),
            coef=coef,
            gradient=gradient,
            score=np.empty(len(c)),
        )
        gradient = c - gram @ coef
        # At the solution a block's gradient is lam times its direction, or within lam if it is 0.
        lengths = basis.lengths(coef)
        ideal = coef * np.repeat(lams / np.where(lengths > 0, lengths, np.inf), basis.sizes)
        excess = basis.lengths(gradient - ideal) - np.where(lengths == 0, lams, 0)
        if (excess <= 1e-10 * lams + 1e-13 * np.abs(c).max()).all():
            return rotation @ coef
    raise ValueError(
        "The group lasso did not meet its optimality conditions, because the blocks are nearly "
        "collinear; raise `lam`, or add a `ridge`."
    )
