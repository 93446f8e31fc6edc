"""Distinct, sorted positions: their spacings, interpolation, and discrete B-splines."""

from typing import Any

import numpy as np

from selinf._utils.arrays import Floats, Ints


def spacings(x: Floats, degree: int) -> Floats:
    """h[i, d] = (x[i + d + 1] - x[i]) / (d + 1), and 0 where x runs out."""
    h = np.zeros((len(x), max(degree, 1)))
    for d in range(1, degree + 1):
        h[:-d, d - 1] = (x[d:] - x[:-d]) / d
    return h


def banded_rows(values: Floats, first: Ints, columns: int) -> Any:
    """A sparse matrix whose row i holds values[i] from column first[i] on."""
    from scipy.sparse import csr_array

    n, width = values.shape
    indices = (first[:, None] + np.arange(width)).ravel()
    return csr_array((values.ravel(), indices, width * np.arange(n + 1)), shape=(n, columns))


def interpolation(x: Floats, new: Floats, degree: int) -> Any:
    """The matrix that takes a fit at x to the polynomial through its last points before `new`."""
    first = np.clip(np.searchsorted(x, new) - degree, 0, len(x) - degree - 1)
    nodes = x[first[:, None] + np.arange(degree + 1)]
    weights = np.ones_like(nodes)
    for a in range(degree + 1):
        for c in set(range(degree + 1)) - {a}:
            weights[:, a] *= (new - nodes[:, c]) / (nodes[:, a] - nodes[:, c])
    matrix = banded_rows(weights, first, len(x))
    matrix.eliminate_zeros()
    return matrix


def b_splines(x: Floats, knots: Ints, degree: int) -> Any:
    """A well-conditioned basis of the fits with these knots, with degree + 1 entries in a row.

    Each level sums the one above, starting from the indicators of the stretches between knots.
    """
    h = spacings(x, degree)
    first = np.searchsorted(knots, np.arange(len(x)))
    values = np.ones((len(x) - degree, 1))
    for d in range(degree, 0, -1):
        rows, width = values.shape
        mass = banded_rows(values * h[:rows, [d - 1]], first[:rows], len(knots) + width).tocsc()
        # Each function's share of its mass that lies before each row of its support.
        owner = np.repeat(np.arange(mass.shape[1]), np.diff(mass.indptr))
        shares = mass.data / np.add.reduceat(mass.data, mass.indptr[:-1])[owner]
        # Taking off a finished function's total of 1 keeps the running sum small and accurate.
        steps = np.append(0, shares[:-1])
        steps[mass.indptr[1:-1]] -= 1
        before = np.cumsum(steps)
        mass.data = before - before[mass.indptr[:-1]][owner]
        rising = np.ones((rows + 1, width + 2))
        rising[:-1, 1:-1] = mass.tocsr().data.reshape(rows, width)
        rising[:, -1] = 0
        values = -np.diff(rising, axis=1)
    return banded_rows(values, first, len(knots) + degree + 1)
