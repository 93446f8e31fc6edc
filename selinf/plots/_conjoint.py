"""The dot-and-whisker plot of conjoint analysis: every level, under its attribute's name."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from selinf._utils.arrays import Floats
from selinf.plots._style import GREY, axes_or_new, literal, looks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def dots_and_whiskers(
    levels: Mapping[str, Sequence[Any]],
    series: Mapping[str, Floats],
    reference: float,
    label: str,
    ax: "Axes | None",
) -> "Axes":
    """Each series has an estimate and two limits for every level. A baseline has no limits."""
    names: list[str] = []
    headings = []
    for factor, own in levels.items():
        headings.append(len(names))
        names += [literal(factor), *map(literal, own)]
    rows = np.delete(np.arange(len(names)), headings)
    row_height = 0.12 + 0.07 * len(series)
    ax = axes_or_new(ax, (7, min(1.1 + row_height * len(names), 30)))
    for rank, (name, look) in enumerate(looks(series).items()):
        estimate, low, high = series[name].T
        y = rows + (rank + 0.5) * 0.7 / len(series) - 0.35
        has_limits = np.isfinite(low)
        ax.hlines(y[has_limits], low[has_limits], high[has_limits], color=look["color"], lw=1.6)
        ax.plot(estimate[has_limits], y[has_limits], ls="", ms=4, label=literal(name), **look)
        ax.plot(estimate[~has_limits], y[~has_limits], ls="", ms=4, mfc="white", **look)
    for start, end in list(zip(headings, [*headings[1:], len(names)], strict=True))[::2]:
        ax.axhspan(start - 0.5, end - 0.5, color=GREY, alpha=0.08, lw=0)
    ax.axvline(reference, color=GREY, lw=0.8, zorder=0)
    ax.set_yticks(range(len(names)), names, fontsize=9)
    ax.tick_params(axis="y", length=0)
    ticks = ax.get_yticklabels()
    for row in headings:
        ticks[row].set_fontweight("bold")
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=label)
    if len(series) > 1:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(series), 3), frameon=False)
    return ax
