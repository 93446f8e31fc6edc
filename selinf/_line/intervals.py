"""Finite unions of intervals on the real line."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from selinf._utils.arrays import Floats


def overlap(first: Floats, second: Floats) -> Floats:
    """The intervals that two sorted lists of disjoint intervals share."""
    ours = first.tolist()
    theirs = second.tolist()
    found = []
    i = j = 0
    while i < len(ours) and j < len(theirs):
        low = max(ours[i][0], theirs[j][0])
        high = min(ours[i][1], theirs[j][1])
        if low < high:
            found.append((low, high))
        i = i + (ours[i][1] == high)
        j = j + (theirs[j][1] == high)
    return np.array(found, dtype=float).reshape(-1, 2)


class IntervalSet:
    """A union of closed intervals, kept sorted and disjoint.

    ``t in a`` tests a point, ``a | b`` is a union and ``a & b`` an intersection. Iterating gives
    the pairs of ends.

    Parameters
    ----------
    intervals : array_like of shape (k, 2)
        Lower and upper ends, which may be infinite. Intervals that touch or overlap are joined,
        single points are dropped, and no gap is ever closed.

    Attributes
    ----------
    bounds : ndarray of shape (k, 2)
        The ends, in increasing order.

    Examples
    --------
    >>> from selinf import IntervalSet
    >>> region = IntervalSet([(2, float("inf")), (-3, -1), (-1, 0)])
    >>> region
    [-3, 0] U [2, inf]
    >>> 1 in region, region & IntervalSet([(-1, 5)])
    (False, [-1, 0] U [2, 5])
    """

    def __init__(self, intervals: ArrayLike = ()) -> None:
        ends = np.array(intervals, dtype=float)
        ends = ends.reshape(0, 2) if ends.size == 0 else ends
        if ends.ndim != 2 or ends.shape[1] != 2 or not (ends[:, 0] <= ends[:, 1]).all():
            raise ValueError("`intervals` must be pairs (low, high) with low <= high.")
        flat = ends.ravel()
        if not (flat[:-1] < flat[1:]).all():
            ends = ends[ends[:, 0] < ends[:, 1]]
            ends = ends[np.argsort(ends[:, 0])]
            furthest = np.maximum.accumulate(ends[:, 1])
            gap = ends[1:, 0] > furthest[:-1]
            lows = [ends[:1, 0], ends[1:, 0][gap]]
            highs = [furthest[:-1][gap], furthest[-1:]]
            ends = np.column_stack([np.concatenate(lows), np.concatenate(highs)])
        ends.flags.writeable = False
        self.bounds: Floats = ends

    def __len__(self) -> int:
        return len(self.bounds)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return ((low, high) for low, high in self.bounds.tolist())

    def __contains__(self, point: float) -> bool:
        return bool(((self.bounds[:, 0] <= point) & (point <= self.bounds[:, 1])).any())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, IntervalSet) and np.array_equal(self.bounds, other.bounds)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __or__(self, other: "IntervalSet") -> "IntervalSet":
        return IntervalSet(np.vstack([self.bounds, other.bounds]))

    def __and__(self, other: "IntervalSet") -> "IntervalSet":
        return IntervalSet(overlap(self.bounds, other.bounds))

    def affine(self, scale: float, shift: float = 0.0) -> "IntervalSet":
        """The image of the set under ``t -> scale * t + shift``.

        Examples
        --------
        >>> from selinf import IntervalSet
        >>> IntervalSet([(1, 2)]).affine(-10, 1)
        [-19, -9]
        """
        return IntervalSet(np.sort(scale * self.bounds + shift, axis=1))

    def __repr__(self) -> str:
        return " U ".join(f"[{low:.4g}, {high:.4g}]" for low, high in self) or "empty"


WHOLE_LINE = IntervalSet([(-np.inf, np.inf)])
