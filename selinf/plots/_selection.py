"""Pictures of a selection: the law that it leaves, and the tuning behind it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from selinf.plots._style import BLUE, INK, VERMILION, axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def truncated_law(
    law: Any,
    *,
    ax: "Axes | None" = None,
    target: float = 0.0,
    name: str | None = None,
    limits: tuple[float, float] | None = None,
) -> "Axes":
    """Draw an estimate's density given the selection, with and without the truncation.

    Parameters
    ----------
    law : TruncatedNormal or TruncatedChi
        One of a result's `laws`.
    ax : Axes, optional
        Where to draw.
    target : float
        The true value to assume.
    name : str, optional
        The term, for the axis label.
    limits : pair of floats, optional
        The range of the axis.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import selinf
    >>> law = selinf.TruncatedNormal(2.2, 1, selinf.IntervalSet([(-4, -2), (2, 5)]))
    >>> ax = selinf.plots.truncated_law(law)
    """
    ax = axes_or_new(ax, (7, 3.2))
    left = min(target - 3.5 * law.std_error, law.estimate - 1.5 * law.std_error)
    right = max(
        target + (3.5 + (law.df or 0) ** 0.5) * law.std_error, law.estimate + 1.5 * law.std_error
    )
    left, right = limits or (max(left, 0) if law.df else left, right)
    t = np.linspace(left, right, 600)
    free = law.untruncated().density(t, target)
    ax.plot(t, free, color=VERMILION, ls="--", lw=1.2, label="ignoring selection")
    labels = {"law": "given the selection", "region": "same selection"}
    for low, high in law.region:
        if high > left and low < right:
            low, high = max(low, left), min(high, right)
            t = low + (high - low) * np.linspace(1e-6, 1 - 1e-6, 200)
            density = law.density(t, target)
            ax.fill_between(t, density, color=BLUE, alpha=0.55, lw=0, label=labels.pop("law", None))
            ax.axvspan(low, high, color=BLUE, alpha=0.1, lw=0, label=labels.pop("region", None))
    ax.axvline(law.estimate, color=INK, lw=1.2, label="observed")
    ax.set_xlabel(f"estimate{'' if name is None else f' for {literal(name)}'}")
    ax.set(xlim=(left, right), ylabel=f"density if the truth is {target:.3g}")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.locator_params(axis="x", nbins=6)
    ax.legend(loc="upper left", ncols=2, frameon=False)
    return ax


def tuning_curve(
    curve: pd.Series, chosen: float, *, ax: "Axes | None" = None, log: bool = False
) -> "Axes":
    """Draw a criterion against a tuning parameter, and mark the value that was chosen.

    Parameters
    ----------
    curve : Series
        The criterion, indexed by the parameter. Their names label the axes.
    chosen : float
        The winner.
    ax : Axes, optional
        Where to draw.
    log : bool
        Put the parameter on a log scale.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, selinf
    >>> ax = selinf.plots.tuning_curve(pd.Series([3, 1, 2], [1, 10, 100]), 10, log=True)
    """
    ax = axes_or_new(ax, (6, 3.2))
    curve = curve.sort_index()
    ax.plot(curve.index, curve, color=BLUE, marker="o" if len(curve) <= 50 else "", ms=3.5)
    ax.axvline(chosen, color=INK, ls=":", label=f"chosen: {chosen:.3g}")
    ax.set(xlabel=curve.index.name, ylabel=curve.name, xscale="log" if log else "linear")
    ax.legend(frameon=False)
    return ax
