"""The lasso's exact solution along a line of responses.

For 0.5 ||z - U b||^2 + lam ||b||_1 the response enters only through c = U'z. Along
c(t) = c0 + t c1 the solution is piecewise linear, and each piece ends where a coefficient
reaches zero or a correlation reaches lam. The walk visits every piece; nothing is searched.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from selinf._core.arrays import Floats, Ints
from selinf._core.compiled import SUMS, compiled

# A slope this small, relative to the largest, is a zero that rounding disturbed.
FLAT = 1e-10
_DEPENDENT = 1e-12


class Path(NamedTuple):
    """On piece i, up to ends[i], the first sizes[i] of `columns[i]` are at level + t * slope."""

    ends: Floats
    sizes: Ints
    columns: Ints
    level: Floats
    slope: Floats


@dataclass(frozen=True)
class InnerProducts:
    """The inner products of a design's columns: U'U, or U' itself when that is smaller."""

    matrix: Floats
    is_gram: bool
    norms: Floats
    capacity: int  # no more columns than this can be independent

    @classmethod
    def of(cls, U: Floats) -> "InnerProducts":
        n, p = U.shape
        if p <= max(n, 256):
            return cls.from_gram(U.T @ U, n)
        return cls(np.ascontiguousarray(U.T), False, np.linalg.norm(U, axis=0), n)

    @classmethod
    def from_gram(cls, gram: Floats, rows: int) -> "InnerProducts":
        norms = np.sqrt(np.maximum(np.diag(gram), 0))
        return cls(np.ascontiguousarray(gram), True, norms, min(rows, len(gram)))

    def with_columns(self, columns: Ints) -> Floats:
        """U' U[:, columns]."""
        return self.matrix[:, columns] if self.is_gram else self.matrix @ self.matrix[columns].T

    def walk(self, c0: Floats, c1: Floats, lam: float, signs: Floats, stop: float) -> Path:
        """The pieces from t = 0, where the solution has these signs, to t = stop."""
        c0, c1 = np.ascontiguousarray(c0), np.ascontiguousarray(c1)
        return Path(
            *_walk(self.matrix, self.is_gram, self.norms, self.capacity, c0, c1, lam, signs, stop)
        )

    def solve(self, c: Floats, lam: float) -> Floats:
        """The lasso's coefficients, by walking from the response 0 to the observed one."""
        zero = np.zeros_like(c)
        path = self.walk(zero, c, lam, zero, 1.0)
        size = path.sizes[-1]
        columns = path.columns[-1, :size]
        coef = np.zeros_like(c)
        coef[columns] = path.level[-1, :size] + path.slope[-1, :size]
        correlation = c - self.with_columns(columns) @ coef[columns]
        excess = np.where(coef, np.abs(correlation - lam * np.sign(coef)), abs(correlation) - lam)
        if not excess.max() <= 1e-6 * lam + 1e-9 * np.abs(c).max():
            raise ValueError(
                f"The lasso at lam = {lam:g} fails its optimality check, because some columns "
                "are nearly collinear; drop some, or use a larger `lam`."
            )
        return coef


