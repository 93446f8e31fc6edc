"""Rows that share the values of two features: do they share their residuals too?

Features that describe clusters give themselves away by their common ties, and it is their product
that dependence harms most. Their splines absorb much of the differences between the clusters, so
the general check, which ignores those lost degrees of freedom, has little power here.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._checks.groups import tied_groupings
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf.interactions._residuals import LeastSquares

_FIRST_ROWS = 2000  # on which other columns are compared with a grouping
# Common ties already suggest clusters, so less evidence is asked of the residuals.
_LEVEL = 4 * FALSE_ALARM


class LackOfFit(NamedTuple):
    """The residuals' mean square between the groups, and the F test of it against that within."""

    mean_square: float
    df: float
    ratio: float
    p_value: float


def common_ties(frame: ModelFrame) -> dict[int, Ints]:
    """The groups that a column's ties make, wherever another column is constant in them too."""
    design = frame.design
    first = design.matrix[:_FIRST_ROWS]
    ties = {}
    for name, groups in tied_groupings(frame, np.arange(len(design.names))).items():
        j = design.names.index(name)
        _, leaders, own = np.unique(groups[:_FIRST_ROWS], return_index=True, return_inverse=True)
        is_constant = (first == first[leaders[own]]).all(axis=0)
        if is_constant[frame.term_of_column != frame.term_of_column[j]].any():
            ties[j] = groups
    return ties


def lack_of_fit(fit: LeastSquares, groups: Ints) -> LackOfFit | None:
    """None if the fit leaves too little between the groups, or within them."""
    from scipy.sparse import csr_array

    n = len(groups)
    sizes = np.bincount(groups)
    indicators = csr_array((sizes[groups] ** -0.5, (groups, np.arange(n))))
    df = len(sizes) - float(np.sum((indicators @ fit.span) ** 2))
    if not 0.9 < df < fit.df - 1:
        return None
    residual = _bounded(fit.residual)
    between = float(np.sum((indicators @ residual) ** 2))
    within = max(float(residual @ residual) - between, 1e-300)
    ratio = (between / df) / (within / (fit.df - df))
    return LackOfFit(between / df, df, ratio, float(fdtrc(df, fit.df - df, ratio)))


def _bounded(residual: Floats) -> Floats:
    """So that an outlier in a small group does not pass for the group's own effect."""
    bound = 3 * residual.std()
    return np.clip(residual, -bound, bound)


def dependence_in_ties(fit: LeastSquares, ties: dict[int, Ints], frame: ModelFrame) -> list[Doubt]:
    # Features that describe the same clusters make the same groups, and count as one test.
    count = len({tuple(np.sort(np.bincount(groups))) for groups in ties.values()})
    found = []
    for j, groups in ties.items():
        test = lack_of_fit(fit, groups)
        if test and test.ratio > HARMFUL and test.p_value * count < _LEVEL:
            found.append((test.p_value, j))
    if not found:
        return []
    names = tuple(frame.design.names[j] for _, j in sorted(found))
    message = (
        f"Rows with the same {listing(names[:1])} have similar residuals "
        f"({ties[min(found)[1]].max() + 1:,} groups), so they may not be independent."
    )
    remedy = "Name the groups that they come in as `cluster`."
    return [Doubt("dependence", names, message, remedy)]
