"""The group lasso and elastic net along a line of scores, by block coordinate descent.

A term's update is a proximal gradient step, which is exact if its columns are orthonormal.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import SUMS, compiled
from selinf._utils.roots import root

_TOLERANCE = 1e-7  # of a change in a score, relative to its penalty
_MOST_SWEEPS = 100_000
_FINEST = 0.02  # in standard errors: a part of a region, or a gap, that is narrower may be missed


class GroupedProducts(NamedTuple):
    """The inner products of one set of rows, whose columns are grouped in terms."""

    matrix: Floats  # U'U, or else U'
    is_gram: bool  # which of the two
    starts: Ints  # each term's first column, and then the number of columns
    curvature: Floats  # a bound on the eigenvalues of each term's own products
    ridge: float  # which is added to the diagonal of U'U


def solve(
    products: GroupedProducts, lams: Floats, scores: Floats, coef: Floats, absent: int = -1
) -> float:
    """Move `coef` to the solution without term `absent`, and return the length of its score."""
    if absent >= 0:
        coef[products.starts[absent] : products.starts[absent + 1]] = 0
    (active,) = coef.nonzero()
    fit = coef[active] @ products.matrix[active]
    proposal = np.empty(len(coef))
    absent_score = _descend(products, lams, scores, coef, absent, fit, proposal)
    if absent_score < 0:
        raise ValueError(
            "The lasso does not converge, as columns are nearly collinear; raise `lam`."
        )
    return absent_score


@compiled(fastmath=SUMS)
def _descend(
    products: GroupedProducts,
    lams: Floats,
    scores: Floats,
    coef: Floats,
    absent: int,
    fit: Floats,
    proposal: Floats,
) -> float:
    """`fit` is kept equal to coef @ matrix. Returns -1 if the descent does not converge."""
    matrix, is_gram, starts, curvature, ridge = products
    visit_all = True  # or only the active terms, until those have settled
    absent_score = 0.0
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for k in range(len(lams)):
            first, last = starts[k], starts[k + 1]
            if not visit_all and coef[first] == 0:
                continue
            # The proposal is the term's score at the fit without it.
            squares = 0.0
            for j in range(first, last):
                if is_gram:
                    fitted = fit[j]
                else:
                    fitted = 0.0
                    for i in range(len(fit)):
                        fitted += matrix[j, i] * fit[i]
                proposal[j] = scores[j] - fitted + curvature[k] * coef[j]
                squares += proposal[j] ** 2
            size = math.sqrt(squares)
            if k == absent:
                absent_score = size
                continue
            shrink = (1 - lams[k] / size) / (curvature[k] + ridge) if size > lams[k] else 0.0
            for j in range(first, last):
                change = shrink * proposal[j] - coef[j]
                if change != 0:
                    coef[j] = shrink * proposal[j]
                    for i in range(len(fit)):
                        fit[i] += change * matrix[j, i]
                    largest = max(largest, abs(change) * curvature[k] / (lams[k] + 1e-6 * size))
        if visit_all and largest < _TOLERANCE:
            return absent_score
        visit_all = largest < _TOLERANCE
    return -1.0


def own_region(
    products: GroupedProducts,
    *,
    lams: Floats,
    scores: Floats,
    coef: Floats,
    term: int,
    slope: Floats,
    speed: float,
    stop: float,
) -> list[tuple[float, float]]:
    """The t >= 0 at which scores + t * slope select `term`; the verdict at `stop` holds beyond.

    A term is selected exactly when its score, at the solution without it, passes its penalty.
    That score changes no faster than `speed`, so a step may be as long as the margin allows.
    """
    coef = coef.copy()

    def margin(t: float) -> float:
        return solve(products, lams, scores + t * slope, coef, absent=term) - lams[term]

    edges = [0.0]
    t = 0.0
    before = margin(t)
    while t < stop:
        ahead = t + max(abs(before) / speed, _FINEST)
        after = margin(ahead)
        if (after > 0) != (before > 0):
            edges.append(_crossing(margin, t, ahead))
        t = ahead
        before = after
    edges.append(np.inf)
    return list(zip(edges[::2], edges[1::2], strict=False))


def _crossing(margin: Callable[[float], float], low: float, high: float) -> float:
    at_low = margin(low)
    at_high = margin(high)
    if at_low * at_high > 0:  # an end is the root, to within the solver's tolerance
        return low if abs(at_low) < abs(at_high) else high
    return root(margin, low, high, 1e-5)