@compiled(fastmath=SUMS)
def dot(x: Floats, y: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += x[i] * y[i]
    return total


@compiled()
def combine(rows: Floats, active: Ints, size: int, weights: Floats) -> Floats:
    """The sum of weights[a] * rows[active[a]]."""
    total = np.zeros(rows.shape[1])
    for a in range(size):
        row, weight = rows[active[a]], weights[a]
        for i in range(len(total)):
            total[i] += weight * row[i]
    return total


@compiled()
def _append(factor: Floats, active: Ints, size: int, j: int, matrix: Floats, is_gram: bool) -> bool:
    """Add column j to the Cholesky factor, unless the active columns already span it."""
    if size == len(active):
        return False
    row, length = factor[size], matrix.shape[1]
    for a in range(size):
        product = matrix[j, active[a]] if is_gram else dot(matrix[j], matrix[active[a]], length)
        row[a] = (product - dot(factor[a], row, a)) / factor[a, a]
    square = matrix[j, j] if is_gram else dot(matrix[j], matrix[j], length)
    pivot = square - dot(row, row, size)
    if pivot <= _DEPENDENT * square:
        return False
    row[size] = math.sqrt(pivot)
    active[size] = j
    return True


@compiled()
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
            factor[i, a], factor[i, a + 1] = cos * left + sin * right, cos * right - sin * left


@compiled()
def _solve_in_place(factor: Floats, size: int, x: Floats) -> None:
    for a in range(size):
        x[a] = (x[a] - dot(factor[a], x, a)) / factor[a, a]
    for a in range(size - 1, -1, -1):
        row = factor[a]
        value = x[a] = x[a] / row[a]
        for i in range(a):
            x[i] -= row[i] * value


@compiled()
def _walk(
    matrix: Floats,
    is_gram: bool,
    norms: Floats,
    capacity: int,
    c0: Floats,
    c1: Floats,
    lam: float,
    start: Floats,
    stop: float,
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    p, length = matrix.shape
    signs = start.copy()
    factor, active, size = np.empty((capacity, capacity)), np.empty(capacity, np.int64), 0
    position, spanned = np.zeros(p, np.int64), np.zeros(p, np.bool_)
    drift = 0.0
    for j in range(p):
        if norms[j] > 0:
            drift = max(drift, abs(c1[j]) / norms[j])
        if signs[j] != 0:
            if _append(factor, active, size, j, matrix, is_gram):
                size += 1
            else:
                signs[j] = 0

    ends, sizes = np.empty(16), np.empty(16, np.int64)
    columns = np.empty((16, capacity), np.int64)
    levels, slopes = np.empty((16, capacity)), np.empty((16, capacity))
    pieces, t = 0, 0.0
    for _ in range(10_000 + 1000 * p):
        if pieces == len(ends):
            ends, sizes = np.concatenate((ends, ends)), np.concatenate((sizes, sizes))
            columns = np.concatenate((columns, columns))
            levels, slopes = np.concatenate((levels, levels)), np.concatenate((slopes, slopes))
        level, slope = levels[pieces], slopes[pieces]
        for a in range(size):
            j = columns[pieces, a] = active[a]
            level[a], slope[a], position[j] = c0[j] - lam * signs[j], c1[j], a
        _solve_in_place(factor, size, level)
        _solve_in_place(factor, size, slope)
        flat = FLAT * drift
        for a in range(size):
            flat = max(flat, FLAT * abs(slope[a]) * norms[active[a]])
        # These are U'U b for a Gram matrix, and the fitted values U b otherwise.
        fit0, fit1 = combine(matrix, active, size, level), combine(matrix, active, size, slope)

        end, mover, sign = stop, -1, 0.0
        for j in range(p):
            if signs[j] != 0:
                if signs[j] * slope[position[j]] * norms[j] >= -flat:
                    continue
                when, becomes = -level[position[j]] / slope[position[j]], 0.0
            else:
                g1 = c1[j] - (fit1[j] if is_gram else dot(matrix[j], fit1, length))
                if spanned[j] or abs(g1) <= flat * norms[j]:
                    continue
                g0 = c0[j] - (fit0[j] if is_gram else dot(matrix[j], fit0, length))
                becomes = math.copysign(1.0, g1)
                when = (becomes * lam - g0) / g1
            # Ties go to the lowest column, which rules out cycling.
            if max(when, t) < end * (1 - 1e-13):
                end, mover, sign = max(when, t), j, becomes

        if end > t or mover < 0:
            ends[pieces], sizes[pieces] = end, size
            pieces, t = pieces + 1, end
        if mover < 0:
            return ends[:pieces], sizes[:pieces], columns[:pieces], levels[:pieces], slopes[:pieces]
        if sign == 0:
            _remove(factor, active, size, position[mover])
            size, signs[mover] = size - 1, 0
            spanned[:] = False
        elif _append(factor, active, size, mover, matrix, is_gram):
            size, signs[mover] = size + 1, sign
        else:
            spanned[mover] = True
    raise ValueError(
        "The lasso's path does not end, because some columns are nearly collinear; "
        "drop some, or use a larger `lam`."
    )
