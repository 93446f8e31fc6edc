"""Factorizations that are as valid as LAPACK's, and differ wherever it has a choice.

A column of Q, a singular vector or an eigenvector may have either sign, and any orthonormal basis
serves for a repeated value or a null space. Processors and builds choose differently, so a seeded
number must not depend on the choice. NumPy's `multivariate_normal` and SciPy's `rvs` look these
functions up when called, so they turn contrary too. A module that imports one by name does not,
unless it is imported after `install`.
"""

from contextlib import contextmanager
from functools import wraps
from itertools import pairwise

import numpy as np
import scipy.linalg

_qr, _svd, _eigh = np.linalg.qr, np.linalg.svd, np.linalg.eigh
_null_space = scipy.linalg.null_space


def _flipped(columns):
    """Every other column negated, since negating all of them would often cancel out."""
    columns = columns.copy(order="K")
    columns[..., ::2] *= -1
    return columns


def _mix(columns):
    """Replace orthonormal columns by another basis of their span, with a Householder reflection."""
    if columns.shape[-1] > 1:
        normal = np.sqrt(np.arange(2, columns.shape[-1] + 2))
        normal /= np.linalg.norm(normal)
        columns -= 2 * (columns @ normal)[..., None] * normal


def _mix_ties(values, *bases):
    """Mix, alike in all `bases`, the columns whose sorted `values` differ only by rounding."""
    size = values.shape[-1]
    largest = np.abs(values).max(axis=-1, keepdims=True, initial=0)
    tied = np.abs(np.diff(values)) <= 16 * np.finfo(values.dtype).eps * largest
    for matrix in map(tuple, np.argwhere(tied.any(axis=-1))):
        edges = [0, *np.flatnonzero(~tied[matrix]) + 1, size]
        for start, stop in pairwise(edges):
            for basis in bases:
                _mix(basis[matrix][:, start:stop])


@wraps(_qr)
def qr(a, mode="reduced"):
    result = _qr(a, mode)
    if mode == "raw":  # reflectors, whose signs are not free
        return result
    if mode == "r":
        return _flipped(result.mT).mT
    Q, R = _flipped(result.Q), _flipped(result.R.mT).mT
    _mix(Q[..., R.shape[-1] :])
    return result._replace(Q=Q, R=R)


@wraps(_svd)
def svd(a, full_matrices=True, compute_uv=True, hermitian=False):
    result = _svd(a, full_matrices, compute_uv, hermitian)
    if not compute_uv:
        return result
    U, V = _flipped(result.U), _flipped(result.Vh.mT)
    _mix_ties(result.S, U, V)
    for basis in (U, V):
        _mix(basis[..., result.S.shape[-1] :])
    return result._replace(U=U, Vh=V.mT)


@wraps(_eigh)
def eigh(a, UPLO="L"):
    result = _eigh(a, UPLO)
    vectors = _flipped(result.eigenvectors)
    _mix_ties(result.eigenvalues, vectors)
    return result._replace(eigenvectors=vectors)


@wraps(_null_space)
def null_space(*arguments, **options):
    basis = _flipped(_null_space(*arguments, **options))
    _mix(basis)
    return basis


def _use(functions):
    """Put `functions` in place, and return those that were there."""
    before = np.linalg.qr, np.linalg.svd, np.linalg.eigh, scipy.linalg.null_space
    np.linalg.qr, np.linalg.svd, np.linalg.eigh, scipy.linalg.null_space = functions
    return before


def install():
    """Be contrary for the rest of this process."""
    _use((qr, svd, eigh, null_space))


@contextmanager
def contrary_lapack():
    """Be contrary inside a `with` block."""
    before = _use((qr, svd, eigh, null_space))
    try:
        yield
    finally:
        _use(before)
