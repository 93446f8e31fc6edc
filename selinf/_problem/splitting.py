"""Keeping information from a selection: by added noise, by a split of the rows, or by folds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_count, check_fraction, is_number
from selinf._utils.arrays import Floats, Ints, Mask


def noise_ratio(share: float) -> float:
    """The added noise's standard deviation over the data's, if a copy is to hold this share."""
    return float(np.sqrt(1 / share - 1))


@dataclass(frozen=True, eq=False)
class NoisyCopy:
    """The copy f holds `share` of the data's information, and g, independent of it, the rest."""

    data: Floats
    draw: Floats  # new noise, with the law of the data's own
    share: float

    @cached_property
    def added(self) -> Floats:
        return noise_ratio(self.share) * self.draw

    @cached_property
    def f(self) -> Floats:
        return self.data + self.added

    @cached_property
    def g(self) -> Floats:
        return self.data - self.draw / noise_ratio(self.share)


def split_rows(
    rows: int,
    clusters: Ints | None,
    share: float,
    rng: np.random.Generator,
    *,
    strata: Ints | None = None,
    fewest: int = 2,
    way_out: str = "",
) -> Mask:
    """The rows that select: a random `share` of the clusters, or else of each stratum's rows.

    Without strata, at least `fewest` units select, and at least two are left.
    """
    if clusters is None and strata is not None:
        return _within_strata(strata, share, rng)
    ranks, units = shuffled_units(rows, clusters, rng)
    if clusters is not None and units < fewest + 2:
        raise ValueError(
            f"{units} clusters are too few to split; at least {fewest + 2} are needed{way_out}."
        )
    return ranks < min(max(round(share * units), fewest), units - 2)


def _within_strata(strata: Ints, share: float, rng: np.random.Generator) -> Mask:
    sizes = np.bincount(strata)
    shuffled = np.lexsort((rng.random(len(strata)), strata))
    ranks = np.argsort(shuffled) - (np.cumsum(sizes) - sizes)[strata]
    order = rng.permutation(len(sizes))
    quotas = np.empty(len(sizes))
    quotas[order] = even_quotas(sizes[order], share, start=0.5)
    return ranks < quotas[strata]


def even_quotas(sizes: Ints | Mask, share: float, start: float) -> Floats:
    """A whole `share` of each size in turn, with the fraction carried on from `start`."""
    return np.diff(np.floor(start + share * np.append(0, np.cumsum(sizes))))


def shuffled_units(rows: int, clusters: Ints | None, rng: np.random.Generator) -> tuple[Ints, int]:
    """A random rank for each row, which a cluster's rows share, and the number of ranks."""
    if clusters is None:
        return rng.permutation(rows), rows
    count = int(clusters.max()) + 1
    return rng.permutation(count)[clusters], count


def fold_labels(folds: Any) -> Any:
    """`folds` if it labels the rows, for `model_frame` to align; None if it is a count."""
    return None if is_number(folds) else folds


def held_out_folds(folds: Any, frame: ModelFrame, rng: np.random.Generator) -> list[Mask]:
    """The held-out rows of each fold, from a count or from the labels in `frame`."""
    if "folds" in frame.per_row:
        labels, distinct = pd.factorize(frame.per_row["folds"])
        count = len(distinct)
        if count < 2:
            raise ValueError("`folds` gives every row the same label; at least two are needed.")
    else:
        count = check_count("folds", folds, least=2)
        ranks, units = shuffled_units(len(frame), frame.clusters, rng)
        if count > units:
            kind = "rows" if frame.clusters is None else "clusters"
            raise ValueError(f"`folds` is {count}, but there are only {units} {kind}.")
        labels = ranks % count
    return [labels == fold for fold in range(count)]


def held_out_split(train: Any, frame: ModelFrame, rng: np.random.Generator) -> Mask:
    """The validation rows, from the training fraction or the training rows' positions."""
    n = len(frame)
    given = len(frame.rows)
    if np.ndim(train) == 0:
        ranks, units = shuffled_units(len(frame), frame.clusters, rng)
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
