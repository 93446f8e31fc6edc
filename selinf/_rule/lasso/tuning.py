"""Choosing lam on held-out rows, and the stretch of a line on which the choice stands.

Along a line the held-out error is piecewise quadratic in t >= 0. Row i of such an array is
(end, q0, q1, q2): the function is q0 + q1 t + q2 t^2 up to `end`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selinf._line.intervals import IntervalSet, overlap
from selinf._rule.lasso.homotopy import InnerProducts, Problems
from selinf._rule.lasso.kernels import (
    Pieces,
    StackedProducts,
    Start,
    Step,
    intervals_below,
    sum_held_out_errors,
)
from selinf._utils.arrays import Floats, Mask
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
            train = self._trains.members[k]
            test = self._tests.members[k]
            coefs = train.solve(self._c_train[k], self._lams[k])
            # The held-out 0.5 ||z - U b||², less the 0.5 ||z||² that every lam shares.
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
        return self._trains.start(
            self._coefs[:, index], self._lams[:, index], self._correlations[:, index]
        )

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
        return held_out_error(self._tests.products, self._c_test, slopes.test, path)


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


def held_out_error(tests: StackedProducts, c0: Floats, c1: Floats, path: Pieces) -> Floats:
    """The folds' 0.5 ||z - U b||^2 along their paths, less the 0.5 ||z||^2 of every lam."""
    errors = np.empty((path.firsts[-1], 4))
    total = np.empty(errors.shape)
    fit = np.empty((2, tests.matrices.shape[2]))
    current = np.empty(len(c0), dtype=np.int64)
    return total[: sum_held_out_errors(tests, c0, c1, path, total, errors, fit, current)]


def where_below(f: Floats, g: Floats, or_equal: bool) -> Floats:
    """The intervals on which f is below g, as far as both are known."""
    found = np.empty((3 * (len(f) + len(g)), 2))
    return found[: intervals_below(f, g, or_equal, found)]
