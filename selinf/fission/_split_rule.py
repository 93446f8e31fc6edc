"""What a splitting rule provides, and the checks that the rules share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from selinf._utils.arguments import check_fraction, require
from selinf._utils.arrays import Floats, Ints


class SplitRule(ABC):
    """`law` and `share` take the parameters of the data's law as keywords."""

    independent = False
    law: Callable[..., Any]  # (part, f): the frozen SciPy law of f, or of a later part given f
    share: Callable[..., Any]  # of the Fisher information, in f

    @abstractmethod
    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        """The parts, f first and g last."""

    def restore(self, parts: Sequence[Any]) -> Any:
        return parts[-1]


def stats() -> Any:
    """scipy.stats, which takes too long to import for it to be done before it is needed."""
    import scipy.stats

    return scipy.stats


def counts(x: Floats, most: Any = np.inf, name: str = "x") -> Ints:
    require((x >= 0) & (x == np.round(x)), x, "counts, whole and not negative", name)
    require(x <= most, x, "no more than its number of trials", name)
    return x.astype(np.int64)


def shares(share: Any) -> Floats:
    """Each part's share, from the first part's or from all of them."""
    if np.ndim(share) == 0:
        return np.array([check_fraction("share", share), 1 - share])
    values = np.array([check_fraction("share", value) for value in share])
    if abs(values.sum() - 1) > 1e-9:
        raise ValueError(f"A list of shares must sum to 1, not {values.sum():g}.")
    return values
