"""Choosing lam on held-out rows, and the stretch of a line on which the choice stands."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.compiled import compiled
from selinf._core.law.intervals import IntervalSet, overlap
from selinf.lasso import _quadratics as quadratics
from selinf.lasso._homotopy import InnerProducts, combine, dot


@compiled()
def _held_out_error(
    matrix: Floats,
    is_gram: bool,
    c0: Floats,
    c1: Floats,
    ends: Floats,
    sizes: Ints,
    columns: Ints,
    levels: Floats,
    slopes: Floats,
) -> Floats:
    """0.5 ||z - U b||^2 along a path, less the 0.5 ||z||^2 that every lam shares."""
    error = np.zeros((len(ends), 4))
    for i in range(len(ends)):
        size, active, level, slope = sizes[i], columns[i], levels[i], slopes[i]
        fit0, fit1 = combine(matrix, active, size, level), combine(matrix, active, size, slope)
        q0 = q1 = q2 = 0.0
        if not is_gram:
            rows = len(fit0)
            q0, q1, q2 = dot(fit0, fit0, rows) / 2, dot(fit0, fit1, rows), dot(fit1, fit1, rows) / 2
        for a in range(size):
            j = active[a]
            if is_gram:
                q0 += level[a] * fit0[j] / 2
                q1 += level[a] * fit1[j]
                q2 += slope[a] * fit1[j] / 2
            q0 -= level[a] * c0[j]
            q1 -= level[a] * c1[j] + slope[a] * c0[j]
            q2 -= slope[a] * c1[j]
        error[i, 0], error[i, 1], error[i, 2], error[i, 3] = ends[i], q0, q1, q2
    return error


class _Fold:
    """The grid fitted on one set of training rows, and scored on the rest."""

    def __init__(self, U: Floats, z: Floats, held_out: Mask, grid: Floats) -> None:
        train, test = U[~held_out], U[held_out]
        self._train, self._test = InnerProducts.of(train), InnerProducts.of(test)
        self._c_train, self._c_test = z[~held_out] @ train, z[held_out] @ test
        self._U, self._held_out = U, held_out
        # The loss is a sum over rows, so fewer rows call for a smaller penalty.
        self._lams = grid * len(train) / len(U)
        coefs = np.array([self._train.solve(self._c_train, lam) for lam in self._lams])
        self._signs = np.sign(coefs)
        self.excess = 0.5 * np.sum((coefs @ test.T) ** 2, axis=1) - coefs @ self._c_test

    def slopes(self, directions: Floats) -> tuple[Floats, Floats]:
        """How the training and the held-out correlations move with each column of `directions`."""
        train, test = ~self._held_out, self._held_out
        return directions[train].T @ self._U[train], directions[test].T @ self._U[test]

    def error(self, index: int, train_slope: Floats, test_slope: Floats, stop: float) -> Floats:
        path = self._train.walk(
            self._c_train, train_slope, self._lams[index], self._signs[index], stop
        )
        return _held_out_error(
            self._test.matrix, self._test.is_gram, self._c_test, test_slope, *path
        )


class Tuning:
    """The grid value with the least held-out error, summed over folds; ties go to the first."""

    def __init__(self, U: Floats, z: Floats, grid: Floats, held_out: Sequence[Mask]) -> None:
        self.grid = grid
        self._folds = [_Fold(U, z, rows, grid) for rows in held_out]
        excess = np.sum([fold.excess for fold in self._folds], axis=0)
        self.winner = int(np.argmin(excess))
        total = sum(z[rows] @ z[rows] for rows in held_out)
        error = (total + 2 * excess) / np.sum(held_out)
        self.curve = pd.Series(error, pd.Index(grid, name="lam"), name="held-out error")

    def slopes(self, directions: Floats) -> Floats:
        """For each column of `directions`, what `narrow` needs to follow it."""
        return np.moveaxis(np.array([fold.slopes(directions) for fold in self._folds]), 2, 0)

    def narrow(self, region: IntervalSet, slopes: Floats) -> IntervalSet:
        """The part of `region` on which the same grid value wins."""
        slopes = np.ascontiguousarray(slopes)
        ahead = self._narrow_ahead(region.bounds.copy(), slopes)
        behind = self._narrow_ahead(-region.bounds[::-1, ::-1], -slopes)
        return IntervalSet(np.vstack([-behind[::-1, ::-1], ahead]))

    def _narrow_ahead(self, bounds: Floats, slopes: Floats) -> Floats:
        bounds = overlap(bounds, np.array([[0, np.inf]]))
        if not len(bounds):
            return bounds
        own = self._error(self.winner, slopes, bounds[-1, 1])
        # Near rivals cut the most, and then the others need not be followed so far.
        for rival in np.argsort(np.abs(np.log(self.grid / self.grid[self.winner])))[1:]:
            lead = quadratics.add(own, self._error(rival, slopes, bounds[-1, 1]), -1.0)
            bounds = overlap(bounds, quadratics.where_negative(lead, self.winner < rival))
            if not len(bounds):
                break
        return bounds

    def _error(self, index: int, slopes: Floats, stop: float) -> Floats:
        errors = [
            fold.error(index, slopes[k, 0], slopes[k, 1], stop)
            for k, fold in enumerate(self._folds)
        ]
        while len(errors) > 1:
            errors = [*errors[2:], quadratics.add(errors[0], errors[1], 1.0)]
        return errors[0]
