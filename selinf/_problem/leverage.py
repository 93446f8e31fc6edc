"""The independent units, rows or clusters, and each one's block of a model's hat matrix H."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from selinf._utils.arrays import Floats, Ints, Mask, row_squares
from selinf._utils.bases import canonical_basis

SATURATED = 1 - 1e-8  # a leverage at which no residual is left
_BATCH_ROWS = 2048  # few enough to stay in the processor's cache
# From this many clusters on, and up to this total leverage in each, a series is much quicker than
# a decomposition of every block.
_FEWEST_FOR_SERIES = 6
_MOST_FOR_SERIES = 0.9
_SERIES_TOLERANCE = 1e-10  # of the last term, beside the values


class _Batch(NamedTuple):
    """Units of one size. Their rows are a slice if they lie together, which spares a copy."""

    units: Ints | slice
    rows: Ints | slice
    size: int


class Units:
    """Rows, or clusters that are numbered from 0, in batches that are each one array."""

    def __init__(self, rows: int, clusters: Ints | None) -> None:
        self.clusters = clusters
        if clusters is None:
            self.count = rows
            self.batches = [_Batch(slice(None), slice(None), 1)]
        else:
            self.count = int(clusters.max()) + 1
            self.batches = list(_batches(clusters))

    def blocks(self, values: Floats) -> Iterator[Floats]:
        """The columns of `values`, in arrays with axes for the unit, its row and the column."""
        for batch in self.batches:
            rows = values[batch.rows]
            yield rows.reshape(len(rows) // batch.size, batch.size, values.shape[1])

    def totals(self, values: Floats, weights: Floats) -> Floats:
        """For each row of `values`, every unit's sum of it times `weights`."""
        if self.clusters is None:
            return values * weights
        totals = np.empty((self.count, len(values)))
        blocks = zip(
            self.batches, self.blocks(weights[:, None]), self.blocks(values.T), strict=True
        )
        for batch, own_weights, own_values in blocks:
            totals[batch.units] = (own_weights.mT @ own_values)[:, 0]
        return totals.T

    def on_rows(self, by_unit: Floats) -> Floats:
        """Each row's value of its unit, along the last axis."""
        return by_unit if self.clusters is None else by_unit[..., self.clusters]


def batch_order(clusters: Ints) -> Ints:
    """The order of the rows in which clusters of one size lie together."""
    return np.lexsort((clusters, np.bincount(clusters)[clusters]))


