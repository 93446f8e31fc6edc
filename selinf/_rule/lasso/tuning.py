"""Choosing lam on held-out rows, and the stretch of a line on which the choice stands.

Along a line the held-out error is piecewise quadratic in t >= 0. Row i of such an array is
(end, q0, q1, q2): the function is q0 + q1 t + q2 t^2 up to `end`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selinf._line.intervals import IntervalSet, overlap
from selinf._rule.lasso.homotopy import InnerProducts, Pieces, Problems, Start, Step
from selinf._rule.lasso.kernels import FLAT, combine
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.compiled import SUMS, compiled
from selinf._utils.parallel import each

_MOST_KEPT = 30_000_000  # entries of the Cholesky factors that are kept between walks


class FoldSlopes(NamedTuple):
    """How each fold's training and held-out correlations move along one line."""

    train: Step
    test: Floats

    def reversed(self) -> "FoldSlopes":
        return FoldSlopes(self.train.reversed(), -self.test)


class Tuning:
    """The grid value with the least held-out error, summed over folds; ties go to the first."""

    def __init__(
        self, U: Floats, z: Floats, grid: Floats, held_out: Sequence[Mask], threads: int = 1
    ) -> None:
        self.grid = grid
        self._U = U
        self._held_out = held_out
        self._trains, self._tests = _problems(U, held_out, threads)
        self._c_test = np.array(held_out) * z @ U
        self._c_train = ~np.array(held_out) * z @ U
        # The loss is a sum over rows, so fewer rows call for a smaller penalty.
        self._lams = np.outer(1 - np.mean(held_out, axis=1), grid)

        def fit(k: int) -> tuple[Floats, Floats, Floats]:
            train, test = self._trains.members[k], self._tests.members[k]
            coefs = train.solve(self._c_train[k], self._lams[k])
            excess = np.sum(coefs * (0.5 * test.times(coefs) - self._c_test[k]), axis=1)
            return coefs, self._c_train[k] - train.times(coefs), excess

        fits = each(fit, range(len(held_out)), "Folds", threads)
        self._coefs, self._correlations, excess = map(np.array, zip(*fits, strict=True))
        self.winner = int(np.argmin(excess.sum(axis=0)))
        total = sum(z[rows] @ z[rows] for rows in held_out)
        error = (total + 2 * excess.sum(axis=0)) / np.sum(held_out)
        self.curve = pd.Series(error, pd.Index(grid, name="lam"), name="held-out error")
        # Near rivals cut the most, and then the others need not be followed so far.
        self._by_nearness = np.argsort(np.abs(np.log(grid / grid[self.winner])))
        entries = len(held_out) * np.count_nonzero(self._coefs, axis=2).max(axis=0) ** 2
        kept = self._by_nearness[np.cumsum(entries[self._by_nearness]) <= _MOST_KEPT].tolist()
        self._starts = dict(zip(kept, each(self._start, kept, "Folds", threads), strict=True))

    def _start(self, index: int) -> Start:
        coefs, correlations = self._coefs[:, index], self._correlations[:, index]
        return self._trains.start(coefs, self._lams[:, index], correlations)

    def slopes(self, directions: Floats) -> list[FoldSlopes]:
        """For each column of `directions`, what `narrow` needs to follow it."""
        whole = directions.T @ self._U
        test = np.stack([directions[rows].T @ self._U[rows] for rows in self._held_out], axis=1)
        squares = (directions**2).T @ ~np.array(self._held_out).T
        return [
            FoldSlopes(self._trains.step(whole[j] - test[j], squares[j]), test[j])
            for j in range(len(whole))
        ]

    def narrow(self, region: IntervalSet, slopes: FoldSlopes) -> IntervalSet:
        """The part of `region` on which the same grid value wins."""
        ahead = self._narrow_ahead(region.bounds, slopes)
        behind = self._narrow_ahead(-region.bounds[::-1, ::-1], slopes.reversed())
        return IntervalSet(np.vstack([-behind[::-1, ::-1], ahead]))

    def _narrow_ahead(self, bounds: Floats, slopes: FoldSlopes) -> Floats:
        bounds = overlap(bounds, np.array([[0, np.inf]]))
        if not len(bounds):
            return bounds
        own = self._error(self.winner, slopes, bounds[-1, 1])
        for rival in self._by_nearness[1:].tolist():
            error = self._error(rival, slopes, bounds[-1, 1])
            bounds = overlap(bounds, where_below(own, error, self.winner < rival))
            if not len(bounds):
                break
        return bounds

    def _error(self, index: int, slopes: FoldSlopes, stop: float) -> Floats:
        start = self._starts.get(index) or self._start(index)
        path = self._trains.walk(self._c_train, slopes.train, start, stop)
        return held_out_error(self._tests, self._c_test, slopes.test, path)


def _problems(U: Floats, held_out: Sequence[Mask], threads: int) -> tuple[Problems, Problems]:
    """Of the training rows, and of the held-out ones."""
    n, p = U.shape
    counts = np.sum(held_out, axis=1).tolist()
    tests_by_gram = InnerProducts.suits_gram(min(counts), p)
    trains_by_gram = InnerProducts.suits_gram(n - max(counts), p)

    def of_test(rows: Mask) -> InnerProducts:
        return InnerProducts.of(U[rows]) if tests_by_gram else InnerProducts.from_rows(U[rows])

    tests = each(of_test, held_out, "Folds", threads)
    if not trains_by_gram:
        trains = each(lambda rows: InnerProducts.from_rows(U[~rows]), held_out, "Folds", threads)
    elif len(held_out) == 1:
        trains = [InnerProducts.of(U[~held_out[0]])]
    else:  # the folds divide the rows, so their products add up to the whole design's
        grams = [test.among(np.arange(p)) for test in tests]
        whole = sum(grams)
        trains = [
            InnerProducts.from_gram(whole - gram, n - count)
            for gram, count in zip(grams, counts, strict=True)
        ]
    return Problems.of(trains, threads), Problems.of(tests, threads)


