"""Excel, Parquet, Stata and R files, each through the library that knows it."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from selinf._core import limits
from selinf._core.checks import listing, suggestion
from selinf.datasets._layout import Row


def _one_of(parts: Mapping[str, Any], sheet: str | None, kind: str) -> Any:
    if sheet is not None and sheet not in parts:
        raise ValueError(f"It has no {kind} `{sheet}`. {suggestion(sheet, parts)}")
    if not parts:
        raise ValueError("It holds no table.")
    if sheet is None and len(parts) > 1:
        raise ValueError(f"It has the {kind}s {listing(parts)}; name one as `sheet`.")
    return next(iter(parts.values())) if sheet is None else parts[sheet]


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    # The exponent stops 1.234 from being read as a thousand and something.
    text = repr(value).removesuffix(".0")
    return f"{text}e0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def excel_rows(content: bytes, sheet: str | None) -> list[Row] | None:
    """The rows of a workbook's sheet that are not blank, or None if it is no workbook."""
    sheets: dict[str, Iterator[Any]] = {}
    if content.startswith(b"PK"):
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles and other extras
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
            sheets[page.title] = page.iter_rows(values_only=True)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        pages = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, na_filter=False)
        sheets = {name: page.itertuples(index=False) for name, page in pages.items()}
    else:
        return None
    read = {
        name: _filled_rows(rows)
        for name, rows in sheets.items()
        if sheet in (None, name) or sheet not in sheets
    }
    return _one_of({name: rows for name, rows in read.items() if rows}, sheet, "sheet")


def _filled_rows(rows: Iterator[Any]) -> list[Row]:
    found, cells = [], 0
    for line, row in enumerate(rows, 1):
        fields = [_cell(value) for value in row]
        if any(map(str.strip, fields)):
            found.append((line, fields))
            cells += len(fields)
            limits.check_limit(
                cells, limits.TABLE_CELLS, "It has {} cells or more", "keep only what you need"
            )
    return found


def typed_table(content: bytes, suffix: str, sheet: str | None) -> pd.DataFrame | None:
    """The table of a file that records its columns' types, or None if it is no such file."""
    if content.startswith(b"PAR1"):
        from pyarrow import parquet

        layout = parquet.read_metadata(io.BytesIO(content))
        limits.check_limit(
            layout.num_rows * layout.num_columns,
            limits.TABLE_CELLS,
            "It has {} cells",
            "keep only what you need",
        )
        size = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
        limits.check_limit(
            size,
            limits.FILE_BYTES,
            "It holds {} bytes once decompressed",
            "keep only what you need",
        )
        return pd.read_parquet(io.BytesIO(content))
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return pd.read_stata(io.BytesIO(content))
    if re.match(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]", content):
        import rdata

        with warnings.catch_warnings(action="ignore"):  # about classes such as tibble's
            extension = ".rda" if content.startswith(b"RD") else ".rds"
            stored = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
        objects = stored if isinstance(stored, Mapping) else {"": stored}
        return _one_of(
            {str(k): v for k, v in objects.items() if isinstance(v, pd.DataFrame)},
            sheet,
            "data frame",
        )
    return None
