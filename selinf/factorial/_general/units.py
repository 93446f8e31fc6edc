"""The independent units, rows or clusters, and what a fit's leverage does to their residuals.

Rows are sorted so that clusters of one size lie together, and a batch of them is one array.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from selinf._utils.arrays import Floats, Ints, row_squares

_BATCH_ROWS = 2048  # few enough to stay in the processor's cache
_SATURATED = 1 - 1e-8  # a leverage at which no residual is left
_MOST_TERMS = 500  # of the series; enough for a millionth up to a leverage of 0.97
_MOST_LEVERAGE = 0.75  # that counts against the degrees of freedom of one unit


@dataclass(frozen=True)
class Units:
    batches: tuple[tuple[slice, int], ...]  # rows, and how many each of their units has
    count: int

    @classmethod
    def sorting(cls, rows: int, clusters: Ints | None) -> tuple[Ints, "Units"]:
        """The order to put the rows in, and their units in that order."""
        if clusters is None:
            clusters = np.arange(rows)
        sizes = np.bincount(clusters)[clusters]
        batches = []
        start = count = 0
        for size, total in zip(*np.unique(sizes, return_counts=True), strict=True):
            step = size * max(_BATCH_ROWS // size, 1)
            end = start + total
            batches += [(slice(a, min(a + step, end)), int(size)) for a in range(start, end, step)]
            start = end
            count += total // size
        return np.lexsort((clusters, sizes)), cls(tuple(batches), int(count))

    def _split(self, values: Floats) -> Iterator[Floats]:
        """Arrays with axes for the unit, its row, and the column."""
        values = values.reshape(len(values), -1)
        for rows, size in self.batches:
            yield values[rows].reshape(-1, size, values.shape[1])

    def _hat_roots(self, basis: Floats) -> Iterator[Floats]:
        """For each unit, an F such that F F' is its block of the hat matrix."""
        for part in self._split(basis):
            yield np.linalg.norm(part, axis=2, keepdims=True) if part.shape[1] == 1 else part

    def scores(self, contrasts: Floats, residual: Floats) -> Floats:
        """Each unit's part in the error of each column of contrasts."""
        pairs = zip(self._split(residual), self._split(contrasts), strict=True)
        return np.concatenate([(errors.mT @ part)[:, 0] for errors, part in pairs])

    def corrected(self, residual: Floats, basis: Floats) -> Floats:
        """The residuals times (I - H)^(-1/2), unit by unit: HC2 for rows, and CR2 for clusters."""
        leverage = row_squares(basis)
        has_residual = leverage < _SATURATED
        typical = np.sqrt(residual @ residual / (len(basis) - basis.shape[1]))
        if self.count == len(residual):
            result = residual / np.sqrt(np.where(has_residual, 1 - leverage, 1))
        else:
            pairs = zip(self._split(residual), self._hat_roots(basis), strict=True)
            result = np.concatenate([_series(part, root, typical).ravel() for part, root in pairs])
        return np.where(has_residual, result, typical)

    def degrees_of_freedom(self, contrasts: Floats, basis: Floats) -> Floats:
        """Of each column's variance, by Satterthwaite's rule, were the rows equally variable."""
        contrasts = contrasts / np.linalg.norm(contrasts, axis=0)
        total = np.zeros(contrasts.shape[1])
        for part, root in zip(self._split(contrasts), self._hat_roots(basis), strict=True):
            shares = np.einsum("gik,gik->gk", part, part)
            fitted = root.mT @ part
            total += _inflated(shares**2, shares, np.einsum("gjk,gjk->gk", fitted, fitted))
        return 1 / total

    def joint_degrees_of_freedom(self, contrasts: Floats, basis: Floats) -> float:
        """Of their covariance: those of the Wishart law with the same total variance."""
        size = contrasts.shape[1]
        contrasts = contrasts @ np.linalg.inv(np.linalg.cholesky(contrasts.T @ contrasts)).T
        total = 0.0
        for part, root in zip(self._split(contrasts), self._hat_roots(basis), strict=True):
            if part.shape[1] < size:  # the same traces, from the smaller matrices
                gram = part @ part.mT
                fitted = _inner(gram, root @ root.mT)
            else:
                gram = part.mT @ part
                projected = root.mT @ part
                fitted = _inner(projected, projected)
            shares = np.einsum("gii->g", gram)
            total += float(_inflated(shares**2 + _inner(gram, gram), shares, fitted))
        return size * (size + 1) / total


def _inner(first: Floats, second: Floats) -> Floats:
    return np.einsum("gij,gij->g", first, second)


def _series(residual: Floats, root: Floats, typical: float) -> Floats:
    """By the binomial series, which needs no decomposition, and a few terms at most leverages."""
    total = residual.copy()
    term = residual
    for power in range(1, _MOST_TERMS):
        term = root @ (term.mT @ root).mT * (1 - 0.5 / power)
        total += term
        if np.abs(term).max() < 1e-7 * typical:
            break
    return total


def _inflated(squares: Floats, shares: Floats, fitted: Floats) -> Floats:
    """The sum of `squares` over 1 - leverage, which for groups' means gives Welch's count."""
    leverage = fitted / np.maximum(shares, 1e-300)
    return np.sum(squares / (1 - np.minimum(leverage, _MOST_LEVERAGE)), axis=0)
