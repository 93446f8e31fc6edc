"""Least squares on blocks of columns that may be nearly or wholly dependent."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.bases import canonical_left_vectors

# Splines on tied data have real singular values of 4e-7, which normal equations would lose.
RANK_CUT = 1.5e-8

_CACHED = 2**18  # numbers in a slab of rows that stays in the processor's cache


def slabs(rows: int, columns: int) -> list[slice]:
    """Runs of rows that fit in the cache, if that leaves each far taller than it is wide."""
    height = max(_CACHED // max(columns, 1), 16 * columns)
    count = max(rows // height, 1)
    return [slice(rows * k // count, rows * (k + 1) // count) for k in range(count)]


def scaled_svd(matrix: Floats, norms: Floats) -> tuple[Floats, Floats, Floats]:
    """The SVD of matrix / norms, without the singular values that are mere rounding.

    A tall matrix is factored slab by slab, and the slabs' triangles together. That is as stable
    as one factorisation, which would fetch the whole matrix from memory for each column.
    """
    parts = slabs(*matrix.shape)
    if len(parts) == 1 or not matrix.size:
        left, singular, right = np.linalg.svd(matrix / norms, full_matrices=False)
        keep = singular > RANK_CUT
        return left[:, keep], singular[keep], right[keep]
    frame = np.empty(matrix.shape)
    triangles = []
    for rows in parts:
        frame[rows], triangle = np.linalg.qr(matrix[rows] / norms)
        triangles.append(triangle)
    turns, singular, right = scaled_svd(np.vstack(triangles), np.ones_like(norms))
    left = frame[:, : len(singular)]
    for rows, turn in zip(parts, np.split(turns, len(parts)), strict=True):
        left[rows] = frame[rows] @ turn
    return left, singular, right


def orthonormal(columns: Floats) -> Floats:
    """A basis of the span of columns whose lengths are about 1."""
    if columns.shape[1] == 0:
        return columns
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular > RANK_CUT]


def with_intercept(centred: Floats) -> Floats:
    """Orthonormal, centred columns, with the intercept's put before them."""
    return np.column_stack([np.full(len(centred), len(centred) ** -0.5), centred])


class BlockModel:
    """An intercept and named blocks, reduced once so that each block's test is small."""

    def __init__(self, blocks: Mapping[str, Floats], rows: int) -> None:
        self.centres = {name: block.mean(axis=0) for name, block in blocks.items()}
        centred = {name: block - self.centres[name] for name, block in blocks.items()}
        self.norms = {name: np.linalg.norm(block, 2) for name, block in centred.items()}
        scaled = [block / self.norms[name] for name, block in centred.items()]
        self._frame, self._columns = np.linalg.qr(np.hstack([np.empty((rows, 0)), *scaled]))
        self._owners = np.repeat(np.array(list(blocks), dtype=object), [b.shape[1] for b in scaled])
        self._span = orthonormal(self._columns)
        self.residual_df = rows - 1 - self._span.shape[1]

    def residual(self, y: Floats) -> Floats:
        centred = y - y.mean()
        return centred - self._frame @ (self._span @ ((centred @ self._frame) @ self._span))

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the model, the intercept's first."""
        return with_intercept(self._frame @ self._span)

    def measure_noise(
        self, y: Floats, is_robust: bool, clusters: Ints | None, way_out: str = ""
    ) -> Noise:
        """The noise that this model's residuals show: robustly, or were it of one size."""
        if is_robust:
            return Sandwich.of_linear(self.residual(y), self.basis, y, clusters)
        return Noise.estimated(self.residual(y), self.residual_df, y, way_out)

    def adjusted(self, names: Collection[str]) -> tuple[Floats, Floats, Floats]:
        """The SVD of what the other blocks leave of these, each scaled by its entry in `norms`."""
        own = np.array([owner in names for owner in self._owners])
        others = orthonormal(self._columns[:, ~own])
        part = self._columns[:, own]
        left, singular, right = np.linalg.svd(
            part - others @ (others.T @ part), full_matrices=False
        )
        keep = singular > RANK_CUT
        return self._frame @ left[:, keep], singular[keep], right[keep]

    def contrasts(self, rows: Mapping[str, Floats]) -> Floats:
        """Columns v for which v'y is the blocks' fit at these rows; NaN where it is not unique."""
        left, singular, right = self.adjusted(rows)
        order = [name for name in self.norms if name in rows]
        wanted = np.hstack([rows[name] / self.norms[name] for name in order])
        inside = wanted @ right.T
        outside = np.linalg.norm(wanted - inside @ right, axis=1)
        unique = outside <= 1e-6 * np.linalg.norm(wanted, axis=1)
        return np.where(unique, left @ (inside / singular).T, np.nan)


@dataclass(frozen=True, eq=False)
class Basis:
    """Centred blocks side by side; block j is the columns from starts[j] to starts[j + 1]."""

    matrix: Floats
    starts: Ints

    @classmethod
    def of(cls, blocks: Sequence[Floats]) -> "Basis":
        return cls(np.hstack(blocks), np.cumsum([0, *(block.shape[1] for block in blocks)]))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def lengths(self, values: Floats) -> Floats:
        """The length of each block's part of a vector that has a value for each column."""
        return np.sqrt(np.add.reduceat(values**2, self.starts[:-1]))

    def block(self, j: int) -> Floats:
        return self.matrix[:, self.starts[j] : self.starts[j + 1]]

    def columns(self, terms: Mask) -> Mask:
        return np.repeat(terms, self.sizes)

    def on(self, rows: Mask) -> "Basis":
        return Basis(self.matrix[rows] - self.matrix[rows].mean(axis=0), self.starts)

    @cached_property
    def norms(self) -> Floats:
        lengths = np.sqrt(np.einsum("ij,ij->j", self.matrix, self.matrix))
        return np.maximum(lengths, 1e-12 * max(self.matrix.max(), -self.matrix.min()))

    @cached_property
    def _svd(self) -> tuple[Floats, Floats]:
        left, singular, right = scaled_svd(self.matrix, self.norms)
        return left, right.T / singular / self.norms[:, None]

    @property
    def frame(self) -> Floats:
        """An orthonormal basis of all the blocks."""
        return self._svd[0]

    @property
    def whitener(self) -> Floats:
        """The matrix that takes the blocks to `frame`."""
        return self._svd[1]

    def span(self, terms: Mask) -> Floats:
        columns = self.columns(terms)
        return scaled_svd(self.matrix[:, columns], self.norms[columns])[0]


def standard_block(columns: Floats) -> Floats:
    """Orthogonal columns of variance 1, which is the scale that a group penalty presupposes."""
    columns = columns - columns.sum(axis=0) / len(columns)
    longest = np.einsum("ij,ij->j", columns, columns).max() ** 0.5
    left, singular, right = np.linalg.svd(columns / longest, full_matrices=False)
    keep = singular > RANK_CUT
    return canonical_left_vectors(left[:, keep], singular[keep], right[keep]) * len(columns) ** 0.5
