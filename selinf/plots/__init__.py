"""Figures in one style. Matplotlib is imported when the first is drawn."""

from selinf.plots.calibration import pivots, rates
from selinf.plots.intervals import band, forest
from selinf.plots.maps import effects_by_order, heredity_tree, pair_map
from selinf.plots.selection import truncated_law, tuning_curve
from selinf.plots.style import colour, use_style

__all__ = [
    "band",
    "colour",
    "effects_by_order",
    "forest",
    "heredity_tree",
    "pair_map",
    "pivots",
    "rates",
    "truncated_law",
    "tuning_curve",
    "use_style",
]
