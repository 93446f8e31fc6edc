"""Formulas, parsed by formulaic. Column names are looked up and never evaluated."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from selinf._core.checks import suggestion


class ModelFormula:
    """A parsed `response ~ terms`, in which `.` stands for the columns not used elsewhere."""

    def __init__(self, text: str, columns: Collection[str], reserved: Collection[str]) -> None:
        from formulaic import Formula
        from formulaic.errors import FormulaicError

        self.text = text
        free = [name for name in columns if name not in reserved]
        try:
            parsed: Any = Formula(text, _context={"__formulaic_variables_available__": free})
        except (FormulaicError, SyntaxError) as error:
            raise ValueError(
                f"The formula {text!r} cannot be read: {str(error).splitlines()[0]} "
                "Put a name with spaces or symbols between backticks."
            ) from error
        sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
        if sides[0] is None or any(isinstance(s, tuple) for s in sides) or len(sides[0]) != 1:
            raise ValueError(f"The formula {text!r} must have the form 'response ~ terms'.")
        self._left, self._right = parsed.lhs, parsed.rhs
        if not any(term.degree == 0 for term in self._right):
            raise ValueError(
                f"The formula {text!r} removes the intercept, which is always fitted; "
                "delete its '- 1' or '0 +'."
            )
        self.variables = self._find_variables(columns)

    def _find_variables(self, columns: Collection[str]) -> list[str]:
        from formulaic import SimpleFormula
        from formulaic.parser.types import Term

        used: set[str] = set()
        for term in [*self._left, *self._right]:
            for factor in term.factors:
                if factor.eval_method.value == "lookup":
                    used.add(factor.expr)
                    continue
                if factor.expr.startswith("offset("):
                    raise ValueError("Give an offset as the argument `offset`, not in the formula.")
                for variable in SimpleFormula([Term([factor])]).required_variables:
                    if variable in columns or "callable" not in {r.value for r in variable.roles}:
                        used.add(str(variable))
        for name in sorted(used - set(columns) - {"np"}):
            raise ValueError(
                f"The formula names `{name}`, which is not a column of the data. "
                + suggestion(name, columns)
            )
        return [name for name in columns if name in used]

    def evaluate(self, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """The features and the response. A plain term keeps its column's type."""
        response = self._columns(self._left, table)
        if len(response) != 1:
            raise ValueError(f"The left side of {self.text!r} must give one column.")
        features = self._columns(self._right, table)
        if response[0].name in [column.name for column in features]:
            raise ValueError(f"`{response[0].name}` stands on both sides of {self.text!r}.")
        return pd.concat(features, axis=1) if features else table[[]], response[0]

    def _columns(self, side: Any, table: pd.DataFrame) -> list[pd.Series]:
        columns, matrix = [], None
        for term in side:
            if term.degree == 0:
                continue
            if term.degree == 1 and term.factors[0].eval_method.value == "lookup":
                columns.append(table[term.factors[0].expr])
                continue
            # The whole side is built at once, since a product's coding depends on its margins.
            matrix = self._matrix(side, table) if matrix is None else matrix
            for position in matrix.model_spec.term_indices[term]:
                column = matrix.iloc[:, position].set_axis(table.index)
                columns.append(column.rename(column.name.replace("[T.", "[")))
        return columns

    def _matrix(self, side: Any, table: pd.DataFrame) -> Any:
        from formulaic.errors import FormulaicError

        try:
            with np.errstate(all="ignore"):  # the column checks name what went wrong
                return side.get_model_matrix(
                    table.reset_index(drop=True), context={}, na_action="ignore"
                )
        except FormulaicError as error:
            raise ValueError(f"The formula {self.text!r} cannot be evaluated: {error}") from error
