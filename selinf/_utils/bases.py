"""Orthonormal bases that are the same on every processor.

LAPACK may return any basis of a subspace: its signs, and its rotation wherever singular values tie,
follow the rounding. A basis that is shown to a user, or multiplied by random draws, must not.
"""

from functools import lru_cache

import numpy as np

from selinf._utils.arrays import Floats


def canonical_basis(basis: Floats) -> Floats:
    """Orthonormal columns that depend only on the span of the orthonormal ones given.

    They are Gram and Schmidt's, from the projections on that span of some fixed vectors.
    """
    Q, R = np.linalg.qr(basis.T @ _fixed_vectors(*basis.shape))
    return basis @ (Q * np.sign(np.diag(R)))


def canonical_left_vectors(left: Floats, singular: Floats, right: Floats) -> Floats:
    """The left vectors of an SVD, with its signs, and its rotations among ties, settled."""
    settled = left * np.sign(right @ _fixed_vectors(right.shape[1], 1)[:, 0])
    is_tied = -np.diff(singular) < 1e-8 * singular[:-1]
    if not is_tied.any():
        return settled
    for group in np.split(np.arange(len(singular)), 1 + np.flatnonzero(~is_tied)):
        # The right vectors are the shorter ones, and the left ones turn with them.
        settled[:, group] = left[:, group] @ right[group] @ canonical_basis(right[group].T)
    return settled


@lru_cache(maxsize=16)
def _fixed_vectors(length: int, count: int) -> Floats:
    """Irregular ones, so that no design is orthogonal to them."""
    return np.random.default_rng(0).standard_normal((count, length)).T
