"""The plain lasso by coordinate descent, compiled, for cross-validating a penalty.

Coefficient 0 is an intercept, which has no penalty. Each update is a soft threshold.
"""

import math

import numpy as np

from selinf._utils.arrays import Floats
from selinf._utils.compiled import SUMS, compiled, inner

_IDENTITY, _LOGIT, _LOG = range(3)
LINKS = {"identity": _IDENTITY, "logit": _LOGIT, "log": _LOG}
_LONGEST_STEP = 2.0  # in the linear predictor; the quadratic model is not to be trusted further


@compiled(can_wait=True)
def descend(gram: Floats, gradient: Floats, coef: Floats, lam: float, tolerance: float) -> int:
    """Move `coef` to the solution, until no update has gram[j, j] * change² above the tolerance.

    `gradient` holds the columns' products with the residual, and is kept so.
    """
    steps = 0
    for _ in range(1000):
        largest = 0.0
        for j in range(len(coef)):
            penalty = lam if j else 0.0
            if coef[j] == 0 and abs(gradient[j]) <= penalty:
                continue
            score = gradient[j] + gram[j, j] * coef[j]
            change = math.copysign(max(abs(score) - penalty, 0.0), score) / gram[j, j] - coef[j]
            coef[j] += change
            for k in range(len(coef)):
                gradient[k] -= change * gram[j, k]
            steps += len(coef)
            largest = max(largest, gram[j, j] * change * change)
        if largest <= tolerance:
            break
    return steps


@compiled()
def descend_path(
    gram: Floats, lams: Floats, tolerance: float, coefs: Floats, gradients: Floats
) -> None:
    """Solve at each penalty from the solution before. Row 0 of the last two comes as the start."""
    for step in range(len(lams)):
        if step > 0:
            for j in range(len(gram)):
                coefs[step, j] = coefs[step - 1, j]
                gradients[step, j] = gradients[step - 1, j]
        descend(gram, gradients[step], coefs[step], lams[step], tolerance)


@inner(fastmath=SUMS)
def _sweep(
    columns: Floats,
    w: Floats,
    r: Floats,
    coef: Floats,
    curvature: Floats,
    lam: float,
    only_active: bool,
) -> float:
    """One pass of `descend` on the rows themselves, with weights w and weighted residuals r.

    A curvature of 0 has yet to be computed. Returns the largest curvature * change².
    """
    largest = 0.0
    for j in range(len(coef)):
        if only_active and j > 0 and coef[j] == 0:
            continue
        x = columns[j]
        penalty = lam if j else 0.0
        gradient = 0.0
        for i in range(len(r)):
            gradient += x[i] * r[i]
        if coef[j] == 0 and abs(gradient) <= penalty:
            continue
        if curvature[j] == 0:
            total = 0.0
            for i in range(len(r)):
                total += w[i] * x[i] * x[i]
            curvature[j] = total
        score = gradient + curvature[j] * coef[j]
        change = math.copysign(max(abs(score) - penalty, 0.0), score) / curvature[j] - coef[j]
        coef[j] += change
        for i in range(len(r)):
            r[i] -= change * w[i] * x[i]
        largest = max(largest, curvature[j] * change * change)
    return largest


@inner(fastmath=SUMS)
def _descend_active(
    columns: Floats, w: Floats, r: Floats, coef: Floats, lam: float, tolerance: float
) -> None:
    """`descend` on the intercept and the nonzero coefficients. `r` is not brought up to date."""
    size = 1
    for j in range(1, len(coef)):
        if coef[j] != 0:
            size += 1
    root = np.empty(len(w))
    for i in range(len(w)):
        root[i] = math.sqrt(w[i])
    weighted = np.empty((size, len(w)))
    gradient = np.empty(size)
    active_coef = np.empty(size)
    a = 0
    for j in range(len(coef)):
        if j == 0 or coef[j] != 0:
            total = 0.0
            for i in range(len(w)):
                weighted[a, i] = columns[j, i] * root[i]
                total += columns[j, i] * r[i]
            gradient[a] = total
            active_coef[a] = coef[j]
            a += 1
    descend(weighted @ weighted.T, gradient, active_coef, lam, tolerance)
    a = 0
    for j in range(len(coef)):
        if j == 0 or coef[j] != 0:
            coef[j] = active_coef[a]
            a += 1


@compiled(allocates=True, fastmath=SUMS)
def descend_glm(
    columns: Floats,
    y: Floats,
    train: Floats,
    link: int,
    lam: float,
    tolerance: float,
    coef: Floats,
    e: Floats,
) -> None:
    """Move `coef` and its predictor `e` to the solution at `lam`, on the rows marked in `train`.

    As in glmnet, each round solves the weighted lasso that approximates the likelihood at `e`.
    """
    w = np.empty(len(y))
    r = np.empty(len(y))
    move = np.empty(len(y))  # of the predictor, in one round
    before = np.empty(len(coef))
    curvature = np.empty(len(coef))
    for _ in range(100):
        for i in range(len(y)):
            if link == _LOGIT:
                odds = math.exp(min(e[i], 50.0))
                mean = odds / (1 + odds)
                variance = max(mean / (1 + odds), 1e-5)
            elif link == _LOG:
                mean = math.exp(min(e[i], 50.0))
                variance = max(mean, 1e-5)
            else:
                mean = e[i]
                variance = 1.0
            w[i] = train[i] * variance
            r[i] = train[i] * (y[i] - mean)
            move[i] = 0.0
        for j in range(len(coef)):
            before[j] = coef[j]
            curvature[j] = 0.0

        is_done = _sweep(columns, w, r, coef, curvature, lam, only_active=False) < tolerance
        if not is_done:
            for _ in range(3):
                if _sweep(columns, w, r, coef, curvature, lam, only_active=True) < tolerance:
                    break
            else:  # a descent this slow repays the cost of the inner products
                _descend_active(columns, w, r, coef, lam, tolerance)

        for j in range(len(coef)):
            change = coef[j] - before[j]
            if change:
                for i in range(len(y)):
                    move[i] += change * columns[j, i]
        longest = _LONGEST_STEP
        if link != _IDENTITY:
            for i in range(len(y)):
                longest = max(longest, abs(move[i] * train[i]))
        damping = _LONGEST_STEP / longest
        if damping < 1:
            for j in range(len(coef)):
                coef[j] = before[j] + damping * (coef[j] - before[j])
        for i in range(len(y)):
            e[i] += damping * move[i]
        if is_done:
            return
