"""Intervals for the discoveries of multiple testing, and for their mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, pdtr, pdtrc

from selinf._problem.sandwich import Sandwich
from selinf._result.tables import table_of, term_table, wald_columns
from selinf._table.sources import text_index
from selinf._utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Measurements:
    """Gaussian values, whose variances have `df` degrees of freedom."""

    names: list[str]
    value: Floats
    null: Floats
    variance: Floats
    df: Floats
    is_shared: bool = False  # whether all variances come from one estimate

    def table(self, level: float) -> pd.DataFrame:
        wald = wald_columns(self.value - self.null, np.sqrt(self.variance), level, self.df)
        for name in ("estimate", "conf_low", "conf_high"):
            wald[name] += self.null
        return table_of(wald, text_index(self.names, "term"))

    def pooled(self) -> "Measurements":
        df = float(self.df[0])
        if not self.is_shared and np.isfinite(df):  # Satterthwaite's
            df = 1 / np.sum((self.variance / self.variance.sum()) ** 2 / self.df)
        return self._mean(self.variance.sum() / len(self.value) ** 2, df)

    def pooled_by(self, cluster: Ints) -> "Measurements":
        """With the CR2 variance, in which real differences between clusters count as noise."""
        size = len(self.value)
        cluster, labels = pd.factorize(cluster)
        if len(labels) == 1:  # nothing measures the dependence, so it is taken to be perfect
            return self._mean(np.sqrt(self.variance).mean() ** 2, self.df.min())
        residual = self.value - self.value.mean()
        sandwich = Sandwich.of(residual, np.full((size, 1), size**-0.5), 0.0, cluster, "cr2")
        variance = float(np.sum(np.bincount(cluster, sandwich.sd / size) ** 2))
        df = sandwich.degrees_of_freedom(np.full((1, size), 1 / size))[0]
        # Equal counts in a few clusters would otherwise show no variance at all.
        return self._mean(variance or self.variance.sum() / size**2, df)

    def _mean(self, variance: float, df: float) -> "Measurements":
        value, null = self.value.mean(keepdims=True), self.null.mean(keepdims=True)
        return Measurements(["mean"], value, null, np.array([variance]), np.array([df]))


@dataclass(frozen=True, eq=False)
class Counts:
    """Poisson counts, whose means are `exposure` times the targets."""

    names: list[str]
    value: Floats
    null: Floats
    exposure: float

    def table(self, level: float) -> pd.DataFrame:
        """Garwood's intervals."""
        count, tail, null = self.value, (1 - level) / 2, self.exposure * self.null
        above = np.where(count > 0, pdtrc(np.maximum(count - 1, 0), null), 1)
        p_value = np.minimum(2 * np.minimum(pdtr(count, null), above), 1)
        low = np.where(count > 0, gammaincinv(np.maximum(count, 1), tail), 0)
        high = gammaincinv(count + 1, 1 - tail)
        columns = [count, np.sqrt(count), p_value * self.exposure, low, high]
        return term_table(self.names, np.column_stack(columns) / self.exposure)

    def pooled(self) -> "Counts":
        total, null = self.value.sum(keepdims=True), self.null.mean(keepdims=True)
        return Counts(["mean"], total, null, self.exposure * len(self.value))

    def pooled_by(self, cluster: Ints) -> Measurements:
        rate = self.value / self.exposure
        variance = np.maximum(self.value, 1) / self.exposure**2
        df = np.full(len(rate), np.inf)
        return Measurements(self.names, rate, self.null, variance, df).pooled_by(cluster)
