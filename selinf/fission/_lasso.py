"""The default selection: a cross-validated lasso GLM with the one-standard-error rule.

It is compiled here because the simulations run it tens of thousands of times; docs/fission.md
compares the packages. Its accuracy cannot affect validity, since it sees only f.
"""

import math

import numpy as np

from selinf._problem.families import Family
from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import SUMS, compiled, inner

_IDENTITY, _LOGIT, _LOG = 0, 1, 2
_LINKS = {"identity": _IDENTITY, "logit": _LOGIT, "log": _LOG}
_LONGEST_STEP = 2.0  # in the linear predictor; the quadratic model is not to be trusted further
_RATIO = 0.88  # of each penalty to the one before


@inner(fastmath=SUMS)
def _sweep(
    columns: Floats, w: Floats, r: Floats, coef: Floats, curvature: Floats, lam: float, every: bool
) -> float:
    """One pass of coordinate descent; row 0 of `columns` is the intercept's."""
    largest = 0.0
    for j in range(len(coef)):
        if not (every or coef[j] or j == 0):
            continue
        x, slope, penalty = columns[j], 0.0, lam if j else 0.0
        for i in range(len(r)):
            slope += x[i] * r[i]
        if coef[j] == 0 and abs(slope) <= penalty:
            continue
        if curvature[j] == 0:
            total = 0.0
            for i in range(len(r)):
                total += w[i] * x[i] * x[i]
            curvature[j] = total
        score = slope + curvature[j] * coef[j]
        change = math.copysign(max(abs(score) - penalty, 0.0), score) / curvature[j] - coef[j]
        coef[j] += change
        for i in range(len(r)):
            r[i] -= change * w[i] * x[i]
        largest = max(largest, curvature[j] * change * change)
    return largest


@compiled(can_wait=True)
def _descend(gram: Floats, slopes: Floats, coef: Floats, lam: float, tolerance: float) -> None:
    """Coordinate descent on the inner products alone, with the intercept first."""
    for _ in range(1000):
        largest = 0.0
        for j in range(len(coef)):
            penalty = lam if j else 0.0
            if coef[j] == 0 and abs(slopes[j]) <= penalty:
                continue
            score = slopes[j] + gram[j, j] * coef[j]
            change = math.copysign(max(abs(score) - penalty, 0.0), score) / gram[j, j] - coef[j]
            coef[j] += change
            for k in range(len(coef)):
                slopes[k] -= change * gram[j, k]
            largest = max(largest, gram[j, j] * change * change)
        if largest < tolerance:
            return


@inner(allocates=True, fastmath=SUMS)
def _descend_active(
    columns: Floats, w: Floats, r: Floats, coef: Floats, lam: float, tolerance: float
) -> None:
    """`_descend` on the nonzero terms; `r` is left behind."""
    size = 1
    for j in range(1, len(coef)):
        size += coef[j] != 0
    weighted, root = np.empty((size, len(w))), np.empty((1, len(w)))[0]
    for i in range(len(w)):
        root[i] = math.sqrt(w[i])
    work = np.empty((3, size))
    slopes, part, active = work[0], work[1], work[2]
    j = -1
    for a in range(size):
        j += 1
        while j > 0 and coef[j] == 0:
            j += 1
        slope = 0.0
        for i in range(len(w)):
            weighted[a, i] = columns[j, i] * root[i]
            slope += columns[j, i] * r[i]
        slopes[a], part[a], active[a] = slope, coef[j], j
    _descend(weighted @ weighted.T, slopes, part, lam, tolerance)
    for a in range(size):
        coef[int(active[a])] = part[a]


