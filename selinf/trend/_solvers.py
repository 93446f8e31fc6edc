"""An active-set method that certifies its knots, and an interior point that finds it a start.

Both repeat one linear-time sweep, which minimises

    0.5 sum w (y - b)^2 + sum (theta^2 / (2 v) + g theta),  where theta = D b.

Its state is the fit and its divided differences, so D, whose condition grows as a power of the
distance between knots, is never formed. v = 0 forbids a knot, and v = inf leaves it free.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from selinf._utils.arrays import Floats
from selinf._utils.compiled import FUSED, SUMS, compiled, inner

_SLACK = 1e-10  # by which |u| may pass lam at a certified solution
_MOST_UNREFINED = 100  # sweeps, after which rounding is suspected
_UPPER, _LOWER = range(2)  # the two bounds on u


class WeightedGrid(NamedTuple):
    """The points, with workspace for what a sweep's backward pass leaves to its forward one."""

    order: tuple[int, ...]  # of length degree + 1, so that each degree's loops are unrolled
    h: Floats  # h[i, d] is the spacing of order d + 1 at point i
    w: Floats  # the weights
    # In the state z at point i, the best theta is r[i] * (t[i] - p[i] @ z - g[i]).
    p: Floats
    t: Floats
    r: Floats

    @classmethod
    def of(cls, degree: int, h: Floats, w: Floats) -> "WeightedGrid":
        n = len(w)
        order = (0,) * (degree + 1)
        return cls(order, h, w, p=np.empty((n, degree + 1)), t=np.empty(n), r=np.empty(n))


class Iterate(NamedTuple):
    """What a sweep gives. The last two are padded with zeros to the length of the first."""

    b: Floats  # the fit
    theta: Floats  # its differences, D b
    u: Floats  # the dual variables, which solve D'u = w (y - b)

    @classmethod
    def zeros(cls, n: int) -> "Iterate":
        return cls(*np.zeros((3, n)))


class _ActiveSetSpace(NamedTuple):
    """The active set's workspace, with an entry for each point."""

    v: Floats  # as in a sweep
    g: Floats
    current: Floats  # a theta that agrees with the signs
    times: Floats  # how far towards the next theta each knot changes sign
    kept_signs: Floats  # at the lowest objective so far
    kept_theta: Floats
    left: Floats  # what a sweep left unexplained
    zero: Floats


def _scratch() -> Floats:
    """16 floats. Compiled, they are on the stack, and so can be kept in registers."""
    return np.empty(16)


@type_callable(_scratch)
def _type_scratch(context: Any) -> Any:
    return lambda: types.CPointer(types.float64)


@lower_builtin(_scratch)
def _lower_scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(context.get_value_type(types.float64), size=16)


@compiled(fastmath=FUSED)
def sweep(grid: WeightedGrid, y: Floats, v: Floats, g: Floats, out: Iterate) -> None:
    """Dynamic programming: the cost to go from right to left, and then the fit from the left."""
    h = grid.h
    size = len(grid.order)
    k = size - 1
    n = len(y)
    m = n - size
    # The cost from point i on is 0.5 z'P z - q'z in the state z. Entry (a, c) is P[4 * a + c].
    P = _scratch()
    q = _scratch()
    p = _scratch()
    z = _scratch()
    for a in range(size):
        q[a] = 0.0
        for c in range(size):
            P[4 * a + c] = 0.0
    for i in range(n - 1, -1, -1):
        if i < m:
            # Minimise over theta, which is added to the state's last entry.
            t = q[k]
            r = 0.0
            for a in range(size):
                p[a] = grid.p[i, a] = P[4 * a + k]
            if v[i] > 0:
                if v[i] == math.inf:
                    phi = 0.0
                    r = 1 / p[k]
                else:
                    phi = 1 / (1 + v[i] * p[k])
                    r = v[i] * phi
                for a in range(k):
                    q[a] -= r * (t - g[i]) * p[a]
                    for c in range(k):
                        P[4 * a + c] -= r * p[a] * p[c]
                # The last row is scaled, since subtracting would cancel.
                for a in range(size):
                    P[4 * a + k] = P[4 * k + a] = phi * p[a]
                q[k] = phi * t + g[i] * p[k] * r
            grid.t[i] = t
            grid.r[i] = r
        # Undo the step z[d] += h[i, d] * z[d + 1], and add the point's own loss.
        for d in range(k):
            q[k - d] += h[i, k - d - 1] * q[k - d - 1]
            for a in range(size):
                P[4 * a + k - d] += h[i, k - d - 1] * P[4 * a + k - d - 1]
        for d in range(k):
            for a in range(size):
                P[4 * (k - d) + a] += h[i, k - d - 1] * P[4 * (k - d - 1) + a]
        P[0] += grid.w[i]
        q[0] += grid.w[i] * y[i]

    # The first state solves P z = q, by elimination.
    for a in range(size):
        for c in range(a + 1, size):
            factor = P[4 * c + a] / P[4 * a + a]
            q[c] -= factor * q[a]
            for j in range(a, size):
                P[4 * c + j] -= factor * P[4 * a + j]
    for a in range(size - 1, -1, -1):
        z[a] = q[a]
        for c in range(a + 1, size):
            z[a] -= P[4 * a + c] * z[c]
        z[a] /= P[4 * a + a]

    for i in range(n):
        out.b[i] = z[0]
        for d in range(k):
            z[d] += h[i, d] * z[d + 1]
        if i < m:
            theta = 0.0
            u = grid.t[i]
            for a in range(size):
                u -= grid.p[i, a] * z[a]
            if v[i] > 0:
                theta = grid.r[i] * (u - g[i])
                z[k] += theta
                u = g[i] + theta / v[i]
            out.theta[i] = theta
            out.u[i] = u


@compiled(fastmath=SUMS)
def objective(w: Floats, y: Floats, out: Iterate, lam: float) -> float:
    total = 0.0
    for i in range(len(y)):
        residual = y[i] - out.b[i]
        total += w[i] * residual * residual / 2 + lam * abs(out.theta[i])
    return total


@inner()
def _drop(
    signs: Floats, current: Floats, theta: Floats, window: int, floor: float, times: Floats
) -> bool:
    """Move `current` towards theta until a knot changes sign, and drop the earliest to do so.

    An offender goes if none within `window` knots of it crosses sooner. Returns whether any did.
    """
    knots = 0
    least = math.inf
    for j in range(len(signs)):
        if signs[j] != 0:
            time = math.inf
            if signs[j] * theta[j] <= floor:
                time = abs(current[j]) / (abs(current[j] - theta[j]) + 1e-300)
                time = time if time < 1 else 1.0
            if time < least:
                least = time
            times[knots] = time
            knots += 1
    if least == math.inf:
        return False
    a = 0
    for j in range(len(signs)):
        if signs[j] != 0:
            current[j] += least * (theta[j] - current[j])
            is_first = times[a] < math.inf
            other = a - window if a > window else 0
            while is_first and other < knots and other <= a + window:
                is_first = times[a] <= times[other]
                other += 1
            if is_first:
                signs[j] = current[j] = 0.0
            a += 1
    return True


@inner()
def _add(signs: Floats, u: Floats, bound: float) -> bool:
    """Make a knot of the peak of each run in which u passes its bound. Returns whether any did."""
    peak = -1  # of the current run
    has_added = False
    for j in range(len(signs) + 1):
        is_over = j < len(signs) and signs[j] == 0 and abs(u[j]) > bound
        if peak >= 0 and not (is_over and u[j] * u[peak] > 0):
            signs[peak] = math.copysign(1.0, u[peak])
            has_added = True
            peak = -1
        if is_over and (peak < 0 or abs(u[j]) > abs(u[peak])):
            peak = j
    return has_added


@inner()
def _refine(
    grid: WeightedGrid, y: Floats, out: Iterate, space: _ActiveSetSpace, change: Iterate
) -> float:
    """Correct a sweep by what it left of D'u = w (y - b). Returns the largest change in u."""
    left = space.left
    for i in range(len(y)):
        left[i] = out.u[i]
    for d in range(len(grid.order) - 1, -1, -1):  # D'u, one difference at a time
        for i in range(len(y) - d - 1, -1, -1):
            previous = left[i - 1] if i > 0 else 0.0
            left[i] = previous - left[i]
            if d > 0:
                left[i] /= grid.h[i, d - 1]
    for i in range(len(y)):
        left[i] = y[i] - out.b[i] - left[i] / grid.w[i]

    sweep(grid, left, space.v, space.zero, change)
    largest = 0.0
    for i in range(len(y)):
        out.b[i] += change.b[i]
        out.theta[i] += change.theta[i]
        out.u[i] += change.u[i]
        if not abs(change.u[i]) <= largest:
            largest = abs(change.u[i])
    return largest


def active_set(
    grid: WeightedGrid, y: Floats, lam: float, signs: Floats, out: Iterate, most: int
) -> bool:
    """From these signs and the theta in `out`, find a certified solution in `most` sweeps."""
    space = _ActiveSetSpace(*np.zeros((len(_ActiveSetSpace._fields), len(y))))
    return _active_set(grid, y, lam, signs, out, most, space, Iterate.zeros(len(y)))


