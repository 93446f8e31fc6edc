"""R's data frames and matrices. rdata parses the file; the classes of columns are read here."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selinf.datasets._labels import ValueLabels
from selinf.datasets._options import Options, check_cells, choose_part, naming_damage
from selinf.datasets._typed import Stored

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LATIN1_FLAG = 1 << 2
_UTF8_FLAG = 1 << 3


@dataclass(frozen=True)
class _Object:
    """A node of rdata's parse tree. Nothing in it is ever evaluated."""

    node: Any
    encoding: str  # of text that does not declare its own

    def child(self, node: Any) -> "_Object":
        return _Object(node.referenced_object or node, self.encoding)

    @property
    def type(self) -> str:
        return str(self.node.info.type.name)

    def text(self) -> str | None:
        """A string's text, or None for NA."""
        if self.node.value is None:
            return None
        if self.node.info.gp & _LATIN1_FLAG:
            return str(self.node.value.decode("cp1252", "replace"))
        encoding = "utf-8" if self.node.info.gp & _UTF8_FLAG else self.encoding
        try:
            return str(self.node.value.decode(encoding))
        except (UnicodeDecodeError, LookupError):
            raise ValueError(
                f'Its text is not {encoding}; name its code page, as in encoding="cp1252".'
            ) from None

    def items(self) -> list["_Object"]:
        return [self.child(node) for node in self.node.value]

    def values(self) -> Any:
        if self.type == "STR":
            return [item.text() for item in self.items()]
        return self.node.value

    def pairs(self) -> dict[str, "_Object"]:
        """The members of a pairlist, as which R stores attributes and workspaces."""
        members = {}
        link = self
        while link.type == "LIST":
            value, rest = link.items()
            symbol = link.child(link.node.tag)
            members[str(symbol.child(symbol.node.value).text())] = value
            link = rest
        return members

    def attributes(self) -> dict[str, "_Object"]:
        return self.child(self.node.attributes).pairs() if self.node.attributes else {}

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes().get(name)
        return [] if found is None or found.values() is None else list(found.values())

    def is_frame(self) -> bool:
        return "data.frame" in self.attribute("class")

    def is_matrix(self) -> bool:
        return self.type in ("LGL", "INT", "REAL", "STR") and len(self.attribute("dim")) == 2


def read_r(content: bytes, options: Options) -> Stored:
    from rdata import parser

    with naming_damage("R"), warnings.catch_warnings(action="ignore"):  # about the suffix
        parsed = parser.parse_data(content)
    root = _Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
    if root.is_frame() or root.is_matrix():
        return _table(root, options)

    members = root.pairs()
    if root.type == "VEC":
        names = root.attribute("names") or range(1, len(root.items()) + 1)
        members = dict(zip(map(str, names), root.items(), strict=True))
    tables = {name: member for name, member in members.items() if member.is_frame()}
    if not tables or options.sheet is not None:
        tables |= {name: member for name, member in members.items() if member.is_matrix()}
    if not tables:
        raise ValueError("It holds no data frame or matrix; in R, save `as.data.frame(x)`.")
    return _table(choose_part(tables, options.sheet, "data frame"), options)


def _table(source: _Object, options: Options) -> Stored:
    names = []
    columns: list[pd.Series] = []
    value_labels = {}
    for name, column, labels in _columns("", source, options):
        if labels:
            value_labels[len(columns)] = labels
        names.append(name)
        columns.append(column)
        check_cells(len(columns) * len(column))
    if not columns:
        raise ValueError("It holds no columns.")
    table = pd.concat(columns, axis=1).set_axis(names, axis=1)

    row_names = source.attribute("row.names") if source.is_frame() else _dimnames(source, 0)
    # Automatic row names are stored as NA and their count.
    if len(row_names) == len(table) and row_names and row_names[0] is not np.ma.masked:
        table.index = pd.Index(row_names)
    return Stored(table, value_labels)


