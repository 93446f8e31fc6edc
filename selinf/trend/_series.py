"""A trend's data: positions, values and noise levels, from vectors or from a formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selinf._problem.families import GAUSSIAN
from selinf._table.columns import holds_numbers, is_categorical
from selinf._table.formula import Formula
from selinf._table.reading import Policy, model_frame
from selinf._table.sources import as_table, as_vector, has_row_labels, to_pandas_or_numpy
from selinf._utils.arguments import listing, require
from selinf._utils.arrays import Floats, Mask


@dataclass(frozen=True)
class Series:
    x: Floats
    y: Floats
    sigma: Floats | None  # if each point has its own
    index: pd.Index  # the positions as the user gave them
    origin: Any  # the date from which x counts days, if it does
    name: str
    notes: list[str]
    kept: Mask  # which of the user's rows these are
    labels: pd.Index  # of those rows


def read_series(x: Any, y: Any, sigma: Any, missing: Policy) -> Series:
    by_point = sigma if np.ndim(sigma) or isinstance(sigma, str) else None
    if not isinstance(x, str):
        x, y, by_point = _as_table(x, y, by_point)
    elif by_point is not None:
        y = _table_with_masked_zeros(x, y, by_point)
    frame = model_frame(
        x, y, missing=missing, per_row={"sigma": by_point}, dates=True, checks=[GAUSSIAN.response]
    )
    if frame.features.shape[1] > 1:
        raise ValueError(
            f"A trend has one column of positions, but the formula gives {listing(frame.features)}."
        )
    position = frame.features.iloc[:, 0]
    if is_categorical(position):
        raise ValueError(f"`{position.name}` holds labels, but positions must be numbers or dates.")
    values, notes = GAUSSIAN.response(frame)
    notes += frame.notes

    sd = None
    if by_point is not None:
        column = frame.per_row["sigma"]
        if not holds_numbers(column):
            raise ValueError("`sigma` must be numeric, but it holds labels.")
        sd = column.to_numpy(dtype=float)
        require(sd > 0, sd, "positive numbers, or infinity for a masked point", "sigma")
    dates = frame.dates.get(position.name)
    origin = None if dates is None else dates.min()
    if dates is not None:
        notes.append(f"`{position.name}` is counted in days from its first value.")
    index = pd.Index(position if dates is None else dates)
    return Series(
        x=position.to_numpy(),
        y=values,
        sigma=sd,
        index=index,
        origin=origin,
        name=frame.response.name,
        notes=notes,
        kept=frame.rows,
        labels=frame.response.index,
    )


def _as_table(x: Any, y: Any, sigma: Any) -> tuple[pd.DataFrame, pd.Series, pd.Series | None]:
    indexed = has_row_labels(x)
    x = to_pandas_or_numpy(x)
    if np.ndim(x) == 0 or np.size(x) != len(x):
        raise ValueError("`x` must be one vector of positions.")
    if not isinstance(x, pd.DataFrame):
        column = pd.Series(x if np.ndim(x) == 1 else np.ravel(x))
        x = column.to_frame("x" if column.name is None else column.name)
    table = as_table(x, "x")
    y = as_vector(y, "y", table, indexed)
    if sigma is None:
        return table, y, None
    sigma = as_vector(sigma, "sigma", table, indexed)
    # A masked point's value is never used, so it may be anything.
    return table, y.mask(_is_masked(sigma), 0), sigma


def _table_with_masked_zeros(formula: str, data: Any, sigma: Any) -> pd.DataFrame:
    table = as_table(data, "y")
    masked = _is_masked(as_vector(sigma, "sigma", table, has_row_labels(data)))
    parsed = Formula.parse(formula, table.columns.tolist(), reserved=())
    response = parsed.name(parsed.response)
    if response in table.columns and masked.any():
        table = table.copy()
        table[response] = table[response].mask(masked, 0)
    return table


def _is_masked(sigma: pd.Series) -> pd.Series:
    return (sigma == np.inf).fillna(False)