@compiled()
def _active_set(
    grid: WeightedGrid,
    y: Floats,
    lam: float,
    signs: Floats,
    out: Iterate,
    most: int,
    space: _ActiveSetSpace,
    change: Iterate,
) -> bool:
    v, g, current, times, kept_signs, kept_theta, _, _ = space
    m = len(signs)
    for j in range(m):
        kept_signs[j] = signs[j]
        kept_theta[j] = current[j] = out.theta[j]
    lowest = math.inf
    one_at_a_time = False
    # Tied responses can put a jump of degree 0 exactly on the bound, with size 0.
    floor = 1e-13 if len(grid.order) == 1 else 0.0
    # A sweep loses digits across a very wide gap in x. Once that shows, each one is refined.
    is_refining = False
    allowed = _SLACK * lam + 1e-13
    error = 0.0
    for count in range(most):
        # Solve with these knots, at each of which the penalty is linear.
        for j in range(m):
            v[j] = math.inf if signs[j] else 0.0
            g[j] = lam * signs[j]
        sweep(grid, y, v, g, out)
        if count >= _MOST_UNREFINED:
            is_refining = True
        if is_refining:
            for _attempt in range(10):
                error = _refine(grid, y, out, space, change)
                if error <= allowed:
                    break
        window = m if one_at_a_time else len(grid.order)
        if _drop(signs, current, out.theta, window, floor, times):
            continue
        value = objective(grid.w, y, out, lam)
        if not abs(value) < math.inf:
            return False
        if value >= lowest and not one_at_a_time:
            # Dropping several at once overshot. One at a time is sure to descend.
            for j in range(m):
                signs[j] = kept_signs[j]
                current[j] = kept_theta[j]
            one_at_a_time = True
            continue
        if not _add(signs, out.u, lam * (1 + _SLACK)):
            # The knots are optimal, unless rounding misled the sweep.
            if is_refining:
                return error <= 100 * allowed
            if _refine(grid, y, out, space, change) <= allowed:
                return True
            is_refining = True
            value = math.inf
        for j in range(m):
            kept_signs[j] = signs[j]
            kept_theta[j] = current[j] = out.theta[j]
        lowest = value
        one_at_a_time = False
    return False


@compiled(allocates=True, fastmath=FUSED)
def interior_point(grid: WeightedGrid, y: Floats, lam: float, signs: Floats, out: Iterate) -> None:
    """Mehrotra's method on the box |u| <= lam. It leaves a guess in `signs` and in theta."""
    m = len(signs)
    # For each bound: its slack, its multiplier, and the product that a step aims at over the slack.
    slack = np.full((m, 2), lam)
    multiplier = np.full((m, 2), 0.05 * np.sum(grid.w * y * y) / (m * lam))
    aim = np.zeros((m, 2))
    # Newton's direction.
    d_multiplier = np.zeros((m, 2))
    du = np.empty(m)
    v = np.empty(m)
    g = np.empty(m)
    step = 0.0
    for _ in range(80):
        gap = 0.0
        for j in range(m):
            upper, lower = multiplier[j, _UPPER], multiplier[j, _LOWER]
            gap += slack[j, _UPPER] * upper + slack[j, _LOWER] * lower
            v[j] = upper / slack[j, _UPPER] + lower / slack[j, _LOWER]
            aim[j, _UPPER] = aim[j, _LOWER] = 0.0
        if step and not gap >= 1e-10 * objective(grid.w, y, out, lam):
            break
        for is_corrector in (False, True):
            for j in range(m):
                u = (slack[j, _LOWER] - slack[j, _UPPER]) / 2
                g[j] = u - (aim[j, _UPPER] - aim[j, _LOWER]) / v[j]
            sweep(grid, y, v, g, out)
            # The step is 1, or less if a slack or a multiplier would fall by more than a fraction.
            fraction = 0.99 if is_corrector else 1.0
            fastest = fraction
            for j in range(m):
                du[j] = (out.theta[j] - aim[j, _UPPER] + aim[j, _LOWER]) / v[j]
                for side in range(2):
                    sign = 1.0 if side == _UPPER else -1.0
                    closing = sign * du[j] / slack[j, side]
                    d_multiplier[j, side] = aim[j, side] + multiplier[j, side] * (closing - 1)
                    fastest = max(fastest, closing, -d_multiplier[j, side] / multiplier[j, side])
            step = fraction / fastest
            if not is_corrector:
                # The less of the gap the predictor would close, the more the corrector centres.
                predicted = 0.0
                for j in range(m):
                    for side in range(2):
                        sign = 1.0 if side == _UPPER else -1.0
                        new_slack = slack[j, side] - step * sign * du[j]
                        new_multiplier = multiplier[j, side] + step * d_multiplier[j, side]
                        predicted += new_slack * new_multiplier
                mu = (predicted / gap) ** 3 * gap / (2 * m)
                for j in range(m):
                    aim[j, _UPPER] = (mu + d_multiplier[j, _UPPER] * du[j]) / slack[j, _UPPER]
                    aim[j, _LOWER] = (mu - d_multiplier[j, _LOWER] * du[j]) / slack[j, _LOWER]
        for j in range(m):
            signs[j] = 0
            for side in range(2):
                sign = 1.0 if side == _UPPER else -1.0
                new_slack = slack[j, side] - step * sign * du[j]
                new_multiplier = multiplier[j, side] + step * d_multiplier[j, side]
                # At a knot the slack vanishes and the multiplier stays; elsewhere the reverse.
                falls_faster = new_slack * multiplier[j, side] < new_multiplier * slack[j, side]
                if new_slack < 1e-3 * lam and falls_faster:
                    signs[j] = sign
                slack[j, side] = new_slack
                multiplier[j, side] = new_multiplier
    for j in range(m):
        out.theta[j] = signs[j] * abs(multiplier[j, _UPPER] - multiplier[j, _LOWER])
