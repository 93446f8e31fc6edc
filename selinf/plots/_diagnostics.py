"""Four views of a fit's residuals."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from selinf._utils.arrays import Floats
from selinf.plots._style import BLUE, GREY, STYLE, VERMILION, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 4


def residual_panels(residuals: pd.DataFrame, flagged: Collection[Any]) -> "Figure":
    """The rows whose labels are in `flagged` stand out."""
    import matplotlib.pyplot as plt

    fitted = residuals["fitted"].to_numpy()
    residual = residuals["residual"].to_numpy()
    n = len(residual)
    quantiles = ndtri((residual.argsort().argsort() + 0.5) / n)
    panels = [
        ("Curved?", fitted, "fitted value", residual),
        ("Unequal spread?", fitted, "fitted value", np.abs(residual)),
        ("Dependent?", np.arange(1.0, n + 1), "position in the data", residual),
        ("Outliers or heavy tails?", quantiles, "normal quantile", residual),
    ]
    marked = np.flatnonzero(residuals.index.isin(list(flagged)))
    marked = marked[np.argsort(-np.abs(residual[marked]))]
    with plt.rc_context(STYLE):
        figure, axes = plt.subplots(2, 2, figsize=(8, 6))
        for ax, (title, x, label, y) in zip(axes.flat, panels, strict=True):
            opacity = float(np.clip(12 / n**0.5, 0.15, 0.8))
            ax.plot(x, y, ".", color=GREY, ms=4, alpha=opacity, rasterized=True)
            ax.plot(x[marked], y[marked], "o", color=VERMILION, mfc="none", ms=7)
            ax.set(title=title, xlabel=label)
            ax.set_ylabel("residual" if y is residual else "size of the residual")
            if x is quantiles:
                ax.axline((0, 0), slope=1, color=BLUE, lw=1.2)
            else:
                _running_mean(ax, x, y)
        for row in marked[:_MOST_LABELS]:
            place = (quantiles[row], residual[row])
            name = literal(f"row {residuals.index[row]}")
            offset, side = ((-7, -3), "right") if quantiles[row] > 0 else ((7, -3), "left")
            axes[1, 1].annotate(name, place, offset, textcoords="offset points", ha=side)
    return figure


def _running_mean(ax: "Axes", x: Floats, y: Floats) -> None:
    """Averages of up to twenty equal groups, which are level if all is well."""
    groups = np.array_split(x.argsort(kind="stable"), int(np.clip(len(x) // 15, 2, 20)))
    ax.axhline(y.mean(), color=GREY, lw=0.8)
    ax.plot([x[rows].mean() for rows in groups], [y[rows].mean() for rows in groups], color=BLUE)
