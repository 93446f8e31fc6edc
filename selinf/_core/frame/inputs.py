"""The public boundary: `(X, y)` or `(formula, data)` becomes one checked table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import check_choice, counted, listing, suggestion
from selinf._core.frame.columns import check_features, is_categorical, typed
from selinf._core.frame.formula import ModelFormula
from selinf._core.result.tables import text_index


@dataclass(frozen=True)
class Inputs:
    """Features (floats or categories), a response, and other per-row arguments, all complete."""

    features: pd.DataFrame
    response: pd.Series
    per_row: dict[str, pd.Series]
    kept: Mask  # which of the user's rows these are
    notes: list[str] = field(default_factory=list)

    def numbers(self, argument: str) -> Floats | None:
        """A per-row argument that must be numeric, or None if it was not given."""
        if argument not in self.per_row:
            return None
        column = typed(self.per_row[argument], argument)
        if is_categorical(column):
            raise ValueError(f"`{argument}` must be numeric, but it holds labels.")
        return column.to_numpy()


def read_inputs(
    X: Any, y: Any, *, missing: str = "raise", per_row: Mapping[str, Any] | None = None
) -> Inputs:
    """Check a front door's data.

    Each entry of `per_row` is None, a vector, or the name of a column. A named column is not
    a feature, unless a formula lists it.
    """
    check_choice("missing", missing, ["raise", "drop"])
    given = {name: value for name, value in (per_row or {}).items() if value is not None}
    reserved = [value for value in given.values() if isinstance(value, str)]
    if isinstance(X, str) and not isinstance(y, pd.DataFrame | Mapping):
        raise ValueError("After a formula, the second argument must be a DataFrame.")
    source = y if isinstance(X, str) else X
    table = as_table(source)
    indexed = isinstance(source, pd.DataFrame | pd.Series)
    vectors = {name: as_vector(value, name, table, indexed) for name, value in given.items()}

    formula = ModelFormula(X, list(table.columns), reserved) if isinstance(X, str) else None
    if formula:
        table = table[formula.variables]
    else:
        if isinstance(y, str):
            raise ValueError(f"`y` must be a vector; to name a column, write ('{y} ~ .', table).")
        vectors["y"] = as_vector(y, "y", table, indexed)
        table = table.drop(columns=reserved) if reserved else table

    kept, notes = _complete_rows(table, vectors, missing)
    if notes:
        table, vectors = table[kept], {name: v[kept] for name, v in vectors.items()}
    if len(table) < 3:
        raise ValueError(f"The data have {counted(len(table), 'row')}; at least 3 are needed.")
    table = _typed_table(table)
    if formula:
        table, response = formula.evaluate(table)
        for name, column in [*table.items(), (response.name, response)]:
            if column.isna().any():
                raise ValueError(
                    f"`{name}` is undefined in {counted(column.isna().sum(), 'row')}; "
                    "change the transformation, or drop those rows."
                )
        table = _typed_table(table)
    else:
        response = vectors.pop("y")
    if table.shape[1] == 0:
        raise ValueError("There are no columns to select from; give at least one feature.")
    check_features(table)
    return Inputs(table, typed(response, response.name), vectors, kept, notes)


def as_table(source: Any) -> pd.DataFrame:
    """A DataFrame with distinct text names, which may share memory with `source`."""
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename("x1")
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        table = pd.DataFrame(source)
    else:
        array = source.toarray() if hasattr(source, "toarray") else source
        if np.ndim(array) not in (1, 2):
            raise ValueError(
                f"`X` must be a table or a matrix, but it has {np.ndim(array)} dimensions."
            )
        table = pd.DataFrame(array, copy=False)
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
    if np.ndim(value) == 2 and np.shape(value)[1] == 1:
        value = value.iloc[:, 0] if isinstance(value, pd.DataFrame) else np.asarray(value)[:, 0]
    if np.ndim(value) != 1:
        raise ValueError(f"`{argument}` must be a vector, but its shape is {np.shape(value)}.")
    if len(value) != len(table):
        raise ValueError(f"`{argument}` has {len(value):,} values for {len(table):,} rows.")
    if indexed and isinstance(value, pd.Series) and not value.index.equals(table.index):
        raise ValueError(
            f"`{argument}` and the table have different row indexes, so their rows may not match; "
            f"align them, or pass `{argument}.to_numpy()` to match by position."
        )
    vector = pd.Series(value)
    vector.index, vector.name = table.index, argument if vector.name is None else str(vector.name)
    return vector


def _complete_rows(
    table: pd.DataFrame, vectors: dict[str, pd.Series], missing: str
) -> tuple[Mask, list[str]]:
    gaps = np.column_stack([table.isna().to_numpy(), *(pd.isna(v.array) for v in vectors.values())])
    kept = gaps.sum(axis=1) == 0
    if kept.all():
        return kept, []
    names = [*table.columns, *(vector.name for vector in vectors.values())]
    counts = ", ".join(
        f"`{name}` has {counted(count, 'missing value')}"
        for name, count in zip(names, gaps.sum(axis=0), strict=True)
        if count
    )
    if missing == "raise":
        raise ValueError(f'{counts}; impute them, or pass missing="drop" to leave those rows out.')
    return kept, [f"Dropped {(~kept).sum():,} of {len(kept):,} rows: {counts}."]


def _typed_table(table: pd.DataFrame) -> pd.DataFrame:
    if all(
        isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in table.dtypes.to_numpy()
    ):
        floats = table.astype(float)
        if np.isfinite(floats.to_numpy()).all():
            return floats
    return pd.DataFrame(
        {name: typed(column, name).array for name, column in table.items()}, index=table.index
    )
