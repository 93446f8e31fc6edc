"""A block of columns for each term, and the subspaces that they span."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.fit.subspaces import RANK_CUT, orthonormal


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
        return np.maximum(np.linalg.norm(self.matrix, axis=0), 1e-12 * np.abs(self.matrix).max())

    @cached_property
    def _svd(self) -> tuple[Floats, Floats]:
        left, singular, right = np.linalg.svd(self.matrix / self.norms, full_matrices=False)
        keep = singular > RANK_CUT
        return left[:, keep], right[keep].T / singular[keep] / self.norms[:, None]

    @property
    def frame(self) -> Floats:
        """An orthonormal basis of all the blocks."""
        return self._svd[0]

    @property
    def whitener(self) -> Floats:
        """The matrix that takes the blocks to `frame`."""
        return self._svd[1]

    def span(self, terms: Mask) -> Floats:
        return orthonormal((self.matrix / self.norms)[:, self.columns(terms)])


def standard_block(columns: Floats) -> Floats:
    """Orthogonal columns of variance 1, which is the scale that a group penalty presupposes."""
    columns = columns - columns.sum(axis=0) / len(columns)
    longest = np.einsum("ij,ij->j", columns, columns).max() ** 0.5
    return orthonormal(columns / longest) * len(columns) ** 0.5
