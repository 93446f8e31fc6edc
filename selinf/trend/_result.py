"""The result of inference on a trend."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from selinf import plots
from selinf._result.result import Result
from selinf._utils.arrays import Floats, Ints
from selinf.plots._fits import trend_with_data
from selinf.trend._bands import Bands, Projection
from selinf.trend._filtering import TrendFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrendResult(Result):
    """A `selinf.Result` with a row for each point, in the order given and indexed by x.

    ``conf_low`` and ``conf_high`` hold point by point, and ``band_low`` and ``band_high`` hold at
    all points at once. `selected` lists the positions of the knots.

    Attributes
    ----------
    basis : scipy.sparse.csr_array
        The chosen basis, with a row for each point.
    fit : TrendFit
        The trend filter of f that chose the knots.
    lam : float
        Its penalty, for weights that are the inverse variances of f.
    tuning : Series or None
        The criterion at each penalty tried.
    sigma : float or ndarray
        The noise level that the split used, apart from that of any outliers.
    observed : Series
        The response, with the index of `table`.

    Examples
    --------
    >>> import selinf
    >>> x, y, *_ = selinf.simulation.trend_sample(rng=1)
    >>> result = selinf.trend_inference(x, y, sigma=0.1, rng=1)
    >>> result.band(0.8).shape, result.basis.shape[0]
    ((200, 2), 200)
    """

    basis: Any
    fit: TrendFit
    lam: float
    tuning: pd.Series | None
    sigma: Floats | float
    _bands: Bands
    _projection: Projection
    _order: Ints
    observed: pd.Series

    _most_rows = 10

    def _table_at(self, level: float) -> pd.DataFrame:
        return self._bands.table(level)

    def _leading(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[: self._most_rows]

    def band(self, level: float | None = None) -> pd.DataFrame:
        """The uniform band at any confidence `level`, by default the call's."""
        return self._table_or_own(level)[["band_low", "band_high"]]

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean[self._order])[np.argsort(self._order)]

    def plot(
        self, ax: "Axes | None" = None, *, window: tuple[float, float] | None = None
    ) -> "Axes":
        """Draw the data, the estimate and both bands, on `ax` or on a new figure.

        `window` is the least and the greatest x to show; by default all are.
        """
        x = self._table.index
        shown = (x >= window[0]) & (x <= window[1]) if window else np.ones(len(x), dtype=bool)
        return trend_with_data(self._table[shown], self.observed[shown], ax)

    def plot_tuning(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the criterion against lam and mark the choice, on `ax` or on a new figure."""
        if self.tuning is None:
            raise ValueError("`lam` was fixed, so there is no tuning to draw.")
        return plots.tuning_curve(self.tuning, self.lam, ax=ax, log=True)
