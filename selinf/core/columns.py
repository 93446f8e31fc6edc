"""Turning one column of a user's table into numbers or categories."""

from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from selinf.core.checks import counted

# A text column with this many levels, most of them seen once, labels rows and cannot explain them.
_IDENTIFIER_LEVELS = 20


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def typed(column: pd.Series, name: str) -> pd.Series:
    """The column, which has no missing values, as finite floats or as its observed categories."""
    if is_categorical(column):
        return column.cat.remove_unused_categories()
    kind = column.dtype.kind if types.is_numeric_dtype(column) else types.infer_dtype(column)
    if kind in {"datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period"}:
        raise ValueError(
            f"`{name}` holds dates or times; convert it to a number, such as days since "
            "the start, or leave it out."
        )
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


def _refuse_numbers_as_text(text: pd.Series, name: str) -> None:
    # A comma is tried as the decimal mark too, so that "1,5" does not become a level.
    numeric = pd.to_numeric(text.str.replace(",", "."), errors="coerce").notna().to_numpy()
    if numeric.mean() <= 0.5 or text[numeric].nunique() <= 2:
        return
    way_out = "or declare it with `.astype('category')` if its values are labels."
    if numeric.all():
        raise ValueError(f"`{name}` holds numbers stored as text; convert it to numbers, {way_out}")
    words = text[~numeric]
    raise ValueError(
        f"`{name}` is mostly numbers, but row {words.index[0]} holds {words.iloc[0]!r} "
        f"({counted(len(words), 'such value')} in all); correct it, {way_out}"
    )


def check_feature(column: pd.Series, name: str) -> None:
    """Refuse a typed column that cannot explain a response."""
    if is_categorical(column):
        levels = len(column.cat.categories)
        constant = levels == 1
        if levels >= min(_IDENTIFIER_LEVELS, len(column)) and levels > len(column) / 2:
            raise ValueError(
                f"`{name}` has {levels:,} different labels in {len(column):,} rows, so it looks "
                "like an identifier; leave it out, or merge its levels."
            )
    else:
        values = column.to_numpy()
        low, high = values.min(), values.max()
        constant = high - low <= 4 * np.finfo(float).eps * max(abs(low), abs(high))
    if constant:
        raise ValueError(
            f"`{name}` is constant; leave it out, since an intercept is always fitted."
        )
