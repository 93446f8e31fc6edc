"""An active-set method that certifies its knots, and an interior point that finds it a start."""

import math

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.compiled import SUMS, compiled
from selinf.trend._sweep import sweep

_SLACK = 1e-10  # by which |u| may pass lam at a certified solution


@compiled(fastmath=SUMS)
def objective(w: Floats, y: Floats, out: Floats, lam: float) -> float:
    total = 0.0
    for i in range(len(y)):
        total += w[i] * (y[i] - out[0, i]) ** 2 / 2 + lam * abs(out[1, i])
    return total


@compiled(error_model="numpy")
def _drop(signs: Floats, current: Floats, theta: Floats, reach: int, floor: float) -> bool:
    """Move `current` towards theta until a knot changes sign, and drop the earliest to do so.

    An offender goes if none within `reach` knots of it crosses sooner.
    """
    knots = np.flatnonzero(signs)
    times, least = np.full(len(knots), math.inf), math.inf
    for a, j in enumerate(knots):
        if signs[j] * theta[j] <= floor:
            times[a] = min(abs(current[j]) / (abs(current[j] - theta[j]) + 1e-300), 1.0)
            least = min(least, times[a])
    if least == math.inf:
        return False
    for a, j in enumerate(knots):
        current[j] += least * (theta[j] - current[j])
        if times[a] < math.inf and times[a] <= times[max(a - reach, 0) : a + reach + 1].min():
            signs[j] = current[j] = 0
    return True


@compiled()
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


@compiled(error_model="numpy")
def _refine(
    order: tuple[int, ...], h: Floats, w: Floats, y: Floats, v: Floats, work: Floats, out: Floats
) -> float:
    """Correct a sweep by what it leaves of D'u = w (y - b). Returns the largest change in u."""
    left, change = out[2].copy(), np.zeros_like(out)
    for d in range(len(order) - 1, -1, -1):
        for i in range(len(y) - d - 1, 0, -1):
            left[i] = (left[i - 1] - left[i]) / (h[i, d - 1] if d else 1.0)
        left[0] /= -h[0, d - 1] if d else -1.0
    for i in range(len(y)):
        left[i] = y[i] - out[0, i] - left[i] / w[i]
    sweep(order, h, w, left, v, np.zeros_like(v), work, change)
    out += change
    return np.abs(change[2]).max()


@compiled()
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
    m = len(signs)
    v, g, current = np.empty(m), np.empty(m), out[1, :m].copy()
    kept_signs, kept_theta, lowest, careful = signs.copy(), current.copy(), math.inf, False
    # Tied responses can put a jump of degree 0 exactly on the bound, with size 0.
    floor = 1e-13 if len(order) == 1 else 0.0
    # A sweep loses digits across a very wide gap in x. Once that shows, each one is refined.
    refining, allowed, error = False, _SLACK * lam + 1e-13, 0.0
    for count in range(most):
        for j in range(m):
            v[j], g[j] = math.inf if signs[j] else 0.0, lam * signs[j]
        sweep(order, h, w, y, v, g, work, out)
        for _ in range(10 if refining or count >= 100 else 0):
            error = _refine(order, h, w, y, v, work, out)
            if error <= allowed:
                break
        if _drop(signs, current, out[1], m if careful else len(order), floor):
            continue
        value = objective(w, y, out, lam)
        if not math.isfinite(value):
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
            if _refine(order, h, w, y, v, work, out) <= allowed:
                return True
            refining, value = True, math.inf
        for j in range(m):
            kept_signs[j] = signs[j]
            kept_theta[j] = current[j] = out[1, j]
        lowest, careful = value, False
    return False


@compiled(error_model="numpy", fastmath={"contract"})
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
