"""Tables whose files record each column's type, which is kept and never guessed again."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from selinf._table.columns import is_categorical
from selinf.datasets import _dates as dates
from selinf.datasets import _numbers as numbers
from selinf.datasets._labels import (
    ValueLabels,
    apply_value_labels,
    merge_lookalikes,
    normal_form,
    spell,
)
from selinf.datasets._layout import with_row_names
from selinf.datasets._options import Options
from selinf.datasets._values import MISSING, MISSING_NUMBER, as_written, convert_text


@dataclass(frozen=True)
class Stored:
    """A table as its file has it, with the value labels by the position of their column."""

    table: pd.DataFrame
    value_labels: Mapping[int, ValueLabels] = field(default_factory=dict)


def tidy(stored: Stored, options: Options) -> pd.DataFrame:
    """The table in the types that the rest of selinf works with."""
    table = stored.table
    if any(table.index.names):  # a named index is data
        table = table.reset_index(allow_duplicates=True)
    names = _unique_names([str(name).strip() for name in table.columns], options)
    options.check_columns(names)
    rows = pd.RangeIndex(1, len(table) + 1)
    is_kept = ~rows.isin(options.skip)
    row_names = with_row_names(table, table.index).index
    table = table.set_axis(names, axis=1).set_axis(rows)[is_kept]
    if table.empty:
        raise ValueError("It holds no rows of data.")

    codes = pd.to_numeric(pd.Series(options.na_values, dtype=object), errors="coerce").dropna()
    for name, column in table.items():
        if len(codes) and column.dtype.kind in "iuf":
            exact = column.astype("Int64") if column.dtype.kind == "i" else column
            table[name] = exact.mask(column.isin(codes))
    value_labels = {names[position]: labels for position, labels in stored.value_labels.items()}
    table = apply_value_labels(table, value_labels, options)
    table = pd.DataFrame({name: _column(name, table[name], options) for name in names})
    if isinstance(row_names, pd.RangeIndex):
        return table.reset_index(drop=True)
    return table.set_axis(row_names[is_kept])


def _unique_names(names: list[str], options: Options) -> list[str]:
    """A repeated name gets a number, as R's make.unique gives it."""
    unique: dict[str, None] = {}
    taken = set(names)
    for name in names:
        if name in unique:
            number = 1
            while f"{name}.{number}" in taken:
                number += 1
            options.warn(f"It has `{name}` twice; the later one is now `{name}.{number}`.")
            name = f"{name}.{number}"
            taken.add(name)
        unique[name] = None
    return list(unique)


def _spelt(column: pd.Series) -> pd.Series:
    return column.astype(object).map(spell).astype(str).mask(column.isna())


def _column(name: str, column: pd.Series, options: Options) -> pd.Series:
    if is_categorical(column):
        if name in options.numbers:
            return stored_text(name, _spelt(column), options)
        return _levels(name, column, options)
    if name in options.text:
        return as_written(_spelt(column), options)
    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        return stored_text(name, _spelt(column), options)
    if kind == "integer":
        return numbers.plain_integers(column)
    if kind in ("floating", "decimal"):
        return column.astype(float)
    if kind == "boolean":
        return column.astype(bool if column.notna().all() else "boolean")
    if kind in ("date", "datetime"):
        return pd.to_datetime(column)
    return column


def _levels(name: str, column: pd.Series, options: Options) -> pd.Series:
    """The categories in their declared order, less those that mean missing."""
    levels = column.cat.categories
    column = column.cat.remove_categories(levels[levels.map(spell).isin(options.na_values)])
    column = column.cat.reorder_categories(
        [level for level in levels if level in column.cat.categories]
    )
    levels = column.cat.categories
    if name in options.text or levels.inferred_type != "string":
        return column
    merged = merge_lookalikes(name, levels.to_series(), options)
    dtype = pd.CategoricalDtype(list(dict.fromkeys(merged)), column.cat.ordered)
    return column.astype(object).map(merged).astype(dtype)


def stored_text(name: str, column: pd.Series, options: Options) -> pd.Series:
    """Text stays text, unless an argument says how it spells numbers or dates."""
    if name in options.numbers or _spells_numbers(column, options):
        return convert_text({name: column.str.strip()}, options)[name]
    # Stata, SPSS, SAS and Excel have no other way to say that text is missing.
    is_blank = column.map(normal_form, na_action="ignore") == ""
    column = column.mask(is_blank | column.isin(options.na_values))
    if options.date_format and column.notna().any():
        days = dates.in_format(column.mask(column.str.lower().isin(MISSING)), options.date_format)
        if days is not None and days.notna().any():
            return days
    return merge_lookalikes(name, column, options)


def _spells_numbers(column: pd.Series, options: Options) -> bool:
    if options.decimal is None and options.thousands is None:
        return False
    cells = column.dropna().str.strip()
    cells = cells[~cells.str.lower().isin(MISSING_NUMBER) & ~cells.isin(options.na_values)]
    return len(cells) > 0 and all(map(numbers.is_number, cells)) and not numbers.first_code(cells)
