"""The factors of an experiment, and the columns and contrasts of their effects.

An effect is a tuple of its factors' positions. Its coefficients multiply products of contrasts
that are orthonormal over the levels, so no result depends on the order of those.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, filterfalse, product
from math import comb, prod
from typing import Any

import numpy as np
import pandas as pd

from selinf._utils.arrays import Floats, Ints

Effect = tuple[int, ...]
Labelled = tuple[list[str], Floats]  # labels, and for each its weights on the coefficients


def ancestors(effect: Effect) -> Iterator[Effect]:
    """The effects of some of its factors, lowest order first."""
    for order in range(1, len(effect)):
        yield from combinations(effect, order)


@dataclass(frozen=True, eq=False)
class DesignFactor:
    name: str
    levels: list[Any]
    values: Ints  # each row's level, by position
    is_moderator: bool = False

    @property
    def width(self) -> int:
        return len(self.levels) - 1

    @property
    def contrasts(self) -> Floats:
        return _helmert(self.width)

    def columns(self) -> Floats:
        return self.contrasts[self.values]

    def take(self, rows: Ints) -> "DesignFactor":
        return replace(self, values=self.values[rows])

    def labels(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels]

    def deviations(self) -> Labelled:
        """Each level less the average level. Of two, the first only mirrors the second."""
        if self.width == 1:
            return [self.name], self.contrasts[1:]
        return self.labels(), self.contrasts

    def differences(self, baseline: int) -> Labelled:
        labels = self.labels()
        del labels[baseline]
        return labels, np.delete(self.contrasts, baseline, axis=0) - self.contrasts[baseline]


@dataclass(frozen=True, eq=False)
class Slope:
    """A moderator that is a number. Its effects are reported for one more unit of it."""

    name: str
    values: Floats  # standardised
    sd: float

    is_moderator = True
    width = 1

    def columns(self) -> Floats:
        return self.values[:, None]

    def take(self, rows: Ints) -> "Slope":
        return replace(self, values=self.values[rows])

    def deviations(self) -> Labelled:
        return [self.name], np.array([[1 / self.sd]])

    def differences(self, baseline: int) -> Labelled:
        return self.deviations()


@dataclass(frozen=True, eq=False)
class Layout:
    factors: tuple[DesignFactor | Slope, ...]
    y: Floats
    weights: Floats
    covariates: Floats  # the kept terms' columns, standardised
    kept: tuple[str, ...]
    clusters: Ints | None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Ints) -> "Layout":
        return Layout(
            tuple(factor.take(rows) for factor in self.factors),
            self.y[rows],
            self.weights[rows],
            self.covariates[rows],
            self.kept,
            None if self.clusters is None else self.clusters[rows],
        )

    @cached_property
    def labelled(self) -> dict[int, DesignFactor]:
        """The factors that have levels, by position."""
        return {
            j: factor for j, factor in enumerate(self.factors) if isinstance(factor, DesignFactor)
        }

    @cached_property
    def moderators(self) -> frozenset[int]:
        return frozenset(j for j, factor in enumerate(self.factors) if factor.is_moderator)

    @property
    def levels(self) -> dict[str, list[Any]]:
        return {factor.name: list(factor.levels) for factor in self.labelled.values()}

    def effects(self, order: int) -> Iterator[Effect]:
        """Those of one order that involve a randomised factor, in reading order."""
        return filterfalse(
            self.moderators.issuperset, combinations(range(len(self.factors)), order)
        )

    def count_effects(self, top: int) -> int:
        """The number of those up to this order."""
        factors = len(self.factors)
        traits = len(self.moderators)
        return sum(comb(factors, order) - comb(traits, order) for order in range(1, top + 1))

    def term(self, effect: Effect) -> str:
        return ":".join(self.factors[j].name for j in effect)

    def width(self, effect: Effect) -> int:
        return prod(self.factors[j].width for j in effect)

    def columns(self, effect: Effect) -> Floats:
        columns = self.factors[effect[0]].columns()
        for j in effect[1:]:
            products = columns[:, :, None] * self.factors[j].columns()[:, None, :]
            columns = products.reshape(len(self), -1)
        return columns

    def deviations(self, effect: Effect) -> Labelled:
        return _crossed([self.factors[j].deviations() for j in effect])

    def differences(self, effect: Effect, baselines: Mapping[str, int]) -> Labelled:
        factors = [self.factors[j] for j in effect]
        return _crossed([factor.differences(baselines.get(factor.name, 0)) for factor in factors])

    def cells(self, effect: Effect) -> tuple[Ints, tuple[int, ...]]:
        """Each row's cell in the table of the effect's levels, and that table's shape."""
        factors = [self.labelled[j] for j in effect if j in self.labelled]
        shape = tuple(len(factor.levels) for factor in factors)
        return np.asarray(np.ravel_multi_index([f.values for f in factors], shape)), shape

    def counts(self, effect: Effect) -> Ints:
        cells, shape = self.cells(effect)
        return np.bincount(cells, minlength=prod(shape)).reshape(shape)

    def describe(self, effect: Effect, cell: Ints) -> str:
        factors = [self.labelled[j] for j in effect if j in self.labelled]
        return ", ".join(f"{f.name}={f.levels[k]}" for f, k in zip(factors, cell, strict=True))

    @cached_property
    def arm(self) -> Ints:
        """Each row's arm, among those that occur. If all do, the first factor runs fastest."""
        arm = np.zeros(len(self), dtype=np.int64)
        count = 1
        for factor in reversed(self.labelled.values()):
            if count * len(factor.levels) > 2**62:  # the numbers would overflow
                arm, distinct = pd.factorize(arm)
                count = len(distinct)
            arm *= len(factor.levels)
            arm += factor.values
            count *= len(factor.levels)
        if count <= len(self) and np.bincount(arm, minlength=count).all():
            return arm
        return pd.factorize(arm)[0]

    @cached_property
    def arm_sizes(self) -> Ints:
        return np.bincount(self.arm)

    @property
    def possible_arms(self) -> int:
        return prod(len(factor.levels) for factor in self.labelled.values())

    @property
    def is_complete(self) -> bool:
        return len(self.arm_sizes) == self.possible_arms

    @property
    def is_papers(self) -> bool:
        """Whether it is the paper's: two-level factors alone, in every arm, without weights."""
        is_plain = not (self.kept or self.moderators) and np.ptp(self.weights) == 0
        return is_plain and all(factor.width == 1 for factor in self.factors) and self.is_complete

    def distinct(self) -> "Layout":
        """One row of each arm that occurs."""
        examples = np.empty(len(self.arm_sizes), dtype=np.int64)
        examples[self.arm] = np.arange(len(self))
        return self.take(examples)


def _crossed(parts: Sequence[Labelled]) -> Labelled:
    labels = [":".join(names) for names in product(*(names for names, _ in parts))]
    matrix = parts[0][1]
    for _, own in parts[1:]:  # Kronecker's product, for which NumPy's own is slow
        matrix = (matrix[:, None, :, None] * own[:, None]).reshape(len(matrix) * len(own), -1)
    return labels, matrix


@cache
def _helmert(width: int) -> Floats:
    """Helmert's contrasts, with a mean square of 1; two levels are coded -1 and +1."""
    matrix = -np.triu(np.ones((width + 1, width)))
    steps = np.arange(1, width + 1)
    matrix[steps, steps - 1] = steps
    return matrix / np.sqrt(np.mean(matrix**2, axis=0))
