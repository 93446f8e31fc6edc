"""Figures in one style. Matplotlib is imported when the first is drawn."""

from selinf.plots._calibration import pivots, rates
from selinf.plots._intervals import band, forest
from selinf.plots._maps import effects_by_order, heredity_tree, pair_map
from selinf.plots._selection import truncated_law, tuning_curve
from selinf.plots._style import colour, use_style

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