def _batches(clusters: Ints) -> Iterator[_Batch]:
    order = batch_order(clusters)
    is_sorted = bool((np.diff(order) == 1).all())
    sizes, totals = np.unique(np.bincount(clusters)[clusters], return_counts=True)
    start = 0
    for size, total in zip(sizes.tolist(), totals.tolist(), strict=True):
        end = start + total
        step = size * max(_BATCH_ROWS // size, 1)
        for first in range(start, end, step):
            rows = slice(first, min(first + step, end))
            units = clusters[order[rows][::size]]
            yield _Batch(units, rows if is_sorted else order[rows], size)
        start = end


@dataclass(frozen=True, eq=False)
class HatBlocks:
    """One batch's blocks of H: each unit's rows of the basis, `root`, times their transpose."""

    root: Floats

    @cached_property
    def _matrices(self) -> Floats | None:
        """The blocks themselves, if they are smaller than their roots."""
        _, rows, columns = self.root.shape
        return self.root @ self.root.mT if rows <= columns else None

    def times(self, values: Floats) -> Floats:
        if self._matrices is None:
            return self.root @ (self.root.mT @ values)
        return self._matrices @ values

    @cached_property
    def suits_series(self) -> bool:
        if len(self.root) < _FEWEST_FOR_SERIES:
            return False
        if self._matrices is None:
            traces = np.einsum("gij,gij->g", self.root, self.root)
        else:
            traces = np.einsum("gii->g", self._matrices)
        return bool(traces.max() < _MOST_FOR_SERIES)

    @cached_property
    def eigen(self) -> tuple[Floats, Floats]:
        """Each block's eigenvalues, and its eigenvectors."""
        if self._matrices is not None:
            return np.linalg.eigh(self._matrices)
        vectors, singular, _ = np.linalg.svd(self.root, full_matrices=False)
        return singular**2, vectors

    def residual_power(self, values: Floats, power: float) -> Floats:
        """(I - block) to this power, or its pseudo-inverse's, times each unit's values."""
        if power == 1:
            return values - self.times(values)
        if self.suits_series:
            return self._binomial_series(values, power)
        leverage, vectors = self.eigen
        change = _residual_power(leverage, power) - 1
        return values + vectors @ (change[..., None] * (vectors.mT @ values))

    def _binomial_series(self, values: Floats, power: float) -> Floats:
        tolerance = _SERIES_TOLERANCE**2 * np.vdot(values, values)
        total = values.copy()
        term = values
        k = 0
        while np.vdot(term, term) > tolerance:
            k += 1
            term = self.times(term)
            term *= (k - 1 - power) / k
            total += term
        return total


@dataclass(frozen=True, eq=False)
class Leverage:
    """The diagonal blocks of H = basis basis', for orthonormal columns `basis`."""

    basis: Floats
    units: Units

    @cached_property
    def hat_blocks(self) -> list[HatBlocks]:
        return [HatBlocks(root) for root in self.units.blocks(self.basis)]

    @cached_property
    def _of_rows(self) -> Floats:
        return row_squares(self.basis)

    def times(self, values: Floats, power: float) -> Floats:
        """Each row of `values` times a power of the blocks of I - H, or of their pseudo-inverse."""
        if self.units.clusters is None:
            return values * _residual_power(self._of_rows, power)
        result = np.empty(values.T.shape)
        for batch, hat, block in self._with(values.T):
            own = hat.residual_power(block, power)
            result[batch.rows] = own.reshape(len(own) * batch.size, len(values))
        return result.T

    def along(self, columns: Floats) -> Floats:
        """Each unit's leverage, averaged over its part of these columns."""
        if self.units.clusters is None:
            return self._of_rows
        leverage = np.empty(self.units.count)
        for batch, hat, block in self._with(columns):
            squares = np.einsum("gij,gij->g", block, block)
            fitted = np.einsum("gij,gij->g", block, hat.times(block))
            leverage[batch.units] = fitted / np.maximum(squares, 1e-300)
        return leverage

    def saturated(self) -> Floats:
        """Orthonormal columns, each within one unit, that the model fits exactly."""
        rows = np.arange(len(self.basis))
        found = [np.empty((len(rows), 0))]
        if self.units.clusters is None:
            return (rows[:, None] == rows[self._of_rows >= SATURATED]).astype(float)
        for batch, hat in zip(self.units.batches, self.hat_blocks, strict=True):
            if hat.suits_series:
                continue
            leverage, vectors = hat.eigen
            members = rows[batch.rows].reshape(-1, batch.size)
            for unit in np.flatnonzero(leverage.max(axis=1) >= SATURATED):
                own = canonical_basis(vectors[unit][:, leverage[unit] >= SATURATED])
                directions = np.zeros((len(rows), own.shape[1]))
                directions[members[unit]] = own
                found.append(directions)
        return np.hstack(found)

    def _with(self, columns: Floats) -> Iterator[tuple[_Batch, HatBlocks, Floats]]:
        return zip(self.units.batches, self.hat_blocks, self.units.blocks(columns), strict=True)


def _residual_power(leverage: Floats, power: float) -> Floats:
    """(1 - leverage) to this power, and 0 where no residual is left."""
    has_residual = leverage < SATURATED
    return has_residual * np.where(has_residual, 1 - leverage, 1) ** power


def renumbered(clusters: Ints | None, rows: Mask | Ints) -> Ints | None:
    """The clusters of some rows, numbered from 0 again."""
    return None if clusters is None else np.unique(clusters[rows], return_inverse=True)[1]
