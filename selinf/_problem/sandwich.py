"""Noise measured row by row, or cluster by cluster, from a model's residuals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from selinf._problem.glm import information
from selinf._problem.noise import Noise, require_robust_df
from selinf._utils.arguments import counted
from selinf._utils.arrays import Floats, Ints

Correction = Literal["hc0", "cr2", "hc3"]

# A fit shrinks residuals by I - H. Each correction undoes this power of that.
_POWERS = {"hc0": 0.0, "cr2": 0.5, "hc3": 1.0}
_SATURATED = 1 - 1e-8  # a leverage at which no residual is left
_MOST_WORK = 2e9  # multiplications for exact degrees of freedom


class _Clusters(NamedTuple):
    """Clusters of one size, each with the eigenvectors and eigenvalues of its block of H."""

    rows: Ints
    vectors: Floats
    leverage: Floats


@dataclass(frozen=True, eq=False)
class Leverage:
    """The diagonal blocks of the hat matrix H = basis basis'. Without clusters, rows are blocks."""

    basis: Floats
    clusters: Ints | None
    blocks: tuple[_Clusters, ...]

    @classmethod
    def of(cls, basis: Floats, clusters: Ints | None = None) -> Self:
        if clusters is None:
            rows = np.arange(len(basis))[:, None]
            leverage = np.einsum("ij,ij->i", basis, basis)[:, None]
            return cls(basis, None, (_Clusters(rows, np.ones((len(basis), 1, 1)), leverage),))
        order = np.argsort(clusters, kind="stable")
        size_of_own = np.bincount(clusters)[clusters[order]]
        blocks = []
        for size in np.unique(size_of_own):
            rows = order[size_of_own == size].reshape(-1, size)
            vectors, singular, _ = np.linalg.svd(basis[rows], full_matrices=False)
            blocks.append(_Clusters(rows, vectors, singular**2))
        return cls(basis, clusters, tuple(blocks))

    @property
    def count(self) -> int:
        return len(self.basis) if self.clusters is None else int(self.clusters.max()) + 1

    def totals(self, values: Floats) -> Floats:
        """Sums over each cluster, along the last axis."""
        if self.clusters is None:
            return values
        order = np.argsort(self.clusters, kind="stable")
        starts = np.searchsorted(self.clusters[order], np.arange(self.count))
        return np.add.reduceat(values[..., order], starts, axis=-1)

    def times(self, values: Floats, power: float) -> Floats:
        """Each row of `values` times a power of the blocks of I - H, or of their pseudo-inverse."""
        result = values.copy()
        for rows, vectors, leverage in self.blocks:
            has_residual = leverage < _SATURATED
            factor = has_residual * np.where(has_residual, 1 - leverage, 1) ** power
            along = np.einsum("kgi,gij->kgj", values[:, rows], vectors)
            result[:, rows] += np.einsum("kgj,gij->kgi", along * (factor - 1), vectors)
        return result

    def saturated(self) -> Iterator[Floats]:
        """Unit vectors within one cluster that the model fits exactly, as a level seen once."""
        for rows, vectors, leverage in self.blocks:
            for cluster, j in np.argwhere(leverage >= _SATURATED):
                direction = np.zeros(len(self.basis))
                direction[rows[cluster]] = vectors[cluster, :, j]
                yield direction


