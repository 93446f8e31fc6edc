"""The model frame: the checked data that every method works from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.columns import appearance, is_categorical, levels_of, typed
from selinf._table.design import Design, dummy_code, dummy_names
from selinf._table.evaluation import Evaluator
from selinf._table.sources import as_table, text_index
from selinf._utils.arguments import counted, listing, suggestion
from selinf._utils.arrays import Floats, Ints, Mask

NO_COLUMNS = pd.DataFrame()


@dataclass(frozen=True)
class Term:
    """What is selected or tested as one: a number, a factor, or a block such as a spline."""

    name: str
    features: tuple[str, ...]  # its columns in `ModelFrame.features`
    columns: tuple[str, ...]  # its columns in the design
    levels: pd.Index | None  # of a factor, the baseline first

    @property
    def is_block(self) -> bool:
        return len(self.features) > 1


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """Complete rows of features, a response, and the arguments that have a value for each row."""

    features: pd.DataFrame  # floats and categories; a factor is one column, and a spline several
    response: pd.Series
    per_row: Mapping[str, pd.Series]
    rows: Mask  # which of the user's rows these are
    notes: tuple[str, ...] = ()
    owners: Mapping[str, str] = field(default_factory=dict)  # the term of a feature in a block
    left_out: frozenset[str] = frozenset()  # redundant dummies of factors that have others
    keep: tuple[str, ...] = ()  # terms that are always in the model
    products: tuple[tuple[str, ...], ...] = ()  # those that a formula named and did not build
    evaluator: Evaluator | None = None
    unused: pd.DataFrame = field(default_factory=lambda: NO_COLUMNS)  # those outside a formula
    dates: Mapping[str, pd.Series] = field(default_factory=dict)  # behind features that count days

    def __len__(self) -> int:
        return len(self.response)

    @cached_property
    def levels(self) -> dict[str, pd.Index]:
        """Of each factor, the baseline first."""
        return levels_of(self.features)

    @cached_property
    def terms(self) -> dict[str, Term]:
        levels = self.levels
        members: dict[str, list[str]] = {}
        for feature in self.features.columns.tolist():
            members.setdefault(self.owners.get(feature, feature), []).append(feature)
        terms = {}
        for name, features in members.items():
            columns = dummy_names(name, levels[name]) if name in levels else features
            columns = [column for column in columns if column not in self.left_out]
            terms[name] = Term(name, tuple(features), tuple(columns), levels.get(name))
        return terms

    @cached_property
    def term_of_column(self) -> Ints:
        """For each column of the design, the position of its term."""
        widths = [len(term.columns) for term in self.terms.values()]
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def design(self) -> Design:
        return Design.of(*dummy_code(self.features, self.left_out, self.levels))

    @property
    def column_sd(self) -> pd.Series:
        """The standard deviation of each column of the design."""
        return pd.Series(self.design.sd, text_index(self.design.names))

    def coded(self, term: Term | None = None) -> Floats:
        """The columns of the design, or of one term, in the data's units."""
        features = self.features if term is None else self.features[list(term.features)]
        return dummy_code(features, self.left_out)[0]

    def numbers(self, argument: str) -> Floats | None:
        """A per-row argument that must be numeric, or None if it was not given."""
        if argument not in self.per_row:
            return None
        column = typed(self.per_row[argument], argument)
        if is_categorical(column):
            raise ValueError(f"`{argument}` must be numeric, but it holds labels.")
        return column.to_numpy()

    @cached_property
    def weights(self) -> Floats | None:
        """The prior weights, if there are any."""
        weights = self.numbers("weights")
        if weights is not None and (weights <= 0).any():
            raise ValueError(
                f"`weights` must be positive, but it is not in "
                f"{counted((weights <= 0).sum(), 'row')}; drop those rows."
            )
        return weights

    @cached_property
    def clusters(self) -> Ints | None:
        """Each row's cluster, numbered from 0 in order of appearance, if there are any."""
        if "cluster" not in self.per_row:
            return None
        numbers, labels = pd.factorize(self.per_row["cluster"])
        if len(labels) < 2:
            raise ValueError("`cluster` gives every row the same label; at least two are needed.")
        return numbers

    @cached_property
    def kept_positions(self) -> list[int]:
        return [position for position, name in enumerate(self.terms) if name in self.keep]

    def keeping(self, names: Collection[str]) -> "ModelFrame":
        """The frame with these terms marked as always in the model."""
        if not names:
            return self
        unknown = [name for name in names if name not in self.terms]
        if unknown:
            raise ValueError(
                f"`keep` names `{unknown[0]}`, which is not a term. "
                + suggestion(unknown[0], self.terms)
            )
        return replace(self, keep=tuple(name for name in self.terms if name in names))

    def on(self, rows: Mask) -> "ModelFrame":
        """The frame of some of its rows, whose design is standardised afresh."""
        kept = self.rows.copy()
        kept[self.rows] = rows
        return replace(
            self,
            features=self.features[rows],
            response=self.response[rows],
            per_row={name: values[rows] for name, values in self.per_row.items()},
            rows=kept,
            unused=self.unused[rows] if self.unused.size else NO_COLUMNS,
        )

    def without(self, names: Collection[str]) -> "ModelFrame":
        """The frame less these features or dummies."""
        left_out = self.left_out.union(names)
        levels = self.levels
        emptied = [f for f in levels if left_out.issuperset(dummy_names(f, levels[f]))]
        gone = left_out.union(emptied).intersection(self.features.columns)
        return replace(self, features=self.features.drop(columns=list(gone)), left_out=left_out)

    def conform(self, table: pd.DataFrame) -> pd.DataFrame:
        """`features` for new rows, with the same levels, knots and centres."""
        needed = self.features.columns.tolist()
        if self.evaluator and not set(needed) <= set(table.columns):
            table, _ = self.evaluator(_complete(table, self.evaluator.variables))
        table = _complete(table, needed)
        columns = {name: _like(table[name], self.features[name]).array for name in needed}
        return pd.DataFrame(columns, table.index)

    def transform(self, new: Any) -> pd.DataFrame:
        """The design's columns for any table of new rows, in the data's units."""
        features = self.conform(as_table(new, "new"))
        matrix, names = dummy_code(features, self.left_out)
        return pd.DataFrame(matrix, features.index, text_index(names))


def _complete(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    absent = [name for name in names if name not in table.columns]
    if absent:
        raise ValueError(f"The new rows lack {listing(absent)}, which the model uses.")
    table = table[names]
    gaps = table.columns[table.isna().any()]
    if len(gaps):
        raise ValueError(f"The new rows have missing or undefined values in {listing(gaps)}.")
    return table


def _like(column: pd.Series, original: pd.Series) -> pd.Series:
    """A new column, typed as the original is."""
    name = original.name
    if not is_categorical(original):
        numbers = typed(column, name)
        if is_categorical(numbers):
            raise ValueError(f"`{name}` holds labels in the new rows, but it held numbers.")
        return numbers
    levels = original.cat.categories
    code_of = {appearance(level): code for code, level in enumerate(levels)}
    row_labels, labels = pd.factorize(column)
    unknown = [label for label in labels if appearance(label) not in code_of]
    if unknown:
        raise ValueError(
            f"`{name}` has {listing(unknown)} in the new rows, but the model knows only the levels "
            f"{listing(levels, 12)}."
        )
    codes = np.array([code_of[appearance(label)] for label in labels], dtype=int)
    return pd.Series(pd.Categorical.from_codes(codes[row_labels], levels))
