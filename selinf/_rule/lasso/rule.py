"""The lasso on whole terms, with its penalty in standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr

from selinf._law.carving import Agreement
from selinf._line.intervals import IntervalSet
from selinf._problem.problem import Candidates
from selinf._rule.lasso import descent
from selinf._rule.lasso.homotopy import InnerProducts, Problems, SelectedModel, Start
from selinf._rule.lasso.tuning import Tuning
from selinf._utils.arrays import Floats, Mask

_GRID = np.geomspace(5, 0.25, 14)
_WIDE_GRID = np.geomspace(6, 1.2, 10)


def penalties(candidates: Candidates, lam: float, share: float) -> Floats:
    """Each term's. A useless term of any size passes its penalty about as often as one column."""
    variances = candidates.problem.score_variances(candidates.recombine) / share
    sizes = candidates.sizes
    # Far out, the chi-squared quantile underflows, and is close to this.
    quantile = chdtri(sizes, 2 * ndtr(-lam)) if lam < 30 else lam**2 + sizes - 1
    return np.sqrt(quantile * candidates.by_term(variances) / sizes)


@dataclass(frozen=True, eq=False)
class _Solver:
    """One set of rows, ready for coordinate descent."""

    products: InnerProducts
    candidates: Candidates
    curvature: Floats
    ridge: float

    @classmethod
    def of(cls, products: InnerProducts, candidates: Candidates, ridge: float) -> "_Solver":
        curvature = np.maximum(products.norms[candidates.starts[:-1]] ** 2, 1e-12)
        for k in candidates.rotations:
            own = np.arange(candidates.starts[k], candidates.starts[k + 1])
            curvature[k] = max(np.linalg.eigvalsh(products.with_columns(own)[own])[-1], 1e-12)
        return cls(products, candidates, curvature, ridge)

    def solve(self, scores: Floats, lams: Floats, start: Floats) -> Floats:
        coef = start.copy()
        matrix, is_gram = self.products.matrix, self.products.is_gram
        starts = self.candidates.starts
        descent.solve(matrix, is_gram, starts, self.curvature, lams, self.ridge, scores, coef, -1)
        return coef


class LassoRule:
    """Selects on f. Given `held_out` rows, it tunes the penalty by cross-validation."""

    def __init__(
        self,
        candidates: Candidates,
        f: Floats,
        lam: float,
        share: float,
        ridge: float,
        held_out: Sequence[Mask] = (),
    ) -> None:
        self._candidates = candidates
        self._f = f
        self._ridge = ridge
        self._held_out = held_out
        self._scores = candidates.scores(f)
        self._lams = penalties(candidates, lam, share)
        self._grid = (_GRID if candidates.problem.has_full_model else _WIDE_GRID) / lam
        self._walks = self._can_walk()
        self._tuning = None
        self.factor = 1.0  # by which the tuning multiplied the penalties
        if held_out and self._walks:
            self._tuning = Tuning(candidates.columns / self._lams, f, self._grid, held_out)
            self.factor = float(self._grid[self._tuning.winner])
        elif held_out:
            self.factor = self._cross_validate(f)
        if self._walks:
            self._model = SelectedModel(self._scaled, self._scores / self._lams, self.factor)
            self._coef = self._model.coef
        else:
            start = np.zeros(len(self._scores))
            self._coef = self._solver.solve(self._scores, self.factor * self._lams, start)
        self.selected = self._support(self._coef)

    def _can_walk(self) -> bool:
        """The lasso's own walk serves terms of one column, once each is divided by its penalty."""
        if self._ridge and (self._held_out or self._is_wide):
            return False
        return not self._candidates.rotations

    @property
    def _is_wide(self) -> bool:
        return not self._candidates.problem.has_full_model

    @cached_property
    def _scaled(self) -> InnerProducts:
        if self._is_wide:
            return InnerProducts.of(self._candidates.columns / self._lams)
        gram = self._candidates.gram + self._ridge * np.eye(len(self._lams))
        return InnerProducts.from_gram(gram / np.outer(self._lams, self._lams), len(gram))

    @cached_property
    def _own_walk(self) -> tuple[Problems, Start]:
        scaled = self._scaled.alone()
        return scaled, scaled.start(self._coef[None], [1.0])

    @cached_property
    def _solver(self) -> _Solver:
        candidates = self._candidates
        if self._is_wide:
            products = InnerProducts.of(candidates.columns)
        else:
            products = InnerProducts.from_gram(candidates.gram, len(candidates.gram))
        return _Solver.of(products, candidates, self._ridge)

    @cached_property
    def _folds(self) -> list[_Solver]:
        columns = self._candidates.columns
        return [
            _Solver.of(
                InnerProducts.of(columns[~rows]), self._candidates, self._ridge * (~rows).mean()
            )
            for rows in self._held_out
        ]

    def _support(self, coef: Floats) -> Mask:
        return self._candidates.by_term(np.abs(coef)) > 0

    def _cross_validate(self, f: Floats) -> float:
        columns = self._candidates.columns
        errors = np.zeros(len(self._grid))
        for solver, rows in zip(self._folds, self._held_out, strict=True):
            scores = (f * ~rows) @ columns
            path = [np.zeros(len(scores))]
            # The loss is a sum over rows, so fewer rows call for a smaller penalty.
            for factor in self._grid * (~rows).mean():
                path.append(solver.solve(scores, factor * self._lams, path[-1]))
            errors += np.sum((f[rows] - np.array(path[1:]) @ columns[rows].T) ** 2, axis=1)
        return float(self._grid[errors.argmin()])

    def agreement(self, direction: Floats) -> Agreement:
        """Where f + t * direction gives the same penalty and the same terms."""
        slope = self._candidates.scores(direction)
        if self._walks:
            region = self._model.region(slope / self._lams, "model")
            if self._tuning is None:
                return region
            return self._tuning.narrow(region, self._tuning.slopes(direction[:, None])[0])

        def same(t: float) -> bool:
            lams = self.factor * self._lams
            coef = self._solver.solve(self._scores + t * slope, lams, self._coef)
            if not np.array_equal(self._support(coef), self.selected):
                return False
            return (
                not self._held_out or self._cross_validate(self._f + t * direction) == self.factor
            )

        return same

    def own_region(self, term: int, slope: Floats, speed: float, reach: float) -> IntervalSet:
        """Where the scores plus t * slope select this candidate term, whatever else they do."""
        ahead = self._own_region_ahead(term, slope, speed, reach)
        behind = self._own_region_ahead(term, -slope, speed, reach)
        return IntervalSet(np.vstack([-behind[:, ::-1], ahead]))

    def _own_region_ahead(self, term: int, slope: Floats, speed: float, reach: float) -> Floats:
        candidates, lams = self._candidates, self._lams
        if not self._walks:
            problem = candidates.gram, candidates.starts, lams, self._ridge, self._scores
            return np.array(descent.own_region(*problem, self._coef, term, slope, speed, reach))
        scaled, start = self._own_walk
        step = scaled.step((slope / lams)[None])
        path = scaled.walk((self._scores / lams)[None], step, start, reach)
        in_use = np.arange(path.columns.shape[1]) < path.sizes[:, None]
        is_selected = ((path.columns == term) & in_use).any(axis=1)
        ends = np.concatenate([[0], path.ends[:-1], [np.inf]])
        return np.column_stack([ends[:-1], ends[1:]])[is_selected]
