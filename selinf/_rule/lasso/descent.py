"""The group lasso and elastic net along a line of scores, by block coordinate descent.

As in the lasso's homotopy, `matrix` holds either the columns' products or the columns as rows.
"""

import math
from collections.abc import Callable

import numpy as np

from selinf._rule.lasso.kernels import dot
from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import SUMS, compiled
from selinf._utils.roots import root

_TOLERANCE = 1e-7  # of a change in a score, relative to its penalty
_MOST_SWEEPS = 100_000
_FINEST = 0.02  # in standard errors: a part of a region, or a gap, that is narrower may be missed


def solve(
    matrix: Floats,
    is_gram: bool,
    starts: Ints,
    curvature: Floats,
    lams: Floats,
    ridge: float,
    scores: Floats,
    coef: Floats,
    absent: int,
) -> float:
    """Move `coef` to the solution without term `absent`, and return the length of its score there.

    `curvature` bounds the eigenvalues of each term's own products.
    """
    if absent >= 0:
        coef[starts[absent] : starts[absent + 1]] = 0
    active = np.flatnonzero(coef)
    problem = matrix, is_gram, starts, curvature, lams, float(ridge), scores
    absent_score = _descend(*problem, coef, absent, coef[active] @ matrix[active], coef.copy())
    if absent_score < 0:
        raise ValueError(
            "The lasso does not converge, as columns are nearly collinear; raise `lam`."
        )
    return absent_score


@compiled(fastmath=SUMS)
def _descend(
    matrix: Floats,
    is_gram: bool,
    starts: Ints,
    curvature: Floats,
    lams: Floats,
    ridge: float,
    scores: Floats,
    coef: Floats,
    absent: int,
    fit: Floats,
    proposal: Floats,
) -> float:
    """`fit` is kept equal to coef @ matrix. Returns -1 if the descent does not converge."""
    length = matrix.shape[1]
    visit_all = True
    absent_score = 0.0
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for k in range(len(lams)):
            first, last = starts[k], starts[k + 1]
            if not visit_all and coef[first] == 0:
                continue
            squares = 0.0
            for j in range(first, last):
                fitted = fit[j] if is_gram else dot(matrix[j], fit, length)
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
                    for i in range(length):
                        fit[i] += change * matrix[j, i]
                    largest = max(largest, abs(change) * curvature[k] / (lams[k] + 1e-6 * size))
        if visit_all and largest < _TOLERANCE:
            return absent_score
        visit_all = largest < _TOLERANCE
    return -1.0


def own_region(
    gram: Floats,
    starts: Ints,
    lams: Floats,
    ridge: float,
    scores: Floats,
    coef: Floats,
    term: int,
    slope: Floats,
    speed: float,
    reach: float,
) -> list[tuple[float, float]]:
    """The t >= 0 at which scores + t * slope select `term`; the verdict at `reach` holds beyond.

    A term is selected exactly when its score, at the solution without it, passes its penalty.
    That score changes no faster than `speed`, so a step may be as long as the margin allows.
    """
    coef = coef.copy()
    curvature = np.ones(len(lams))

    def margin(t: float) -> float:
        moved = scores + t * slope
        return solve(gram, True, starts, curvature, lams, ridge, moved, coef, term) - lams[term]

    edges = [0.0]
    t, before = 0.0, margin(0.0)
    while t < reach:
        ahead = t + max(abs(before) / speed, _FINEST)
        after = margin(ahead)
        if (after > 0) != (before > 0):
            edges.append(_crossing(margin, t, ahead))
        t, before = ahead, after
    edges.append(np.inf)
    return list(zip(edges[::2], edges[1::2], strict=False))


def _crossing(margin: Callable[[float], float], low: float, high: float) -> float:
    at_low, at_high = margin(low), margin(high)
    if at_low * at_high > 0:  # an end is the root, to within the solver's tolerance
        return low if abs(at_low) < abs(at_high) else high
    return root(margin, low, high, 1e-5)