@compiled(allocates=True, fastmath=SUMS)
def lasso_step(
    columns: Floats,
    y: Floats,
    train: Floats,
    link: int,
    lam: float,
    tolerance: float,
    coef: Floats,
    e: Floats,
) -> None:
    """Move `coef` and its predictor `e` to the solution at `lam`, on the rows marked in `train`."""
    by_row, by_term = np.empty((3, len(y))), np.empty((2, len(coef)))
    w, r, move = by_row[0], by_row[1], by_row[2]
    before, curvature = by_term[0], by_term[1]
    for _ in range(100):
        for i in range(len(y)):
            mean = e[i]
            w[i], move[i] = train[i], 0.0
            if link == _LOGIT:
                odds = math.exp(min(e[i], 50.0))
                mean = odds / (1 + odds)
                w[i] = train[i] * max(mean / (1 + odds), 1e-5)
            elif link == _LOG:
                mean = math.exp(min(e[i], 50.0))
                w[i] = train[i] * max(mean, 1e-5)
            r[i] = train[i] * (y[i] - mean)
        for j in range(len(coef)):
            before[j], curvature[j] = coef[j], 0.0
        done = _sweep(columns, w, r, coef, curvature, lam, True) < tolerance
        if not done:
            for _ in range(3):  # a slower descent repays the cost of the inner products
                if _sweep(columns, w, r, coef, curvature, lam, False) < tolerance:
                    break
            else:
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
        if done:
            return


def cross_validated_lasso(
    X: Floats, y: Floats, family: Family, offset: Floats, ranks: Ints
) -> Ints:
    """The columns of a standardised X at the largest penalty within one error of the best.

    Rows are dealt to the folds in the order of their `ranks`.
    """
    n, folds = len(y), min(10, int(ranks.max()) + 1)
    if np.ptp(y) == 0:
        return np.array([], dtype=np.int64)
    if family.is_linear:
        y = y - offset - np.mean(y - offset)
        offset = np.zeros(n)
    labels = ranks % folds
    trains = (labels != np.arange(-1, folds)[:, None]).astype(float)
    columns = np.ascontiguousarray(np.vstack([np.ones(n), X.T]))
    coef = np.zeros((folds + 1, len(columns)))
    coef[:, 0] = family.start(y, offset)
    e = coef[:, :1] + offset
    null_loss = family.losses(e[0], y).sum()
    top = np.abs((y - family.mean(e[0])) @ X).max() * (1 + 1e-9)
    errors, losses, supports = [], [], []
    link = _LINKS[family.link_name]
    shares = trains.mean(axis=1)
    tolerance = 1e-6 * null_loss
    last_coef, last_e = coef, e
    # Gaussian weights never change, so each fold's inner products serve the whole path.
    by_products = family.is_linear and X.shape[1] <= 500
    if by_products:
        held_out = [columns[:, train == 0] for train in trains]
        grams = columns @ columns.T - np.array([part @ part.T for part in held_out])
        scores = trains * (y - offset) @ columns.T
    for step, lam in enumerate(top * _RATIO ** np.arange(55 if n > X.shape[1] else 37)):
        # The path is nearly linear in lam, so its last step predicts the next.
        ahead = _RATIO if step > 1 else 0.0
        last_coef, coef = coef, coef + ahead * (coef - last_coef)
        if by_products:
            for run, slopes in enumerate(scores - (grams @ coef[..., None])[..., 0]):
                _descend(grams[run], slopes, coef[run], lam * shares[run], tolerance)
            e = coef @ columns + offset
        else:
            last_e, e = e, e + ahead * (e - last_e)
            for run, train in enumerate(trains):
                lasso_step(columns, y, train, link, lam * shares[run], tolerance, coef[run], e[run])
        losses.append(family.losses(e[labels + 1, np.arange(n)], y))
        errors.append(losses[-1].sum() / n)
        supports.append(np.flatnonzero(coef[0, 1:]))
        best = int(np.argmin(errors))
        if len(errors) - best > 8:
            break
    by_fold = np.bincount(labels, losses[best]) / np.bincount(labels)
    spread = by_fold.std(ddof=1) / np.sqrt(folds)
    return supports[int(np.argmax(np.array(errors) <= errors[best] + spread))]
