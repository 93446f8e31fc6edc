"""The search for columns whose repeated values may mark clusters."""

from typing import Any

import numpy as np
import pandas as pd

from selinf._checks.doubt import HARMFUL
from selinf._table.model_frame import ModelFrame
from selinf._utils.arrays import Ints

_FEWEST_GROUPS = 6
_MOST_COLUMNS = 30  # of each kind
_FIRST_ROWS = 2000  # which show cheaply whether a column repeats its values


def unused_groupings(frame: ModelFrame) -> dict[str, Ints]:
    """Each row's group, by each column that the formula leaves out and that could mark clusters."""
    names = list(frame.unused)[:_MOST_COLUMNS]
    return _plausible({name: frame.unused[name] for name in names})


def tied_groupings(frame: ModelFrame, columns: Ints) -> dict[str, Ints]:
    """The same, by the ties in some of the design's columns: those with the most values first."""
    design = frame.design
    first = np.sort(design.matrix.T[columns, :_FIRST_ROWS], axis=1)
    distinct = 1 + np.count_nonzero(np.diff(first, axis=1), axis=1)
    is_tied = (distinct > 2) & (distinct < 0.95 * first.shape[1])
    order = np.argsort(-distinct[is_tied], kind="stable")
    tied = columns[is_tied][order][:_MOST_COLUMNS]
    return _plausible({design.names[j]: design.matrix[:, j] for j in tied})


def _plausible(columns: dict[str, Any]) -> dict[str, Ints]:
    groupings = {}
    for name, column in columns.items():
        try:
            groups, _ = pd.factorize(column, sort=True, use_na_sentinel=False)
        except TypeError:  # an unused column may hold anything, such as lists
            continue
        sizes = np.bincount(groups)
        is_balanced = sizes.max() <= len(groups) / 2
        # If each group's rows were perfectly alike, a variance could grow by this factor.
        design_effect = sizes @ sizes / len(groups)
        if len(sizes) >= _FEWEST_GROUPS and is_balanced and design_effect > HARMFUL:
            groupings[name] = groups
    return groupings
