"""Each effect's regression, which does not depend on what was selected.

It has the kept terms, all main effects, the effect's ancestors and itself. Factors that were
randomised row by row have orthogonal effects, so it needs no other interaction. But where the same
arms recur, their imbalance does not average out, and it has every effect of its order or below.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, row_squares
from selinf.factorial._general.block import Block
from selinf.factorial._general.layout import Effect, Layout, ancestors
from selinf.factorial._general.lenth import pseudo_standard_error
from selinf.factorial._general.units import Units

TOO_FEW = "has too many contrasts for the rows or clusters that bear on it"
_MOST_ARM_CELLS = 20_000_000  # of the indicators of the arms
_MOST_ARMS = 1500
_MOST_SHARED_COLUMNS = 500


class Untestable(ValueError):
    """An effect that these rows cannot test. The message completes "it ..."."""


class Errors(NamedTuple):
    """What the variances come from."""

    basis: Floats  # of the model that left the residuals
    residual: Floats  # corrected, so that products within a unit estimate covariances
    df: float


class Contrasts(NamedTuple):
    """Orthonormal columns, whose products with the weighted response estimate something."""

    columns: Floats
    errors: Errors


@dataclass(frozen=True, eq=False)
class _Model:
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
        basis, _ = orthonormal(others, np.empty(0), len(self.basis))
        return self.coordinates[:, own] - basis @ (basis.T @ self.coordinates[:, own])


def orthonormal(columns: Floats, against: Floats, rows: int) -> tuple[Floats, Floats]:
    """A basis of what `columns` add to the orthonormal `against`, and its weights on them."""
    rest = columns - against @ (against.T @ columns) if against.size else columns
    values, vectors = np.linalg.eigh(rest.T @ rest)
    adds = values > 1e-9 * rows  # a column's sum of squares is about its number of rows
    weights = vectors[:, adds] / np.sqrt(values[adds])
    return rest @ weights, weights


@dataclass(frozen=True, eq=False)
class Regression:
    layout: Layout  # in the units' order
    rows: Ints  # where those are in the data
    units: Units
    covariance: str
    is_student: bool
    arms_count_equally: bool
    _models: dict[int, _Model | None] = field(default_factory=dict)  # by order, once needed
    _errors: dict[int, Errors] = field(default_factory=dict)  # about those models

    @classmethod
    def of(
        cls, layout: Layout, rows: Ints, covariance: str, is_student: bool, by_arms: bool
    ) -> "Regression":
        order, units = Units.sorting(len(rows), layout.take(rows).clusters)
        return cls(layout.take(rows[order]), rows[order], units, covariance, is_student, by_arms)

    @cached_property
    def root(self) -> Floats:
        return np.sqrt(self.layout.weights)

    def weighted(self, y: Floats) -> Floats:
        return self.root * (y - y.mean())

    @cached_property
    def response(self) -> Floats:
        return self.weighted(self.layout.y)

    def _basis(self, *parts: Floats) -> tuple[Floats, Floats]:
        """An orthonormal basis of these columns, weighted, and their coordinates in it."""
        self._check_size(sum(part.shape[1] for part in parts))
        columns = self.root[:, None] * np.hstack(parts)
        basis, _ = orthonormal(columns, np.empty(0), len(self.rows))
        return basis, basis.T @ columns

    def _check_size(self, columns: int) -> None:
        what, way_out = "A regression would have {}", "lower `max_order`, or merge levels"
        limits.check_limit(columns, limits.DUMMY_COLUMNS, f"{what} columns", way_out)
        cells = 5 * columns * len(self.rows)  # with its working copies
        limits.check_limit(cells, limits.MATRIX_CELLS, f"{what} numbers in memory", way_out)

    def _model_to(self, order: int) -> _Model:
        layout = self.layout
        effects = [
            e for d in range(1, order + 1) for e in combinations(range(len(layout.factors)), d)
        ]
        ends = np.cumsum([layout.width(effect) for effect in effects])
        self._check_size(ends[-1])
        columns = [*map(layout.columns, effects), np.ones((len(layout), 1)), layout.covariates]
        own = {e: slice(end - layout.width(e), end) for e, end in zip(effects, ends, strict=True)}
        return _Model(*self._basis(*columns), own)

    def shared_model(self, order: int) -> _Model | None:
        """The model with every effect up to this order, if this order's are taken from it."""
        if order not in self._models:
            self._models[order] = None
            if order == 1:
                self._models[order] = self._model_to(order)
            elif self._has_room_for(order):
                model = self._model_to(order)
                # In a fraction, aliases would leave nothing of each other.
                if model.has_full_rank:
                    self._models[order] = model
        return self._models[order]

    def _has_room_for(self, order: int) -> bool:
        layout = self.layout
        widths = np.poly([-factor.width for factor in layout.factors])  # their sums, by order
        columns, arms = widths[: order + 1].sum(), len(layout.arm_sizes)
        is_small = columns <= _MOST_SHARED_COLUMNS and columns * len(layout) <= _MOST_ARM_CELLS
        return 2 * arms <= len(layout) and is_small and (layout.is_complete or 2 * columns <= arms)

    @property
    def _additive_basis(self) -> Floats:
        model = self.shared_model(1)
        assert model is not None
        return model.basis

    @property
    def arms_recur(self) -> bool:
        """Whether the arms' own means can be fitted, and leave residuals enough."""
        layout, arms = self.layout, len(self.layout.arm_sizes)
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
        layout, sizes = self.layout, self.layout.arm_sizes
        if self.covariance not in ("direct", "robust", "model"):
            return False
        if sizes.min() < 2 or not self.arms_recur:
            return False
        is_balanced = np.ptp(sizes) == 0 and np.ptp(layout.weights) == 0
        return bool(is_balanced or self.arms_count_equally or self.covariance == "model")

    @cached_property
    def _shared_errors(self) -> Errors | None:
        """Those of every effect, if they are not each regression's own."""
        layout = self.layout
        if self.covariance == "lenth":
            sigma, df = pseudo_standard_error(layout)
            return Errors(np.empty((len(layout), 0)), np.full(len(layout), sigma), df)
        if self.uses_arms:
            return self._errors_about(self._arm_basis)
        return None

    def _errors_about(self, basis: Floats) -> Errors:
        rows, count = len(basis), self.units.count
        df = rows - basis.shape[1]
        if df < 1:
            raise Untestable("leaves no residuals to measure the noise by")
        residual = self.response - basis @ (self.response @ basis)
        if np.abs(residual).max() <= 1e-13 * np.abs(self.layout.y).max():
            raise Untestable("fits the response exactly, which leaves no noise to measure")
        if self.covariance == "model":
            # The weights only say how much a row counts, so all rows have one variance.
            expected = self.layout.weights @ (1 - row_squares(basis))
            return Errors(basis, self.root * np.sqrt(residual @ residual / expected), df)
        if self.covariance == "hc1":
            residual = residual * np.sqrt(count / (count - 1) * (rows - 1) / df)
        else:
            residual = self.units.corrected(residual, basis)
        return Errors(basis, residual, min(df, count - 1))

    def contrasts(self, effect: Effect) -> tuple[Contrasts, Floats]:
        """Those of an effect, and the matrix from their estimates to its coefficients."""
        layout, rows = self.layout, len(self.rows)
        basis, order = self._additive_basis, len(effect)
        if model := self.shared_model(order):
            within, to_coefficients = orthonormal(model.own_part(effect), np.empty(0), rows)
            columns = model.basis @ within
        else:
            lower = [other for other in ancestors(effect) if len(other) > 1]
            self._check_size(basis.shape[1] + sum(map(layout.width, [*lower, effect])))
            if lower:
                columns = self.root[:, None] * np.hstack([layout.columns(e) for e in lower])
                basis = np.hstack([basis, orthonormal(columns, basis, rows)[0]])
            columns = self.root[:, None] * layout.columns(effect)
            columns, to_coefficients = orthonormal(columns, basis, rows)
        if not columns.shape[1]:
            raise Untestable("cannot be told from the main effects, its parents or the kept terms")

        if self._shared_errors:
            errors = self._shared_errors
        elif model:
            if order not in self._errors:
                self._errors[order] = self._errors_about(model.basis)
            errors = self._errors[order]
        else:
            errors = self._errors_about(np.hstack([basis, columns]))
        return Contrasts(columns, errors), to_coefficients

    def scores(self, contrasts: Contrasts) -> Floats:
        """Each unit's part in the errors of the estimates; their products are the covariance."""
        return self.units.scores(contrasts.columns, contrasts.errors.residual)

    def block(self, effect: Effect, draws: Floats | None = None) -> Block:
        """`draws` has a standard normal value for each unit, if the effect is to be split."""
        if self.layout.width(effect) >= self.units.count:
            raise Untestable(TOO_FEW)
        contrasts, to_coefficients = self.contrasts(effect)
        scores = self.scores(contrasts)
        covariance = scores.T @ scores
        size = len(covariance)
        variances = np.linalg.eigvalsh(covariance)
        if variances[0] <= 1e-10 * variances[-1]:
            raise Untestable(TOO_FEW)

        df, inflation = contrasts.errors.df if self.is_student else np.inf, 1.0
        if self._is_robust_student:
            # As in Hotelling's test, estimating a whole covariance costs degrees of freedom.
            spread = self.root[:, None] * contrasts.columns
            wishart = min(self.units.joint_degrees_of_freedom(spread, contrasts.errors.basis), df)
            df = wishart - size + 1
            if df < 1 - 1e-9 and size > 1:
                raise Untestable(TOO_FEW)
            df = max(df, 1.0)
            inflation = (df + size - 1) / df
        estimate = self.response @ contrasts.columns
        noise = None if draws is None else draws @ scores
        return Block(effect, estimate, covariance, to_coefficients, df, inflation, noise)

    @property
    def _is_robust_student(self) -> bool:
        return self.is_student and self.covariance not in ("model", "lenth")

    def degrees_of_freedom(self, contrasts: Contrasts, weights: Floats) -> Floats:
        """Of each row of `weights` times the estimates."""
        errors = contrasts.errors
        if not self._is_robust_student:
            return np.full(len(weights), errors.df if self.is_student else np.inf)
        spread = self.root[:, None] * (contrasts.columns @ weights.T)
        return self.units.degrees_of_freedom(spread, errors.basis).clip(1, errors.df)

    def means(self, cells: Ints) -> tuple[Floats, Floats, Floats]:
        """The mean, its standard error and its degrees of freedom, in each cell that has rows."""
        present = np.unique(cells)
        self._check_size(len(present))
        indicators = cells[:, None] == present
        totals = self.layout.weights @ indicators
        columns = self.root[:, None] * indicators / np.sqrt(totals)
        contrasts = Contrasts(columns, self._shared_errors or self._errors_about(columns))
        return (
            (self.layout.weights * self.layout.y) @ indicators / totals,
            np.linalg.norm(self.scores(contrasts), axis=0) / np.sqrt(totals),
            self.degrees_of_freedom(contrasts, np.eye(len(totals))),
        )

    def residual_basis(self, effects: list[Effect]) -> Floats:
        """Of the model whose residuals the checks examine: the arms, or these effects."""
        if self.arms_recur:
            return self._arm_basis
        basis = self._additive_basis
        for effect in effects:
            width = basis.shape[1] + self.layout.width(effect)
            if len(effect) > 1 and width * len(basis) <= _MOST_ARM_CELLS:
                columns = self.root[:, None] * self.layout.columns(effect)
                basis = np.hstack([basis, orthonormal(columns, basis, len(basis))[0]])
        return basis
