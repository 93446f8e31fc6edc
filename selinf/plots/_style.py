"""The look that all figures share: Okabe and Ito's colours, and a marker for each as well."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
PURPLE, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY = "#222222", "#8A8A8A"

_MARKERS = {BLUE: "o", VERMILION: "s", ORANGE: "^", GREEN: "D", PURPLE: "v", SKY: "P", GREY: "X"}
_RESERVED = {
    "naive": VERMILION,
    "polyhedral": ORANGE,
    "splitting": PURPLE,
    "selective": BLUE,
    "parametric": BLUE,
    "fission": GREEN,
}

STYLE: dict[Any, Any] = {
    "figure.figsize": (7, 4),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
}


def use_style() -> None:
    """Make your own Matplotlib figures look like selinf's.

    Examples
    --------
    >>> import selinf
    >>> selinf.plots.use_style()
    """
    import matplotlib

    matplotlib.rcParams.update(STYLE)
    matplotlib.rcParams["axes.prop_cycle"] = matplotlib.rcsetup.cycler(color=list(_MARKERS))


def colour(method: str) -> str:
    """The colour of a method in every figure.

    Parameters
    ----------
    method : str
        A label with one of the words naive, polyhedral, splitting, selective, parametric or
        fission, or the label "infer". Any other is grey.

    Examples
    --------
    >>> import selinf
    >>> selinf.plots.colour("data splitting")
    '#CC79A7'
    """
    if method == "infer":
        return SKY
    return next((shade for word, shade in _RESERVED.items() if word in method.lower()), GREY)


def looks(methods: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """A distinct colour and marker for each label: its own if it has one, or else a free one."""
    shades: dict[Any, str | None] = {}
    for method in methods:
        own = colour(str(method))
        shades[method] = None if own == GREY or own in shades.values() else own
    free = [s for s in (BLUE, GREEN, SKY, PURPLE, GREY, ORANGE) if s not in shades.values()]
    chosen = {method: shade or (free.pop(0) if free else GREY) for method, shade in shades.items()}
    return {method: {"color": shade, "marker": _MARKERS[shade]} for method, shade in chosen.items()}


def axes_or_new(ax: "Axes | None", size: tuple[float, float] = (7, 4)) -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with plt.rc_context(STYLE):
        return plt.subplots(figsize=size)[1]


def literal(text: Any) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def say_empty(ax: "Axes", message: str) -> "Axes":
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax
