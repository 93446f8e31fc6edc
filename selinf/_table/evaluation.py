"""A formula's terms as columns, on the first table and then on new rows in the same way."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.columns import as_floats, holds_numbers
from selinf._table.formula import FUNCTIONS, Formula
from selinf._utils.arguments import listing


class Evaluator:
    """It remembers the knots, centres and levels of the first table that it is given."""

    def __init__(self, formula: Formula, terms: Sequence[Any]) -> None:
        self.formula = formula
        self._terms = terms
        self._computed = [term for term in terms if not self._is_column(term)]
        self._spec: Any = None

    def _is_column(self, term: Any) -> bool:
        return len(term.factors) == 1 and self.formula.aliases.is_alias(term.factors[0].expr)

    @property
    def variables(self) -> list[str]:
        expressions = " ".join(map(str, self._terms))
        return list(dict.fromkeys(self.formula.aliases.mentioned(expressions)))

    def __call__(self, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
        """The features, and the term of each that is one of several. Plain columns keep types."""
        if not self._computed:
            return table[[self.formula.name(term) for term in self._terms]], {}
        matrix = self._matrix(table).set_axis(table.index)
        positions = self._spec.term_indices
        features: list[pd.Series] = []
        owners: dict[str, str] = {}
        for term in self._terms:
            name = self.formula.name(term)
            if self._is_column(term):
                features.append(table[name])
                continue
            block = pd.DataFrame(matrix.iloc[:, positions[term]])
            factor = self._as_factor(term, block)
            if factor is not None:
                features.append(factor.rename(name))
                continue
            labels = [self._label(term, label) for label in block.columns]
            features += [column for _, column in block.set_axis(labels, axis=1).items()]
            owners |= {label: name for label in labels if label != name}
        evaluated = pd.concat(features, axis=1)
        if evaluated.columns.has_duplicates:
            repeats = evaluated.columns[evaluated.columns.duplicated()]
            raise ValueError(f"{listing(repeats)} names both a column and a term; rename it.")
        return evaluated, owners

    def _matrix(self, table: pd.DataFrame) -> Any:
        """All terms are built at once, since a product's coding depends on its margins."""
        from formulaic import SimpleFormula
        from formulaic.errors import DataMismatchWarning, FormulaicError
        from formulaic.parser.types import Factor, Term

        aliases = self.formula.aliases
        data = pd.DataFrame({aliases.of(name): _operand(table[name]) for name in self.variables})
        intercept = Term([Factor("1", eval_method="literal")])
        recipe = self._spec or SimpleFormula([intercept, *self._terms])
        try:
            # The checks that follow name any value that is undefined.
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = recipe.get_model_matrix(data, context=FUNCTIONS, na_action="ignore")
        except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
            raise ValueError(
                f"The formula {self.formula.text!r} cannot be evaluated: {aliases.show(str(error))}"
            ) from error
        self._spec = matrix.model_spec
        return matrix

    def _as_factor(self, term: Any, block: pd.DataFrame) -> pd.Series | None:
        """A term such as C(k) as a categorical column, if it is coded against a baseline."""
        expression = term.factors[0].expr
        _, state = self._spec.encoder_state.get(expression, (None, {}))
        if len(term.factors) > 1 or "categories" not in state:
            return None
        by_label = {f"{expression}[T.{level}]": level for level in state["categories"]}
        if not set(block.columns) <= set(by_label) or block.shape[1] != len(by_label) - 1:
            return None
        baseline = [level for label, level in by_label.items() if label not in block.columns]
        levels = [*baseline, *(by_label[label] for label in block.columns)]
        codes = block.to_numpy(dtype=int) @ np.arange(1, len(levels))
        return pd.Series(pd.Categorical.from_codes(codes, levels), block.index)

    def _label(self, term: Any, label: str) -> str:
        """formulaic's name for a column, in the user's words, with `[level]` for `[T.level]`."""
        shown = {factor.expr: self.formula.aliases.show(factor.expr) for factor in term.factors}
        any_factor = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
        return re.sub(
            rf"(?:^|(?<=:))({any_factor})(?:(\[)T\.)?",
            lambda found: shown[found[1]] + (found[2] or ""),
            label,
        )


def _operand(column: pd.Series) -> pd.Series:
    """Numbers become floats, so that powers cannot overflow and booleans add up, as in R."""
    column = column.reset_index(drop=True)
    return as_floats(column) if holds_numbers(column) else column
