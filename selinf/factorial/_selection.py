"""Algorithm 1: heredity proposes the effects of each order, and a threshold keeps some."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from selinf._core.arrays import Ints, Mask

Threshold = Callable[[int, Ints, Mask], tuple[Mask, float]]


@dataclass(frozen=True)
class Selection:
    kept: Mask  # by effect number; the mean always is
    tried: Ints
    steps: list[dict[str, float]]


def in_reading_order(effects: Ints, factors: int) -> Ints:
    """By order, and then by their factors' positions."""
    mirrored = sum((effects >> bit & 1) << (factors - bit) for bit in range(factors))
    return effects[np.lexsort((-np.asarray(mirrored), np.bitwise_count(effects)))]


def select(
    factors: int, max_order: int, tested: int, heredity: str | None, threshold: Threshold
) -> Selection:
    """`heredity` is None for one step over all orders. Beyond order `tested`, all candidates stay.

    `threshold(order, candidates, kept so far)` says which candidates pass, and at what size.
    """
    order = np.bitwise_count(np.arange(1 << factors))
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
        passed, size = (
            threshold(d, candidates, kept)
            if d <= tested
            else (np.ones(len(candidates), dtype=bool), 0.0)
        )
        kept[candidates[passed]] = True
        tried.append(candidates)
        steps.append({"candidates": len(candidates), "threshold": size, "kept": int(passed.sum())})
    return Selection(kept, np.concatenate(tried), steps)
