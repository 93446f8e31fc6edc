"""A column of estimates and intervals at the right of a forest plot."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from selinf.plots._style import INK, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARGIN_INCHES = 2.0
_FONT_POINTS = 8
_LEAST_PLOT_INCHES = 2.5


def write_margin(ax: "Axes", table: pd.DataFrame, terms: pd.Index, method: str) -> None:
    """Print the table's numbers beside their rows, unless there is no room to read them."""
    box = ax.get_position()
    width = ax.bbox.width / ax.figure.dpi
    points_per_row = 72 * ax.bbox.height / ax.figure.dpi / len(terms)
    if points_per_row < _FONT_POINTS or width < MARGIN_INCHES + _LEAST_PLOT_INCHES:
        return
    figure = ax.get_figure()
    if figure is not None and figure.figure.get_layout_engine() is None:
        # Nothing else will make room for the text.
        ax.set_position((box.x0, box.y0, box.width * (1 - MARGIN_INCHES / width), box.height))
    rows = table[["estimate", "conf_low", "conf_high"]].dropna()
    labels = [_interval(*row) for row in rows.to_numpy()]
    margin = ax.secondary_yaxis("right")
    margin.set_ticks(terms.get_indexer(rows.index), labels, fontsize=_FONT_POINTS, color=INK)
    margin.tick_params(length=0, pad=8)
    margin.spines["right"].set_visible(False)
    ax.annotate(
        f"{literal(method)},\nin the data's units",
        xy=(1, 1),
        xycoords="axes fraction",
        xytext=(8, 4),
        textcoords="offset points",
        fontsize=_FONT_POINTS,
        fontweight="bold",
        color=INK,
        va="bottom",
    )


def _interval(estimate: float, low: float, high: float) -> str:
    # Enough digits that the ends of a narrow interval differ from its estimate.
    digits = 3
    while digits < 6 and len({f"{value:.{digits}g}" for value in (estimate, low, high)}) < 3:
        digits += 1
    return f"{_number(estimate, digits)} ({_number(low, digits)}, {_number(high, digits)})"


def _number(value: float, digits: int) -> str:
    if np.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif 10**digits - 1 <= abs(value) < 1e6:
        text = f"{value:.0f}"  # 1234 is easier to read than 1.23e+03
    else:
        text = f"{value:#.{digits}g}".rstrip(".")
    return text.replace("-", "−")
