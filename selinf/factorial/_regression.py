"""The estimator for any design: a regression for each effect.

That has the kept terms, all main effects, the effect's ancestors and itself. Factors that
were randomised row by row have orthogonal effects, so it needs no other interaction. But where
the same arms recur, their imbalance does not average out, and it has every effect of its order or
below.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from selinf._line.wald import Wald
from selinf._problem.leverage import Units, batch_order, renumbered
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich, smaller_gram, whitened, wishart_terms
from selinf._problem.splitting import NoisyCopy
from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, Mask, row_squares
from selinf._utils.seeds import private_stream
from selinf.factorial._estimator import (
    TOO_FEW,
    Block,
    EffectTests,
    Estimator,
    Untestable,
    smaller_count,
    welch_df,
)
from selinf.factorial._layout import Effect, Layout, ancestors
from selinf.factorial._lenth import pseudo_standard_error
from selinf.factorial._plan import Plan

_MOST_ARM_CELLS = 20_000_000  # of the indicators of the arms
_MOST_ARMS = 1500
_MOST_SHARED_COLUMNS = 500
_FOLDS = 10


class _EffectFit(NamedTuple):
    """The products of orthonormal `columns` with the weighted response estimate an effect."""

    columns: Floats
    to_coefficients: Floats
    noise: Noise  # of the weighted response


class _Copy(NamedTuple):
    """One of the two noisy copies of the estimates."""

    is_f: bool
    share: float
    seed: int


@dataclass(frozen=True, eq=False)
class _SharedModel:
    basis: Floats
    coordinates: Floats  # of its columns, in that basis
    columns: dict[Effect, slice]

    @property
    def has_full_rank(self) -> bool:
        return len(self.coordinates) == self.coordinates.shape[1]

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.coordinates).astype(float, copy=False)

    def own_part(self, effect: Effect) -> Floats:
        """The coordinates of an effect's columns, less their fit by all the others."""
        own = self.columns[effect]
        if self.has_full_rank:  # one inverse then serves every effect
            dual = self._inverse[own]
            return np.linalg.solve(dual @ dual.T, dual).T.astype(float, copy=False)
        others = np.delete(self.coordinates, own, axis=1)
        basis, _ = added_basis(others, np.empty(0), len(self.basis))
        return self.coordinates[:, own] - basis @ (basis.T @ self.coordinates[:, own])


def added_basis(columns: Floats, against: Floats, rows: int) -> tuple[Floats, Floats]:
    """A basis of what `columns` add to the orthonormal `against`, and its weights on them."""
    rest = columns - against @ (against.T @ columns) if against.size else columns
    values, vectors = np.linalg.eigh(rest.T @ rest)
    adds = values > 1e-9 * rows  # a column's sum of squares is about its number of rows
    weights = vectors[:, adds] / np.sqrt(values[adds])
    return rest @ weights, weights


