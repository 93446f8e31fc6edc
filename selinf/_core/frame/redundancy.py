"""Columns that add nothing: constant, a copy of another, or a combination of others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack, solve_triangular

from selinf._core.arrays import Floats
from selinf._core.checks import listing
from selinf._core.frame.design import Design

# A column is redundant when the others leave less than this share of its variance unexplained.
_UNEXPLAINED = 1e-11
_MOST_NAMED = 200

Name = TypeVar("Name")


@dataclass(frozen=True)
class Redundancy:
    """Of columns that repeat each other, the earliest is the one that stays."""

    constant: list[str] = field(default_factory=list)
    duplicate: dict[str, str] = field(default_factory=dict)
    aliased: dict[str, list[str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*self.constant, *self.duplicate, *self.aliased]

    def describe(self) -> str:
        clauses = []
        if self.constant:
            verb = "is" if len(self.constant) == 1 else "are"
            clauses.append(f"{listing(self.constant, _MOST_NAMED)} {verb} constant")
        for name, original in self.duplicate.items():
            clauses.append(f"`{name}` is a duplicate of `{original}`")
        for name, parts in self.aliased.items():
            clauses.append(f"`{name}` is a linear combination of {listing(parts, 4)}")
        if len(clauses) > _MOST_NAMED:
            clauses[_MOST_NAMED:] = [f"and so are {len(clauses) - _MOST_NAMED:,} more"]
        return "; ".join(clauses)


@lru_cache(maxsize=1)
def _probe(rows: int) -> Floats:
    return np.random.default_rng(0).standard_normal(rows)


def duplicates(design: Design) -> dict[str, str]:
    """Each column that equals an earlier one, up to its units, with the earliest such."""
    matrix, n = design.matrix, len(design.matrix)
    # Copies have the same projection on any vector, so only near neighbours need comparing.
    projection = np.abs(_probe(n) @ matrix) / n
    order = np.argsort(projection, kind="stable")
    order = order[design.sd[order] > 0]
    ends = np.searchsorted(projection[order], projection[order] + 1e-5 / np.sqrt(n), side="right")
    earliest: dict[int, int] = {}
    for rank in np.flatnonzero(ends > np.arange(len(order)) + 1):
        if order[rank] in earliest:
            continue
        near = order[rank : ends[rank]]
        correlation = matrix[:, order[rank]] @ matrix[:, near] / n
        copies = near[np.abs(correlation) > 1 - _UNEXPLAINED]
        earliest |= dict.fromkeys(copies, copies.min())
    return {design.names[j]: design.names[k] for j, k in sorted(earliest.items()) if j != k}


def aliased(gram: Floats, names: Sequence[Name]) -> dict[Name, list[Name]]:
    """Each column that is a combination of earlier ones, and those, from centred cross-products."""
    norms = np.sqrt(np.diag(gram))
    correlation = gram / np.outer(norms, norms)
    factor, failed = lapack.dpotrf(correlation)
    if not failed and (np.diag(factor) ** 2 >= _UNEXPLAINED).all():
        return {}
    # Cholesky's method again, one column at a time, passing over those that have nothing left.
    factor = np.zeros_like(correlation)
    kept: list[int] = []
    found = {}
    for j, name in enumerate(names):
        size = len(kept)
        upper = factor[:size, :size]
        explained = solve_triangular(upper, correlation[kept, j], trans="T", check_finite=False)
        unexplained = 1 - explained @ explained
        if unexplained >= _UNEXPLAINED:
            factor[:size, size] = explained
            factor[size, size] = np.sqrt(unexplained)
            kept.append(j)
            continue
        weights = np.abs(solve_triangular(upper, explained))
        found[name] = [names[kept[k]] for k in np.flatnonzero(weights > 1e-4 * weights.max())]
    return found


def find_redundancy(design: Design, *, combinations: bool) -> Redundancy:
    """With `combinations` those are sought too, unless the columns outnumber the rows anyway."""
    constant = [design.names[j] for j in np.flatnonzero(design.sd == 0)]
    found = Redundancy(constant, duplicates(design))
    if not combinations or len(design.names) - len(found.names) + 1 >= len(design.matrix):
        return found
    if found.names:
        design = design.subset(~np.isin(design.names, found.names))
    combined = aliased(design.matrix.T @ design.matrix, design.names) if design.names else {}
    return Redundancy(found.constant, found.duplicate, combined)
