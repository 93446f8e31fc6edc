"""Parquet, Stata, SPSS and SAS files, each through the library that knows it."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, Literal

import pandas as pd

from selinf._utils import limits
from selinf.datasets._options import Options, check_cells, naming_damage
from selinf.datasets._r import read_r
from selinf.datasets._typed import Stored

Format = Literal["parquet", "dta", "sav", "por", "sas7bdat", "xpt", "r"]

_SIGNATURES: dict[Format, bytes] = {
    "parquet": rb"PAR1[^\r\n]{0,20}[\x00-\x08\x15]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb"(?s).{0,200}ASCII SPSS PORT FILE|.{440,480}SPSSPORT",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
# Workbooks are not here: many a file called .xls is really text.
_SUFFIXES: dict[str, Format] = {
    ".parquet": "parquet",
    ".dta": "dta",
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xpt",
    ".rds": "r",
    ".rda": "r",
    ".rdata": "r",
}
_XPT_RECORD = 80


def typed_format(content: bytes, suffix: str) -> Format | None:
    """The format by the file's first bytes or, should those be damaged, by its suffix."""
    for name, signature in _SIGNATURES.items():
        if re.match(signature, content[:1000]):
            return name
    return _SUFFIXES.get(suffix.lower())


def read_typed(content: bytes, file_format: Format, options: Options) -> Stored:
    if file_format == "r":
        return read_r(content, options)
    if file_format == "parquet":
        return _read_parquet(content)
    if file_format == "dta":
        return _read_stata(content, options)
    return _read_spss_or_sas(content, file_format, options)


def _read_parquet(content: bytes) -> Stored:
    from pyarrow import parquet

    with naming_damage("Parquet"):
        layout = parquet.read_metadata(io.BytesIO(content))
    check_cells(layout.num_rows * layout.num_columns)
    size = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
    limits.check_limit(
        size, limits.FILE_BYTES, "It holds {} bytes once decompressed", "keep only what you need"
    )
    with naming_damage("Parquet"):
        # Nullable types, since floats would round large integers that have gaps.
        return Stored(pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable"))


def _labels_by_position(metadata: Any) -> dict[int, dict[Any, str]]:
    labels = metadata.variable_value_labels
    return {j: labels[name] for j, name in enumerate(metadata.column_names) if name in labels}


def _read_stata(content: bytes, options: Options) -> Stored:
    """pandas knows all of Stata's kinds of date; pyreadstat, which labels go with which column."""
    import pyreadstat

    with naming_damage("Stata"):
        # The labels come last, and the libraries can overlook their loss.
        if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-1000:]:
            raise EOFError("its closing tag is missing")
        _, metadata = pyreadstat.read_dta(
            io.BytesIO(content), metadataonly=True, encoding=options.encoding
        )
    check_cells((metadata.number_rows or 0) * len(metadata.column_names))
    with naming_damage("Stata"), warnings.catch_warnings(action="ignore"):  # about leap seconds
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            table = reader.read(convert_categoricals=False)
            reader.value_labels()  # fails on an old file that ends among its labels
        if options.encoding:  # pandas takes an old file's text for Latin-1
            recoded, _ = pyreadstat.read_dta(io.BytesIO(content), encoding=options.encoding)
            for name, kind in metadata.readstat_variable_types.items():
                if kind == "string":
                    table[name] = recoded[name]
    return Stored(table, _labels_by_position(metadata))


def _read_spss_or_sas(content: bytes, file_format: Format, options: Options) -> Stored:
    """pyreadstat blanks the codes and ranges that the file declares to be missing."""
    import pyreadstat

    readers: dict[Format, tuple[str, Callable[..., Any]]] = {
        "sav": ("SPSS", pyreadstat.read_sav),
        "por": ("SPSS", pyreadstat.read_por),
        "sas7bdat": ("SAS", pyreadstat.read_sas7bdat),
        "xpt": ("SAS", pyreadstat.read_xport),
    }
    program, read = readers[file_format]
    arguments = {} if file_format == "por" else {"encoding": options.encoding}
    with naming_damage(program):
        # A transport file does not count its rows, so only its length shows a loss.
        if file_format == "xpt" and len(content) % _XPT_RECORD:
            raise EOFError("its last record is incomplete")
        _, metadata = read(io.BytesIO(content), metadataonly=True, **arguments)
    check_cells((metadata.number_rows or 0) * metadata.number_columns)
    with naming_damage(program):
        table, metadata = read(io.BytesIO(content), dates_as_pandas_datetime=True, **arguments)
    return Stored(table, _labels_by_position(metadata))
