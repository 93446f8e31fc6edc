"""Columns that add nothing: constant, a copy of another, or a combination of others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, TypeVar

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve_triangular

from selinf._table.design import Design, dummy_code
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats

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
    matrix = design.matrix
    n = len(design.matrix)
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


# No term may copy another; no column of the design may; or none may be a combination of others.
Distinct = Literal["terms", "columns", "independent"]


def redundancy_of(frame: ModelFrame, distinct: Distinct, thorough: bool) -> Redundancy:
    """`thorough` seeks combinations even where the method could put up with them."""
    levels = frame.levels
    if distinct == "terms":
        # Numbering levels by first appearance makes a relabelled factor a copy too.
        numbered = frame.features.copy(deep=False)
        for name in levels:
            numbered[name] = pd.factorize(numbered[name])[0]
        design = Design.of(*dummy_code(numbered)) if levels else frame.design
        return find_redundancy(design, combinations=False)

    combinations = thorough or distinct == "independent"
    found = find_redundancy(frame.design, combinations=combinations)
    # A factor with one level has no column in which its fault could show.
    one_level = [name for name in levels if len(levels[name]) == 1]
    if (found.names or one_level) and not combinations:
        found = find_redundancy(frame.design, combinations=True)
    return replace(found, constant=[*one_level, *found.constant])


def without_spanned_intercepts(frame: ModelFrame) -> ModelFrame:
    """Trim bases such as cr(x, df=4), whose columns sum to the intercept, by their last column."""
    if not frame.owners or frame.evaluator is None:
        return frame
    formula = frame.evaluator.formula
    bases = {formula.name(term) for term in formula.terms if term.degree == 1}
    spare = []
    for term in frame.terms.values():
        if term.is_block and term.name in bases:
            found = find_redundancy(Design.of(frame.coded(term), term.columns), combinations=True)
            if len(found.names) < len(term.columns):
                spare += found.names
    if not spare:
        return frame
    note = f"Left out {listing(spare)}, which the intercept and the rest of its term determine."
    return replace(frame.without(spare), notes=(*frame.notes, note))
