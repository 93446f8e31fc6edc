"""One column of a user's table: as numbers, as dates, or as labels that may only look alike."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from selinf._utils.arguments import counted, listing
from selinf._utils.arrays import Floats, Mask

# A text column with this many levels, most of them seen once, labels rows and cannot explain them.
_MANY_LEVELS = 20
_NUMERAL = re.compile(r"\d|inf", re.IGNORECASE)
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}\b|\d\d?:\d\d\b"
)
_DATES = (
    "holds dates or times; convert it to a number, such as days since the start, or leave it out."
)
_AMOUNT = r"[-+(]?[$€£¥]? ?-?\d[\d.,' ]*[^\d]{0,6}"
_PERCENT_OR_MONEY = r"[-+]?(?:[$€£¥] ?-?\d[\d.,' ]*|[\d.,' ]*\d ?[%$€£¥])"


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def holds_numbers(column: pd.Series) -> bool:
    """Whether the values are real numbers or booleans, whatever type holds them."""
    if types.is_numeric_dtype(column):
        return column.dtype.kind != "c"
    return column.dtype == object and all(
        isinstance(value, Real | Decimal | np.bool_) for value in column.dropna()
    )


def as_floats(column: pd.Series) -> pd.Series:
    if column.dtype == np.float64:
        return column
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return pd.Series(values, column.index, name=column.name)


def typed(column: pd.Series, name: str) -> pd.Series:
    """The column, which has no missing values, as finite floats or as its observed categories."""
    if is_categorical(column):
        return column.cat.remove_unused_categories()
    if holds_numbers(column):
        numbers = as_floats(column)
        infinite = np.isinf(numbers.to_numpy())
        if infinite.any():
            raise ValueError(
                f"`{name}` has {counted(infinite.sum(), 'infinite value')}, the first in row "
                f"{column.index[infinite][0]}; correct or drop those rows first."
            )
        return numbers
    kind = types.infer_dtype(column)
    if holds_dates(column) or kind == "time":
        raise ValueError(f"`{name}` {_DATES}")
    if kind == "complex":
        raise ValueError(f"`{name}` holds complex numbers; only real ones can be modelled.")
    text = column.astype(str)
    _refuse_numbers_as_text(text, name)
    return text.astype("category")


def looks_numeric(cells: pd.Series, is_number: Mask) -> bool:
    """Whether the words among these cells are strays, and not levels beside one called 1 or 2."""
    share = is_number.mean() if len(cells) else 0
    return bool(share > 0.5 and (cells[is_number].nunique() > 2 or 0.9 <= share < 1))


def _refuse_numbers_as_text(text: pd.Series, name: str) -> None:
    way_out = "or declare it with `.astype('category')` if its values are labels."
    codes, distinct = pd.factorize(text)
    if not any(_NUMERAL.search(level) for level in distinct.tolist()):
        return  # plain words, which need none of the slower tests below
    levels = pd.Series(distinct)
    # A comma is tried as the decimal mark too, so that "1,5" does not become a level.
    as_numbers = pd.to_numeric(levels.str.replace(",", "."), errors="coerce")
    numeric = as_numbers.notna().to_numpy()[codes]
    if looks_numeric(text, numeric) and not numeric.all():
        words = text[~numeric]
        raise ValueError(
            f"`{name}` is mostly numbers, but row {words.index[0]} holds {words.iloc[0]!r} "
            f"({counted(len(words), 'such value')} in all); correct it, {way_out}"
        )
    if levels.str.match(_DATE).mean() > 0.5:
        raise ValueError(f"`{name}` {_DATES}")
    with_units = len(levels) > _MANY_LEVELS and levels.str.fullmatch(_AMOUNT).mean() > 0.9
    # Two amounts give the same model as labels or as numbers.
    with_sign = len(levels) > 2 and levels.str.fullmatch(_PERCENT_OR_MONEY).all()
    if with_units or with_sign or looks_numeric(text, numeric):
        raise ValueError(
            f"`{name}` holds numbers stored as text, such as {levels[0]!r}; "
            f"convert it to numbers, {way_out}"
        )


def refuse_identifier(column: pd.Series, name: str) -> None:
    """Refuse a typed column whose labels name the rows, and so cannot explain them."""
    if not is_categorical(column):
        return
    levels = len(column.cat.categories)
    rows = len(column)
    if levels >= min(_MANY_LEVELS, rows) and levels > rows / 2:
        raise ValueError(
            f"`{name}` has {levels:,} different labels in {rows:,} rows, so it looks "
            "like an identifier; leave it out, or merge its levels."
        )


def plain_numbers(table: pd.DataFrame) -> Mask:
    """Which columns NumPy holds as numbers. Wide tables are typed at once, not column by column."""
    dtypes = table.dtypes.to_numpy()
    return np.array([isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes], dtype=bool)


def levels_of(table: pd.DataFrame) -> dict[str, pd.Index]:
    """The levels of each categorical column."""
    return {
        table.columns[j]: dtype.categories
        for j, dtype in enumerate(table.dtypes.to_numpy())
        if isinstance(dtype, pd.CategoricalDtype)
    }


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


_ZERO_WIDTH = dict.fromkeys([0x200B, 0xFEFF])


def appearance(label: Any) -> Any:
    """The label in one Unicode form, with plain single spaces."""
    if not isinstance(label, str):
        return label
    return " ".join(unicodedata.normalize("NFC", label).translate(_ZERO_WIDTH).split())


def merge_lookalikes(column: pd.Series, name: str) -> tuple[pd.Series, list[str]]:
    """The column with one spelling for labels that look alike, and notes on what was found."""
    if column.dtype.kind in "biuf":
        return column, []
    labels = column.cat.categories if is_categorical(column) else column.dropna()
    if types.infer_dtype(labels) != "string":
        return column, []
    distinct = labels.unique().tolist()
    notes = []
    lookalikes = _groups(distinct, appearance)
    if lookalikes:
        spelling = {label: appearance(label) for group in lookalikes for label in group}
        column = _respell(column, spelling)
        notes.append(
            f"In `{name}`, spellings of {listing(appearance(group[0]) for group in lookalikes)} "
            "that differ only in spaces or in Unicode form were merged."
        )
    by_case = _groups(list(dict.fromkeys(map(appearance, distinct))), str.casefold)
    if by_case:
        message = (
            f"In `{name}`, the labels {listing(by_case[0])} differ only in case, and were kept "
            "apart; respell them if they are one level."
        )
        warnings.warn(message, stacklevel=2)
        notes.append(message)
    return column, notes


def _groups(labels: list[str], key: Callable[[str], str]) -> list[list[str]]:
    """The sets of two or more labels that share a key."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(key(label), []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def _respell(column: pd.Series, spelling: dict[str, str]) -> pd.Series:
    if not is_categorical(column):
        return column.replace(spelling)
    respelt = pd.Index([spelling.get(label, label) for label in column.cat.categories])
    new_code, levels = pd.factorize(respelt)
    codes = np.where(column.isna(), -1, new_code[column.cat.codes])
    merged = pd.Categorical.from_codes(codes, levels, ordered=column.cat.ordered)
    return pd.Series(merged, column.index, name=column.name)
