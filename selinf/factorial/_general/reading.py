"""From the model frame to a layout: which columns are factors, moderators and kept terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.columns import is_categorical
from selinf._table.model_frame import ModelFrame, Term
from selinf._table.sources import as_table
from selinf._utils.arguments import listing, suggestion
from selinf._utils.arrays import Floats, Ints
from selinf.factorial._general.layout import Factor, Layout, Slope

_MOST_NUMERIC_LEVELS = 30  # beyond this, a column of numbers is a measurement
_MOST_UNEQUAL_BLOCKS = 12


def formula_with(X: Any, y: Any, names: Sequence[str]) -> Any:
    """A formula that also has these terms, so that `keep` need not repeat what it says."""
    if not (isinstance(X, str) and names) or isinstance(y, str | pd.Series):
        return X
    columns = as_table(y, "y").columns
    terms = [f"`{name}`" if name in columns else name for name in names if "`" not in name]
    return " + ".join([X, *terms])


def read_layout(
    frame: ModelFrame, y: Floats, keep: Sequence[str], moderators: Sequence[str]
) -> tuple[Layout, list[str]]:
    """The layout, and notes on how its kept terms and moderators were read."""
    factors = read_factors(frame, keep, moderators)
    notes = []
    covariates = [np.empty((len(y), 0))]
    for name in keep:
        columns, reading = _kept_columns(frame, frame.terms[name])
        covariates.append((columns - columns.mean(axis=0)) / columns.std(axis=0))
        notes.append(f"Every regression adjusts for `{name}`, {reading}.")
    for factor in factors:
        if factor.is_moderator:
            reading = "a slope" if isinstance(factor, Slope) else f"{len(factor.levels)} groups"
            notes.append(
                f"`{factor.name}` moderates, as {reading}. It was not randomised, so its "
                "interactions show whose effects differ, and not why."
            )
    weights = np.ones(len(y))
    if frame.weights is not None:
        weights = frame.weights / frame.weights.mean()
        notes.append("Rows count in proportion to `weights`, which are taken as sampling weights.")
    layout = Layout(factors, y, weights, np.hstack(covariates), tuple(keep), frame.clusters)
    return layout, notes


def read_factors(
    frame: ModelFrame, keep: Sequence[str], moderators: Sequence[str]
) -> tuple[Factor | Slope, ...]:
    for argument, names in {"keep": keep, "moderators": moderators}.items():
        for name in names:
            if name not in frame.terms:
                raise ValueError(
                    f"`{argument}` names `{name}`, which is not a term. "
                    + suggestion(name, frame.terms)
                )
    if both := [name for name in keep if name in moderators]:
        raise ValueError(f"A moderator is kept already, so take {listing(both)} out of `keep`.")
    if set(frame.terms) <= {*keep, *moderators}:
        raise ValueError("Every term is kept or a moderator; give at least one randomised factor.")

    factors: list[Factor | Slope] = []
    measurements = []
    for name, term in frame.terms.items():
        if name in keep:
            continue
        if term.is_block:
            raise ValueError(f"`{name}` has several columns, so it can only be in `keep`.")
        column = frame.features[term.features[0]]
        levels, codes = _levels(column)
        if is_categorical(column) or len(levels) == 2:
            factors.append(Factor(name, levels, codes, name in moderators))
        elif name in moderators:
            values = column.to_numpy()
            factors.append(Slope(name, (values - values.mean()) / values.std(), values.std()))
        elif len(levels) > min(_MOST_NUMERIC_LEVELS, len(column) / 2):
            measurements.append(f"`{name}` has {len(levels):,} different numbers")
        else:
            factors.append(Factor(name, levels, codes))
    if measurements:
        raise ValueError(
            f"{', '.join(measurements)}, too many for a factor. Name a measurement in `keep` or "
            "`moderators`, and a respondent as `cluster`; or declare the numbers to be levels with "
            "`.astype('category')`."
        )
    return tuple(factors)


def by_arms(layout: Layout) -> Layout:
    """With weights that make every arm count equally."""
    if not layout.is_complete:
        raise ValueError(
            f'average="arms" needs rows in every arm, but only {len(layout.arm_sizes):,} of the '
            f'{layout.possible_arms:,} have any. Pass average="rows", or use fewer factors.'
        )
    weights = layout.weights / np.bincount(layout.arm, layout.weights)[layout.arm]
    return replace(layout, weights=weights / weights.mean())


def _levels(column: pd.Series) -> tuple[list[Any], Ints]:
    if is_categorical(column):
        return list(column.cat.categories), column.cat.codes.to_numpy(np.int64)
    codes, numbers = pd.factorize(column.to_numpy(), sort=True)
    return [int(v) if v.is_integer() else v for v in numbers.tolist()], codes


def _kept_columns(frame: ModelFrame, term: Term) -> tuple[Floats, str]:
    columns = frame.coded(term)
    if term.levels is not None:
        return columns, f"as {len(term.levels):,} groups"
    if term.is_block:
        return columns, f"in {columns.shape[1]} columns"
    # Blocks are often numbered. Indicators cost a few degrees of freedom if these are not blocks,
    # whereas a slope through the numbers of blocks would be meaningless.
    numbers, sizes = np.unique(columns, return_counts=True)
    is_whole = (numbers == np.round(numbers)).all()
    is_few = len(numbers) <= _MOST_UNEQUAL_BLOCKS or np.ptp(sizes) == 0
    if is_whole and is_few and sizes.min() >= 2:
        return (columns == numbers[1:]).astype(float), f"as {len(numbers):,} groups"
    return columns, "as a slope"