@dataclass(frozen=True, eq=False, kw_only=True)
class Sandwich(Noise):
    """`sd` holds the corrected residuals, whose products within a cluster estimate covariances."""

    leverage: Leverage
    power: float
    saturated: int  # how many directions had no residual, and took the typical variance

    @classmethod
    def of(
        cls,
        residual: Floats,
        basis: Floats,
        typical: float,
        clusters: Ints | None = None,
        correction: Correction = "hc3",
    ) -> Self:
        """From (Pearson) residuals, and an orthonormal basis of the (weighted) model's columns."""
        leverage = Leverage.of(basis, clusters)
        power = _POWERS[correction]
        unseen = list(leverage.saturated())
        return cls(
            leverage.times(residual[None], -power)[0],
            added=typical * np.column_stack(unseen) if unseen and power else None,
            df=min(len(basis) - basis.shape[1], leverage.count - 1),
            notes=_notes(correction, leverage, len(unseen)),
            leverage=leverage,
            power=power,
            typical=typical,
            saturated=len(unseen),
        )

    @classmethod
    def of_linear(cls, residual: Floats, basis: Floats, y: Floats, clusters: Ints | None) -> Self:
        """From a least-squares fit to y, which must leave enough residuals."""
        df = len(y) - basis.shape[1]
        require_robust_df(df)
        return cls.of(residual, basis, Noise.estimated(residual, df, y).sigma, clusters)

    @property
    def is_diagonal(self) -> bool:
        return super().is_diagonal and self.leverage.clusters is None

    def covariance(self, contrasts: Floats) -> Floats:
        if self.is_diagonal:  # in blocks, which spares a copy of a tall design
            return information(contrasts.T, self.sd**2)[1:, 1:]
        return super().covariance(contrasts)

    def _loadings(self, contrasts: Floats) -> Floats:
        return self.leverage.totals(contrasts * self.sd)

    def _spread(self, parts: Floats) -> Floats:
        clusters = self.leverage.clusters
        return (parts if clusters is None else parts[..., clusters]) * self.sd

    def _draw_parts(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._spread(rng.standard_normal((*shape[:-1], self.leverage.count)))

    def degrees_of_freedom(self, contrasts: Floats) -> Floats:
        """Bell and McCaffrey's: Satterthwaite's, were the noise independent and of one size.

        A variance is then a quadratic form in the noise, whose matrix M has a row for each
        cluster, and its degrees of freedom are trace(M)² / trace(M²).
        """
        leverage, basis = self.leverage, self.leverage.basis
        adjusted = leverage.times(contrasts, -self.power)
        squares = leverage.totals(adjusted**2)
        diagonal = leverage.totals(adjusted * leverage.times(adjusted, 1.0))
        if len(contrasts) * basis.size * min(leverage.count, basis.shape[1]) > _MOST_WORK:
            # An upper bound, which errs by no more than the leverages, towards caution.
            trace_of_square = np.sum(squares * diagonal, axis=1)
        else:
            fitted = (leverage.totals(basis.T * row) for row in adjusted)
            off_diagonal = [np.sum(_smaller_gram(part) ** 2) for part in fitted]
            trace_of_square = np.sum(squares * (2 * diagonal - squares), axis=1) + off_diagonal
        # A contrast that no residual bears on rests on the typical variance alone.
        measured = diagonal.sum(axis=1) > 1e-12 * np.sum(contrasts**2, axis=1)
        df = np.full(len(contrasts), float(self.df))
        df[measured] = diagonal[measured].sum(axis=1) ** 2 / trace_of_square[measured]
        return np.maximum(df, 1)

    def joint_degrees_of_freedom(self, basis: Floats) -> float:
        """Those of the Wishart law with the same total variance, after Pustejovsky and Tipton."""
        size = basis.shape[1]
        leverage = self.leverage
        adjusted = leverage.times(basis.T, -self.power)
        shrunk = leverage.times(adjusted, 1.0)
        mean = adjusted @ shrunk.T
        values, vectors = np.linalg.eigh(mean)
        # In coordinates where the estimate has mean I, each cluster adds a matrix to that mean.
        whiten = vectors.T / np.sqrt(np.where(values > 1e-10, values, np.inf))[:, None]
        adjusted, shrunk = whiten @ adjusted, whiten @ shrunk
        traces = leverage.totals(np.sum(adjusted * shrunk, axis=0))
        if leverage.clusters is None:
            squares = float(traces @ traces)
        else:
            squares = sum(float(np.sum(leverage.totals(row * shrunk) ** 2)) for row in adjusted)
        variance = traces @ traces + squares
        return min(size * (size + 1) / variance, self.df) if variance > 0 else self.df


def _notes(correction: Correction, leverage: Leverage, saturated: int) -> tuple[str, ...]:
    source = f"({correction.upper()}): each row's comes from its own residual"
    if leverage.clusters is not None:
        source = f"to dependence within {leverage.count:,} clusters (the cluster jackknife)"
    notes = [f"Variances are robust {source}."]
    if correction != "hc0":
        notes[0] += " Each term has a t law, with Bell and McCaffrey's degrees of freedom."
    if saturated and correction != "hc0":
        unit = "row" if leverage.clusters is None else "cluster's own effect"
        notes.append(
            f"The model fits a {unit} exactly in {counted(saturated, 'case')}, as it does a level "
            "seen once. No residual is left there, so the model's variance is used."
        )
    return tuple(notes)


def _smaller_gram(matrix: Floats) -> Floats:
    return matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
