"""From rows of text to named columns: the separator, the header, and what lies around them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pandas as pd

from selinf._core import limits
from selinf._core.checks import check_count, listing

Row = tuple[int, list[str]]  # a line's number, from 1, and its fields

_SAMPLE = 200
_NUMBER = re.compile(r"[+-]?[\d.,]*\d(e[+-]?\d+)?")


def _parse(text: str, sep: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for fields in reader:
            if any(map(str.strip, fields)):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"The quotation marks from line {line} on do not pair up ({error})."
        ) from None


def text_rows(text: str, sep: str | None) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator."""
    if declared := re.match(r'"?sep=(.)"?(?=\s*[\r\n])', text):  # as Excel writes it
        sep, text = sep or declared[1], text[declared.end() :]
    if sep is None:
        agreement = {}
        for candidate in "\t;|,":
            try:
                widths = Counter(
                    len(fields)
                    for _, fields in islice(_parse(text[:1_000_000], candidate, False), _SAMPLE)
                )
            except ValueError:
                continue
            agreement[candidate] = max(
                (count for width, count in widths.items() if width > 1), default=0
            )
        sep = max(agreement, key=agreement.__getitem__) if any(agreement.values()) else ","
    if not (isinstance(sep, str) and len(sep) == 1):
        raise ValueError(f"`sep` must be one character, not {sep!r}.")
    # A quote that never closes would swallow the rest of the file. Spaces after one are harmless.
    return _parse(
        re.sub(f'" +(?=[{re.escape(sep)}\r\n]|$)', '"', text) if sep != " " else text, sep, True
    ), sep


def _filled(fields: list[str]) -> list[int]:
    return [position for position, field in enumerate(fields) if field.strip()]


def _find_header(sample: list[Row]) -> int:
    """The first row that is nearly as full as the table is wide; any above it are a title."""
    used = Counter(
        position for _, fields in sample[len(sample) // 2 :] for position in _filled(fields)
    )
    for place, (_, fields) in enumerate(sample):
        filled = _filled(fields)
        unnamed_first = not fields[0].strip() and len(used) == 2
        if len(filled) >= max(len(used) - 1, min(len(used), 2) - unnamed_first):
            return place
    return 0


def named_columns(rows: Iterable[Row], header: int | bool | None, ragged: bool) -> pd.DataFrame:
    """Columns of text indexed by line number. The name "" marks a column of row names.

    Rows of a spreadsheet may be `ragged`; in a text file a short row is a fault.
    """
    rows = iter(rows)
    if header is not None and header is not False:
        first_line = check_count("header", header)
        rows = (row for row in rows if row[0] >= first_line)
    sample = list(islice(rows, _SAMPLE))
    if len(sample) < 1 + (header is not False):
        raise ValueError("It holds no rows of data.")
    if header is False:
        names = [f"x{j + 1}" for j in range(max(len(fields) for _, fields in sample))]
    else:
        place = _find_header(sample) if header is None else 0
        (line, names), sample = sample[place], sample[place + 1 :]
        names = [name.strip() for name in names]
        if header is None:
            _check_header(line, names, sample)
    width = _filled(names)[-1] + 1
    if (
        not ragged
        and all(len(fields) == len(names) + 1 for _, fields in sample)
        and all(fields[-1].strip() for _, fields in sample[:1])
    ):
        names, width = ["", *names], width + 1  # R leaves its row names without a header

    chunks, rows = [], chain(sample, rows)
    while chunk := list(islice(rows, max(10**6 // width, 1))):
        for line, fields in chunk:
            if (len(fields) < width and not ragged) or any(map(str.strip, fields[width:])):
                raise ValueError(
                    f"Line {line} has {len(fields)} fields where the header has {width}. Remove "
                    "any note below the table, quote fields that hold the separator, "
                    "or set `sep` or `header`."
                )
        cells = [fields[:width] + [""] * (width - len(fields)) for _, fields in chunk]
        chunks.append(pd.DataFrame(cells, [line for line, _ in chunk], dtype=str))
        limits.check_limit(
            sum(part.size for part in chunks),
            limits.TABLE_CELLS,
            "It has {} cells or more",
            "keep only what you need",
        )
    return _name(pd.concat(chunks), names[:width])


def _check_header(line: int, names: list[str], below: list[Row]) -> None:
    if not below:
        raise ValueError(f"It holds no rows below line {line}; set `header` or `sep`.")
    if len(names) == 1 or sum(map(bool, names)) > 1:
        numeric = [
            j
            for j, field in enumerate(below[-1][1][: len(names)])
            if _NUMBER.fullmatch(field.strip())
        ]
        positions = names[-1].isdigit() and names[-1] == str(len(names) - 1 - (not names[0]))
        if numeric and not positions and all(_NUMBER.fullmatch(names[j]) for j in numeric):
            raise ValueError(
                f"Line {line} looks like data, not names. Pass header=False if there are no names, "
                f"or header={line} if these are the names; for one column with decimal commas, "
                'sep=";".'
            )


def _name(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for position, name in enumerate(names):
        column = table[position].str.strip()
        if not name and (column == "").all():
            continue
        if not columns and name in ("", "Unnamed: 0") and column.is_unique:
            name = ""
        elif not name:
            name = f"x{position + 1}"
        if name in columns:
            raise ValueError(
                f"The header has {listing([name])} twice; rename one, or set `header`."
            )
        columns[name] = column
    return pd.DataFrame(columns)
