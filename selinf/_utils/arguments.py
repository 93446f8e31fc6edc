"""Checks of single arguments, and the wording that error messages share."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from selinf._utils.arrays import Floats


def listing(names: Iterable[Any], most: int = 6) -> str:
    """Names as they stand in a sentence: `a`, `b` and `c`."""
    quoted = [f"`{name}`" for name in names]
    if len(quoted) > most:
        quoted = [*quoted[:most], f"{len(quoted) - most} more"]
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])} and {quoted[-1]}"


def term_names(names: Any) -> list[str]:
    """The terms that an argument names: none, one, or several."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [str(names)]
    return list(dict.fromkeys(str(name) for name in names))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    spelling = {str(option).lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), spelling, n=1)
    if nearest:
        return f"Did you mean `{spelling[nearest[0]]}`?"
    return f"Choose from {listing(spelling.values(), 12)}." if spelling else "There are none."


def check_choice(name: str, value: Any, options: Any) -> Any:
    """`options` is a sequence of words, or a `Literal` of them."""
    options = get_args(options) or options
    if not (isinstance(value, str) and value in options):
        raise ValueError(f"`{name}` cannot be {value!r}. {suggestion(value, options)}")
    return value


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_positive(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise ValueError(f"`{name}` must be a positive, finite number, not {value!r}.")
    return float(value)


def check_fraction(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"`{name}` must be a number strictly between 0 and 1, not {value!r}.")
    return float(value)


def check_count(name: str, value: Any, least: int = 1) -> int:
    if not (is_number(value) and isinstance(value, Integral) and int(value) >= least):
        raise ValueError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def require(ok: Any, x: Floats, needed: str, name: str = "x") -> None:
    bad = ~np.broadcast_to(ok, x.shape)
    if bad.any():
        raise ValueError(
            f"`{name}` must hold {needed}, but it has {counted(bad.sum(), 'other value')}, "
            f"the first {x[bad][0]:g}."
        )


def check_positives(name: str, value: Any) -> Floats:
    """A positive number, or one for each observation."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must hold positive numbers, not {value!r}.") from None
    require((array > 0) & (array < np.inf), array, "positive, finite numbers", name)
    return array


def chosen_names(returned: Any, known: Sequence[str]) -> list[str]:
    """What a user's `select` returned, checked and in the order of the columns."""
    if not isinstance(returned, Iterable):
        raise ValueError(f"`select` must return names of columns, not {returned!r}.")
    names = {returned} if isinstance(returned, str) else set(returned)
    unknown = sorted(names.difference(known), key=str)
    if unknown:
        raise ValueError(
            f"`select` returned `{unknown[0]}`, which is not the name of a column. "
            + suggestion(unknown[0], known)
        )
    return [name for name in known if name in names]
