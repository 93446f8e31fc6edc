"""Dates as positions on a line, counted in days."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from selinf._core.arrays import Floats

_KINDS = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}
_ISO_DATE = r"\d{4}-\d\d-\d\d(?:[T ].*)?"


def holds_dates(column: pd.Series) -> bool:
    return types.infer_dtype(column) in _KINDS


def as_dates(values: Any) -> pd.Series | None:
    """Timestamps or durations, if `values` holds dates of any type, or ISO dates as text."""
    column = pd.Series(values)
    kind = types.infer_dtype(column)
    if kind == "period":
        return pd.Series(pd.PeriodIndex(column).to_timestamp(), column.index, name=column.name)
    if kind in ("timedelta64", "timedelta"):
        return pd.to_timedelta(column)
    if kind in _KINDS:
        return pd.to_datetime(column)
    if kind == "string" and column.dropna().str.fullmatch(_ISO_DATE).all():
        return pd.to_datetime(column, format="ISO8601")
    return None


def days_since(origin: Any, dates: pd.Series) -> Floats:
    try:
        elapsed = dates - origin
    except TypeError:
        raise ValueError(
            f"These dates cannot be counted from {origin}; give both a time zone, or neither."
        ) from None
    return np.asarray(elapsed / pd.Timedelta(days=1), dtype=float)
