"""From rows of text to named columns of data."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pandas as pd

from selinf.datasets._delimited import SAMPLE_ROWS, Row
from selinf.datasets._header import Profile, filled, split_header
from selinf.datasets._notes import without_notes
from selinf.datasets._options import Options, check_cells
from selinf.datasets._summaries import without_summaries

_CHUNK_CELLS = 10**6


def data_cells(rows: Iterable[Row], options: Options) -> tuple[pd.DataFrame, list[str]]:
    """The text of the data, by line number and position, and the name at each position."""
    first_line = min(options.header or [1])
    rows = (row for row in rows if row[0] >= first_line and row[0] not in options.skip)
    sample = list(islice(rows, SAMPLE_ROWS))
    if len(sample) < (1 if options.header == [] else 2):
        raise ValueError("It holds no rows of data.")
    profile = Profile.of(sample, options)
    names, sample = split_header(sample, profile, options)
    if not filled(names):
        raise ValueError("Its header is blank; set `header`.")
    if _has_row_names(names, sample, profile):
        names = ["", *names]
    if len(names) == profile.width:
        # A separator at the end of every line makes no column, but one that holds values does.
        names = names[: max(filled(names)[-1], profile.used[-1]) + 1]
    else:
        names = names[: filled(names)[-1] + 1]

    cells, misfits = _to_frame(chain(sample, rows), len(names))
    cells = without_notes(cells, names, profile.measured, misfits, options)
    for line, count in misfits.items():
        if line in cells.index:
            raise ValueError(
                f"{options.where([line]).capitalize()} has {count} fields where the header has "
                f"{len(names)}. The file may be cut short; if not, quote fields that hold the "
                f"separator, set `sep` or `header`, or pass skip={sorted({*options.skip, line})}."
            )
    return without_summaries(cells, profile.measured, options), names


def _has_row_names(names: list[str], sample: list[Row], profile: Profile) -> bool:
    """Whether these are R's row names, which are unique and have no header."""
    rows = [fields for _, fields in sample if len(fields) == len(names) + 1]
    if profile.width != len(names) + 1 or not any(fields[-1].strip() for fields in rows):
        return False
    no_row_fits = all(len(fields) != len(names) for _, fields in sample)
    return no_row_fits and len({fields[0] for fields in rows}) == len(rows)


def _to_frame(rows: Iterator[Row], width: int) -> tuple[pd.DataFrame, dict[int, int]]:
    """The rows, cut or padded to the width, and the number of fields in those that did not fit."""
    chunks = []
    misfits = {}
    count = 0
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 1))):
        count += len(chunk) * width
        check_cells(count)
        for line, fields in chunk:
            if len(fields) < width or any(map(str.strip, fields[width:])):
                misfits[line] = len(fields)
        padded = [fields[:width] + [""] * (width - len(fields)) for _, fields in chunk]
        chunks.append(pd.DataFrame(padded, [line for line, _ in chunk], dtype=str))
    columns = {position: column.str.strip() for position, column in pd.concat(chunks).items()}
    return pd.DataFrame(columns), misfits


def name_columns(cells: pd.DataFrame, names: list[str]) -> dict[str, int]:
    """The position of each column by its name. The name "" marks the row names."""
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        raise ValueError(f"The header has `{repeated[0]}` twice; rename one, or set `header`.")
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if not name and (cells[position] == "").all():
            continue
        if not positions and name in ("", "Unnamed: 0") and cells[position].is_unique:
            name = ""
        elif not name:
            name = f"x{position + 1}"
            while name in names:
                name += "_"
        positions[name] = position
    return positions


def with_row_names(table: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """Row names that only count the rows say nothing; others become the index."""
    for first in (0, 1):
        if names.astype(str).equals(pd.RangeIndex(first, first + len(names)).astype(str)):
            return table.reset_index(drop=True)
    return table.set_axis(names)
