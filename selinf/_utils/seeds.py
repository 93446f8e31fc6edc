"""One seed for a call, and the independent streams of random numbers that come from it."""

from numbers import Integral
from typing import Literal

import numpy as np

from selinf._utils.arguments import is_number

Seed = int | np.random.Generator | None


def resolve_seed(rng: Seed) -> int:
    """The integer that, passed as `rng`, repeats a call's random draws."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**53))
    if not (is_number(rng) and isinstance(rng, Integral) and rng >= 0):
        raise ValueError(f"`rng` must be a non-negative integer or a Generator, not {rng!r}.")
    return int(rng)


Purpose = Literal["main", "side", "residuals", "carving"]

# "side" serves a call's second need, such as folds after a split. The keys must never change, or
# a saved seed would no longer repeat its call.
_KEYS = {"main": (), "side": (0,), "residuals": (1,), "carving": (2,)}


def private_stream(seed: int, purpose: Purpose = "main") -> np.random.Generator:
    """A generator unrelated to `default_rng(seed)`, which may well have simulated the data."""
    key = (0x5E11F, *_KEYS[purpose])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
