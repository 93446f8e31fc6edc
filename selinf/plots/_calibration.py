"""Pictures of a simulation study: does each method keep its promise?"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf.plots._style import INK, axes_or_new, literal, looks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pivots(values: Mapping[str, ArrayLike], *, ax: "Axes | None" = None) -> "Axes":
    """Draw the distribution function of pivots or null p-values; a valid one is the diagonal.

    Parameters
    ----------
    values : mapping of str to array_like
        The draws of each method.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import selinf
    >>> ax = selinf.plots.pivots({"naive": [0.01, 0.02, 0.2], "selective": [0.2, 0.5, 0.8]})
    """
    ax = axes_or_new(ax, (4.2, 4))
    ax.plot([0, 1], [0, 1], color=INK, ls=":", lw=1, label="uniform")
    for method, look in looks(values).items():
        draws = np.sort(np.asarray(values[method], dtype=float))
        share = np.append(np.linspace(0, 1, len(draws) + 1), 1)
        steps = np.concatenate([[0], draws, [1]])
        ax.step(steps, share, where="post", color=look["color"], label=literal(method))
    ax.set(xlabel="value", ylabel="share at or below it", xlim=(0, 1), ylim=(0, 1.01))
    ax.legend(frameon=False, loc="lower right")
    return ax


def rates(
    summary: pd.DataFrame,
    value: str = "coverage",
    *,
    error: str | None = None,
    nominal: float | None = None,
    ax: "Axes | None" = None,
    legend: bool = True,
) -> "Axes":
    """Draw a simulated quantity against a setting, with a line for each method.

    Parameters
    ----------
    summary : DataFrame
        Indexed by method and setting, as ``performance(table, ["method", setting])`` is.
    value : str
        The column to draw.
    error : str, optional
        The column of its Monte Carlo errors. Bars reach two of them each way.
    nominal : float, optional
        The promised value.
    ax : Axes, optional
        Where to draw.
    legend : bool
        Whether to name the methods.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, selinf
    >>> index = pd.MultiIndex.from_product([["naive"], [1, 2]], names=["method", "lam"])
    >>> ax = selinf.plots.rates(pd.DataFrame({"coverage": [0.9, 0.7]}, index), nominal=0.95)
    """
    ax = axes_or_new(ax, (6, 3.6))
    methods, settings = summary.index.unique(0), summary.index.unique(1)
    numeric = pd.api.types.is_numeric_dtype(settings)
    for rank, (method, look) in enumerate(looks(methods).items()):
        rows = summary.xs(method, level=0)
        if numeric:
            rows = rows.sort_index()
        shift = (rank + 0.5) * 0.6 / len(methods) - 0.3
        x = rows.index if numeric else settings.get_indexer(rows.index) + shift
        bars = None if error is None else 2 * rows[error]
        line: dict[str, Any] = {"ls": "-" if numeric else "", "lw": 1.3, "elinewidth": 0.8}
        ax.errorbar(x, rows[value], bars, label=literal(method), **line, **look)
    if not numeric:
        labels = [literal(setting) for setting in settings]
        inches = ax.get_window_extent().width / ax.figure.dpi
        crowded = max(map(len, labels)) * len(labels) > 11 * inches
        ax.set_xticks(
            range(len(labels)), labels, rotation=30 * crowded, ha="right" if crowded else "center"
        )
    if nominal is not None:
        ax.axhline(nominal, color=INK, ls=":", lw=1, label="nominal")
    ax.set(xlabel=literal(settings.name), ylabel=literal(value).replace("_", " "))
    if legend:
        ax.legend(frameon=False)
    return ax
