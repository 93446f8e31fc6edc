"""The rows reduced to each arm's mean, and the covariance of those means."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from selinf._utils.arguments import counted
from selinf._utils.arrays import Floats, Ints, Mask
from selinf.factorial._factors import Factors, signs
from selinf.factorial._freedom import bell_mccaffrey, bell_mccaffrey_by_arm, satterthwaite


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
        cell_arm, cell_cluster, size, cell_mean = arm, None, np.ones(len(y)), y
        if cluster is not None:
            cells, cell = np.unique(
                pd.factorize(cluster)[0] * factors.size + arm, return_inverse=True
            )
            size = np.bincount(cell).astype(float)
            cell_arm = cells % factors.size
            cell_cluster = cells // factors.size
            cell_mean = np.bincount(cell, y) / size
        cells_in_arm = count if cluster is None else np.bincount(cell_arm)
        single = cells_in_arm == 1
        if single.any() and singletons == "raise":
            unit, arms = "row" if cluster is None else "cluster", np.flatnonzero(single)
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
        """Of the variance of a weighted sum of the means: the smaller of two counts.

        Satterthwaite's sees unequal variances, but is too high when a small arm happens to look
        quiet. Bell and McCaffrey's depends on the layout alone.
        """
        if not (self.is_student and weights.any()):
            return np.inf
        df = np.maximum(self.cells - 1.0, 1)
        if self.cell_cluster is None:
            by_layout = satterthwaite(weights**2 / self.count, df)
        else:
            by_layout = bell_mccaffrey(
                weights, self.count, self.cell_arm, self.cell_cluster, self.cell_size
            )
        return max(min(by_layout, satterthwaite(weights**2 * self.variance, df)), 1.0)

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
        return bell_mccaffrey_by_arm(self.count, self.cell_arm, self.cell_size)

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

    def fission(self, share: float, rng: np.random.Generator) -> tuple["Arms", "Arms"]:
        """Two nearly independent copies of the means, by noise with their estimated covariance."""
        noise = self.noise(rng)
        tau = np.sqrt(1 / share - 1)
        return (
            replace(self, mean=self.mean + tau * noise, inflation=1 / share),
            replace(self, mean=self.mean - noise / tau, inflation=1 / (1 - share)),
        )


def split_rows(
    factors: Factors,
    arm: Ints,
    y: Floats,
    cluster: Ints | None,
    singletons: str,
    share: float,
    rng: np.random.Generator,
) -> tuple[Arms, Arms]:
    """The arms of a random `share` of each arm's rows, or of the clusters, and of the rest."""
    if cluster is None:
        shuffled, count = np.lexsort((rng.random(len(y)), arm)), np.bincount(arm)
        rank = np.argsort(shuffled) - (np.cumsum(count) - count)[arm]
        selects = rank < np.round(share * count)[arm]
    else:
        owner, names = pd.factorize(cluster)
        selects = rng.permutation(len(names))[owner] < round(share * len(names))

    def part(rows: Mask) -> Arms:
        owners = None if cluster is None else cluster[rows]
        return Arms.of(factors, arm[rows], y[rows], owners, singletons)

    if selects.all() or not selects.any():
        raise ValueError(f"A `share` of {share:g} leaves one part of the split without rows.")
    try:
        return part(selects), part(~selects)
    except ValueError as error:
        raise ValueError(f'After the split (which method="fission" avoids), {error}') from None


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
