"""Rows that share a feature's value: do they share their residuals too?

A feature that describes clusters gives itself away by its ties. Its spline absorbs part of the
differences between them, so a test that ignores those lost degrees of freedom has little power.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc

from selinf._core.arrays import Floats, Ints
from selinf._core.doubts.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._core.frame.model_frame import ModelFrame
from selinf.interactions._residuals import LeastSquares

_FEWEST_GROUPS = 8
_MOST_FEATURES = 30
_FIRST_ROWS = 2000  # which show cheaply whether a column repeats its values


class LackOfFit(NamedTuple):
    """The residuals' mean square between the groups, and the F test of it against that within."""

    mean_square: float
    df: float
    ratio: float
    p_value: float


def tied_groups(frame: ModelFrame) -> dict[int, Ints]:
    """For each column of the design with several values that repeat, the groups that they make."""
    matrix = frame.design.matrix
    first = np.sort(matrix[:_FIRST_ROWS].T, axis=1)
    distinct = 1 + np.count_nonzero(np.diff(first, axis=1), axis=1)
    tied = np.flatnonzero((distinct > 2) & (distinct <= 0.7 * first.shape[1]))
    groups = {j: np.unique(matrix[:, j], return_inverse=True)[1] for j in tied[:_MOST_FEATURES]}
    return {int(j): g for j, g in groups.items() if g.max() + 1 >= _FEWEST_GROUPS}


def lack_of_fit(fit: LeastSquares, groups: Ints) -> LackOfFit | None:
    """None if the fit leaves too little between the groups, or within them."""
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
        if test and test.ratio > HARMFUL and test.p_value * count < 2 * FALSE_ALARM:
            found.append((test.p_value, j))
    if not found:
        return []
    names = tuple(frame.design.names[j] for _, j in sorted(found))
    message = (
        f"Rows with the same `{names[0]}` have similar residuals "
        f"({ties[min(found)[1]].max() + 1:,} groups), so they may not be independent."
    )
    remedy = "Name the groups that they come in as `cluster`, or model that column more flexibly."
    return [Doubt("dependence", names, message, remedy)]
