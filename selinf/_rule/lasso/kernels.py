"""The lasso's homotopy, and the held-out error along it, compiled.

Each array that describes the problems has a first axis for the problem, so that all the folds are
walked in one call. `homotopy` explains the walk, and `tuning` the held-out error.
"""

import math
from typing import NamedTuple

from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import FUSED, SUMS, compiled, inner

# A slope this small, relative to the largest, is a zero that rounding disturbed.
FLAT = 1e-10
_DEPENDENT = 1e-12

# What `walk` returns in place of a number of pieces.
FULL = -1  # the path's arrays are too short
ENDLESS = -2

# The rows of a fit, which is level + t * slope.
_LEVEL, _SLOPE = range(2)
# The columns of a piecewise quadratic, which is q0 + q1 t + q2 t² up to each row's end.
_END, _Q0, _Q1, _Q2 = range(4)


class StackedProducts(NamedTuple):
    """The inner products of each problem's columns."""

    matrices: Floats  # U'U, or else U' padded with zeros
    is_gram: bool  # which of the two
    norms: Floats  # of the columns
    capacities: Ints  # no more columns than this can be independent


class Start(NamedTuple):
    """The solution at t = 0, with what every walk from it needs."""

    lam: Floats
    signs: Floats  # of each column's coefficient
    sizes: Ints  # the number of active columns
    active: Ints  # those columns
    factor: Floats  # Cholesky's, of their products
    order: Ints  # all columns, by their slack
    slack: Floats  # how far the residual must move before each can enter, in that order


class Step(NamedTuple):
    """How the correlations U'z move with t."""

    c1: Floats  # their slopes
    drift: Floats  # the largest slope, over its column's norm
    squares: Floats  # the sum of squares of the response's own slope

    def reversed(self) -> "Step":
        return self._replace(c1=-self.c1)


class Pieces(NamedTuple):
    """The solution along a line. The problems' pieces follow one another."""

    firsts: Ints  # each problem's first piece, and then the number of pieces
    ends: Floats  # the t at which each piece ends
    sizes: Ints  # its number of active columns
    columns: Ints  # those columns
    level: Floats  # their coefficients are level + t * slope
    slope: Floats

    def trimmed(self) -> "Pieces":
        """Without the spare rows at the end of its arrays."""
        count = self.firsts[-1]
        return Pieces(
            firsts=self.firsts,
            ends=self.ends[:count],
            sizes=self.sizes[:count],
            columns=self.columns[:count],
            level=self.level[:count],
            slope=self.slope[:count],
        )


class ActiveSet(NamedTuple):
    """A walk's workspace, which describes the current piece of one problem."""

    columns: Ints  # the active ones come first
    factor: Floats  # Cholesky's, of their products
    position: Ints  # of each active column in `columns`
    signs: Floats  # of each column's coefficient
    spanned_at: Ints  # the number of removals when a column was last found to add nothing
    fit: Floats  # as `_combine` leaves it