def held_out_error(tests: Problems, c0: Floats, c1: Floats, path: Pieces) -> Floats:
    """The folds' 0.5 ||z - U b||^2 along their paths, less the 0.5 ||z||^2 of every lam."""
    own, total = np.empty((2, len(path.ends), 4))
    fit = np.empty((2, tests.matrices.shape[2]))
    current = path.firsts[:-1].copy()
    return total[: _errors(tests.matrices, tests.is_gram, c0, c1, *path, fit, current, own, total)]


@compiled(fastmath=SUMS)
def _errors(
    matrices: Floats,
    is_gram: bool,
    c0: Floats,
    c1: Floats,
    firsts: Ints,
    ends: Floats,
    sizes: Ints,
    columns: Ints,
    levels: Floats,
    slopes: Floats,
    fit: Floats,
    current: Ints,
    own: Floats,
    total: Floats,
) -> int:
    """Write each fold's error to `own` and their sum to `total`, and return the sum's rows."""
    folds, length = len(matrices), matrices.shape[2]
    for k in range(folds):
        for piece in range(firsts[k], firsts[k + 1]):
            combine(matrices[k], columns[piece], sizes[piece], levels[piece], slopes[piece], fit)
            q0 = q1 = q2 = 0.0
            for i in range(0 if is_gram else length):
                q0 += fit[0, i] * fit[0, i] / 2
                q1 += fit[0, i] * fit[1, i]
                q2 += fit[1, i] * fit[1, i] / 2
            for a in range(sizes[piece]):
                j, level, slope = columns[piece, a], levels[piece, a], slopes[piece, a]
                if is_gram:
                    q0 += level * fit[0, j] / 2
                    q1 += level * fit[1, j]
                    q2 += slope * fit[1, j] / 2
                q0 -= level * c0[k, j]
                q1 -= level * c1[k, j] + slope * c0[k, j]
                q2 -= slope * c1[k, j]
            own[piece, 1], own[piece, 2], own[piece, 3] = q0, q1, q2

    for row in range(len(total)):
        soonest = 0
        q0 = q1 = q2 = 0.0
        for k in range(folds):
            q0 += own[current[k], 1]
            q1 += own[current[k], 2]
            q2 += own[current[k], 3]
            if ends[current[k]] < ends[current[soonest]]:
                soonest = k
        end = ends[current[soonest]]
        total[row, 0], total[row, 1], total[row, 2], total[row, 3] = end, q0, q1, q2
        current[soonest] += 1
        if current[soonest] == firsts[soonest + 1]:
            return row + 1
    return 0


def where_below(f: Floats, g: Floats, or_equal: bool) -> Floats:
    """The intervals on which f is below g, as far as both reach."""
    found = np.empty((3 * (len(f) + len(g)), 2))
    return found[: _where_below(f, g, or_equal, found)]


@compiled()
def _where_below(f: Floats, g: Floats, or_equal: bool, found: Floats) -> int:
    i = j = count = 0
    start = 0.0
    while i < len(f) and j < len(g):
        end = f[i, 0] if f[i, 0] < g[j, 0] else g[j, 0]
        q0, q1, q2 = f[i, 1] - g[j, 1], f[i, 2] - g[j, 2], f[i, 3] - g[j, 3]
        # Two fits with the same columns share their slopes: what is left is rounding.
        if abs(q0) <= 1e-2 * FLAT * abs(f[i, 1]):
            q0 = 0.0
        if abs(q1) <= 1e-2 * FLAT * (abs(f[i, 2]) + math.sqrt(abs(f[i, 1] * f[i, 3]))):
            q1 = 0.0
        if abs(q2) <= 1e-2 * FLAT * abs(f[i, 3]):
            q2 = 0.0

        first = second = math.inf
        discriminant = q1 * q1 - 4 * q0 * q2
        if q2 == 0:
            first = -q0 / q1 if q1 != 0 else math.inf
        elif discriminant > 0:
            q = -(q1 + math.copysign(math.sqrt(discriminant), q1)) / 2
            first, second = (q / q2, q0 / q) if q / q2 < q0 / q else (q0 / q, q / q2)

        for place in range(3 if start < end else 0):
            cut = first if place == 0 else second if place == 1 else end
            # A root within rounding of a breakpoint is that breakpoint. Were it kept apart,
            # the sliver between them could decide a remote confidence limit.
            if place < 2 and not start * (1 + FLAT) < cut < end * (1 - FLAT):
                continue
            t = (start + cut) / 2 if cut < math.inf else 2 * start + 1
            value = q0 + t * (q1 + t * q2)
            if value < 0 or (or_equal and value == 0):
                if count == 0 or found[count - 1, 1] != start:
                    found[count, 0] = start
                    count += 1
                found[count - 1, 1] = cut
            start = cut
        i, j = i + (f[i, 0] == end), j + (g[j, 0] == end)
    return count
