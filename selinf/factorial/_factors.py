"""Two-level factors. Bit k of an arm's number is set if factor k is at its later level.

An effect's number has the bits of the factors in it, so effect 0 is the mean.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selinf._table.columns import is_categorical
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing, suggestion
from selinf._utils.arrays import Floats, Ints, Mask


def to_effects(by_arm: Floats) -> Floats:
    """All factorial effects of a value for each arm: the Walsh-Hadamard transform, by rows."""
    values = by_arm / by_arm.shape[-1]
    # Each pass treats the lowest factor, and moves it to the top.
    for _ in range(values.shape[-1].bit_length() - 1):
        low, high = values[..., ::2], values[..., 1::2]
        values = np.concatenate([low + high, high - low], axis=-1)
    return values


def to_arms(effects: Floats) -> Floats:
    values = effects.astype(float)
    for _ in range(len(values).bit_length() - 1):
        without, effect = values[::2], values[1::2]
        values = np.concatenate([without - effect, without + effect])
    return values


def signs(effect: int | Ints, arms: Ints) -> Floats:
    """The product of an effect's factors, coded -1 and +1, in each arm."""
    return 1.0 - 2 * (np.bitwise_count(effect & ~arms) & 1)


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


@dataclass(frozen=True)
class Factors:
    levels: dict[str, list[Any]]  # for each factor, the level coded -1 and the level coded +1

    @classmethod
    def read(cls, frame: ModelFrame) -> tuple["Factors", Ints] | None:
        """The factors and the arm of each row, if all have two levels and every arm has rows."""
        features = frame.features
        size = 2 ** features.shape[1]
        if size > len(features):
            return None
        levels = {}
        arm = np.zeros(len(features), dtype=np.int64)
        for bit, (name, column) in enumerate(features.items()):
            values = np.ascontiguousarray(column.cat.codes if is_categorical(column) else column)
            low, high = values.min(), values.max()
            later = values == high
            if not (later | (values == low)).all():
                return None
            numbers = [int(end) if float(end).is_integer() else float(end) for end in (low, high)]
            levels[name] = list(column.cat.categories) if is_categorical(column) else numbers
            arm |= later.astype(np.int64) << bit
        return (cls(levels), arm) if np.bincount(arm, minlength=size).all() else None

    @property
    def size(self) -> int:
        return 1 << len(self.levels)

    def term(self, effect: int) -> str:
        return ":".join(name for bit, name in enumerate(self.levels) if effect >> bit & 1)

    def describe(self, arm: int) -> str:
        return ", ".join(
            f"{name}={pair[arm >> bit & 1]}" for bit, (name, pair) in enumerate(self.levels.items())
        )

    def table(self, arms: Ints) -> pd.DataFrame:
        pairs = enumerate(self.levels.items())
        return pd.DataFrame(
            {name: pd.Categorical.from_codes(arms >> bit & 1, pair) for bit, (name, pair) in pairs}
        )

    def matching(self, wanted: Mapping[str, Any]) -> Mask:
        """The arms that have these levels, whatever their other factors are."""
        if not isinstance(wanted, Mapping):
            raise ValueError(f"Name arms by a mapping from factors to levels, not {wanted!r}.")
        fixed = value = 0
        for name, level in wanted.items():
            position = position_of(self.levels, name, level)
            bit = list(self.levels).index(name)
            fixed |= 1 << bit
            value |= position << bit
        return np.arange(self.size) & fixed == value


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
