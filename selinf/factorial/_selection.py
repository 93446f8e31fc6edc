"""Algorithm 1: heredity proposes the effects of each order, and a threshold keeps some."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from selinf._utils.arrays import Floats, Ints, Mask

Threshold = Callable[[int, Ints, Mask], tuple[Floats, float]]


@dataclass(frozen=True)
class Selection:
    kept: Mask  # by effect number; the mean always is
    tried: Ints
    sizes: Floats  # of the tried effects
    cutoffs: Floats  # the sizes that they had to pass
    steps: list[dict[str, float]]

    @property
    def selected(self) -> Ints:
        return self.tried[self.kept[self.tried]]


def in_reading_order(effects: Ints, factors: int) -> Ints:
    """By order, and then by their factors' positions."""
    mirrored = sum((effects >> bit & 1) << (factors - bit) for bit in range(factors))
    return effects[np.lexsort((-np.asarray(mirrored), np.bitwise_count(effects)))]


def select(
    effects: Floats, max_order: int, tested: int, heredity: str | None, threshold: Threshold
) -> Selection:
    """`heredity` is None for one step over all orders. Beyond order `tested`, all candidates stay.

    `threshold(order, candidates, kept so far)` gives the size that each candidate must pass, and
    the number that stands for those sizes in `steps`.
    """
    factors = len(effects).bit_length() - 1
    order = np.bitwise_count(np.arange(len(effects)))
    cutoffs = [np.array([])]
    kept, tried, steps = order == 0, [np.array([], dtype=np.int64)], []
    for d in range(1, 2 if heredity is None else max_order + 1):
        candidates = np.flatnonzero(
            (order > 0) & (order <= max_order) if heredity is None else order == d
        )
        if heredity in ("strong", "weak"):
            parents = sum(
                (candidates >> bit & 1) * kept[candidates & ~(1 << bit)] for bit in range(factors)
            )
            candidates = candidates[parents >= (d if heredity == "strong" else 1)]
        if not len(candidates):
            break
        candidates = in_reading_order(candidates, factors)
        cutoff, size = np.zeros(len(candidates)), 0.0
        if d <= tested:
            cutoff, size = threshold(d, candidates, kept)
        passed = (np.abs(effects[candidates]) > cutoff) | (d > tested)
        cutoffs.append(cutoff)
        kept[candidates[passed]] = True
        tried.append(candidates)
        steps.append({"candidates": len(candidates), "threshold": size, "kept": int(passed.sum())})
    numbers = np.concatenate(tried)
    return Selection(kept, numbers, np.abs(effects[numbers]), np.concatenate(cutoffs), steps)