@inner(fastmath=SUMS)
def _dot(x: Floats, y: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += x[i] * y[i]
    return total


@compiled(fastmath=FUSED)
def _combine(
    matrix: Floats, columns: Ints, size: int, level: Floats, slope: Floats, fit: Floats
) -> None:
    """Set `fit` to U'U b for a Gram matrix and to U b otherwise, where b = level + t * slope."""
    for i in range(matrix.shape[1]):
        fit[_LEVEL, i] = 0.0
        fit[_SLOPE, i] = 0.0
    for a in range(size):
        j = columns[a]
        own_level = level[a]
        own_slope = slope[a]
        for i in range(matrix.shape[1]):
            fit[_LEVEL, i] += own_level * matrix[j, i]
            fit[_SLOPE, i] += own_slope * matrix[j, i]


@inner(fastmath=SUMS)
def _fitted_products(matrix: Floats, j: int, fit: Floats) -> tuple[float, float]:
    """Column j's products with the level and the slope of the fitted values."""
    level = slope = 0.0
    for i in range(matrix.shape[1]):
        level += matrix[j, i] * fit[_LEVEL, i]
        slope += matrix[j, i] * fit[_SLOPE, i]
    return level, slope


@inner()
def _append(factor: Floats, active: Ints, size: int, j: int, matrix: Floats, is_gram: bool) -> bool:
    """Add column j to the Cholesky factor, unless the active columns already span it."""
    row = factor[size]
    active[size] = j
    product = pivot = 0.0
    for a in range(size + 1):
        if is_gram:
            product = matrix[j, active[a]]
        else:
            product = _dot(matrix[j], matrix[active[a]], matrix.shape[1])
        pivot = product - _dot(factor[a], row, a)
        row[a] = pivot / factor[a, a] if a < size else math.sqrt(abs(pivot))
    # The last product is the column's sum of squares, and the last pivot that of its residual.
    return pivot > _DEPENDENT * product


@inner()
def _remove(factor: Floats, active: Ints, size: int, position: int) -> None:
    """Delete a row of the Cholesky factor, and make it a triangle again by Givens rotations."""
    for a in range(position, size - 1):
        active[a] = active[a + 1]
        for i in range(a + 2):
            factor[a, i] = factor[a + 1, i]
    for a in range(position, size - 1):
        radius = math.hypot(factor[a, a], factor[a, a + 1])
        cos = factor[a, a] / radius
        sin = factor[a, a + 1] / radius
        for i in range(a, size - 1):
            left = factor[i, a]
            right = factor[i, a + 1]
            factor[i, a] = cos * left + sin * right
            factor[i, a + 1] = cos * right - sin * left


@inner(fastmath=SUMS)
def _solve_both(factor: Floats, size: int, x: Floats, y: Floats) -> None:
    """Solve for two right sides in place, which reads the factor half as often."""
    for a in range(size):
        first = x[a]
        second = y[a]
        for i in range(a):
            first -= factor[a, i] * x[i]
            second -= factor[a, i] * y[i]
        x[a] = first / factor[a, a]
        y[a] = second / factor[a, a]
    for a in range(size - 1, -1, -1):
        first = x[a] = x[a] / factor[a, a]
        second = y[a] = y[a] / factor[a, a]
        for i in range(a):
            x[i] -= factor[a, i] * first
            y[i] -= factor[a, i] * second


@compiled()
def walk(
    products: StackedProducts,
    c0: Floats,
    step: Step,
    start: Start,
    stop: float,
    path: Pieces,
    active: ActiveSet,
) -> int:
    """Fill in the path for correlations c0 + t c1, up to t = stop. Returns its number of pieces."""
    columns, factor, position, signs, spanned_at, fit = active
    problems, p = c0.shape
    pieces = 0
    for k in range(problems):
        matrix = products.matrices[k]
        norms = products.norms[k]
        c1 = step.c1[k]
        lam = start.lam[k]
        size = start.sizes[k]
        path.firsts[k] = pieces
        for j in range(p):
            signs[j] = start.signs[k, j]
            spanned_at[j] = -1
        for a in range(size):
            columns[a] = start.active[k, a]
            for i in range(a + 1):
                factor[a, i] = start.factor[k, a, i]

        t = 0.0
        travelled = 0.0  # by the residual
        events = removals = 0
        while True:
            events += 1
            if events > 10_000 + 1000 * p:
                return ENDLESS
            if pieces == len(path.ends):
                return FULL

            # The active coefficients solve U'U b = c0 + t c1 - lam * signs.
            level = path.level[pieces]
            slope = path.slope[pieces]
            for a in range(size):
                j = columns[a]
                path.columns[pieces, a] = j
                position[j] = a
                level[a] = c0[k, j] - lam * signs[j]
                slope[a] = c1[j]
            _solve_both(factor, size, level, slope)
            _combine(matrix, columns, size, level, slope, fit)
            largest = step.drift[k]
            unexplained = step.squares[k] * (1 + 1e-8)
            for a in range(size):
                own = abs(slope[a]) * norms[columns[a]]
                if own > largest:
                    largest = own
                unexplained -= slope[a] * c1[columns[a]]
            flat = FLAT * largest
            speed = math.sqrt(abs(unexplained))  # of the residual

            # The piece ends where the first column, the mover, leaves or enters.
            end = stop
            mover = -1
            new_sign = 0.0
            for rank in range(p):
                if start.slack[k, rank] > travelled + (end - t) * speed:
                    break  # the residual cannot get far enough for this column, or any later one
                j = start.order[k, rank]
                if signs[j] != 0:
                    # An active column leaves when its coefficient falls to zero.
                    a = position[j]
                    if signs[j] * slope[a] * norms[j] >= -flat:
                        continue
                    sign = 0.0
                    when = -level[a] / slope[a]
                else:
                    # Another enters when its correlation with the residual, g0 + t g1, is ±lam.
                    if products.is_gram:
                        f0, f1 = fit[_LEVEL, j], fit[_SLOPE, j]
                    else:
                        f0, f1 = _fitted_products(matrix, j, fit)
                    g0 = c0[k, j] - f0
                    g1 = c1[j] - f1
                    if spanned_at[j] == removals or abs(g1) <= flat * norms[j]:
                        continue
                    sign = math.copysign(1.0, g1)
                    when = (sign * lam - g0) / g1
                when = when if when > t else t
                # Ties go to the first in a fixed order, which rules out cycling.
                if when < end * (1 - 1e-13):
                    end = when
                    mover = j
                    new_sign = sign

            if end > t or mover < 0:
                path.ends[pieces] = end
                path.sizes[pieces] = size
                pieces += 1
                travelled += (end - t) * speed
                t = end
            if mover < 0:
                break
            is_full = size >= products.capacities[k]
            if new_sign == 0:
                _remove(factor, columns, size, position[mover])
                size -= 1
                signs[mover] = 0.0
                removals += 1
            elif not is_full and _append(factor, columns, size, mover, matrix, products.is_gram):
                size += 1
                signs[mover] = new_sign
            else:
                spanned_at[mover] = removals
    path.firsts[problems] = pieces
    return pieces


@compiled(fastmath=SUMS)
def sum_held_out_errors(
    tests: StackedProducts,
    c0: Floats,
    c1: Floats,
    path: Pieces,
    total: Floats,
    errors: Floats,
    fit: Floats,
    current: Ints,
) -> int:
    """Write the folds' sum of 0.5 ||U b||² - b'(c0 + t c1) to `total`, and count its rows.

    It is a piecewise quadratic, in which U, c0 and c1 belong to the held-out rows. The last three
    arrays are workspace: for each piece's own error, for `_combine`, and for each fold's piece.
    """
    for k in range(len(c0)):
        matrix = tests.matrices[k]
        current[k] = path.firsts[k]
        for piece in range(path.firsts[k], path.firsts[k + 1]):
            columns = path.columns[piece]
            level = path.level[piece]
            slope = path.slope[piece]
            _combine(matrix, columns, path.sizes[piece], level, slope, fit)
            q0 = q1 = q2 = 0.0
            if not tests.is_gram:
                for i in range(matrix.shape[1]):
                    q0 += fit[_LEVEL, i] * fit[_LEVEL, i] / 2
                    q1 += fit[_LEVEL, i] * fit[_SLOPE, i]
                    q2 += fit[_SLOPE, i] * fit[_SLOPE, i] / 2
            for a in range(path.sizes[piece]):
                j = columns[a]
                if tests.is_gram:
                    q0 += level[a] * fit[_LEVEL, j] / 2
                    q1 += level[a] * fit[_SLOPE, j]
                    q2 += slope[a] * fit[_SLOPE, j] / 2
                q0 -= level[a] * c0[k, j]
                q1 -= level[a] * c1[k, j] + slope[a] * c0[k, j]
                q2 -= slope[a] * c1[k, j]
            errors[piece, _END] = path.ends[piece]
            errors[piece, _Q0] = q0
            errors[piece, _Q1] = q1
            errors[piece, _Q2] = q2

    # The sum has a breakpoint wherever one of the folds has.
    for row in range(len(total)):
        soonest = 0  # the fold whose piece ends first
        q0 = q1 = q2 = 0.0
        for k in range(len(current)):
            q0 += errors[current[k], _Q0]
            q1 += errors[current[k], _Q1]
            q2 += errors[current[k], _Q2]
            if errors[current[k], _END] < errors[current[soonest], _END]:
                soonest = k
        total[row, _END] = errors[current[soonest], _END]
        total[row, _Q0] = q0
        total[row, _Q1] = q1
        total[row, _Q2] = q2
        current[soonest] += 1
        if current[soonest] == path.firsts[soonest + 1]:
            return row + 1
    return 0


@inner()
def _roots(q0: float, q1: float, q2: float) -> tuple[float, float]:
    """Where q0 + q1 t + q2 t² changes sign, in order, with infinity for a root that it lacks."""
    if q2 == 0 and q1 != 0:
        return -q0 / q1, math.inf
    discriminant = q1 * q1 - 4 * q0 * q2
    if q2 == 0 or not discriminant > 0:
        return math.inf, math.inf
    q = -(q1 + math.copysign(math.sqrt(discriminant), q1)) / 2  # this form does not cancel
    if q / q2 < q0 / q:
        return q / q2, q0 / q
    return q0 / q, q / q2


@compiled()
def intervals_below(f: Floats, g: Floats, or_equal: bool, found: Floats) -> int:
    """Write to `found` where one piecewise quadratic is below another, and count the intervals."""
    i = j = count = 0
    start = 0.0
    while i < len(f) and j < len(g):
        end = f[i, _END] if f[i, _END] < g[j, _END] else g[j, _END]
        q0 = f[i, _Q0] - g[j, _Q0]
        q1 = f[i, _Q1] - g[j, _Q1]
        q2 = f[i, _Q2] - g[j, _Q2]
        # Two fits with the same columns share their slopes: what is left is rounding.
        if abs(q0) <= 1e-2 * FLAT * abs(f[i, _Q0]):
            q0 = 0.0
        if abs(q1) <= 1e-2 * FLAT * (abs(f[i, _Q1]) + math.sqrt(abs(f[i, _Q0] * f[i, _Q2]))):
            q1 = 0.0
        if abs(q2) <= 1e-2 * FLAT * abs(f[i, _Q2]):
            q2 = 0.0

        first, second = _roots(q0, q1, q2)
        for cut in (first, second, end):
            # A root within rounding of a breakpoint is that breakpoint. Were it kept apart,
            # the sliver between them could decide a remote confidence limit.
            is_inside = start * (1 + FLAT) < cut < end * (1 - FLAT)
            if not (is_inside or start < cut == end):
                continue
            t = (start + cut) / 2 if cut < math.inf else 2 * start + 1
            value = q0 + t * (q1 + t * q2)
            if value < 0 or (or_equal and value == 0):
                if count == 0 or found[count - 1, 1] != start:
                    found[count, 0] = start
                    count += 1
                found[count - 1, 1] = cut
            start = cut
        if f[i, _END] == end:
            i += 1
        if g[j, _END] == end:
            j += 1
    return count