class Regression(Estimator):
    """On some `rows` of a layout. It holds them sorted by cluster, which spares later copies."""

    def __init__(self, whole: Layout, rows: Ints, plan: Plan, arms_count_equally: bool) -> None:
        if whole.clusters is not None:
            rows = rows[batch_order(whole.clusters[rows])]
        self.layout = whole.take(rows)
        self.rows = rows
        self.units = Units(len(rows), renumbered(whole.clusters, rows))
        self.root = np.sqrt(self.layout.weights)
        self.response = self.root * (self.layout.y - self.layout.y.mean())
        self.covariance = plan.covariance
        self.arms_count_equally = arms_count_equally
        self._whole = whole
        self._plan = plan
        self._models: dict[int, _SharedModel | None] = {}  # by order, once needed
        self._noises: dict[int, Noise] = {}  # about those models; at 0, one that all effects share
        self._blocks: dict[Effect, Block] = {}
        self._copy: _Copy | None = None

    def _basis(self, *parts: Floats) -> tuple[Floats, Floats]:
        """An orthonormal basis of these columns, weighted, and their coordinates in it."""
        self._check_size(sum(part.shape[1] for part in parts))
        columns = self.root[:, None] * np.hstack(parts)
        basis, _ = added_basis(columns, np.empty(0), len(self.rows))
        return basis, basis.T @ columns

    def _check_size(self, columns: int) -> None:
        what = "A regression would have {}"
        way_out = "lower `max_order`, or merge levels"
        limits.check_limit(columns, limits.DUMMY_COLUMNS, f"{what} columns", way_out)
        cells = 5 * columns * len(self.rows)  # with its working copies
        limits.check_limit(cells, limits.MATRIX_CELLS, f"{what} numbers in memory", way_out)

    def _model_to(self, order: int) -> _SharedModel:
        layout = self.layout
        effects = [
            e for d in range(1, order + 1) for e in combinations(range(len(layout.factors)), d)
        ]
        ends = np.cumsum([layout.width(effect) for effect in effects])
        self._check_size(ends[-1])
        columns = [*map(layout.columns, effects), np.ones((len(layout), 1)), layout.covariates]
        own = {e: slice(end - layout.width(e), end) for e, end in zip(effects, ends, strict=True)}
        return _SharedModel(*self._basis(*columns), own)

    def shared_model(self, order: int) -> _SharedModel | None:
        """The model with every effect up to this order, if this order's are taken from it."""
        if order not in self._models:
            self._models[order] = None
            if order == 1:
                self._models[order] = self._model_to(order)
            elif self._can_fit(order):
                model = self._model_to(order)
                # In a fraction, aliases would leave nothing of each other.
                if model.has_full_rank:
                    self._models[order] = model
        return self._models[order]

    def _can_fit(self, order: int) -> bool:
        layout = self.layout
        widths = np.poly([-factor.width for factor in layout.factors])  # their sums, by order
        columns = widths[: order + 1].sum()
        arms = len(layout.arm_sizes)
        is_small = columns <= _MOST_SHARED_COLUMNS and columns * len(layout) <= _MOST_ARM_CELLS
        return 2 * arms <= len(layout) and is_small and (layout.is_complete or 2 * columns <= arms)

    @property
    def _additive_basis(self) -> Floats:
        model = self.shared_model(1)
        assert model is not None
        return model.basis

    @cached_property
    def arms_recur(self) -> bool:
        """Whether the arms' own means can be fitted, and leave residuals enough."""
        layout = self.layout
        arms = len(self.layout.arm_sizes)
        has_slopes = len(layout.labelled) < len(layout.factors)
        is_small = arms <= _MOST_ARMS and arms * len(layout) <= _MOST_ARM_CELLS
        return 2 * arms <= len(layout) and is_small and not has_slopes

    @cached_property
    def _arm_basis(self) -> Floats:
        arms = self.layout.arm[:, None] == np.arange(len(self.layout.arm_sizes))
        return self._basis(arms.astype(float), self.layout.covariates)[0]

    @cached_property
    def uses_arms(self) -> bool:
        """Whether residuals are from the arms' means, as in an analysis of variance.

        Where arms have unequal sizes, interactions that a regression leaves out add to its error,
        and only its own residuals show that.
        """
        layout = self.layout
        sizes = self.layout.arm_sizes
        if self.covariance not in ("direct", "robust", "model"):
            return False
        if sizes.min() < 2 or not self.arms_recur:
            return False
        is_balanced = np.ptp(sizes) == 0 and np.ptp(layout.weights) == 0
        return bool(is_balanced or self.arms_count_equally or self.covariance == "model")

    @property
    def _shared_noise(self) -> Noise | None:
        """That of every effect, if it is not each regression's own."""
        if 0 not in self._noises and self.covariance == "lenth":
            self._noises[0] = Noise.of_sigma(*pseudo_standard_error(self.layout))
        if 0 not in self._noises and self.uses_arms:
            self._noises[0] = self._noise_about(self._arm_basis)
        return self._noises.get(0)

    def _noise_about(self, basis: Floats) -> Noise:
        df = len(basis) - basis.shape[1]
        if df < 1:
            raise Untestable("leaves no residuals to measure the noise by")
        residual = self.response - basis @ (self.response @ basis)
        if np.abs(residual).max() <= 1e-13 * np.abs(self.layout.y).max():
            raise Untestable("fits the response exactly, which leaves no noise to measure")
        if self.covariance == "model":
            # The weights only say how much a row counts, so all rows have one variance.
            expected = self.layout.weights @ (1 - row_squares(basis))
            return Noise(self.root * np.sqrt(residual @ residual / expected), residual_df=df)
        return Sandwich.of(
            residual, basis, self.units, "hc1" if self.covariance == "hc1" else "cr2"
        )

    def _fit(self, effect: Effect) -> _EffectFit:
        layout = self.layout
        rows = len(self.rows)
        basis = self._additive_basis
        order = len(effect)
        if model := self.shared_model(order):
            within, to_coefficients = added_basis(model.own_part(effect), np.empty(0), rows)
            columns = model.basis @ within
        else:
            lower = [other for other in ancestors(effect) if len(other) > 1]
            self._check_size(basis.shape[1] + sum(map(layout.width, [*lower, effect])))
            if lower:
                columns = self.root[:, None] * np.hstack([layout.columns(e) for e in lower])
                basis = np.hstack([basis, added_basis(columns, basis, rows)[0]])
            columns = self.root[:, None] * layout.columns(effect)
            columns, to_coefficients = added_basis(columns, basis, rows)
        if not columns.shape[1]:
            raise Untestable("cannot be told from the main effects, its parents or the kept terms")

        if self._shared_noise:
            noise = self._shared_noise
        elif model:
            if order not in self._noises:
                self._noises[order] = self._noise_about(model.basis)
            noise = self._noises[order]
        else:
            noise = self._noise_about(np.hstack([basis, columns]))
        return _EffectFit(columns, to_coefficients, noise)

    def block(self, effect: Effect) -> Block:
        if effect not in self._blocks:
            self._blocks[effect] = self._estimated(effect)
        return self._blocks[effect]

    def _estimated(self, effect: Effect) -> Block:
        if self.layout.width(effect) >= self.units.count:
            raise Untestable(TOO_FEW)
        columns, to_coefficients, noise = self._fit(effect)
        estimates = self.response @ columns
        covariance = noise.covariance(columns.T)
        if self._copy is not None:
            # One seed gives every effect the same draws for the units, and so a joint law.
            errors = noise.draw(self.root.shape, private_stream(self._copy.seed))
            both = NoisyCopy(estimates, errors @ columns, self._copy.share)
            estimates = both.f if self._copy.is_f else both.g
            covariance /= both.share if self._copy.is_f else 1 - both.share
        df = self._joint_df(columns.T, noise)
        wald = Wald.of(estimates, covariance, df, isinstance(noise, Sandwich))
        if wald is None:
            raise Untestable(TOO_FEW)
        return Block(wald, to_coefficients)

    def obstacle(self, effect: Effect) -> str:
        try:
            self.block(effect)
        except Untestable as reason:
            return str(reason)
        return ""

    def tests(self, effects: Sequence[Effect]) -> EffectTests:
        blocks = [self.block(effect) for effect in effects]
        df = np.array([block.wald.df for block in blocks])
        coefficients = [block.coefficients for block in blocks]
        return EffectTests(
            df=df,
            residual_df=np.array([block.wald.residual_df for block in blocks], dtype=float),
            length=np.array([block.wald.length for block in blocks]),
            size=np.array([np.linalg.norm(own) for own in coefficients]) / np.sqrt(df),
            sign=np.array([np.sign(own[0]) if len(own) == 1 else 1.0 for own in coefficients]),
        )

    def degrees_of_freedom(self, effect: Effect, weights: Floats) -> Floats:
        wald = self.block(effect).wald
        if wald.df == 1:
            return np.full(len(weights), wald.residual_df)
        columns, _, noise = self._fit(effect)
        return self._each_df((columns @ weights.T).T, noise)

    def _each_df(self, contrasts: Floats, noise: Noise) -> Floats:
        if not self._plan.is_student:
            return np.full(len(contrasts), np.inf)
        # The count supposes even noise in the response itself, and not in the weighted one.
        by_layout = noise.degrees_of_freedom(contrasts * self.root)
        by_arms = [self._welch_df(contrast[None], noise) for contrast in contrasts]
        return smaller_count(np.minimum(by_layout, noise.residual_df), by_arms)

    def _joint_df(self, contrasts: Floats, noise: Noise) -> float:
        if len(contrasts) == 1 or not self._plan.is_student:
            return float(self._each_df(contrasts[:1], noise)[0])
        by_layout = noise.joint_degrees_of_freedom(contrasts * self.root)
        return float(smaller_count(by_layout, self._welch_df(contrasts, noise)))

    @cached_property
    def _cells(self) -> tuple[Units, Units, Ints]:
        """The rows by cell (a unit's rows in one arm), the cells by arm, and their counts."""
        arm = self.layout.arm
        cell = None
        if self.units.clusters is not None:
            arms = len(self.layout.arm_sizes)
            codes, cell = np.unique(self.units.clusters * arms + arm, return_inverse=True)
            arm = codes % arms
        return Units(len(self.rows), cell), Units(len(arm), arm), np.bincount(arm)

    def _welch_df(self, contrasts: Floats, noise: Noise) -> float:
        if not (self.arms_recur and isinstance(noise, Sandwich)):
            return np.inf
        by_cell, by_arm, cells_in_arm = self._cells
        scores = by_cell.totals(contrasts, noise.sd).T
        scores = whitened(scores)
        terms = np.empty(by_arm.count)
        for batch, own in zip(by_arm.batches, by_arm.blocks(scores), strict=True):
            terms[batch.units] = wishart_terms(smaller_gram(own))
        return welch_df(terms, cells_in_arm, scores.shape[1])

    def covariances(self, effect: Effect, others: Sequence[Effect]) -> list[Floats]:
        own = self._fit(effect)
        loadings = own.noise.loadings(own.columns.T)
        found = []
        for other in map(self._fit, others):
            covariance = other.noise.loadings(other.columns.T) @ loadings.T
            if other.noise.added is not None:  # where its regression leaves no residual
                covariance += (
                    other.columns.T @ other.noise.added @ (other.noise.added.T @ own.columns)
                )
            found.append(covariance)
        return found

    def contrasts(self, effect: Effect) -> Floats:
        own = self.root[:, None] * self._fit(effect).columns
        on_every_row = np.zeros((len(self._whole), own.shape[1]))
        on_every_row[self.rows] = own
        return on_every_row.T

    def means(self, effect: Effect) -> tuple[Floats, Floats, Floats]:
        cells, _ = self.layout.cells(effect)
        present = np.unique(cells)
        self._check_size(len(present))
        indicators = cells[:, None] == present
        totals = self.layout.weights @ indicators
        columns = self.root[:, None] * indicators / np.sqrt(totals)
        noise = self._shared_noise or self._noise_about(columns)
        return (
            (self.layout.weights * self.layout.y) @ indicators / totals,
            np.sqrt(noise.variances(columns.T) / totals),
            self._each_df(columns.T, noise),
        )

    def residuals(self, selected: Sequence[Effect]) -> tuple[Floats, Floats]:
        basis = self._arm_basis if self.arms_recur else self._basis_with(selected)
        residual = self.response - basis @ (self.response @ basis)
        back = np.argsort(self.rows)
        return (residual / self.root)[back], row_squares(basis)[back]

    def _basis_with(self, effects: Sequence[Effect]) -> Floats:
        basis = self._additive_basis
        for effect in effects:
            width = basis.shape[1] + self.layout.width(effect)
            if len(effect) > 1 and width * len(basis) <= _MOST_ARM_CELLS:
                columns = self.root[:, None] * self.layout.columns(effect)
                basis = np.hstack([basis, added_basis(columns, basis, len(basis))[0]])
        return basis

    def penalty(
        self, kept: list[Effect], candidates: list[Effect], repeats: int, rng: np.random.Generator
    ) -> float:
        """A fold's estimates are taken to first order, as the whole's plus the fold's scores.

        With the effects taken as orthogonal too, no regression is fitted again.
        """
        from scipy.sparse import csr_array

        effects = [*kept, *candidates]
        count = self.units.count
        folds = min(_FOLDS, count)
        fold = np.concatenate([rng.permutation(count) % folds + folds * r for r in range(repeats)])
        members = csr_array((np.ones(len(fold)), (fold, np.tile(np.arange(count), repeats))))
        lams = self.tests(effects).size.max() * np.geomspace(1, 1e-4, 81)
        errors = np.zeros((repeats * folds, len(lams)))
        for effect in effects:
            columns, to_coefficients, noise = self._fit(effect)
            estimates = self.response @ columns
            totals = members @ noise.loadings(columns.T).T
            held_out = (estimates + folds * totals) @ to_coefficients.T
            training = (estimates - folds / (folds - 1) * totals) @ to_coefficients.T
            squares = np.sum(training**2, axis=1, keepdims=True)
            agreement = np.sum(training * held_out, axis=1, keepdims=True)
            # The group lasso shrinks the training estimate by this factor.
            left = np.maximum(1 - lams * np.sqrt(len(estimates) / np.maximum(squares, 1e-300)), 0)
            errors += left**2 * squares - 2 * left * agreement
        best = errors.reshape(repeats, folds, -1).sum(axis=1).argmin(axis=1)
        return float(lams[best].mean())

    def on(self, rows: Mask) -> Self:
        return type(self)(self._whole, np.flatnonzero(rows), self._plan, self.arms_count_equally)

    def noisy_copies(self, share: float, seed: int) -> tuple[Self, Self]:
        return self._as_copy(_Copy(True, share, seed)), self._as_copy(_Copy(False, share, seed))

    def _as_copy(self, which: _Copy) -> Self:
        """It shares every fit with this estimator, and has only its blocks to itself."""
        twin = copy.copy(self)
        twin._copy = which
        twin._blocks = {}
        return twin
