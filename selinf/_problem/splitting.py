"""Which rows are held out when a tuning parameter is chosen."""

from typing import Any

import numpy as np
import pandas as pd

from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_count, check_fraction, is_number
from selinf._utils.arrays import Ints, Mask


def fold_labels(folds: Any) -> Any:
    """`folds` if it labels the rows, for `model_frame` to align; None if it is a count."""
    return None if is_number(folds) else folds


def shuffled_units(frame: ModelFrame, rng: np.random.Generator) -> tuple[Ints, int]:
    """A random rank for each row, which a cluster's rows share, and the number of ranks."""
    if frame.clusters is None:
        return rng.permutation(len(frame)), len(frame)
    count = int(frame.clusters.max()) + 1
    return rng.permutation(count)[frame.clusters], count


def held_out_folds(folds: Any, frame: ModelFrame, rng: np.random.Generator) -> list[Mask]:
    """The held-out rows of each fold, from a count or from the labels in `frame`."""
    if "folds" in frame.per_row:
        labels, distinct = pd.factorize(frame.per_row["folds"])
        count = len(distinct)
        if count < 2:
            raise ValueError("`folds` gives every row the same label; at least two are needed.")
    else:
        count = check_count("folds", folds, least=2)
        ranks, units = shuffled_units(frame, rng)
        if count > units:
            kind = "rows" if frame.clusters is None else "clusters"
            raise ValueError(f"`folds` is {count}, but there are only {units} {kind}.")
        labels = ranks % count
    return [labels == fold for fold in range(count)]


def held_out_split(train: Any, frame: ModelFrame, rng: np.random.Generator) -> Mask:
    """The validation rows, from the training fraction or the training rows' positions."""
    n, given = len(frame), len(frame.rows)
    if np.ndim(train) == 0:
        ranks, units = shuffled_units(frame, rng)
        held_out = ranks >= round(check_fraction("train", train) * units)
    else:
        rows = np.asarray(train)
        if rows.dtype == bool and rows.shape == (given,):
            rows = np.flatnonzero(rows)
        valid = rows.ndim == 1 and rows.dtype.kind in "iu" and ((rows >= 0) & (rows < given)).all()
        if not valid or len(np.unique(rows)) < len(rows):
            raise ValueError(
                f"`train` must be a fraction, or distinct row positions from 0 to {given - 1}."
            )
        held_out = ~np.isin(np.arange(given), rows)[frame.rows]
    if not 1 <= held_out.sum() <= n - 2:
        raise ValueError(
            f"`train` leaves {n - held_out.sum()} rows for training and {held_out.sum()} for "
            "validation; at least 2 and 1 are needed."
        )
    return held_out
