"""Rows of totals and means, known by their labels and confirmed by their arithmetic."""

import re
from collections import Counter
from typing import Literal, cast

import numpy as np
import pandas as pd

from selinf.datasets import _numbers as numbers
from selinf.datasets._notes import leave_out
from selinf.datasets._options import Options

Kind = Literal["total", "mean", "other"]

_TOTAL = r"(?:sub-?)?total[se]?|sum|summe|gesamt|insgesamt|totaal|suma|somme"
_MEAN = r"mean|average|avg|mittelwert|moyenne"
# These are ordinary labels too, so they count only beside a total or a mean.
_OTHER = r"median|sd|s\.d\.|std|st\.? ?dev|standard deviation|sem?|variance|min|max|minimum|maximum"
_LABEL = re.compile(
    rf"(?P<total>(?:.* )?(?:{_TOTAL})(?:[ :(].*)?|all|overall)"
    rf"|(?P<mean>(?:.* )?(?:{_MEAN})(?:[ :(].*)?)"
    rf"|(?P<other>(?:{_OTHER}|count|n):?)"
)
# Rows of the results that the notebooks save, in UTF-8 with a byte-order mark.
_RESULT_ROWS = {"mean", "average", "all", "overall"}
_PLAIN_LABEL = re.compile(rf"(?:grand |overall )?(?:{_TOTAL}|{_MEAN}):?", re.IGNORECASE)


def without_summaries(cells: pd.DataFrame, measured: list[int], options: Options) -> pd.DataFrame:
    """The cells, less the rows that sum up other rows."""
    measured = [position for position in measured if position in cells]
    if not measured or len(cells) < 3:
        return cells
    labelled = _labelled_rows(cells, measured, options)
    claims = {line: label for line, (kind, label) in labelled.items() if kind != "other"}
    found = _confirmed(cells, measured, labelled, options) if claims else []
    if not found and _ends_in_sums(cells, measured, options):
        found = [cells.index[-1]]

    results = [int(line) for line in found if cells.at[line, 0] in _RESULT_ROWS]
    if results and options.encoding == "utf-8-sig":
        options.warn(
            f"Kept {options.where(results)} as in a saved table of results, though other rows add "
            f"up to it. Pass keep={results} if that is right, or skip={results} to leave it out."
        )
        found = [line for line in found if line not in results]
        claims = {line: label for line, label in claims.items() if line not in results}

    _warn_of_unconfirmed(cells.index, claims, found, options)
    return leave_out(cells, found, "totals or other summaries", options)


def _labelled_rows(
    cells: pd.DataFrame, measured: list[int], options: Options
) -> dict[int, tuple[Kind, str]]:
    """The lines whose labels announce a summary. One may stand in a first column of numbers."""
    positions = [j for j in cells.columns if j not in measured or j == measured[0]]
    labelled: dict[int, tuple[Kind, str]] = {}
    for position in positions:
        column = cells[position]
        kinds = {label: kind for label in column.unique().tolist() if (kind := _kind(label))}
        if not kinds:
            continue
        for line, label in column[column.isin(kinds)].items():
            is_first_claim = line not in labelled or labelled[line][0] == "other"
            if is_first_claim and line not in options.keep:
                labelled[line] = (kinds[label], label)
    return labelled


def _kind(label: str) -> Kind | None:
    match = _LABEL.fullmatch(label.lower())
    return cast(Kind, match.lastgroup) if match else None


def _foot(lines: pd.Index, labelled: dict[int, tuple[Kind, str]]) -> list[int]:
    """The run of labelled lines that ends the table."""
    foot = []
    for line in lines[::-1]:
        if line not in labelled:
            break
        foot.append(line)
    return foot


