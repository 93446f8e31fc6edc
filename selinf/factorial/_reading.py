"""From a user's table to a layout: its factors and their levels, moderators and kept terms."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.columns import is_categorical
from selinf._table.model_frame import ModelFrame, Term
from selinf._table.sources import as_table
from selinf._utils.arguments import listing, suggestion
from selinf._utils.arrays import Floats
from selinf.factorial._layout import DesignFactor, Layout, Slope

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
    frame: ModelFrame, y: Floats, factors: tuple[DesignFactor | Slope, ...], keep: Sequence[str]
) -> tuple[Layout, list[str]]:
    """The layout, and notes on how its kept terms and moderators were read."""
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
    if frame.weights is not None and np.ptp(frame.weights) > 0:
        weights = frame.weights / frame.weights.mean()
        notes.append("Rows count in proportion to `weights`, which are taken as sampling weights.")
    layout = Layout(factors, y, weights, np.hstack(covariates), tuple(keep), frame.clusters)
    return layout, notes


def read_factors(
    frame: ModelFrame, keep: Sequence[str], moderators: Sequence[str]
) -> tuple[DesignFactor | Slope, ...]:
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

    factors: list[DesignFactor | Slope] = []
    measurements = []
    for name, term in frame.terms.items():
        if name in keep:
            continue
        if term.is_block:
            raise ValueError(f"`{name}` has several columns, so it can only be in `keep`.")
        column = frame.features[term.features[0]]
        levels, codes = _levels(column)
        if is_categorical(column) or len(levels) == 2:
            factors.append(DesignFactor(name, levels, codes, name in moderators))
        elif name in moderators:
            values = column.to_numpy()
            factors.append(Slope(name, (values - values.mean()) / values.std(), values.std()))
        elif len(levels) > min(_MOST_NUMERIC_LEVELS, len(column) / 2):
            measurements.append(f"`{name}` has {len(levels):,} different numbers")
        else:
            factors.append(DesignFactor(name, levels, codes))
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


def _levels(column: pd.Series) -> tuple[list[Any], Any]:
    """The levels, and each row's position among them, in the smallest type that holds it."""
    if is_categorical(column):
        return list(column.cat.categories), column.cat.codes.to_numpy()
    values = np.ascontiguousarray(column)
    numbers = np.array([values.min(), values.max()])
    is_later = values == numbers[1]
    if (is_later | (values == numbers[0])).all():  # much quicker than a search
        codes = is_later.view(np.int8)
    else:
        codes, numbers = pd.factorize(values, sort=True)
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


def require_factor(levels: Mapping[str, list[Any]], name: Any) -> None:
    if not isinstance(name, str) or name not in levels:
        raise ValueError(f"`{name}` is not a factor with levels. {suggestion(name, levels)}")


def position_of(levels: Mapping[str, list[Any]], name: str, level: Any) -> int:
    """Of a level that the user named, among its factor's."""
    require_factor(levels, name)
    if level in levels[name]:
        return levels[name].index(level)
    as_text = [str(known) for known in levels[name]]
    if str(level) not in as_text:
        raise ValueError(f"`{name}` has no level `{level}`, only {listing(levels[name], 12)}.")
    return as_text.index(str(level))


def collapse(
    column: Any, high: Collection[Any], *, labels: tuple[Any, Any] = ("low", "high")
) -> pd.Series:
    """Merge an attribute's levels into two. Decide how before looking at the response.

    Parameters
    ----------
    column : Series or array_like
        The attribute. Missing values stay missing.
    high : collection
        The levels that become +1; all others become -1.
    labels : pair of labels
        The names of the two new levels, -1 first.

    Returns
    -------
    Series
        Categorical, with its levels declared in that order.

    Examples
    --------
    >>> from selinf.factorial import collapse
    >>> collapse([36, 60, 75], [60, 75], labels=("young", "old")).tolist()
    ['young', 'old', 'old']
    """
    column = pd.Series(column)
    high = list(high) if pd.api.types.is_list_like(high) else [high]
    present = list(column.dropna().unique())
    for level in high:
        if level not in present:
            raise ValueError(
                f"`{column.name}` has no level `{level}`. {suggestion(level, present)}"
            )
    if not 0 < len(set(high)) < len(present):
        raise ValueError("`high` must list some of the levels, and not all.")
    codes = np.where(column.isna(), -1, column.isin(high))
    return pd.Series(pd.Categorical.from_codes(codes, labels), column.index, name=column.name)
