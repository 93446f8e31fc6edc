"""Turning one column of a user's table into numbers or categories."""

from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from selinf._core.arrays import Mask
from selinf._core.checks import counted

# A text column with this many levels, most of them seen once, labels rows and cannot explain them.
_MANY_LEVELS = 20
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}\b|\d\d?:\d\d\b"
)
_DATES = (
    "holds dates or times; convert it to a number, such as days since the start, or leave it out."
)
_AMOUNT = r"[-+(]?[$€£¥]? ?-?\d[\d.,' ]*[^\d]{0,6}"


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def typed(column: pd.Series, name: str) -> pd.Series:
    """The column, which has no missing values, as finite floats or as its observed categories."""
    if is_categorical(column):
        return column.cat.remove_unused_categories()
    kind = column.dtype.kind if types.is_numeric_dtype(column) else types.infer_dtype(column)
    if kind in {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}:
        raise ValueError(f"`{name}` {_DATES}")
    if kind in {"c", "complex"}:
        raise ValueError(f"`{name}` holds complex numbers; only real ones can be modelled.")
    if types.is_numeric_dtype(column) or all(
        isinstance(value, Real | Decimal | np.bool_) for value in column
    ):
        numbers = column.astype(float)
        infinite = np.isinf(numbers.to_numpy())
        if infinite.any():
            raise ValueError(
                f"`{name}` has {counted(infinite.sum(), 'infinite value')}, the first in row "
                f"{column.index[infinite][0]}; correct or drop those rows first."
            )
        return numbers
    text = column.astype(str)
    _refuse_numbers_as_text(text, name)
    return text.astype("category")


def looks_numeric(cells: pd.Series, is_number: Mask) -> bool:
    """Whether the words among these cells are strays, and not levels beside one called 1 or 2."""
    share = is_number.mean() if len(cells) else 0
    return bool(share > 0.5 and (cells[is_number].nunique() > 2 or 0.9 <= share < 1))


def _refuse_numbers_as_text(text: pd.Series, name: str) -> None:
    way_out = "or declare it with `.astype('category')` if its values are labels."
    # A comma is tried as the decimal mark too, so that "1,5" does not become a level.
    numeric = pd.to_numeric(text.str.replace(",", "."), errors="coerce").notna().to_numpy()
    if looks_numeric(text, numeric) and not numeric.all():
        words = text[~numeric]
        raise ValueError(
            f"`{name}` is mostly numbers, but row {words.index[0]} holds {words.iloc[0]!r} "
            f"({counted(len(words), 'such value')} in all); correct it, {way_out}"
        )
    levels = pd.Series(text.unique())
    if levels.str.match(_DATE).mean() > 0.5:
        raise ValueError(f"`{name}` {_DATES}")
    with_units = len(levels) > _MANY_LEVELS and levels.str.fullmatch(_AMOUNT).mean() > 0.9
    if with_units or looks_numeric(text, numeric):
        raise ValueError(
            f"`{name}` holds numbers stored as text, such as {levels[0]!r}; "
            f"convert it to numbers, {way_out}"
        )


def level_counts(table: pd.DataFrame) -> dict[str, int]:
    """The number of levels of each categorical column."""
    return {
        table.columns[j]: len(dtype.categories)
        for j, dtype in enumerate(table.dtypes.to_numpy())
        if isinstance(dtype, pd.CategoricalDtype)
    }


def check_features(table: pd.DataFrame) -> None:
    """Refuse a typed column that cannot explain a response."""
    counts, n = level_counts(table), len(table)
    for name, levels in counts.items():
        if levels >= min(_MANY_LEVELS, n) and levels > n / 2:
            raise ValueError(
                f"`{name}` has {levels:,} different labels in {n:,} rows, so it looks "
                "like an identifier; leave it out, or merge its levels."
            )
    numbers = table.drop(columns=list(counts)) if counts else table
    values = numbers.to_numpy(dtype=float)
    low, high = values.min(axis=0), values.max(axis=0)
    flat = high - low <= 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))
    constant = [numbers.columns[j] for j in np.flatnonzero(flat)]
    for name in [*constant, *(name for name in counts if counts[name] == 1)]:
        raise ValueError(
            f"`{name}` is constant; leave it out, since an intercept is always fitted."
        )
