"""From columns of text to numbers, yes-or-no values and labels, guessing nothing that is unsure."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._core.checks import counted
from selinf._core.frame.columns import looks_numeric

_MISSING = ["", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a", "#na", "?", "."]
# Among labels these can be real levels.
_MISSING_NUMBER = ["none", "missing", "-", "--", "–", "—"]
_YES, _NO = ["true", "yes", "t", "y", "1"], ["false", "no", "f", "n", "0"]
_SPACES = " '\u00a0\u202f\u2009\u2019"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{re.escape(thousands)}]\d{{3}})+|" if thousands else ""
    point = re.escape(decimal)
    return rf"[+-]?(?:(?:(?:{grouped}\d+)(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?|inf|infinity)"


@dataclass(frozen=True)
class Spelling:
    """How the file writes its values; None is for the reader to work out."""

    decimal: str | None
    thousands: str | None
    na_values: Collection[str]
    text: Collection[str]
    sep: str = ","
    place: str = "line"

    def convert(self, columns: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
        converted, numeric = {}, {}
        for name, column in columns.items():
            lower = column.str.lower().str.replace("−", "-")
            absent = column.isna() | lower.isin(_MISSING) | column.isin(self.na_values)
            if name in self.text:
                converted[name] = column.mask(column.isin(["", *self.na_values])).astype("category")
                continue
            present = lower[~absent & ~lower.isin(_MISSING_NUMBER)]
            fits = {mark: present.str.fullmatch(self._number(mark)) for mark in self._marks()}
            if (len(present) or absent.all()) and any(fit.all() for fit in fits.values()):
                numeric[name] = present, [mark for mark, fit in fits.items() if fit.all()]
            elif _is_yes_or_no(lower[~absent]):
                flags = lower.isin(_YES)
                converted[name] = flags.astype("boolean").mask(absent) if absent.any() else flags
            else:
                self._refuse_stray_words(name, column[present.index], fits)
                converted[name] = column.mask(absent)
        evidence = {marks[0] for _, marks in numeric.values() if len(marks) == 1}
        for name, (present, marks) in numeric.items():
            mark = marks[0] if len(marks) == 1 else self._settle(name, present, evidence)
            digits = present.str.replace(
                rf"[^0-9a-z+\-{re.escape(mark)}]", "", regex=True
            ).str.replace(mark, ".")
            whole = len(digits) == len(columns[name]) and digits.str.fullmatch(r"-?\d{1,18}").all()
            converted[name] = digits.astype(np.int64 if whole else float).reindex(
                columns[name].index
            )
        return {name: converted[name] for name in columns}

    def _marks(self) -> list[str]:
        return [self.decimal] if self.decimal else [mark for mark in ".," if mark != self.thousands]

    def _number(self, mark: str) -> str:
        usual = _SPACES + ",."[mark == ","]
        return _pattern(mark, usual if self.thousands is None else self.thousands)

    def _settle(self, name: str, present: pd.Series, evidence: set[str]) -> str:
        """The decimal mark of a column in which both readings are possible, as of 1,234."""
        unsure = present[present.str.contains("[.,]")]
        if len(evidence) == 1:
            return next(iter(evidence))
        if unsure.empty or (
            self.sep != ";" and not evidence and not unsure.str.contains(",").any()
        ):
            return "."
        raise ValueError(
            f"`{name}` has {unsure.iloc[0]!r} in {self.place} {unsure.index[0]}, where the mark "
            'may be a decimal point or a thousands separator; pass decimal="." or decimal=",".'
        )

    def _refuse_stray_words(self, name: str, cells: pd.Series, fits: dict[str, pd.Series]) -> None:
        best = max(fits.values(), key=lambda fit: fit.sum())
        if looks_numeric(cells, best.to_numpy()):
            words = cells[~best]
            raise ValueError(
                f"`{name}` is mostly numbers, but {self.place} {words.index[0]} holds "
                f"{words.iloc[0]!r} ({counted(len(words), 'such value')} in all). Correct it, or "
                f"pass na_values=[{words.iloc[0]!r}] if it means missing, text=[{name!r}] if the "
                "column holds labels, or `header` if that line holds names."
            )


def _is_yes_or_no(present: pd.Series) -> bool:
    words = set(present.unique())
    # A column of nothing but F or T is more likely a label.
    plain = any(len(word) > 1 for word in words) or (words & set(_YES) and words & set(_NO))
    return bool(plain) and words <= {*_YES, *_NO}