def _dimnames(matrix: _Object, axis: int) -> list[str]:
    dimnames = matrix.attributes().get("dimnames")
    return [] if dimnames is None else dimnames.items()[axis].values() or []


def _columns(
    name: str, source: _Object, options: Options
) -> Iterator[tuple[str, pd.Series, ValueLabels]]:
    """The plain columns in an object. Those inside a column are named as R prints them."""
    prefix = f"{name}." if name else ""
    if source.is_frame():
        for inner, member in zip(source.attribute("names"), source.items(), strict=True):
            yield from _columns(f"{prefix}{inner}", member, options)
    elif source.is_matrix():
        height, width = source.attribute("dim")
        values = _vector(source)
        unnamed = [str(j + 1) if name else f"x{j + 1}" for j in range(width)]
        for j, inner in enumerate(_dimnames(source, 1) or unnamed):
            column = values.iloc[j * height : (j + 1) * height].reset_index(drop=True)
            # scale() turns a column into a matrix of one column.
            yield name if name and width == 1 else prefix + (inner or unnamed[j]), column, {}
    elif source.type in ("LGL", "INT", "REAL", "CPLX", "STR") and len(source.attribute("dim")) < 2:
        yield name, _vector(source), _value_labels(source)
    else:
        options.warn(f"Left out `{name}`, which holds lists or arrays and not one value a row.")


def _value_labels(source: _Object) -> ValueLabels:
    labels = source.attributes().get("labels")
    if labels is None or "haven_labelled" not in source.attribute("class"):
        return {}
    pairs = zip(_plain(labels), labels.attribute("names"), strict=True)
    return {code: label for code, label in pairs if pd.notna(code)}


def _plain(source: _Object) -> pd.Series:
    """A vector's values, whatever its class."""
    values = source.values()
    if source.type == "STR":
        return pd.Series(values, dtype=object)
    if source.type in ("LGL", "INT"):
        column = pd.Series(np.ma.getdata(values))
        nullable = column.astype("boolean" if source.type == "LGL" else "Int64")
        return nullable.mask(np.ma.getmaskarray(values))
    # R's NA is a signalling NaN, at which NumPy would warn in later arithmetic.
    return pd.Series(np.where(np.isnan(values), np.nan, values))


def _vector(source: _Object) -> pd.Series:
    classes = source.attribute("class")
    if "integer64" in classes:  # bit64 keeps its integers in the bytes of doubles
        integers = pd.Series(np.asarray(source.values(), dtype=float).view(np.int64))
        return integers.astype("Int64").mask(integers == np.iinfo(np.int64).min)
    column = _plain(source)
    if "factor" in classes:
        levels = source.attribute("levels")
        labels = column.map(dict(enumerate(levels, 1)))
        declared = [level for level in dict.fromkeys(levels) if level is not None]
        return labels.astype(pd.CategoricalDtype(declared, ordered="ordered" in classes))
    if "Date" in classes:
        return _duration(column, _SECONDS["days"]) + np.datetime64(0, "us")
    if "POSIXct" in classes:
        instants = (_duration(column, 1) + np.datetime64(0, "us")).dt.tz_localize("UTC")
        zone = next(iter(source.attribute("tzone")), "")
        try:
            return instants.dt.tz_convert(zone or "UTC")
        except (KeyError, ValueError):  # a zone unknown here; the instants are still right
            return instants
    if "difftime" in classes:
        return _duration(column, _SECONDS[source.attribute("units")[0]])

    # The missing codes that haven carries over from SPSS.
    column = column.mask(column.isin(source.attribute("na_values")))
    if bounds := source.attribute("na_range"):
        column = column.mask(column.between(*bounds).fillna(False))
    return column


def _duration(column: pd.Series, seconds: int) -> pd.Series:
    microseconds = column.astype(float).to_numpy() * seconds * 1e6
    is_known = np.isfinite(microseconds)
    whole = np.where(is_known, microseconds, 0).round().astype(np.int64)
    return pd.Series(whole.astype("timedelta64[us]")).where(is_known)
