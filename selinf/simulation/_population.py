"""A finite population for a factorial experiment, in which only the assignment is random."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._utils.arguments import check_count, suggestion
from selinf._utils.arrays import Floats
from selinf._utils.seeds import Seed


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Every unit's outcome under every arm, as in Shi, Wang and Ding's Section 6.

    Attributes
    ----------
    arms : DataFrame
        The levels, -1 and +1, of the factors F1, F2, ... in each arm.
    means : ndarray
        The true mean of each arm, in the order that a result's `arm` weights have.
    effects : Series
        The effects that are not 0.

    Examples
    --------
    >>> from selinf.simulation import factorial_population
    >>> X, y = factorial_population({"F1": 0.5}, factors=3, per_arm=2, rng=1).draw(rng=2)
    >>> X.shape
    (16, 3)
    """

    arms: pd.DataFrame
    means: Floats
    effects: pd.Series
    _outcomes: Floats

    def draw(self, rng: Seed = None) -> tuple[pd.DataFrame, Floats]:
        """Assign the units to the arms in equal numbers, at random by `rng`, and observe them.

        It returns each unit's levels, as a DataFrame, and its outcome.
        """
        units, size = self._outcomes.shape
        arm = np.random.default_rng(rng).permutation(units) % size
        return self.arms.iloc[arm].reset_index(drop=True), self._outcomes[np.arange(units), arm]


def factorial_population(
    effects: Mapping[str, float], *, factors: int = 8, per_arm: int = 2, rng: Seed = None
) -> Population:
    """Draw potential outcomes with exponential noise, centred so that `effects` are exact.

    Parameters
    ----------
    effects : mapping
        Such as ``{"F1": 0.2, "F1:F2": -0.1}``.
    factors : int
        The number of two-level factors.
    per_arm : int
        The number of units in each arm.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Population

    Examples
    --------
    >>> from selinf.simulation import factorial_population
    >>> factorial_population({"F1": 1, "F1:F2": 0.5}, factors=2, rng=1).means.tolist()
    [-0.5, 0.5, -1.5, 1.5]
    """
    numbers = np.arange(2 ** check_count("factors", factors))
    codes = {f"F{k + 1}": 2 * (numbers >> k & 1) - 1 for k in range(factors)}
    arms = pd.DataFrame(codes)
    means = np.zeros(len(arms))
    for term, size in effects.items():
        for name in set(term.split(":")) - set(codes):
            raise ValueError(f"`{name}` is not a factor. {suggestion(name, arms.columns)}")
        means += size * np.prod([codes[name] for name in term.split(":")], axis=0)
    noise = np.random.default_rng(rng).exponential(
        size=(check_count("per_arm", per_arm) * len(arms), len(arms))
    )
    sizes = pd.Series(effects, dtype=float)
    return Population(arms, means, sizes[sizes != 0], noise - noise.mean(axis=0) + means)
