"""From columns of text to numbers, dates, yes-or-no values and labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import pandas as pd

from selinf._table.columns import looks_numeric
from selinf._utils.arguments import counted
from selinf.datasets import _dates as dates
from selinf.datasets import _numbers as numbers
from selinf.datasets._labels import merge_lookalikes
from selinf.datasets._options import Options

MISSING = ["", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a", "#na", "?", "."]
# Among labels the further spellings can be real levels.
MISSING_NUMBER = [*MISSING, "none", "missing", "-", "--", "–", "—"]
_YES = ["true", "yes", "t", "y", "1"]
# An initial goes only with its own pair: N, T and F together are labels.
_VOCABULARIES = [
    {"true", "false", "t", "f"},
    {"yes", "no", "y", "n"},
    {"true", "false", "yes", "no", "1", "0"},
]


@dataclass(frozen=True)
class _Numerals:
    """A column whose cells are all numbers, before its decimal mark is settled."""

    cells: pd.Series  # those that are not missing, without their sign
    marks: list[str]  # the decimal marks that fit them all
    sign: str  # of per cent or a currency
    may_be_lists: bool


def convert_text(columns: Mapping[str, pd.Series], options: Options) -> dict[str, pd.Series]:
    """Each column in the type that its cells spell."""
    converted = {}
    numeric = {}
    for name, column in columns.items():
        found = _read_column(name, column, options)
        if isinstance(found, _Numerals):
            numeric[name] = found
        else:
            converted[name] = found

    # Commas that may only separate a list's items say nothing about the other columns.
    evidence = {
        found.marks[0]
        for found in numeric.values()
        if len(found.marks) == 1 and not found.may_be_lists
    }
    lists_are_numbers = _commas_are_decimal(evidence, options)
    has_commas = lists_are_numbers and any(found.may_be_lists for found in numeric.values())
    point_is_usual = options.sep != ";" and not has_commas
    for name, found in numeric.items():
        column = columns[name]
        if found.may_be_lists and not lists_are_numbers:
            options.warn(
                f"`{name}` was read as labels, since its commas may separate several answers. "
                f'Pass decimal="," if they are decimal commas, or text=[{name!r}] if not.'
            )
            converted[name] = found.cells.reindex(column.index).astype("category")
            continue
        mark = _decimal_mark(name, found, evidence, point_is_usual, options)
        converted[name] = numbers.parse(found.cells, mark, column.index)
        if found.sign == "%":
            converted[name] = converted[name] / 100
            if name not in options.numbers:
                options.warn(
                    f"The percentages in `{name}` were read as fractions, so 5% is 0.05. Pass "
                    f"numbers=[{name!r}] if that is right, or text=[{name!r}] for labels."
                )
    return {name: converted[name] for name in columns}


def as_written(column: pd.Series, options: Options) -> pd.Series:
    """The categories of a column named in `text`."""
    return column.mask(column.isin(["", *options.na_values])).astype("category")


def _read_column(name: str, column: pd.Series, options: Options) -> pd.Series | _Numerals:
    if name in options.text:
        return as_written(column, options)
    if marks := numbers.marks_if_plain(column, options):
        return _Numerals(column, marks, sign="", may_be_lists=False)
    lower = column.str.lower().str.replace("−", "-")
    declared = column.isna() | column.isin(options.na_values)
    absent = declared | lower.isin(MISSING)
    present = lower[~declared & ~lower.isin(MISSING_NUMBER)]
    must_be_numbers = name in options.numbers

    if options.date_format and len(present) and not must_be_numbers:
        days = dates.in_format(column[present.index], options.date_format)
        if days is not None:
            return days.reindex(column.index)

    cells, sign = numbers.without_sign(present)
    fits = numbers.fits_by_mark(cells, options)
    marks = [mark for mark, fit in fits.items() if fit.all()]
    may_be_lists = not sign and not must_be_numbers and numbers.may_be_lists(cells)
    if marks and (len(present) or absent.all() or must_be_numbers):
        code = None if sign or must_be_numbers else numbers.first_code(cells)
        if code is None:
            return _Numerals(cells, marks, sign, may_be_lists)
        options.warn(
            f"`{name}` was read as labels, to keep every digit of codes such as {code!r}. Pass "
            f"text=[{name!r}] if that is right, or numbers=[{name!r}] if it holds amounts."
        )
        return cells.reindex(column.index).astype("category")
    if may_be_lists and options.decimal != "," and (options.decimal or _has_long_list(cells)):
        return cells.reindex(column.index).astype("category")

    if not must_be_numbers and _is_yes_or_no(lower[~absent]):
        flags = lower.isin(_YES)
        return flags.astype("boolean").mask(absent) if absent.any() else flags
    best = max(fits.values(), key=lambda fit: fit.sum())
    if must_be_numbers or looks_numeric(cells, best.to_numpy()):
        refuse_strays(name, column[best.index[~best]], "numbers", options)
    _refuse_some_signed(name, column[present.index], best, options)

    days = dates.read_dates(name, column[present.index], options)
    if days is not None:
        return days.reindex(column.index)
    return merge_lookalikes(name, column.mask(absent), options)


def _has_long_list(cells: pd.Series) -> bool:
    return bool(cells.str.contains(", |,.*,").any())


def _refuse_some_signed(name: str, cells: pd.Series, plain: pd.Series, options: Options) -> None:
    """5% beside 7 or "refused" is neither a column of numbers nor one of levels."""
    if not cells.str.contains("[%$€£]").any():
        return
    signed = cells.str.fullmatch(r"-?[\d.,]+ ?[%€]|-?[$€£] ?-?[\d.,]+")
    if not signed.all() and looks_numeric(cells, signed.to_numpy()):
        refuse_strays(name, cells[~signed], "numbers with a unit", options)
    if signed.any() and plain.any() and (signed | plain).all():
        refuse_strays(name, cells[signed], "numbers", options)


def refuse_strays(name: str, strays: pd.Series, kind: str, options: Options) -> NoReturn:
    """Name the first of the cells that do not belong in a column of this kind."""
    line = strays.index[0]
    word = strays.iloc[0]
    raise ValueError(
        f"`{name}` is mostly {kind}, but {options.where([line])} holds {word!r} "
        f"({counted(len(strays), 'such value')} in all). Correct it, or pass "
        f"na_values=[{word!r}] if it means missing, text=[{name!r}] if the column holds labels, "
        f"or skip={sorted({*options.skip, int(line)})} if that {options.place} is not data."
    )


def _is_yes_or_no(present: pd.Series) -> bool:
    words = set(present.unique())
    # A column of nothing but F, or of nothing but T, is more likely a label.
    is_plain = len(words) > 1 or any(len(word) > 1 for word in words)
    return is_plain and any(words <= vocabulary for vocabulary in _VOCABULARIES)


def _commas_are_decimal(evidence: set[str], options: Options) -> bool:
    if options.decimal == "," or options.thousands == "." or "," in evidence:
        return True
    # Programs that write decimal commas choose another separator.
    return not evidence and options.sep not in (",", None)


def _decimal_mark(
    name: str, found: _Numerals, evidence: set[str], point_is_usual: bool, options: Options
) -> str:
    """The column's own decimal mark; the others are heard only if both fit, as they do 1,234."""
    if len(found.marks) == 1:
        return found.marks[0]
    if evidence == {"."}:
        return "."
    unsure = found.cells[found.cells.str.contains("[.,]")]
    if unsure.empty:
        return "."
    example = f"`{name}` has {unsure.iloc[0]!r} in {options.where(unsure.index[:1])}"
    only_points = not unsure.str.contains(",").any()
    if evidence == {","}:
        if only_points:
            options.warn(
                f"{example}, where the point was read as a thousands separator, as other columns "
                'have decimal commas. Pass decimal="," if that is right, or decimal="." if not.'
            )
        return ","
    if only_points and not evidence and point_is_usual:
        return "."
    raise ValueError(
        f"{example}, where the mark may be a decimal point or a thousands separator; "
        'pass decimal="." or decimal=",".'
    )
