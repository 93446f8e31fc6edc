"""Maps of many effects at once."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from selinf.plots.style import axes_or_new, literal, say_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pair_map(z: pd.DataFrame, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Draw a matrix of z-statistics, with a dot on each that is significant on its own.

    Parameters
    ----------
    z : DataFrame
        The statistics, with NaN for a pair that was not tested.
    level : float
        The confidence level behind the dots.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, selinf
    >>> ax = selinf.plots.pair_map(pd.DataFrame([[0.5, None], [-3, 1]], ["b", "c"], ["a", "b"]))
    """
    ax, values = axes_or_new(ax, (6.5, 5.2)), z.to_numpy(dtype=float)
    if np.isnan(values).all():
        return say_empty(ax, "No pair was tested.")
    image = ax.imshow(values, cmap="RdBu_r", vmin=-5, vmax=5)
    ax.figure.colorbar(image, ax=ax, label="z-statistic", shrink=0.7, extend="both")
    if len(z) <= 50:
        rows, columns = np.nonzero(np.abs(values) > ndtri((1 + level) / 2))
        ax.plot(columns, rows, "o", color="black", mec="white", ms=5)
        ax.set_xticks(range(z.shape[1]), [literal(name) for name in z.columns], rotation=90)
        ax.set_yticks(range(z.shape[0]), [literal(name) for name in z.index])
    return ax
