"""Labels: spellings that look alike, and the value labels of Stata, SPSS and R."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from selinf._utils.arguments import listing
from selinf.datasets._options import Options

ValueLabels = Mapping[Any, str]  # from a stored code to its label

_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad\u200e\u200f]")
_NO_ANSWER = re.compile(
    r"\b(refus|missing|unknown|declined|don.?t know|do not know|no (answer|response)"
    r"|not (applicable|asked|stated|answered|ascertained)|inapplicable|(dk|na|n/a)$)",
    re.IGNORECASE,
)


def normal_form(label: str) -> str:
    """One spelling for all labels that look the same on a screen."""
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFC", label))
    return re.sub(r"[^\S\n]+", " ", visible.replace("\r\n", "\n")).strip()


def merge_lookalikes(name: str, column: pd.Series, options: Options) -> pd.Series:
    """The labels, with those that look the same made one. Others stay as they are written."""
    spellings = defaultdict(list)
    for label in column.dropna().unique():
        spellings[normal_form(label)].append(label)
    _warn_of_case(name, list(spellings), options)
    renamed = {
        label: normal for normal, group in spellings.items() if len(group) > 1 for label in group
    }
    return column.mask(column.isin(renamed), column.map(renamed)) if renamed else column


def _warn_of_case(name: str, labels: list[str], options: Options) -> None:
    spellings = defaultdict(list)
    for label in labels:
        spellings[unicodedata.normalize("NFKC", label).casefold()].append(label)
    clash = next((group for group in spellings.values() if len(group) > 1), None)
    if clash:
        options.warn(
            f"`{name}` has the labels {listing(clash)}, which differ only in case or width and "
            f"count as different levels. Correct them, or pass text=[{name!r}] if they do differ."
        )


def spell(value: Any) -> str:
    """A stored value as a label; 3.0 is 3."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def apply_value_labels(
    table: pd.DataFrame, value_labels: Mapping[str, ValueLabels], options: Options
) -> pd.DataFrame:
    """Categories where every value has a label. A partly labelled scale or count stays numbers."""
    table = table.copy()
    partial: dict[str, ValueLabels] = {}
    for name, labels in value_labels.items():
        missing = [code for code, label in labels.items() if label in options.na_values]
        column = table[name].mask(table[name].isin(missing))
        table[name] = column
        observed = set(column.dropna())
        used = {code: label for code, label in labels.items() if code in observed}
        if not used or name in options.numbers:
            continue
        is_numeric = pd.api.types.is_numeric_dtype(column)
        if len(used) == len(observed) or name in options.text or not is_numeric:
            table[name] = _categories(name, column, used, options)
        else:
            partial[name] = used
    if partial:
        _refuse_codes_for_no_answer(table, partial)
        name, labels = next(iter(partial.items()))
        code, label = next(iter(labels.items()))
        options.warn(
            f"Only some values of {listing(partial)} have labels ({spell(code)} is {label!r} in "
            f"`{name}`), so the numbers were kept. Pass numbers={list(partial)} if that is right, "
            f"text=[{name!r}] for categories, or na_values=[{label!r}] if it means missing."
        )
    return table


def _categories(name: str, column: pd.Series, labels: ValueLabels, options: Options) -> pd.Series:
    """Levels in the order of their codes."""
    levels = {code: labels.get(code) or spell(code) for code in sorted(column.dropna().unique())}
    uses = Counter(levels.values())
    repeated = [label for label, count in uses.items() if count > 1]
    if repeated:
        options.warn(
            f"Several codes of `{name}` share the label {listing(repeated)}; they stay separate "
            "levels, each with its code in brackets."
        )
        for code, label in levels.items():
            if label in repeated:
                levels[code] = f"{label} ({spell(code)})"
    return column.map(levels).astype(pd.CategoricalDtype(list(levels.values()), ordered=True))


def _refuse_codes_for_no_answer(table: pd.DataFrame, partial: Mapping[str, ValueLabels]) -> None:
    """An age of 99 that means "refused" would wreck a fit, and the file does not declare it."""
    suspects = [
        (name, code, label)
        for name, labels in partial.items()
        for code, label in labels.items()
        if _NO_ANSWER.search(label)
    ]
    if not suspects:
        return
    name, code, label = suspects[0]
    row = table.index[table[name].isin([code])][0]
    names = list(dict.fromkeys(name for name, _, _ in suspects))
    words = list(dict.fromkeys(label for _, _, label in suspects))
    raise ValueError(
        f"`{name}` is mostly numbers, but row {row} holds {label!r}, coded {spell(code)}. Pass "
        f"na_values={words} for missing values, text={names} for categories, or "
        f"numbers={names} for the codes."
    )
