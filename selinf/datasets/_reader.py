"""Reading a table from a file as people really save it."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from selinf._core.checks import check_choice, suggestion
from selinf._core.frame.columns import is_categorical
from selinf.datasets import _formats as formats
from selinf.datasets import _layout as layout
from selinf.datasets._unpack import decoded, unpacked
from selinf.datasets._values import Spelling


def read_table(
    path: str | PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    sheet: str | None = None,
    na_values: Iterable[Any] = (),
    text: Iterable[str] = (),
) -> pd.DataFrame:
    """Read a CSV or TSV (also compressed), Excel, Parquet, Stata or R data file.

    Whatever the file makes plain is worked out: its encoding and separator, decimal commas, a
    title above the header, blank rows, stray spaces, R's row names, and the usual spellings of
    missing and of yes and no. Where it is ambiguous, the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        The file.
    sep : str, optional
        The character between fields.
    decimal, thousands : str, optional
        The decimal mark, "." or ",", and the thousands separator ("" for none).
    encoding : str, optional
        Such as "cp1251". A file that is not Unicode is read as Windows-1252, with a warning.
    header : int or False, optional
        The line of the column names, counting from 1, or False if there are none.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an R workspace, if there are several.
    na_values : list, optional
        Further spellings of missing.
    text : list of str, optional
        Columns to keep as categories just as they are written, such as postcodes or "NA".

    Returns
    -------
    DataFrame
        Numbers, booleans for yes and no, and labels.

    Examples
    --------
    >>> import pathlib, tempfile, selinf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("Trial 7\\n\\ndrug;dose;cured\\nNone;0;No\\nA ;1.002,5;yes\\n")
    ...     selinf.read_table(path).to_dict("list")
    {'drug': ['None', 'A'], 'dose': [0.0, 1002.5], 'cured': [False, True]}
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise ValueError(f"There is no file `{path}`; check the path.")
    if decimal is not None and check_choice("decimal", decimal, [".", ","]) == thousands:
        raise ValueError("`decimal` and `thousands` must differ.")
    spelling = Spelling(decimal, thousands, _strings(na_values), _strings(text))
    try:
        content = unpacked(path)
        try:
            table = formats.typed_table(content, path.suffix.lower(), sheet)
            rows = formats.excel_rows(content, sheet)
        except (ValueError, MemoryError):
            raise
        except Exception as error:  # each library has its own, and none says which file
            raise ValueError(
                f"It is damaged or cut short ({type(error).__name__}: {error})."
            ) from error
        if table is not None:
            return _tidy_typed(table, replace(spelling, place="row"))
        if rows is not None:
            return _tidy_text(
                layout.named_columns(rows, header, ragged=True), replace(spelling, place="row")
            )
        lines, sep = layout.text_rows(decoded(content, encoding), sep)
        return _tidy_text(
            layout.named_columns(lines, header, ragged=False), replace(spelling, sep=sep)
        )
    except ValueError as error:
        raise ValueError(f"Cannot read `{path.name}`. {error}") from error


def _strings(values: Any) -> list[str]:
    return [str(value) for value in (values if pd.api.types.is_list_like(values) else [values])]


def _check_names(table: pd.DataFrame, spelling: Spelling) -> None:
    for name in set(spelling.text).difference(table.columns):
        raise ValueError(f"It has no column `{name}`. {suggestion(name, table.columns)}")


def _with_row_names(table: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """Row names that only count the rows say nothing; others become the index."""
    counting = any(
        names.astype(str).equals(pd.RangeIndex(k, k + len(names)).astype(str)) for k in (0, 1)
    )
    return table.reset_index(drop=True) if counting else table.set_axis(names)


def _tidy_text(cells: pd.DataFrame, spelling: Spelling) -> pd.DataFrame:
    _check_names(cells, spelling)
    names = pd.Index(cells.pop("")).rename(None) if "" in cells else pd.RangeIndex(len(cells))
    return _with_row_names(pd.DataFrame(spelling.convert(dict(cells.items()))), names)


def _tidy_typed(table: pd.DataFrame, spelling: Spelling) -> pd.DataFrame:
    if any(table.index.names):  # a named index is data
        table = table.reset_index()
    names, table = table.index, table.rename(columns=lambda name: str(name).strip())
    _check_names(table, spelling)
    table, words = table.set_axis(pd.RangeIndex(1, len(table) + 1)), {}
    codes = pd.to_numeric(pd.Series(spelling.na_values, dtype=object), errors="coerce").dropna()
    for name, column in table.items():
        # Stata makes categories of a numeric column if only one of its values has a label.
        kind = pd.api.types.infer_dtype(column.cat.categories if is_categorical(column) else column)
        if (
            name in spelling.text
            or kind.startswith("mixed")
            or (kind == "string" and not is_categorical(column))
        ):
            words[name] = column.astype(str).str.strip()
        elif is_categorical(column):
            table[name] = column.cat.remove_categories(
                column.cat.categories.intersection(spelling.na_values)
            )
        elif kind in ("integer", "floating"):
            column = column.mask(column.isin(codes))
            table[name] = column.astype(
                np.int64 if kind == "integer" and column.notna().all() else float
            )
        elif kind == "boolean":
            table[name] = column.astype(bool if column.notna().all() else "boolean")
    for name, column in spelling.convert(words).items():
        table[name] = column
    return _with_row_names(table, names)
