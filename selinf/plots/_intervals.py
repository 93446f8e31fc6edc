"""Intervals: term by term, or along a curve."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from selinf.plots._margin import MARGIN_INCHES, write_margin
from selinf.plots._style import BLUE, GREY, axes_or_new, literal, looks, say_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forest(
    tables: Mapping[str, pd.DataFrame],
    *,
    ax: "Axes | None" = None,
    level: float | None = None,
    scale: pd.Series | None = None,
    per: str | None = None,
    limits: tuple[float, float] | None = None,
) -> "Axes":
    """Draw several methods' intervals, term by term. An arrow marks one that runs off the plot.

    Parameters
    ----------
    tables : mapping of str to DataFrame
        Result tables, by the name to show.
    ax : Axes, optional
        Where to draw.
    level : float, optional
        The confidence level, for the axis label.
    scale : Series, optional
        A positive factor for each term, such as its column's standard deviation, which puts
        terms with different units on one axis. The last table's own numbers are then printed at
        the right, if there is room.
    per : str, optional
        What `scale` stands for, for the axis label: "effect per ...".
    limits : pair of floats, optional
        The range of the axis. By default a few very long intervals do not stretch it.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import selinf
    >>> X, y, *_ = selinf.simulation.glm_sample("gaussian", rng=1)
    >>> result = selinf.lasso_inference(X, y, lam=40)
    >>> ax = selinf.plots.forest({"naive": result.naive, "selective": result.table})
    """
    terms = pd.Index(list(dict.fromkeys(term for t in tables.values() for term in t.index)))
    if scale is not None:
        _check_scale(scale, tables)
    width = 7 if scale is None else 7 + MARGIN_INCHES
    height = min(1.4 + len(terms) * (0.1 + 0.09 * len(tables)), 30)
    ax = axes_or_new(ax, (width, height))
    if terms.empty:
        return say_empty(ax, "No term was selected.")
    drawn = {}
    for method, table in tables.items():
        part = table[["estimate", "conf_low", "conf_high"]].dropna()
        drawn[method] = part if scale is None else part.mul(scale.loc[part.index], axis=0)
    left, right = limits or _limits(pd.concat(drawn.values()))
    inset = 0.01 * (right - left)
    for rank, (method, look) in enumerate(looks(tables).items()):
        estimate, low, high = drawn[method].to_numpy().T
        rows = terms.get_indexer(drawn[method].index) + (rank + 0.5) * 0.75 / len(tables) - 0.375
        ax.hlines(rows, low.clip(left, right), high.clip(left, right), color=look["color"], lw=1.6)
        ax.plot(estimate, rows, ls="", ms=4, label=literal(method), **look)
        for beyond, edge, arrow in (
            (low < left, left + inset, "<"),
            (high > right, right - inset, ">"),
        ):
            ax.plot(np.full(beyond.sum(), edge), rows[beyond], arrow, color=look["color"], ms=5)
    for row in range(0, len(terms), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.08, lw=0)
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_yticks(range(len(terms)), [literal(term) for term in terms])
    ax.set(xlim=(left, right), ylim=(len(terms) - 0.5, -0.5))
    interval = "interval" if level is None else f"{100 * level:g}% interval"
    if per is None:
        ax.set_xlabel(f"estimate and {interval}")
    else:
        ax.set_xlabel(f"effect per {literal(per)}, with {interval}")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(tables), 3), frameon=False)
    if scale is not None:
        last = list(tables)[-1]
        write_margin(ax, tables[last], terms, last)
    return ax


def _check_scale(scale: pd.Series, tables: Mapping[str, pd.DataFrame]) -> None:
    for table in tables.values():
        factors = scale.reindex(table["estimate"].dropna().index)
        unusable = factors.index[~(np.isfinite(factors) & (factors > 0))]
        if len(unusable):
            raise ValueError(
                f"`scale` has no positive factor for `{unusable[0]}`. Give one for every term; "
                "1 leaves a term in its own units."
            )


def _limits(intervals: pd.DataFrame) -> tuple[float, float]:
    """A range with 0 and every estimate, and as much of the intervals as does not dwarf them."""
    values = intervals.to_numpy()
    low, high = values[:, 0].min(initial=0), values[:, 0].max(initial=0)
    widths = values[:, 2] - values[:, 1]
    widths = widths[np.isfinite(widths)]
    typical_width = np.quantile(widths, 0.5, method="lower") if len(widths) else 0
    reach = max(0.6 * (high - low), 1.5 * typical_width) or 1.0
    low = max(values[:, 1].min(initial=low), low - reach)
    high = min(values[:, 2].max(initial=high), high + reach)
    margin = 0.04 * (high - low) or 1.0
    return low - margin, high + margin


def positions(index: pd.Index) -> pd.Index:
    """The index as matplotlib can draw it, which for durations is in days."""
    if not isinstance(index, pd.TimedeltaIndex):
        return index
    name = "days" if index.name is None else f"{index.name} (days)"
    return (index / pd.Timedelta(days=1)).rename(name)


def band(table: pd.DataFrame, *, ax: "Axes | None" = None, colour: str = BLUE) -> "Axes":
    """Draw a curve with its pointwise intervals, and its uniform band if it has one.

    Parameters
    ----------
    table : DataFrame
        Indexed by the horizontal position, with ``estimate``, ``conf_low`` and ``conf_high``,
        and perhaps ``band_low`` and ``band_high``.
    ax : Axes, optional
        Where to draw.
    colour : str
        The colour of the curve.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, selinf
    >>> table = pd.DataFrame({"estimate": [0, 1], "conf_low": [-1, 0], "conf_high": [1, 2]})
    >>> ax = selinf.plots.band(table)
    """
    ax, table = axes_or_new(ax), table.set_axis(positions(table.index)).sort_index()
    for prefix, opacity, label in (("band", 0.2, "uniform band"), ("conf", 0.35, "pointwise")):
        if f"{prefix}_low" in table:
            low, high = table[f"{prefix}_low"], table[f"{prefix}_high"]
            ax.fill_between(table.index, low, high, color=colour, alpha=opacity, lw=0, label=label)
    ax.plot(table.index, table["estimate"], color=colour, lw=1.3, label="estimate")
    ax.set_xlabel(literal(table.index.name or ""))
    if isinstance(table.index, pd.DatetimeIndex):
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        # Dates in full run into each other on a narrow plot.
        locator = AutoDateLocator(minticks=3, maxticks=7, tz=table.index.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=table.index.tz))
    return ax
