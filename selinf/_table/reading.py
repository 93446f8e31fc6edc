"""The public boundary: `(X, y)` or `(formula, data)` becomes a model frame.

Each step notes its faults and goes on as if they were mended, so that one message names them all.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from selinf._table.columns import (
    as_dates,
    days_since,
    merge_lookalikes,
    plain_numbers,
    refuse_identifier,
    typed,
)
from selinf._table.evaluation import Evaluator
from selinf._table.formula import Formula
from selinf._table.model_frame import NO_COLUMNS, ModelFrame
from selinf._table.redundancy import Distinct, redundancy_of, without_spanned_intercepts
from selinf._table.sources import as_table, as_vector, has_row_labels
from selinf._utils.arguments import check_choice, counted, listing
from selinf._utils.arrays import Mask

Policy = Literal["raise", "drop"]
Check = Callable[[ModelFrame], object]


def model_frame(
    X: Any,
    y: Any,
    *,
    missing: Policy | None = None,
    redundant: Policy | None = None,
    per_row: Mapping[str, Any] | None = None,
    distinct: Distinct = "columns",
    build_products: bool = True,
    dates: bool = False,
    checks: Iterable[Check] = (),
) -> ModelFrame:
    """Check a front door's data.

    Parameters
    ----------
    missing, redundant
        The user's choices. None means that the call has no such argument, so none is advised.
    per_row
        Each entry is None, a vector, or the name of a column. A named column is not a feature,
        unless a formula lists it.
    distinct
        How far the method needs the columns to differ.
    build_products
        False takes a product in a formula to name its factors, and lists it in `products`.
    dates
        Whether a feature may hold dates. They are then counted in days from the first.
    checks
        The method's own checks, whose faults join the same message.
    """
    for name, policy in {"missing": missing, "redundant": redundant}.items():
        if policy is not None:
            check_choice(name, policy, Policy)
    reader = _Reader(X, y, per_row or {}, missing, build_products, dates)
    frame = reader.frame()
    if frame.features.shape[1] == 0:
        if not reader.faults:
            reader.faults.append("There are no columns to select from; give at least one feature.")
        reader.fail()
    frame = without_spanned_intercepts(frame)

    found = redundancy_of(frame, distinct, thorough=redundant == "drop")
    if found.names:
        cause = ""
        if not frame.rows.all():
            cause = f"In the {len(frame):,} of {len(frame.rows):,} rows that are complete, "
        description = cause + found.describe()
        frame = frame.without(found.names)
        if frame.features.shape[1] == 0:
            reader.fail(f"{description}, which leaves nothing to select from.")
        if redundant == "drop":
            note = f"Left out {counted(len(found.names), 'redundant column')}. {description}."
            frame = replace(frame, notes=(*frame.notes, note))
        else:
            them = "it" if len(found.names) == 1 else "them"
            advice = (
                f', or pass redundant="drop" to leave {them} out with a note' if redundant else ""
            )
            reader.faults.append(f"{description}. No model can use {them}; remove {them}{advice}.")

    for check in checks:
        with reader.noting():
            check(frame)
    if reader.faults:
        reader.fail()
    return frame


def new_rows_like(
    frame: ModelFrame, X: Any, y: Any, missing: Policy, cluster: Any = None
) -> ModelFrame:
    """New data with the same terms, levels and knots as `frame`, none of them constant."""
    check_choice("missing", missing, Policy)
    reader = _Reader(X, y, {"cluster": cluster}, missing, products=False, dates=False)
    new = reader.frame()
    if reader.faults:
        reader.fail()
    features = frame.conform(as_table(y if isinstance(X, str) else X)[new.rows])
    new = replace(
        frame, features=features, response=new.response, rows=new.rows, per_row=new.per_row
    )
    constant = np.array(new.design.names)[new.design.sd == 0]
    if len(constant):
        raise ValueError(
            f"The new rows must have the same features and levels, but {listing(constant)} "
            "never varies in them."
        )
    return new


class _Reader:
    """Takes the user's arguments to typed, complete rows."""

    def __init__(
        self,
        X: Any,
        y: Any,
        per_row: Mapping[str, Any],
        missing: Policy | None,
        products: bool,
        dates: bool,
    ) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.missing = missing
        self.takes_dates = dates
        self.formula: Formula | None = None
        self.unused = NO_COLUMNS
        self.products: tuple[tuple[str, ...], ...] = ()

        given = {name: value for name, value in per_row.items() if value is not None}
        reserved = [value for value in given.values() if isinstance(value, str)]
        source = y if isinstance(X, str) else X
        if isinstance(X, str) and isinstance(y, str | pd.Series):
            raise ValueError("After a formula, the second argument must be a table.")
        table = as_table(source, "y" if isinstance(X, str) else "X")
        indexed = has_row_labels(source)
        self.vectors = {name: as_vector(v, name, table, indexed) for name, v in given.items()}
        self.rows = np.ones(len(table), dtype=bool)

        if isinstance(X, str):
            self.formula = Formula.parse(X, table.columns.tolist(), reserved)
            _refuse_offset(self.formula, takes_offset="offset" in per_row)
            if not products:
                self.products = self.formula.products()
                self.formula = self.formula.main_effects()
            self.table = table[self.formula.variables]
            self.unused = table.drop(columns=[*self.table.columns, *reserved])
        elif isinstance(y, str):
            raise ValueError(f"`y` must be a vector; to name a column, write ('{y} ~ .', table).")
        else:
            self.vectors["y"] = as_vector(y, "y", table, indexed)
            self.table = table.drop(columns=reserved) if reserved else table

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except ValueError as fault:
            self.faults.append(str(fault))

    def fail(self, *last: str) -> NoReturn:
        faults = list(dict.fromkeys([*self.faults, *last]))
        if len(faults) == 1:
            raise ValueError(faults[0])
        raise ValueError("\n- ".join([f"The data need {len(faults)} changes:", *faults]))

    def frame(self) -> ModelFrame:
        self._merge_labels()
        owners: dict[str, str] = {}
        evaluator = None
        if self.formula is None:
            self._drop_incomplete()
        else:
            evaluator, owners = self._evaluate(self.formula)
        dates = self._count_days() if self.takes_dates else {}
        features = self._typed(self.table)
        response = self.vectors.pop("y")
        try:
            response = typed(response, response.name)
        except ValueError as fault:
            self.fail(str(fault))
        if response.name in features.columns and features[response.name].equals(response):
            self.faults.append(f"`{response.name}` is the response, so take it out of `X`.")
        return ModelFrame(
            features,
            response,
            self.vectors,
            self.rows,
            tuple(self.notes),
            owners=owners,
            products=self.products,
            evaluator=evaluator,
            dates=dates,
            unused=self.unused[self.rows] if self.unused.size else NO_COLUMNS,
        )

    def _count_days(self) -> dict[str, pd.Series]:
        """Replace each column of dates by a count of days, and return the dates."""
        found = {name: as_dates(column) for name, column in self.table.items()}
        dates = {name: column for name, column in found.items() if column is not None}
        days = {name: days_since(column.min(), column) for name, column in dates.items()}
        self.table = self.table.copy(deep=False)
        for name, column in days.items():
            self.table[name] = column
        return dates

    def _merge_labels(self) -> None:
        for position in np.flatnonzero(~plain_numbers(self.table)):
            name = self.table.columns[position]
            merged, notes = merge_lookalikes(self.table[name], name)
            if notes:
                self.table = self.table.copy(deep=False)
                self.table[name] = merged
                self.notes += notes
        for argument, vector in self.vectors.items():
            self.vectors[argument], notes = merge_lookalikes(vector, vector.name)
            self.notes += [note for note in notes if note not in self.notes]

    def _evaluate(self, formula: Formula) -> tuple[Evaluator, dict[str, str]]:
        """Replace the table of variables by the features, and add the response to the vectors."""
        variables = self.table
        self._drop_incomplete()
        # A factor of a product is coded by formulaic, so it must be typed beforehand.
        in_products = {name for factors in formula.products() for name in factors}
        factors = self.table[[name for name in self.table.columns if name in in_products]]
        typed_factors = self._typed(factors)
        formula = formula.without(factors.columns.difference(typed_factors.columns))
        if not formula.looks_back:
            variables = self.table.copy(deep=False)
            variables[typed_factors.columns] = typed_factors

        evaluator = Evaluator(formula, formula.terms)
        try:
            response, _ = Evaluator(formula, [formula.response])(variables)
            features, owners = evaluator(variables)
        except ValueError as fault:
            self.fail(str(fault))
        if response.shape[1] != 1:
            self.fail(f"The left side of {formula.text!r} must give one column.")
        if formula.looks_back:
            features = features[self.rows]
            response = response[self.rows]
        self.table = features
        self.vectors["y"] = response.iloc[:, 0]
        self._drop_incomplete(undefined=True)
        return evaluator, owners

    def _drop_incomplete(self, undefined: bool = False) -> None:
        """Drop the rows with gaps. `undefined` says that a transformation made them."""
        vectors = list(self.vectors.values())
        gaps = np.column_stack([self.table.isna().to_numpy(), *(pd.isna(v.array) for v in vectors)])
        complete = gaps.sum(axis=1) == 0
        if not complete.all():
            names = [*self.table.columns, *(vector.name for vector in vectors)]
            counts = dict(zip(names, gaps.sum(axis=0), strict=True))
            self._report_gaps(counts, complete, undefined)
            self.table = self.table[complete]
            self.vectors = {name: vector[complete] for name, vector in self.vectors.items()}
            self.rows[self.rows] = complete
        if len(self.table) < 3:
            kind = "row" if self.rows.all() else "complete row"
            self.fail(f"The data have {counted(len(self.table), kind)}; at least 3 are needed.")

    def _report_gaps(self, counts: dict[str, int], complete: Mask, undefined: bool) -> None:
        found = ", ".join(
            f"`{name}` is undefined in {counted(count, 'row')}"
            if undefined
            else f"`{name}` has {counted(count, 'missing value')}"
            for name, count in counts.items()
            if count
        )
        rows = f"{(~complete).sum():,} of {len(complete):,} rows"
        emptiest = [name for name, count in counts.items() if count > len(complete) / 4]
        keep_rows = f" Leaving out {listing(emptiest, 20)} would keep far more." if emptiest else ""
        if self.missing == "drop":
            self.notes.append(f"Dropped {rows}: {found}.{keep_rows}")
            return
        mend = "change the transformation" if undefined else "impute them"
        drop = 'pass missing="drop" to leave out' if self.missing else "drop"
        self.faults.append(f"{found}; {mend}, or {drop} those {rows}.{keep_rows}")

    def _typed(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns that can be features, as floats and categories."""
        if plain_numbers(table).all():
            floats = table.astype(float)
            if np.isfinite(floats.to_numpy()).all():
                return floats
        columns = {}
        for name, column in table.items():
            with self.noting():
                feature = typed(column, name)
                refuse_identifier(feature, name)
                columns[name] = feature.array
        return pd.DataFrame(columns, index=table.index)


def _refuse_offset(formula: Formula, takes_offset: bool) -> None:
    if not formula.has_offset:
        return
    if takes_offset:
        raise ValueError("Give an offset as the argument `offset`, not in the formula.")
    raise ValueError("Subtract an offset from the response, as in 'I(y - known) ~ terms'.")
