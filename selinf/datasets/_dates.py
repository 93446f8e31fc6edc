"""Dates written as text, read only where day, month and year cannot be mistaken."""

import re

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


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell.strip()) is not None


def in_format(cells: pd.Series, date_format: str, utc: bool = False) -> pd.Series | None:
    """The cells as dates, or None unless they all have that format."""
    try:
        return pd.to_datetime(cells, format=date_format, utc=utc)
    except ValueError:
        return None


def read_dates(name: str, cells: pd.Series, options: Options) -> pd.Series | None:
    """The cells as dates, or None if they are not dates or could be more than one set of them."""
    if cells.empty or not is_date(cells.iloc[0]):
        return None
    if cells.str.fullmatch(_ISO).all():
        # Offsets change with summer time, and a column has only one time zone.
        zoned = cells.str.contains(rf":\d\d(?:\.\d+)?{_ZONE}$").all()
        dates = in_format(cells.str.replace(" UTC", "Z"), "ISO8601", utc=bool(zoned))
        if dates is not None:
            return dates

    readings = {}
    for date_format in (day + time for day in _DAY_FORMATS for time in _TIME_FORMATS):
        if in_format(cells.iloc[:1], date_format) is None:
            continue
        dates = in_format(cells, date_format)
        if dates is not None and not any(dates.equals(other) for other in readings.values()):
            readings[date_format] = dates
    # Two digits do not say which century.
    if len(readings) == 1 and "%Y" in next(iter(readings)):
        return next(iter(readings.values()))
    if readings:
        choices = " or ".join(f'date_format="{date_format}"' for date_format in readings)
        options.warn(
            f"`{name}` stays text, since {cells.iloc[0]!r} could be more than one date; "
            f"pass {choices}."
        )
    else:
        others = cells[~cells.str.fullmatch(_DATE.pattern)]
        example = (
            f": {options.where(others.index[:1])} holds {others.iloc[0]!r}" if len(others) else ""
        )
        options.warn(
            f"`{name}` stays text, since its cells are not all valid dates of one format{example}."
        )
    return None
