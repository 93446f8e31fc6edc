"""An active-set method that certifies its knots, and an interior point that finds it a start."""

import math

import numpy as np

from selinf._utils.arrays import Floats
from selinf._utils.compiled import SUMS, compiled, inner
from selinf.trend._sweep import sweep

_SLACK = 1e-10  # by which |u| may pass lam at a certified solution
_LEFT, _ZERO = 0, 1  # rows of the active set's spare array


@compiled(fastmath=SUMS)
def objective(w: Floats, y: Floats, out: Floats, lam: float) -> float:
    total = 0.0
    for i in range(len(y)):
        residual = y[i] - out[0, i]
        total += w[i] * residual * residual / 2 + lam * abs(out[1, i])
    return total


@inner()
def _drop(
    signs: Floats, current: Floats, theta: Floats, reach: int, floor: float, times: Floats
) -> bool:
    """Move `current` towards theta until a knot changes sign, and drop the earliest to do so.

    An offender goes if none within `reach` knots of it crosses sooner. `times` is workspace.
    """
    knots, least = 0, math.inf
    for j in range(len(signs)):
        if signs[j] != 0:
            time = math.inf
            if signs[j] * theta[j] <= floor:
                time = abs(current[j]) / (abs(current[j] - theta[j]) + 1e-300)
                time = time if time < 1 else 1.0
            least = time if time < least else least
            times[knots] = time
            knots += 1
    if least == math.inf:
        return False
    a = 0
    for j in range(len(signs)):
        if signs[j] != 0:
            current[j] += least * (theta[j] - current[j])
            is_first = times[a] < math.inf
            other = a - reach if a > reach else 0
            while is_first and other < knots and other <= a + reach:
                is_first = times[a] <= times[other]
                other += 1
            if is_first:
                signs[j] = current[j] = 0.0
            a += 1
    return True


@inner()
def _add(signs: Floats, u: Floats, bound: float) -> bool:
    """Make a knot of the peak of each run in which the dual passes its bound."""
    peak, added = -1, False
    for j in range(len(signs) + 1):
        over = j < len(signs) and signs[j] == 0 and abs(u[j]) > bound
        if peak >= 0 and not (over and u[j] * u[peak] > 0):
            signs[peak], peak, added = math.copysign(1.0, u[peak]), -1, True
        if over and (peak < 0 or abs(u[j]) > abs(u[peak])):
            peak = j
    return added


@inner()
def _unexplained(order: int, h: Floats, w: Floats, y: Floats, out: Floats, left: Floats) -> None:
    """What a sweep leaves of D'u = w (y - b), as a response."""
    for i in range(len(y)):
        left[i] = out[2, i]
    for d in range(order - 1, -1, -1):
        for i in range(len(y) - d - 1, -1, -1):
            left[i] = ((left[i - 1] if i else 0.0) - left[i]) / (h[i, d - 1] if d else 1.0)
    for i in range(len(y)):
        left[i] = y[i] - out[0, i] - left[i] / w[i]


@inner()
def _refine(
    order: tuple[int, ...],
    h: Floats,
    w: Floats,
    y: Floats,
    v: Floats,
    work: Floats,
    out: Floats,
    spare: Floats,
    change: Floats,
) -> float:
    """Correct a sweep by what it left. Returns the largest change in u."""
    _unexplained(len(order), h, w, y, out, spare[_LEFT])
    sweep(order, h, w, spare[_LEFT], v, spare[_ZERO], work, change)
    largest = 0.0
    for i in range(len(y)):
        for row in range(3):
            out[row, i] += change[row, i]
        if not abs(change[2, i]) <= largest:
            largest = abs(change[2, i])
    return largest


def active_set(
    order: tuple[int, ...],
    h: Floats,
    w: Floats,
    y: Floats,
    lam: float,
    signs: Floats,
    work: Floats,
    out: Floats,
    most: int,
) -> bool:
    """From these signs and the theta in `out`, reach a certified solution in `most` sweeps."""
    spare, change = np.zeros((8, len(y))), np.zeros(out.shape)
    return _active_set(order, h, w, y, lam, signs, work, out, most, spare, change)


