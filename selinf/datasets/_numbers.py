"""How people write numbers: decimal marks, thousands, per cent and currency signs."""

import re

import numpy as np
import pandas as pd

from selinf.datasets._options import Options

_GROUPING = " '\u00a0\u202f\u2009\u2019"
_SIGNS = "%$€£¥₹"
_ROUGH_NUMBER = re.compile(
    rf"[-+−(]?[{_SIGNS}]?\s?[-+−]?[.,]?\d([\d.,]|[{_GROUPING}]\d{{3}})*(e[+-]?\d+)?\s?[{_SIGNS}]?\)?"
    r"|[+-]?inf(inity)?",
    re.IGNORECASE,
)
_INTEGER = r"-?(?:0|[1-9][0-9]{0,17})"
_PLAIN_NUMBER = rf"{_INTEGER}(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?"
_LARGEST_EXACT_FLOAT = 2**53


def is_number(cell: str) -> bool:
    """Whether a cell could be a number under some convention."""
    return _ROUGH_NUMBER.fullmatch(cell.strip()) is not None


def _all_match(cells: pd.Series, pattern: str) -> bool:
    """One search for a whole column; pandas' own has a set-up cost that wide tables feel."""
    joined = "\0".join(cells.to_numpy(dtype=object, na_value="")) + "\0"
    return re.fullmatch(rf"(?:(?:{pattern})\x00)++", joined) is not None


def marks_if_plain(column: pd.Series, options: Options) -> list[str]:
    """The decimal marks that fit numbers as programs write them, or none for any other column.

    Most columns are of this kind, and this spares them the slower search.
    """
    if options.na_values or options.date_format or options.decimal == "," or options.thousands:
        return []
    if not _all_match(column, _PLAIN_NUMBER):
        return []
    comma_is_allowed = options.decimal is None
    if comma_is_allowed and _all_match(column, _pattern(",", _grouping(".", options))):
        return [".", ","]
    return ["."]


def _grouping(usual: str, options: Options) -> str:
    return _GROUPING + usual if options.thousands is None else options.thousands


def without_sign(cells: pd.Series) -> tuple[pd.Series, str]:
    """The cells without a per cent or currency sign that they all have, and that sign."""
    first = cells.iloc[0] if len(cells) else ""
    for sign in _SIGNS:
        if sign in first and cells.str.contains(sign, regex=False).all():
            pattern = f"[{_GROUPING}]?{re.escape(sign)}[{_GROUPING}]?"
            return cells.str.replace(pattern, "", regex=True), sign
    return cells, ""


def fits_by_mark(cells: pd.Series, options: Options) -> dict[str, pd.Series]:
    """For each decimal mark that is allowed, which of the lower-case cells are numbers."""
    fits = {}
    for mark, other in [(".", ","), (",", ".")]:
        if options.decimal in (None, mark) and mark != options.thousands:
            fits[mark] = cells.str.fullmatch(_pattern(mark, _grouping(other, options)))
    return fits


def _pattern(decimal: str, thousands: str) -> str:
    whole = r"\d+"
    if thousands:
        whole += rf"|[1-9]\d{{0,2}}(?:[{re.escape(thousands)}]\d{{3}})+"
    point = re.escape(decimal)
    size = rf"(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    return rf"[+-]?(?:{size}|inf|infinity)"


def with_point(cells: pd.Series, mark: str) -> pd.Series:
    """Numbers as Python spells them."""
    ungrouped = cells.str.replace(rf"[^0-9a-z\-{re.escape(mark)}]", "", regex=True)
    return ungrouped if mark == "." else ungrouped.str.replace(mark, ".")


def parse(cells: pd.Series, mark: str, index: pd.Index) -> pd.Series:
    """The numbers in the cells, missing in the rest of `index`."""
    is_plain = mark == "." and _all_match(cells, _PLAIN_NUMBER)
    digits = cells if is_plain else with_point(cells, mark)
    if len(digits) == len(index) and _all_match(digits, _INTEGER):
        return digits.astype(np.int64)
    if _all_match(digits, r"-?[0-9]{1,19}"):
        try:
            return plain_integers(digits.astype(np.int64).astype("Int64").reindex(index))
        except (OverflowError, ValueError):
            pass  # beyond 64 bits
    return digits.astype(float).reindex(index)


def plain_integers(column: pd.Series) -> pd.Series:
    """Integers as int64, or with gaps as floats unless that would round them."""
    present = column.dropna()
    if len(present) and present.max() > np.iinfo(np.int64).max:
        return column
    if len(present) == len(column):
        return column.astype(np.int64)
    if (present.astype(np.int64).abs() > _LARGEST_EXACT_FLOAT).any():
        return column.astype("Int64")
    return column.astype(float)


def first_code(cells: pd.Series) -> str | None:
    """In a column of digits, the first that a number would spoil, such as 01234."""
    if not _all_match(cells, r"\d+"):
        return None
    return next(iter(cells[cells.str.fullmatch(r"0\d+|\d{20,}")]), None)


def may_be_lists(cells: pd.Series) -> bool:
    """Whether the cells could list the boxes ticked in a survey, as 1 and 1,3 could."""
    if not _all_match(cells, r"[1-9]\d?(?:, ?[1-9]\d?)*"):
        return False
    has_no_comma = _all_match(cells, r"\d+")
    is_like_prices = _all_match(cells, r"\d+,\d\d")
    return not has_no_comma and not is_like_prices
