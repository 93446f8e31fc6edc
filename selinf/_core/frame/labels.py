"""Labels that look the same to a reader and differ to a computer."""

import unicodedata
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from selinf._core.checks import listing
from selinf._core.frame.columns import is_categorical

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
