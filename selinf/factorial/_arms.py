"""The paper's design reduced to each arm's mean, and the covariance of those means.

Bit k of an arm's number is set if factor k is at its later level. An effect's number has the bits
of the factors in it, so effect 0 is the mean.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from selinf._utils.arguments import counted
from selinf._utils.arrays import Floats, Ints, Mask
from selinf.factorial._estimator import satterthwaite, smaller_count
from selinf.factorial._layout import Effect
from selinf.factorial._reading import position_of

_MOST_ENTRIES = 2_000_000  # of the table of clusters by arms


def to_effects(by_arm: Floats) -> Floats:
    """All factorial effects of a value for each arm: the Walsh-Hadamard transform, by rows."""
    values = by_arm / by_arm.shape[-1]
    # Each pass treats the lowest factor, and moves it to the top.
    for _ in range(values.shape[-1].bit_length() - 1):
        low, high = values[..., ::2], values[..., 1::2]
        values = np.concatenate([low + high, high - low], axis=-1)
    return values


def to_arms(effects: Floats) -> Floats:
    values = effects.astype(float)
    for _ in range(len(values).bit_length() - 1):
        without = values[::2]
        effect = values[1::2]
        values = np.concatenate([without - effect, without + effect])
    return values


def restricted(by_arm: Floats, effects: Ints) -> Floats:
    """The values with every effect but these and the mean set to 0."""
    kept = np.zeros(len(by_arm), dtype=bool)
    kept[0] = True
    kept[effects] = True
    return to_arms(to_effects(by_arm) * kept)


def signs(effect: int | Ints, arms: Ints) -> Floats:
    """The product of an effect's factors, coded -1 and +1, in each arm."""
    return 1.0 - 2 * (np.bitwise_count(effect & ~arms) & 1)


def effect_numbers(effects: Iterable[Effect]) -> Ints:
    return np.array([sum([1 << j for j in effect]) for effect in effects], dtype=np.int64)


@dataclass(frozen=True)
class Factors:
    levels: dict[str, list[Any]]  # for each factor, the level coded -1 and the level coded +1

    @property
    def size(self) -> int:
        return 1 << len(self.levels)

    def describe(self, arm: int) -> str:
        return ", ".join(
            f"{name}={pair[(arm >> bit) & 1]}"
            for bit, (name, pair) in enumerate(self.levels.items())
        )

    def table(self, arms: Ints) -> pd.DataFrame:
        pairs = enumerate(self.levels.items())
        return pd.DataFrame(
            {
                name: pd.Categorical.from_codes((arms >> bit) & 1, pair)
                for bit, (name, pair) in pairs
            }
        )

    def matching(self, wanted: Mapping[str, Any]) -> Mask:
        """The arms that have these levels, whatever their other factors are."""
        if not isinstance(wanted, Mapping):
            raise ValueError(f"Name arms by a mapping from factors to levels, not {wanted!r}.")
        fixed = value = 0
        for name, level in wanted.items():
            position = position_of(self.levels, name, level)
            bit = list(self.levels).index(name)
            fixed |= 1 << bit
            value |= position << bit
        return (np.arange(self.size) & fixed) == value


