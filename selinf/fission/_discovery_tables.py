"""The values behind multiple testing: their split if sigma is estimated, and their intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, pdtr, pdtrc

from selinf._problem.sandwich import Sandwich
from selinf._problem.splitting import NoisyCopy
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
        sandwich = Sandwich.of(residual, np.full((size, 1), size**-0.5), cluster, "cr2")
        average = np.full((1, size), 1 / size)
        variance = float(sandwich.variances(average)[0])
        df = sandwich.degrees_of_freedom(average)[0]
        # Equal counts in a few clusters would otherwise show no variance at all.
        return self._mean(variance or self.variance.sum() / size**2, df)

    def _mean(self, variance: float, df: float) -> "Measurements":
        value = self.value.mean(keepdims=True)
        null = self.null.mean(keepdims=True)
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
        count = self.value
        tail = (1 - level) / 2
        null = self.exposure * self.null
        above = np.where(count > 0, pdtrc(np.maximum(count - 1, 0), null), 1)
        p_value = np.minimum(2 * np.minimum(pdtr(count, null), above), 1)
        low = np.where(count > 0, gammaincinv(np.maximum(count, 1), tail), 0)
        high = gammaincinv(count + 1, 1 - tail)
        columns = [count, np.sqrt(count), p_value * self.exposure, low, high]
        return term_table(self.names, np.column_stack(columns) / self.exposure)

    def pooled(self) -> "Counts":
        total = self.value.sum(keepdims=True)
        null = self.null.mean(keepdims=True)
        return Counts(["mean"], total, null, self.exposure * len(self.value))

    def pooled_by(self, cluster: Ints) -> Measurements:
        rate = self.value / self.exposure
        variance = np.maximum(self.value, 1) / self.exposure**2
        df = np.full(len(rate), np.inf)
        return Measurements(self.names, rate, self.null, variance, df).pooled_by(cluster)


@dataclass(frozen=True, eq=False)
class Studentised:
    """Values, with their standard errors and the degrees of freedom of those."""

    value: Floats
    std_error: Floats
    df: Floats


def split_estimates(
    whole: Studentised, is_shared: bool, share: float, rng: np.random.Generator
) -> tuple[Studentised, Studentised]:
    """Two exactly independent copies, each with a standard error that is independent of both.

    A residual sum of squares is that of `df` normal draws with the true, unknown variance, whose
    direction is uniform and can be drawn afresh. One of those draws serves as a value's added
    noise, and the rest are divided between the copies. If one sum of squares `is_shared` by all
    the values, it must supply the noise for them all.
    """
    count = len(whole.value)
    df = whole.df[:1] if is_shared else whole.df
    needed = count if is_shared else 1
    if df.min() < needed + 1:
        what = f"one `sigma` for {count:,} values" if is_shared else "an estimated `sigma`"
        raise ValueError(
            f"Fission of {what} needs a `residual_df` of at least {needed + 1:,}. With fewer, "
            'pass method="by".'
        )
    f_df = share * (df - needed)
    g_df = (1 - share) * (df - needed)
    noise = rng.standard_normal(count)
    # On a small fraction of a degree of freedom, a draw can underflow to 0.
    f_squares = np.maximum(rng.chisquare(f_df), 1e-200)
    g_squares = np.maximum(rng.chisquare(g_df), 1e-200)
    total = (noise @ noise if is_shared else noise**2) + f_squares + g_squares
    scale = whole.std_error * np.sqrt(df / total)
    copy = NoisyCopy(whole.value, scale * noise, share)
    f = Studentised(
        copy.f,
        scale * np.sqrt(f_squares / f_df / share),
        np.broadcast_to(f_df, count),
    )
    g = Studentised(
        copy.g,
        scale * np.sqrt(g_squares / g_df / (1 - share)),
        np.broadcast_to(g_df, count),
    )
    return f, g