@compiled()
def _active_set(
    order: tuple[int, ...],
    h: Floats,
    w: Floats,
    y: Floats,
    lam: float,
    signs: Floats,
    work: Floats,
    out: Floats,
    most: int,
    spare: Floats,
    change: Floats,
) -> bool:
    m = len(signs)
    v, g, current, times = spare[2], spare[3], spare[4], spare[5]
    kept_signs, kept_theta = spare[6], spare[7]
    for j in range(m):
        kept_signs[j] = signs[j]
        kept_theta[j] = current[j] = out[1, j]
    lowest, careful = math.inf, False
    # Tied responses can put a jump of degree 0 exactly on the bound, with size 0.
    floor = 1e-13 if len(order) == 1 else 0.0
    # A sweep loses digits across a very wide gap in x. Once that shows, each one is refined.
    refining, allowed, error = False, _SLACK * lam + 1e-13, 0.0
    for count in range(most):
        for j in range(m):
            v[j], g[j] = math.inf if signs[j] else 0.0, lam * signs[j]
        sweep(order, h, w, y, v, g, work, out)
        for _ in range(10 if refining or count >= 100 else 0):
            error = _refine(order, h, w, y, v, work, out, spare, change)
            if error <= allowed:
                break
        if _drop(signs, current, out[1], m if careful else len(order), floor, times):
            continue
        value = objective(w, y, out, lam)
        if not abs(value) < math.inf:
            return False
        if value >= lowest and not careful:
            # Dropping several at once overshot. One at a time is sure to descend.
            for j in range(m):
                signs[j], current[j] = kept_signs[j], kept_theta[j]
            careful = True
            continue
        if not _add(signs, out[2], lam * (1 + _SLACK)):
            if refining or count >= 100:
                return error <= 100 * allowed
            if _refine(order, h, w, y, v, work, out, spare, change) <= allowed:
                return True
            refining, value = True, math.inf
        for j in range(m):
            kept_signs[j] = signs[j]
            kept_theta[j] = current[j] = out[1, j]
        lowest, careful = value, False
    return False


@compiled(allocates=True, fastmath={"contract"})
def interior_point(
    order: tuple[int, ...],
    h: Floats,
    w: Floats,
    y: Floats,
    lam: float,
    signs: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Mehrotra's method on the box |u| <= lam. It leaves a guess in `signs` and in theta."""
    m = len(signs)
    # Column 0 belongs to the upper bound, and column 1 to the lower.
    slack, price = np.full((m, 2), lam), np.full((m, 2), 0.05 * np.sum(w * y * y) / (m * lam))
    aim, change = np.zeros((m, 2)), np.zeros((m, 3))
    v, g, step = np.empty(m), np.empty(m), 0.0
    for _ in range(80):
        gap = 0.0
        for j in range(m):
            gap += slack[j, 0] * price[j, 0] + slack[j, 1] * price[j, 1]
            v[j] = price[j, 0] / slack[j, 0] + price[j, 1] / slack[j, 1]
            aim[j, 0] = aim[j, 1] = 0.0
        if step and not gap >= 1e-10 * objective(w, y, out, lam):
            break
        for corrector in (False, True):
            for j in range(m):
                g[j] = (slack[j, 1] - slack[j, 0]) / 2 - (aim[j, 0] - aim[j, 1]) / v[j]
            sweep(order, h, w, y, v, g, work, out)
            speed = 0.99 if corrector else 1.0
            for j in range(m):
                du = change[j, 2] = (out[1, j] - aim[j, 0] + aim[j, 1]) / v[j]
                for side in range(2):
                    closing = (1 - 2 * side) * du / slack[j, side]
                    change[j, side] = aim[j, side] + price[j, side] * (closing - 1)
                    speed = max(speed, closing, -change[j, side] / price[j, side])
            step = (0.99 if corrector else 1.0) / speed
            if not corrector:
                predicted = 0.0
                for j in range(m):
                    for side in range(2):
                        left = slack[j, side] - step * (1 - 2 * side) * change[j, 2]
                        predicted += left * (price[j, side] + step * change[j, side])
                mu = (predicted / gap) ** 3 * gap / (2 * m)
                for j in range(m):
                    aim[j, 0] = (mu + change[j, 0] * change[j, 2]) / slack[j, 0]
                    aim[j, 1] = (mu - change[j, 1] * change[j, 2]) / slack[j, 1]
        for j in range(m):
            signs[j] = 0
            for side in range(2):
                way = 1 - 2 * side
                new_slack = slack[j, side] - step * way * change[j, 2]
                new_price = price[j, side] + step * change[j, side]
                # At a knot the slack vanishes and the price stays; elsewhere it is the reverse.
                if (
                    new_slack < 1e-3 * lam
                    and new_slack * price[j, side] < new_price * slack[j, side]
                ):
                    signs[j] = way
                slack[j, side], price[j, side] = new_slack, new_price
    for j in range(m):
        out[1, j] = signs[j] * abs(price[j, 0] - price[j, 1])