def _amounts(column: pd.Series, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The numbers in a column, NaN for its other cells, and the most that each was rounded by."""
    bare = column.str.lower().str.replace("−", "-").str.replace(r" ?[%$€£] ?", "", regex=True)
    fits = numbers.fits_by_mark(bare, options)
    mark = max(fits, key=lambda mark: fits[mark].sum())
    digits = numbers.with_point(bare[fits[mark]], mark)
    decimals = digits.str.replace(r"^[^.]*\.?", "", regex=True).str.len().astype(float)
    values = digits.astype(float).replace([np.inf, -np.inf], np.nan).reindex(column.index)
    return values.to_numpy(), (0.5 * 10**-decimals).reindex(column.index).to_numpy()


def _confirmed(
    cells: pd.DataFrame,
    measured: list[int],
    labelled: dict[int, tuple[Kind, str]],
    options: Options,
) -> list[int]:
    """The labelled lines that sum up the group above or below them, or the whole table."""
    columns = [_amounts(cells[position], options) for position in measured]
    values = np.column_stack([amounts for amounts, _ in columns])
    rounding = np.column_stack([error for _, error in columns])
    claims = [line for line, (kind, _) in labelled.items() if kind != "other"]
    foot = _foot(cells.index, labelled)
    is_data = ~cells.index.isin([*claims, *foot])
    # Groups are the runs of data between claims; a claim has the number of the run above it.
    starts = is_data & ~np.r_[False, is_data[:-1]]
    group = np.cumsum(starts)
    members = np.flatnonzero(is_data)
    runs = dict(enumerate(np.split(members, np.flatnonzero(starts[members])[1:]), 1))

    found = []
    for line in claims:
        place = cells.index.get_loc(line)
        kind, label = labelled[line]
        scopes = [runs.get(group[place]), runs.get(group[place] + 1)]
        if line in foot or place == 0:
            scopes.append(members)
        # Only a subtotal can sum up a single row.
        least = 1 if re.search(r"sub-?total|\S total|total \S", label.lower()) else 2
        parts = [values[rows] for rows in scopes if rows is not None and len(rows) >= least]
        if any(_sums_up(values[place], rounding[place], part, kind) for part in parts):
            found.append(line)

    # A level called "mean" may match once by chance; a real summary matches nearly always.
    claimed = Counter(labelled[line][1] for line in claims)
    matched = Counter(labelled[line][1] for line in found)
    found = [line for line in found if matched[labelled[line][1]] > claimed[labelled[line][1]] / 2]
    if not found:
        # A company called Total is one of the rows that the real total sums.
        return _last_row_if_summary(cells.index, values, rounding, labelled)
    # The rest of a block of statistics, such as SD and N, goes with it.
    if any(line in found for line in foot):
        found += [line for line in foot if labelled[line][0] == "other"]
    return found


def _last_row_if_summary(
    lines: pd.Index, values: np.ndarray, rounding: np.ndarray, labelled: dict[int, tuple[Kind, str]]
) -> list[int]:
    kind, _ = labelled.get(lines[-1], ("other", ""))
    if kind != "other" and _sums_up(values[-1], rounding[-1], values[:-1], kind):
        return [lines[-1]]
    return []


def _sums_up(row: np.ndarray, rounding: np.ndarray, parts: np.ndarray, kind: Kind) -> bool:
    """Whether at least half of a row's numbers are the sums or means of their columns."""
    counts = np.isfinite(parts).sum(axis=0)
    compared = np.isfinite(row) & (counts > 0)
    sums = np.nansum(parts, axis=0)
    means = sums / np.maximum(counts, 1)
    slack = 1e-9 * abs(row)
    # Rounded parts miss their total by a little; counts, which are whole, do not.
    drift = np.where(rounding < 0.5, 2 * np.sqrt(counts) * rounding, 0)
    is_sum = compared & (abs(row - sums) <= rounding + drift + slack)
    is_mean = compared & (abs(row - means) <= rounding + slack)
    if kind == "mean":
        return bool(is_mean.any() and is_mean.sum() >= compared.sum() / 2)
    # A row of totals often has the mean of a rate or an age.
    return bool((is_sum & (row != 0)).any() and (is_sum | is_mean).sum() >= compared.sum() / 2)


def _ends_in_sums(cells: pd.DataFrame, measured: list[int], options: Options) -> bool:
    """Whether every number in the last row is its column's sum, whatever the row is called."""
    last = cells.iloc[-1]
    positions = [position for position in measured if numbers.is_number(last[position])]
    has_blank_label = cells.shape[1] > 1 and (last != "").sum() == len(positions) < cells.shape[1]
    if len(positions) < (1 if has_blank_label else 2):
        return False
    for position in positions:
        values, _ = _amounts(cells[position], options)
        parts = np.nan_to_num(values[:-1])
        # Few parts, or centred ones, add up to the last value too easily.
        if np.count_nonzero(parts) < 3 or not abs(values[-1]) > abs(parts).max():
            return False
        if not np.isclose(values[-1], parts.sum(), rtol=1e-6, atol=0):
            return False
    return True


def _warn_of_unconfirmed(
    lines: pd.Index, claims: dict[int, str], found: list[int], options: Options
) -> None:
    """Speak of a row that is called a summary but does not add up, unless that is a level."""
    uses = Counter(claims.values())
    doubtful = []
    for line, label in claims.items():
        if line in found or not _PLAIN_LABEL.fullmatch(label):
            continue
        if "total" in label.lower() or (uses[label] == 1 and line == lines[-1]):
            doubtful.append(int(line))
    if doubtful:
        doubtful.sort()
        options.warn(
            f"Kept {options.where(doubtful)} ({claims[doubtful[0]]!r}) as data, since the other "
            f"rows do not add up to it. Pass keep={doubtful} if that is right, or "
            f"skip={doubtful} for a summary."
        )
