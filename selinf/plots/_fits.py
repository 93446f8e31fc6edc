"""The drawings behind the results' own `plot_` methods."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from selinf._utils.arrays import Floats, Mask
from selinf.plots._intervals import band, positions
from selinf.plots._style import BLUE, GREY, INK, axes_or_new, literal, say_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effect_curve(
    table: pd.DataFrame,
    shrunken: pd.Series,
    label: str,
    ax: "Axes | None",
    observed: pd.Series | None = None,
) -> "Axes":
    """A curve with its bands, the penalised fit dashed, and observed values along the bottom."""
    ax = band(table, ax=ax)
    ax.plot(shrunken.index, shrunken, color=INK, ls="--", lw=1.2, label=shrunken.name)
    if observed is not None:
        bottom = np.full(len(observed), 0.02)
        ax.plot(observed, bottom, "|", color=GREY, transform=ax.get_xaxis_transform())
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set_ylabel(label)
    ax.legend(frameon=False)
    return ax


def coefficient_paths(paths: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax = axes_or_new(ax)
    if paths.columns.empty:
        return say_empty(ax, "No step was taken.")
    lines = []
    for rank, name in enumerate(paths):
        # The seven colours repeat, each time with another kind of line.
        lines += ax.plot(paths[name], ls=["-", "--", ":"][rank // 7 % 3])
    ax.legend(lines, map(literal, paths), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlabel="step", ylabel="standard deviation of the learner's fit")
    return ax


def trend_with_data(table: pd.DataFrame, observed: pd.Series, ax: "Axes | None") -> "Axes":
    ax = axes_or_new(ax)
    x = positions(observed.index)
    ax.plot(x, observed, ".", color=GREY, ms=2.5, alpha=0.6, zorder=0, label="data")
    band(table, ax=ax).legend(frameon=False, ncols=2)
    ax.set_ylabel(literal(observed.name))
    return ax


def discovery_map(x: Floats, rejected: Mask, ax: "Axes | None") -> "Axes":
    ax = axes_or_new(ax, (4.2, 4))
    points = np.column_stack([x, rejected])[:, :2]
    size = np.clip(130 / len(rejected) ** 0.5, 1, 6)
    ax.plot(*points[~rejected].T, "s", color=GREY, alpha=0.2, ms=size, mew=0)
    ax.plot(*points[rejected].T, "s", color=BLUE, alpha=1, ms=size, mew=0)
    if np.size(x) == len(rejected):
        ax.set(xlabel="position", ylabel="discovery")
    else:
        ax.set(xlabel="covariate 1", ylabel="covariate 2")
    return ax
