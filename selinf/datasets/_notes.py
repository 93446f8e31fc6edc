"""Footnotes, comments and repeated headers among the rows of a table."""

import re
from collections.abc import Collection

import pandas as pd

from selinf.datasets._dates import is_date
from selinf.datasets._numbers import is_number
from selinf.datasets._options import Options
from selinf.datasets._values import MISSING_NUMBER

_CAPTION = r"(?i)(?:data )?(?:sources?|notes?|footnotes?|quelle|fuente|fonte)\s*:"
_MARKER = r"(?i)[*†‡#©]|\(?\w\) |\[\w\] |\w[\w ]*: |(?:exported|generated|printed|copyright)\b"
_MOST_FOOTNOTES = 50


def without_notes(
    cells: pd.DataFrame,
    names: list[str],
    measured: list[int],
    misfits: Collection[int],
    options: Options,
) -> pd.DataFrame:
    """The cells, less the rows that hold prose or the names again."""
    first = next(position for position, name in enumerate(names) if name)
    suspects = cells.index[cells[first] == names[first]]
    repeats = [line for line in suspects if cells.loc[line].tolist() == names]
    if len(names) > 1:
        cells = leave_out(cells, repeats, "the header again", options)

    comments = [line for line in misfits if line in cells.index and cells.at[line, 0][:1] == "#"]
    footnotes = []
    for place in range(len(cells) - 1, max(len(cells) - _MOST_FOOTNOTES, 0), -1):
        line = cells.index[place]
        if line in options.keep or not _is_note(cells, place, measured, line in misfits, options):
            break
        footnotes.append(line)
    return leave_out(cells, [*comments, *footnotes], "notes", options)


def leave_out(cells: pd.DataFrame, found: list[int], kind: str, options: Options) -> pd.DataFrame:
    """Drop these lines, unless the caller keeps them, and say so."""
    lines = sorted({int(line) for line in found} - options.keep)
    if not lines:
        return cells
    first_cell = next(filter(None, cells.loc[lines[0]]), "")
    options.warn(
        f"Left out {options.where(lines)} as {kind} ({first_cell[:40]!r}). "
        f"Pass skip={lines} if that is right, or keep={lines} for data."
    )
    return cells.drop(index=lines)


def _is_note(
    cells: pd.DataFrame, place: int, measured: list[int], is_misfit: bool, options: Options
) -> bool:
    """Whether a row at the foot is prose, and not a case whose other values are missing."""
    row = cells.iloc[place]
    entries = row[row != ""]
    if entries.empty:
        return False
    position = entries.index[0]
    text = entries.iloc[0]
    if is_number(text) or is_date(text):
        return False
    if text.lower() in MISSING_NUMBER or text in options.na_values:
        return False

    has_caption = re.match(_CAPTION, text) is not None
    if len(entries) > 1 and not is_misfit and not has_caption:
        return False

    # The labels of the data: those in rows that hold something else as well.
    above = cells.iloc[:place].tail(200)
    if cells.shape[1] > 1:
        above = above[(above != "").sum(axis=1) > 1]
    labels = above[position]
    if labels.empty or (labels == text).any():
        return False
    if has_caption:
        return not labels.str.match(_CAPTION).all()
    if re.match(_MARKER, text) and not any(re.match(_MARKER, label) for label in labels):
        return True

    words = len(text.split())
    is_prose = words >= (3 if is_misfit else 4) and words > 2 * max(
        len(label.split()) for label in labels
    )
    if len(entries) > 1 or cells.shape[1] == 1:
        return is_prose
    follows_a_gap = cells.index[place] > cells.index[place - 1] + 1
    return is_prose or (words > 1 and (follows_a_gap or position in measured))
