"""Reading a table from a file as people really save it."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from selinf._utils.arguments import check_choice, check_count
from selinf.datasets._dates import read_day_numbers
from selinf.datasets._delimited import text_rows
from selinf.datasets._formats import read_typed, typed_format
from selinf.datasets._layout import data_cells, name_columns, with_row_names
from selinf.datasets._options import Options
from selinf.datasets._typed import tidy
from selinf.datasets._unpack import decoded, is_workbook, marked_encoding, unpacked
from selinf.datasets._values import convert_text
from selinf.datasets._workbook import read_workbook


def read_table(
    path: str | PathLike[str],
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | Iterable[int] | Literal[False] | None = None,
    sheet: str | int | None = None,
    na_values: Iterable[Any] = (),
    text: Iterable[str] = (),
    numbers: Iterable[str] = (),
    date_format: str | None = None,
    skip: Iterable[int] = (),
    keep: Iterable[int] = (),
) -> pd.DataFrame:
    """Read a text table (also compressed), a workbook, or a Parquet, Stata, SPSS, SAS or R file.

    Types that the file records are kept. In text, whatever the file makes plain is worked out:
    its encoding and separator, decimal commas, dates, R's row names, and the usual spellings of
    missing and of yes and no. Titles, units, totals and footnotes are left out with a warning.
    Where the file is ambiguous, a warning or an error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        The file.
    sep : str, optional
        The character between fields. A space stands for any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are written as text.
    thousands : str, optional
        Their thousands separator, or ``""`` for none.
    encoding : str, optional
        Such as "cp1251". Western text that is not Unicode is read as Windows-1252, with a warning;
        another script needs its encoding named.
    header : int, list of int or False, optional
        The line or lines of the column names, counting from 1, or False if there are none.
    sheet : str, optional
        The name of a workbook's sheet, or of a data frame in an R file, if there are several.
    na_values : list, optional
        Further spellings, codes or value labels that mean missing.
    text : list of str, optional
        Columns to keep as categories just as they are written, such as postcodes or "NA".
    numbers : list of str, optional
        Columns to read as numbers though they have leading zeros or value labels, or are stored
        as text.
    date_format : str, optional
        How dates are written, such as "%d/%m/%Y", "ISO8601", or "excel" for a spreadsheet's
        count of days.
    skip : list of int, optional
        Lines to leave out. They count from 1, as in an editor or a spreadsheet.
    keep : list of int, optional
        Lines that are data though they look like a total or a note, counted in the same way.

    Returns
    -------
    DataFrame
        Numbers, dates, booleans for yes and no, labels and categories.

    Examples
    --------
    >>> import pathlib, tempfile, selinf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("drug;dose;cured\\n;mg;\\nNone;0;No\\nA ;1.002,5;yes\\n")
    ...     selinf.read_table(path, skip=[2]).to_dict("list")
    {'drug': ['None', 'A'], 'dose': [0.0, 1002.5], 'cured': [False, True]}
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise ValueError(f"There is no file `{path}`; check the path.")
    options = Options(
        sep=" " if sep == r"\s+" else sep,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        header=_header_lines(header),
        sheet=None if sheet is None else str(sheet),
        na_values=_strings(na_values),
        text=_strings(text),
        numbers=_strings(numbers),
        date_format=date_format,
        skip=_lines("skip", skip),
        keep=_lines("keep", keep),
    )
    _check_options(options)
    try:
        table = _read(path, options)
    except ValueError as error:
        raise ValueError(f"Cannot read `{path.name}`. {error}") from error
    for message in options.warnings:
        warnings.warn(f"`{path.name}`: {message}", stacklevel=2)
    return table


def _read(path: Path, options: Options) -> pd.DataFrame:
    content = unpacked(path)
    if is_workbook(content):
        table = read_workbook(content, replace(options, place="row", sep=None))
        return read_day_numbers(table, options)
    if file_format := typed_format(content, path.suffix):
        options = replace(options, place="row", sep=None)
        return tidy(read_typed(content, file_format, options), options)
    options = replace(options, encoding=options.encoding or marked_encoding(content))
    table = _read_text(decoded(content, options), options)
    return read_day_numbers(table, options)


def _read_text(text: str, options: Options) -> pd.DataFrame:
    rows, sep = text_rows(text, options)
    options = replace(options, sep=sep)
    cells, names = data_cells(rows, options)
    columns = {name: cells[position] for name, position in name_columns(cells, names).items()}
    options.check_columns(columns)
    row_names = pd.Index(columns.pop("")) if "" in columns else pd.RangeIndex(len(cells))
    return with_row_names(pd.DataFrame(convert_text(columns, options)), row_names.rename(None))


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _strings(values: Any) -> list[str]:
    return [str(value) for value in _listed(values)]


def _lines(name: str, values: Any) -> set[int]:
    return {check_count(name, value) for value in _listed(values)}


def _header_lines(header: Any) -> list[int] | None:
    if header is None:
        return None
    return [] if header is False else sorted(_lines("header", header))


def _check_options(options: Options) -> None:
    if options.sep is not None and not (isinstance(options.sep, str) and len(options.sep) == 1):
        raise ValueError(f"`sep` must be one character, not {options.sep!r}.")
    if options.decimal is not None:
        check_choice("decimal", options.decimal, [".", ","])
        if options.decimal == options.thousands:
            raise ValueError("`decimal` and `thousands` must differ.")
    if options.date_format not in (None, "ISO8601", "excel") and "%" not in str(
        options.date_format
    ):
        raise ValueError(f'`date_format` must be like "%d/%m/%Y", not {options.date_format!r}.')
    if lines := options.skip & options.keep:
        raise ValueError(f"Line {min(lines)} is in both `skip` and `keep`; choose one.")
    if names := set(options.text) & set(options.numbers):
        raise ValueError(f"`{min(names)}` is in both `text` and `numbers`; choose one.")
