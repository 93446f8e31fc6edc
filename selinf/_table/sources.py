"""Any kind of table or vector, as pandas holds it."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from selinf._utils import limits
from selinf._utils.arguments import listing, suggestion

_remembered = lru_cache(maxsize=32)(pd.Index)
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3

_Pandas = TypeVar("_Pandas", pd.DataFrame, pd.Series)


def detached(data: _Pandas) -> _Pandas:
    """A copy that shares no edits with the original, and from pandas 3 on costs nothing."""
    return data.copy(deep=not _COPIES_ON_WRITE)


def text_index(names: Iterable[str], name: str | None = None) -> pd.Index:
    """Short ones are remembered: pandas takes as long over one as a small fit does."""
    labels = tuple(names)
    build = _remembered if len(labels) < 1000 else pd.Index
    index = build(labels, dtype=str).view()
    index.name = name
    return index


def has_row_labels(source: Any) -> bool:
    return isinstance(source, pd.DataFrame | pd.Series)


def to_pandas_or_numpy(source: Any) -> Any:
    """Convert sparse matrices, and the tables and columns of polars, Arrow and their like."""
    if isinstance(source, pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple | str):
        return source
    if hasattr(source, "toarray"):
        limits.check_limit(
            np.prod(source.shape, dtype=float),
            limits.MATRIX_CELLS,
            "The sparse matrix would have {} entries once it is dense",
            "use fewer rows or columns",
        )
        return source.toarray()
    import narwhals

    wrapped = narwhals.from_native(source, allow_series=True, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, narwhals.DataFrame | narwhals.Series):
        return source
    table = wrapped.to_frame() if isinstance(wrapped, narwhals.Series) else wrapped
    if table.implementation.is_polars():
        # polars declares an order only for an Enum. Other levels are as they happened to arrive.
        table = table.with_columns(narwhals.selectors.categorical().cast(narwhals.String))
    converted = table.to_pandas()
    if isinstance(wrapped, narwhals.Series):
        return converted.iloc[:, 0].rename(wrapped.name or None)
    return converted


def as_table(source: Any, argument: str = "X") -> pd.DataFrame:
    """A DataFrame with distinct text names, which may share memory with `source`."""
    source = to_pandas_or_numpy(source)
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename("x1")
    if isinstance(source, pd.DataFrame | pd.Series):
        table = pd.DataFrame(detached(source))
    elif isinstance(source, Mapping):
        table = pd.DataFrame(source)
    elif np.ndim(source) in (1, 2):
        table = pd.DataFrame(source, copy=False)
    else:
        raise ValueError(
            f"`{argument}` must be a table or a matrix, but it has {np.ndim(source)} dimensions."
        )
    labels = table.columns.tolist()
    numbered = all(type(name) is int and name == j for j, name in enumerate(labels))
    names = [f"x{j + 1}" if numbered else str(name) for j, name in enumerate(labels)]
    table.columns = text_index(names)
    if len(set(names)) < len(names):
        repeats = table.columns[table.columns.duplicated()].unique()
        raise ValueError(f"Duplicate column names: {listing(repeats)}; rename or drop the repeats.")
    return table


def as_vector(value: Any, argument: str, table: pd.DataFrame, indexed: bool) -> pd.Series:
    """One value for each row of `table`; `indexed` says whether its row labels are the user's."""
    if isinstance(value, str):
        if value not in table.columns:
            raise ValueError(
                f"`{argument}` names `{value}`, which is not a column of the data. "
                + suggestion(value, table.columns)
            )
        return table[value]
    both_labelled = indexed and has_row_labels(value)
    value = to_pandas_or_numpy(value)
    if np.ndim(value) == 2 and np.shape(value)[1] == 1:
        value = value.iloc[:, 0] if isinstance(value, pd.DataFrame) else np.asarray(value)[:, 0]
    if np.ndim(value) != 1:
        raise ValueError(f"`{argument}` must be a vector, but its shape is {np.shape(value)}.")
    if len(value) != len(table):
        raise ValueError(f"`{argument}` has {len(value):,} values for {len(table):,} rows.")
    if both_labelled and not value.index.equals(table.index):
        raise ValueError(
            f"`{argument}` and the table have different row indexes, so their rows may not match; "
            f"align them, or pass `{argument}.to_numpy()` to match by position."
        )
    vector = detached(value) if isinstance(value, pd.Series) else pd.Series(value, copy=True)
    vector.index = table.index
    vector.name = argument if vector.name is None else str(vector.name)
    return vector
