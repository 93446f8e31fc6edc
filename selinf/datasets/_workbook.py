"""Excel and OpenDocument workbooks, whose cells each have a type of their own."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import pandas as pd

from selinf._table.columns import is_categorical, looks_numeric
from selinf._utils.arguments import listing
from selinf.datasets import _dates as dates
from selinf.datasets import _xlsx as xlsx
from selinf.datasets._delimited import Row
from selinf.datasets._labels import merge_lookalikes, spell
from selinf.datasets._layout import data_cells, name_columns, with_row_names
from selinf.datasets._numbers import is_number
from selinf.datasets._options import Options, check_cells, choose_part, naming_damage
from selinf.datasets._typed import stored_text
from selinf.datasets._values import MISSING, MISSING_NUMBER, convert_text, refuse_strays

Grid = list[list[Any]]


def read_workbook(content: bytes, options: Options) -> pd.DataFrame:
    sheet = _open_sheet(content, options)
    with naming_damage("workbook"):
        grid = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or []
    xlsx.warn_of_lost_cells(content, sheet.name, options)
    cells, names = data_cells(_rows(grid), options)
    _fill_merged(grid, cells, merged, options)

    positions = name_columns(cells, names)
    options.check_columns(positions)
    row_names = pd.Index(cells[positions.pop("")]) if "" in positions else pd.RangeIndex(len(cells))
    columns = {}
    for name, position in positions.items():
        values = [grid[line - 1][position] for line in cells.index]
        stored = pd.Series(values, cells.index, dtype=object)
        columns[name] = _column(name, stored, cells[position], options)
    return with_row_names(pd.DataFrame(columns), row_names.rename(None))


def _open_sheet(content: bytes, options: Options) -> Any:
    """The sheet that was asked for, or else the only visible one that holds anything."""
    import python_calamine as calamine

    with naming_damage("workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    pages = {
        page.name: page
        for page in book.sheets_metadata
        if page.typ == calamine.SheetTypeEnum.WorkSheet
    }
    if options.sheet is not None:
        wanted = [choose_part(pages, options.sheet, "sheet")]
    else:
        visible = calamine.SheetVisibleEnum.Visible
        wanted = [page for page in pages.values() if page.visible == visible]
    sheets = {}
    for page in wanted:
        # calamine allocates the whole rectangle, so one stray cell far away could fill the memory.
        check_cells(xlsx.extent(content, page.name))
        with naming_damage("workbook"):
            sheet = book.get_sheet_by_name(page.name)
        if sheet.end is not None:
            check_cells((sheet.end[0] + 1) * (sheet.end[1] + 1))
            sheets[page.name] = sheet

    # A sheet with a single column of prose describes the table, and is no rival to it.
    notes = [name for name, sheet in sheets.items() if _is_prose(sheet)]
    tables = [name for name in sheets if name not in notes]
    if notes and len(tables) == 1:
        options.warn(
            f'Passed over {listing(notes)} as notes. Pass sheet="{tables[0]}" if that is right.'
        )
        return sheets[tables[0]]
    return choose_part(sheets, None, "sheet")


def _is_prose(sheet: Any) -> bool:
    return sheet.width == 1 and all(isinstance(row[0], str) for row in sheet.to_python())


def _rows(grid: Grid) -> Iterator[Row]:
    for line, values in enumerate(grid, 1):
        fields = [spell(value) for value in values]
        if any(map(str.strip, fields)):
            yield line, fields


def _fill_merged(grid: Grid, cells: pd.DataFrame, merged: list[Any], options: Options) -> None:
    """Give a merged range's value, which only its first cell stores, to its other cells of data."""
    filled = []
    for (top, left), (bottom, right) in merged:
        if top + 1 not in cells.index or left not in cells:
            continue
        value = grid[top][left]
        covered = cells.loc[top + 1 : bottom + 1, left:right]
        for line in covered.index:
            for position in covered.columns:
                grid[line - 1][position] = value
        cells.loc[covered.index, covered.columns] = spell(value).strip()
        if isinstance(value, float) or right > left:
            filled.append(top + 1)
    # A label down the side of its group is plain enough; a repeated number may not be meant.
    if filled:
        options.warn(
            f"The merged cells that start in {options.where(sorted(set(filled)))} gave their "
            "value to every cell that they cover."
        )