@dataclass(frozen=True, eq=False)
class Arms:
    """A cell is a cluster's rows in one arm; without clusters, each row is a cell.

    The error in an arm's mean is estimated by the sum of its cells' scaled residuals (CR2),
    which without clusters gives the paper's variance s^2 / n.
    """

    count: Ints
    mean: Floats
    cell_arm: Ints
    cell_cluster: Ints | None
    cell_size: Floats
    cell_mean: Floats
    centre: Floats  # what residuals are taken from
    cells: Ints  # in each arm
    inflation: float = 1.0
    is_student: bool = True  # or else the variances are taken as known

    @classmethod
    def of(
        cls, factors: Factors, arm: Ints, y: Floats, cluster: Ints | None, singletons: str
    ) -> "Arms":
        count = _counts(factors, arm)
        mean = y.mean() + np.bincount(arm, y - y.mean()) / count
        if cluster is None:
            size = np.ones(len(y))
            cell_arm = arm
            cell_cluster = None
            cell_mean = y
        else:
            cells, cell = np.unique(cluster * factors.size + arm, return_inverse=True)
            size = np.bincount(cell).astype(float)
            cell_arm = cells % factors.size
            cell_cluster = cells // factors.size
            cell_mean = np.bincount(cell, y) / size
        cells_in_arm = count if cluster is None else np.bincount(cell_arm)
        single = cells_in_arm == 1
        if single.any() and singletons == "raise":
            unit = "row" if cluster is None else "cluster"
            arms = np.flatnonzero(single)
            by_regression = 'covariance="lenth"' if count.max() == 1 else 'average="rows"'
            raise ValueError(
                f"{counted(len(arms), 'arm')} with only one {unit} can show no variance: "
                f"{_some(factors, arms)}. Use fewer factors, or pass "
                f'singletons="conservative", or analyse by regression with {by_regression}.'
            )
        # From the grand mean, a single residual includes its arm's effect, so it errs large.
        return cls(
            count,
            mean,
            cell_arm,
            cell_cluster,
            size,
            cell_mean,
            np.where(single, mean.mean(), mean),
            cells_in_arm,
        )

    def about(self, fitted: Floats) -> "Arms":
        """With residuals from a working model, as HC2 has them."""
        return replace(self, centre=np.where(self.cells == 1, self.centre, fitted))

    @cached_property
    def _errors(self) -> Floats:
        share = self.cell_size / self.count[self.cell_arm]
        scale = share / np.sqrt(np.where(share < 1, 1 - share, 1))
        return np.sqrt(self.inflation) * scale * (self.cell_mean - self.centre[self.cell_arm])

    def _by_arm(self, by_cell: Floats) -> Floats:
        return np.asarray(np.bincount(self.cell_arm, by_cell), dtype=float)

    @cached_property
    def variance(self) -> Floats:
        """Of each arm's mean."""
        return self._by_arm(self._errors**2)

    @cached_property
    def pooled_variance(self) -> Floats:
        """Of each arm's mean, were the rows of all arms equally variable."""
        return np.average(self.variance * self.count, weights=self.count) / self.count

    def degrees_of_freedom(self, weights: Floats) -> float:
        """Of the variance of a weighted sum of the means."""
        if not (self.is_student and weights.any()):
            return np.inf
        if self.cell_cluster is None:  # Bell and McCaffrey's is then Welch's for even noise
            by_layout = satterthwaite(weights**2 / self.count, self.cells)
        else:
            by_layout = _bell_mccaffrey(
                weights, self.count, self.cell_arm, self.cell_cluster, self.cell_size
            )
        return float(
            smaller_count(by_layout, satterthwaite(weights**2 * self.variance, self.cells))
        )

    @cached_property
    def effect_df(self) -> float:
        """Signs do not affect the degrees of freedom, so all effects have the same."""
        return self.degrees_of_freedom(np.ones(len(self.mean)))

    @property
    def arm_df(self) -> Floats:
        if not self.is_student:
            return np.full(len(self.mean), np.inf)
        if self.cell_cluster is None:
            return np.maximum(self.count - 1.0, 1)
        return _bell_mccaffrey_by_arm(self.count, self.cell_arm, self.cell_size)

    def covariance_with(self, weights: Floats) -> Floats:
        """Of each arm's mean with a weighted sum of the means."""
        if self.cell_cluster is None:
            return weights * self.variance
        totals = np.bincount(self.cell_cluster, weights[self.cell_arm] * self._errors)
        return self._by_arm(self._errors * totals[self.cell_cluster])

    def covariance(self, weights: Floats) -> Floats:
        """Of the rows of `weights` times the means."""
        errors = self._errors
        if self.cell_cluster is None:
            return weights * self.variance @ weights.T
        totals = np.array(
            [np.bincount(self.cell_cluster, row[self.cell_arm] * errors) for row in weights]
        )
        return totals @ totals.T

    def estimates(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row of `weights` times the means, their covariance, and degrees of freedom."""
        df = np.array([self.degrees_of_freedom(row) for row in weights])
        return weights @ self.mean, self.covariance(weights), df

    def effect_errors(self, effects: Ints) -> Floats:
        if self.cell_cluster is None:  # then all effects have the same
            return np.full(len(effects), np.sqrt(self.variance.sum()) / len(self.mean))
        errors = self._errors / len(self.mean)
        totals = (
            np.bincount(self.cell_cluster, signs(effect, self.cell_arm) * errors)
            for effect in effects
        )
        return np.array([np.linalg.norm(total) for total in totals], dtype=float)

    def noise(self, rng: np.random.Generator) -> Floats:
        """A normal draw with the means' estimated covariance."""
        owner = np.arange(len(self.cell_arm)) if self.cell_cluster is None else self.cell_cluster
        draws = rng.standard_normal(owner.max() + 1)[owner]
        return self._by_arm(self._errors * draws)


def _counts(factors: Factors, arm: Ints) -> Ints:
    count = np.bincount(arm, minlength=factors.size)
    absent = np.flatnonzero(count == 0)
    if len(absent):
        raise ValueError(
            f"{len(absent):,} of the {factors.size:,} arms have no rows: {_some(factors, absent)}. "
            'Pass average="rows", which does not need them, or use fewer factors.'
        )
    return count


def _some(factors: Factors, arms: Ints) -> str:
    shown = "; ".join(f"({factors.describe(int(arm))})" for arm in arms[:3])
    return shown + (f"; and {len(arms) - 3:,} more" if len(arms) > 3 else "")


def _bell_mccaffrey(weights: Floats, count: Ints, arm: Ints, cluster: Ints, size: Floats) -> float:
    """`Sandwich.degrees_of_freedom` in closed form, since the model is the arms' means.

    `arm`, `cluster` and `size` describe the cells. The clusters' scores then have a covariance
    M = diag(own) - shared shared', and the degrees of freedom are trace(M)² / trace(M²).
    """
    own_part, shared_part = _parts(weights[arm], count[arm], size)
    own = np.bincount(cluster, own_part)
    diagonal = own - np.bincount(cluster, shared_part**2)
    if len(own) * len(count) > _MOST_ENTRIES:
        trace_of_square = own @ diagonal  # an upper bound, which errs towards caution
    else:
        shared = np.zeros((len(own), len(count)))
        shared[cluster, arm] = shared_part
        gram = shared @ shared.T if len(own) < len(count) else shared.T @ shared
        trace_of_square = own @ (2 * diagonal - own) + np.sum(gram**2)
    return max(float(diagonal.sum() ** 2 / trace_of_square), 1.0)


def _bell_mccaffrey_by_arm(count: Ints, arm: Ints, size: Floats) -> Floats:
    """The same for each arm's own mean."""
    own, shared = _parts(np.ones(len(arm)), count[arm], size)
    trace = np.bincount(arm, own - shared**2)
    trace_of_square = np.bincount(arm, own * (own - 2 * shared**2))
    trace_of_square += np.bincount(arm, shared**2) ** 2
    return np.maximum(trace**2 / trace_of_square, 1)


def _parts(weight: Floats, rows_in_arm: Ints, size: Floats) -> tuple[Floats, Floats]:
    """Each cell's variance about the true mean, and its loading on its arm's estimated mean."""
    share = size / rows_in_arm
    has_others = share < 1
    scale = weight * share / np.sqrt(np.where(has_others, 1 - share, 1))
    return scale**2 / size, has_others * scale / np.sqrt(rows_in_arm)
