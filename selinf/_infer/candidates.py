"""The columns that a rule chooses among: free of the kept terms, and orthogonal within a term."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from selinf._core import limits
from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.frame.redundancy import Redundancy, aliased
from selinf._infer.problem import Problem


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each has unit length. Within a term they are orthogonal, so its baseline changes nothing."""

    problem: Problem
    terms: Ints  # their positions among the frame's terms
    starts: Ints  # candidate term k has the columns from starts[k] to starts[k + 1]
    free: Mask  # the design's columns that they come from
    on_kept: Floats  # the regression of those on the kept columns
    scales: Floats
    rotations: dict[int, Floats]  # for each candidate term of several columns

    @classmethod
    def of(cls, problem: Problem) -> "Candidates":
        frame, U = problem.frame, problem.pseudo.U
        free = ~np.isin(frame.term_of_column, frame.kept_positions)
        terms, sizes = np.unique(frame.term_of_column[free], return_counts=True)
        starts = np.append(0, np.cumsum(sizes))
        names = np.array(frame.design.names)
        kept = U[:, ~free]
        _require_independent(kept.T @ kept, names[~free])
        cross = (kept.T @ U)[:, free]
        on_kept = np.linalg.solve(kept.T @ kept, cross).astype(float)
        lengths = np.einsum("ij,ij->j", U, U)[free]
        squares = lengths - np.einsum("ij,ij->j", cross, on_kept)
        if (squares <= 1e-10 * lengths).any():
            name = names[free][np.argmin(squares / lengths)]
            raise ValueError(f"`{name}` is a linear combination of the kept terms; leave it out.")
        scales = squares**-0.5
        rotations = {}
        for k in np.flatnonzero(sizes > 1).tolist():
            own = slice(starts[k], starts[k + 1])
            block = (U[:, np.flatnonzero(free)[own]] - kept @ on_kept[:, own]) * scales[own]
            _require_independent(block.T @ block, names[free][own])
            upper = np.linalg.cholesky(block.T @ block, upper=True)
            rotations[k] = solve_triangular(upper, np.eye(sizes[k]))
        return cls(problem, terms, starts, free, on_kept, scales, rotations)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def recombine(self, matrix: Floats) -> Floats:
        """Take a matrix with a column for each of the design's to one for each candidate."""
        result = matrix * self.scales if self.free.all() else self._without_kept(matrix)
        for k, rotation in self.rotations.items():
            own = slice(self.starts[k], self.starts[k + 1])
            result[..., own] = result[..., own] @ rotation
        return result

    def _without_kept(self, matrix: Floats) -> Floats:
        return (matrix[..., self.free] - matrix[..., ~self.free] @ self.on_kept) * self.scales

    @cached_property
    def columns(self) -> Floats:
        return self.recombine(self.problem.pseudo.U)

    @cached_property
    def gram(self) -> Floats:
        if self.problem.has_full_model:
            return np.ascontiguousarray(self.recombine(self.recombine(self.problem.gram).T))
        limits.check_limit(
            len(self.scales) ** 2,
            limits.MATRIX_CELLS,
            "The columns' products would have {} entries",
            'use fewer columns, or select="lasso"',
        )
        return self.columns.T @ self.columns

    def scores(self, z: Floats) -> Floats:
        return self.recombine(z @ self.problem.pseudo.U)

    def by_term(self, values: Floats) -> Floats:
        """Sums over each candidate term's columns."""
        return np.add.reduceat(values, self.starts[:-1]) if len(values) else values


def _require_independent(gram: Floats, names: np.ndarray) -> None:
    if len(gram) and (found := aliased(gram, names.tolist())):
        raise ValueError(f"{Redundancy(aliased=found).describe()}; leave it out, or merge levels.")