def _column(name: str, stored: pd.Series, text: pd.Series, options: Options) -> pd.Series:
    """A column in the type of its cells. Text among other types is read as a CSV file's is."""
    is_text = stored.map(lambda value: isinstance(value, str)).astype(bool)
    kinds = set(stored[~is_text].map(type))
    if name in options.text or (text == "").all():
        return convert_text({name: text}, options)[name]
    if not kinds:
        column = stored_text(name, text, options)
        _warn_of_text(name, column, options)
        return column
    if kinds <= {int, float}:
        return _numbers(name, stored[~is_text].astype(float), text, options)

    is_absent = text.str.lower().isin(MISSING_NUMBER) | text.isin(options.na_values)
    if kinds <= {datetime.time} and is_absent[is_text].all():
        return stored.mask(is_absent)
    if kinds <= {datetime.timedelta} and is_absent[is_text].all():
        return pd.to_timedelta(stored.mask(is_absent))
    # Dates and booleans are spelt in ways that cannot be misread.
    return convert_text({name: text}, options)[name]


def _numbers(name: str, amounts: pd.Series, text: pd.Series, options: Options) -> pd.Series:
    """A column with cells of numbers, which `decimal` and `thousands` do not touch."""
    codes = pd.to_numeric(pd.Series(options.na_values, dtype=object), errors="coerce")
    words = text.drop(amounts.index)
    words = words[~words.str.lower().isin(MISSING_NUMBER) & ~words.isin(options.na_values)]
    strays = words[~words.map(is_number).astype(bool)]
    if len(strays):
        present = text[amounts.index.union(words.index)]
        if name in options.numbers or looks_numeric(present, ~present.index.isin(strays.index)):
            refuse_strays(name, strays, "numbers", options)
        is_absent = text.str.lower().isin(MISSING) | text.isin(options.na_values)
        return merge_lookalikes(name, text.mask(is_absent), options)

    amounts = amounts[~amounts.isin(codes)]
    if len(words):
        spelt = convert_text({name: words}, options)[name]
        if is_categorical(spelt):  # such as 01234 beside 10001
            return text[amounts.index.union(words.index)].reindex(text.index).astype("category")
        if not pd.api.types.is_numeric_dtype(spelt):
            refuse_strays(name, words, "numbers", options)
        amounts = pd.concat([amounts, spelt.astype(float)])
    column = amounts.reindex(text.index)
    is_whole = (column == column.round()).all() and (column.abs() < 2**53).all()
    return column.astype("int64") if is_whole else column


def _warn_of_text(name: str, column: pd.Series, options: Options) -> None:
    """Speak of text that was probably typed or pasted in place of a date, number or blank."""
    if pd.api.types.infer_dtype(column) != "string":
        return
    labels = column.dropna().unique()
    blanks = [label for label in labels if label.lower() in MISSING]
    others = [label for label in labels if label.lower() not in MISSING_NUMBER]
    formats = dates.readings(pd.Series(others, dtype=str))
    if formats:
        options.warn(
            f"`{name}` holds dates stored as text, such as {others[0]!r}, and stays text. Pass "
            f"{dates.as_arguments(formats)} for dates, or text=[{name!r}] for categories."
        )
    elif others and all(map(is_number, others)):
        options.warn(
            f"`{name}` holds numbers stored as text, such as {others[0]!r}, and stays text. Pass "
            f"numbers=[{name!r}] for numbers, or text=[{name!r}] for categories."
        )
    elif blanks:
        options.warn(
            f"`{name}` holds the text {blanks[0]!r}, which stays a label. Pass "
            f"na_values={blanks} if it means missing, or text=[{name!r}] if not."
        )
