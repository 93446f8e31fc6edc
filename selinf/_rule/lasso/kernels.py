"""The homotopy's kernels. `_homotopy` says what their arrays hold."""

import math

from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import SUMS, compiled, inner

# A slope this small, relative to the largest, is a zero that rounding disturbed.
FLAT = 1e-10
_DEPENDENT = 1e-12

FULL = -1  # the path needs more room
ENDLESS = -2


@inner(fastmath=SUMS)
def dot(x: Floats, y: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += x[i] * y[i]
    return total


@inner(fastmath={"contract"})
def combine(
    rows: Floats, active: Ints, size: int, level: Floats, slope: Floats, fit: Floats
) -> None:
    """Set the rows of `fit` to the sums of level[a], and of slope[a], times rows[active[a]]."""
    for i in range(rows.shape[1]):
        fit[0, i] = fit[1, i] = 0.0
    for a in range(size):
        j, own_level, own_slope = active[a], level[a], slope[a]
        for i in range(rows.shape[1]):
            fit[0, i] += own_level * rows[j, i]
            fit[1, i] += own_slope * rows[j, i]


@inner()
def _append(factor: Floats, active: Ints, size: int, j: int, matrix: Floats, is_gram: bool) -> bool:
    """Add column j to the Cholesky factor, unless the active columns already span it."""
    row = factor[size]
    active[size] = j
    square = pivot = 0.0
    for a in range(size + 1):
        if is_gram:
            square = matrix[j, active[a]]
        else:
            square = dot(matrix[j], matrix[active[a]], matrix.shape[1])
        pivot = square - dot(factor[a], row, a)
        row[a] = pivot / factor[a, a] if a < size else math.sqrt(abs(pivot))
    return pivot > _DEPENDENT * square


@inner()
def _remove(factor: Floats, active: Ints, size: int, position: int) -> None:
    """Delete a row of the Cholesky factor, and rotate it back to a triangle."""
    for a in range(position, size - 1):
        active[a] = active[a + 1]
        for i in range(a + 2):
            factor[a, i] = factor[a + 1, i]
    for a in range(position, size - 1):
        radius = math.hypot(factor[a, a], factor[a, a + 1])
        cos, sin = factor[a, a] / radius, factor[a, a + 1] / radius
        for i in range(a, size - 1):
            left, right = factor[i, a], factor[i, a + 1]
            factor[i, a] = cos * left + sin * right
            factor[i, a + 1] = cos * right - sin * left


@inner(fastmath=SUMS)
def _solve_both(factor: Floats, size: int, x: Floats, y: Floats) -> None:
    """Solve for two right sides in place, which reads the factor half as often."""
    for a in range(size):
        first, second = x[a], y[a]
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


@inner(fastmath=SUMS)
def _fitted_products(matrix: Floats, j: int, fit: Floats) -> tuple[float, float]:
    first = second = 0.0
    for i in range(matrix.shape[1]):
        first += matrix[j, i] * fit[0, i]
        second += matrix[j, i] * fit[1, i]
    return first, second


@compiled()
def walk(
    matrices: Floats,
    is_gram: bool,
    norms: Floats,
    capacities: Ints,
    c0: Floats,
    stop: float,
    c1: Floats,
    drift: Floats,
    squares: Floats,
    lams: Floats,
    first_signs: Floats,
    first_sizes: Ints,
    first_active: Ints,
    first_factor: Floats,
    order: Ints,
    slack: Floats,
    firsts: Ints,
    ends: Floats,
    sizes: Ints,
    columns: Ints,
    levels: Floats,
    slopes: Floats,
    factor: Floats,
    fit: Floats,
    active: Ints,
    position: Ints,
    by_column: Floats,
) -> int:
    """Fill in the path, and return its number of pieces. The last five arrays are workspace."""
    p = matrices.shape[1]
    signs = by_column[0]
    spanned = by_column[1]  # the number of removals when each was found to add nothing
    pieces = 0
    for k in range(len(matrices)):
        matrix, lam, size = matrices[k], lams[k], first_sizes[k]
        firsts[k] = pieces
        for j in range(p):
            signs[j] = first_signs[k, j]
            spanned[j] = -1.0
        for a in range(size):
            active[a] = first_active[k, a]
            for i in range(a + 1):
                factor[a, i] = first_factor[k, a, i]

        t = travelled = removals = 0.0
        events = 0
        while True:
            events += 1
            if events > 10_000 + 1000 * p:
                return ENDLESS
            if pieces == len(ends):
                return FULL
            level, slope = levels[pieces], slopes[pieces]
            for a in range(size):
                j = columns[pieces, a] = active[a]
                level[a] = c0[k, j] - lam * signs[j]
                slope[a] = c1[k, j]
                position[j] = a
            _solve_both(factor, size, level, slope)
            largest, unexplained = drift[k], squares[k] * (1 + 1e-8)
            for a in range(size):
                own = abs(slope[a]) * norms[k, active[a]]
                largest = own if own > largest else largest
                unexplained -= slope[a] * c1[k, active[a]]
            flat = FLAT * largest
            speed = math.sqrt(abs(unexplained))  # of the residual
            # These are U'U b for a Gram matrix, and the fitted values U b otherwise.
            combine(matrix, active, size, level, slope, fit)

            end, mover, sign = stop, -1, 0.0
            for rank in range(p):
                if slack[k, rank] > travelled + (end - t) * speed:
                    break  # the residual cannot get far enough for this column, or any later one
                j = order[k, rank]
                if signs[j] != 0:
                    if signs[j] * slope[position[j]] * norms[k, j] >= -flat:
                        continue
                    when, becomes = -level[position[j]] / slope[position[j]], 0.0
                else:
                    f0, f1 = (fit[0, j], fit[1, j]) if is_gram else _fitted_products(matrix, j, fit)
                    g0, g1 = c0[k, j] - f0, c1[k, j] - f1
                    if spanned[j] == removals or abs(g1) <= flat * norms[k, j]:
                        continue
                    becomes = math.copysign(1.0, g1)
                    when = (becomes * lam - g0) / g1
                when = when if when > t else t
                # Ties go to the first in a fixed order, which rules out cycling.
                if when < end * (1 - 1e-13):
                    end, mover, sign = when, j, becomes

            if end > t or mover < 0:
                ends[pieces], sizes[pieces] = end, size
                pieces += 1
                travelled += (end - t) * speed
                t = end
            if mover < 0:
                break
            if sign == 0:
                _remove(factor, active, size, position[mover])
                size -= 1
                signs[mover] = 0.0
                removals += 1
            elif size < capacities[k] and _append(factor, active, size, mover, matrix, is_gram):
                size += 1
                signs[mover] = sign
            else:
                spanned[mover] = removals
    firsts[len(matrices)] = pieces
    return pieces
