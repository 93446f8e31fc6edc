"""Dates written as text, read only where day, month and year cannot be mistaken."""

import re
from collections.abc import Iterable
from itertools import product

import pandas as pd

from selinf.datasets._options import Options

_TIME = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)?"
_ZONE = r" ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"
_ISO = rf"\d{{4}}-\d\d-\d\d{_TIME}(?:{_ZONE})?"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DAYS = [
    r"\d{4}[/.-]\d\d?[/.-]\d\d?",
    r"\d\d?[/.-]\d\d?[/.-]\d{4}",
    r"\d\d?/\d\d?/\d\d",
    rf"\d\d?[ -]{_MONTH}[ -]\d{{4}}",
    rf"{_MONTH} \d\d?, \d{{4}}",
]
_DATE = re.compile(rf"{_ISO}|(?:{'|'.join(_DAYS)}){_TIME}")

_DAY_FORMATS = [
    *(mark.join(["%Y", "%m", "%d"]) for mark in "/.-"),
    *(mark.join(["%d", "%m", "%Y"]) for mark in "/.-"),
    *(mark.join(["%m", "%d", "%Y"]) for mark in "/-"),
    *["%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y"],
    *["%d/%m/%y", "%m/%d/%y", "%y/%m/%d"],
]
_TIME_FORMATS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]

_DATE_NAME = re.compile(r"(?<![a-z])(date|day|datum|fecha)(?![a-z])", re.IGNORECASE)
_DAY_ZERO = "1899-12-30"
_DAY_NUMBERS = (10_959, 54_789)  # 1930 to 2050


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell.strip()) is not None


def in_format(cells: pd.Series, date_format: str) -> pd.Series | None:
    """The cells as dates, or None unless they all have that format."""
    is_zoned = False
    if date_format == "ISO8601":
        if not cells.dropna().str.fullmatch(_ISO).all():  # pandas would take a bare year
            return None
        # Offsets change with summer time, and a column has only one time zone.
        is_zoned = bool(cells.dropna().str.contains(rf":\d\d(?:\.\d+)?{_ZONE}$").all())
        cells = cells.str.replace(" UTC", "Z")
    try:
        return pd.to_datetime(cells, format=date_format, utc=is_zoned)
    except ValueError:
        return None


def readings(cells: pd.Series) -> dict[str, pd.Series]:
    """The different sets of dates that the cells could mean, each under its format."""
    if cells.empty or not is_date(cells.iloc[0]):
        return {}
    dates = in_format(cells, "ISO8601")
    if dates is not None:
        return {"ISO8601": dates}
    found: dict[str, pd.Series] = {}
    for day, time in product(_DAY_FORMATS, _TIME_FORMATS):
        if in_format(cells.iloc[:1], day + time) is None:
            continue
        dates = in_format(cells, day + time)
        if dates is not None and not any(dates.equals(other) for other in found.values()):
            found[day + time] = dates
    return found


def as_arguments(formats: Iterable[str]) -> str:
    return " or ".join(f'date_format="{date_format}"' for date_format in formats)


def read_dates(name: str, cells: pd.Series, options: Options) -> pd.Series | None:
    """The cells as dates, or None if they are not dates or could be more than one set of them."""
    if cells.empty or not is_date(cells.iloc[0]):
        return None
    found = readings(cells)
    # A year of two digits does not say which century.
    if len(found) == 1 and "%y" not in next(iter(found)):
        return next(iter(found.values()))
    if found:
        options.warn(
            f"`{name}` stays text, since {cells.iloc[0]!r} could be more than one date; "
            f"pass {as_arguments(found)}."
        )
        return None
    message = f"`{name}` stays text, since its cells are not all valid dates of one format"
    others = cells[~cells.str.fullmatch(_DATE.pattern)]
    if len(others):
        message += f": {options.where(others.index[:1])} holds {others.iloc[0]!r}"
    options.warn(f"{message}.")
    return None


def read_day_numbers(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Point out, or convert, dates that show as a spreadsheet's count of days."""
    for name in filter(_DATE_NAME.search, table.columns):
        column = table[name].dropna()
        if name in options.numbers or column.empty or column.dtype.kind not in "if":
            continue
        if not column.between(*_DAY_NUMBERS).all():
            continue
        if options.date_format == "excel":
            days = pd.to_datetime(table[name], unit="D", origin=_DAY_ZERO)
            table = table.assign(**{name: days.dt.round("s")})
        else:
            options.warn(
                f"`{name}` holds numbers such as {column.iloc[0]}, which may be a spreadsheet's "
                f'dates. Pass date_format="excel" if they are, or numbers=[{name!r}] if not.'
            )
    return table
