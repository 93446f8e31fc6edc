"""All learners' hat matrices in one frame, for the full data and for each set of training rows.

Learner j's hat matrix is U_j diag(shrink) U_j', with U_j orthonormal on the training rows.
Boosting then needs only the correlations U'u of the residual u, and the products U'U.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.roots import root

_MOST_ALWAYS_HELD = 600  # columns whose products are all computed, however few the rows


@dataclass(frozen=True, eq=False)
class Learner:
    """A base learner, set up on its column."""

    name: str
    column: str
    design: Floats
    penalty: Floats | None = None
    df: float = np.inf
    basis: Callable[[Floats], Floats] | None = None  # the design at other values of the column
    is_slope: bool = False
    is_orthogonal: bool = True  # on any set of rows, as one column and indicators are


def diagonalise(block: Learner, train: Mask) -> tuple[Floats, Floats]:
    """The map from a block's design to U, and the shrinkage. Lost directions get zeros."""
    X = block.design[train]
    gram = X.T @ X
    if block.penalty is None:
        if block.is_orthogonal:
            squares, rotation = np.diag(gram), np.eye(len(gram))
        else:
            squares, rotation = np.linalg.eigh(gram)
        present = squares > 1e-12 * squares.max()
        return rotation / np.sqrt(np.where(present, squares, np.inf)), present.astype(float)
    balance = (np.trace(gram) or 1) / np.trace(block.penalty)
    values, vectors = np.linalg.eigh(gram + balance * block.penalty)
    whiten = vectors / np.sqrt(np.where(values > 1e-14 * values[-1], values, np.inf))
    share, rotation = np.linalg.eigh(whiten.T @ gram @ whiten)
    present = share > 1e-12
    odds = np.where(share[present] > 1 - 1e-9, 0, 1 / share[present] - 1)
    shrink = np.zeros(len(share))
    shrink[present] = 1 / (1 + _smoothing(odds, block.df) * odds)
    return whiten @ rotation / np.sqrt(np.where(present, share, np.inf)), shrink


def _smoothing(odds: Floats, df: float) -> float:
    def excess(log_lambda: float) -> float:
        shrink = 1 / (1 + np.exp(log_lambda) * odds)
        return float(np.sum(shrink * (2 - shrink)) - df)

    return 0.0 if df >= len(odds) else float(np.exp(root(excess, -90, 90, 1e-13)))


class _Frame:
    """One run's map from the design to U, which is block diagonal, and its shrinkage."""

    def __init__(
        self, blocks: Sequence[Learner], starts: Ints, squares: Floats, train: Mask
    ) -> None:
        """`squares` are the columns' sums of squares on the training rows."""
        self.scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))  # serves a lone slope
        self.shrink = (squares > 0).astype(float)
        self._maps = {}
        for j, block in enumerate(blocks):
            if not _is_lone_slope(block):
                part = slice(starts[j], starts[j + 1])
                to_frame, self.shrink[part] = diagonalise(block, train)
                self._maps[j] = part, to_frame

    def apply(self, values: Floats, transposed: bool = False) -> Floats:
        """The rows of `values` times the map, or its transpose."""
        result = values * self.scale
        for part, to_frame in self._maps.values():
            result[..., part] = values[..., part] @ (to_frame.T if transposed else to_frame)
        return result

    def own(self, j: int, design: Floats, first: int) -> Floats:
        """Learner j's columns of U, from its design, which begins at column `first`."""
        return design @ self._maps[j][1] if j in self._maps else design * self.scale[first]


def _is_lone_slope(block: Learner) -> bool:
    return block.penalty is None and block.design.shape[1] == 1


class Rows:
    """Rows of each run's U'U: row i is `update[run, slots[run, i]]`, unless its slot is -1."""

    def __init__(self, smoothers: "Smoothers", update: Floats, slots: Ints) -> None:
        self._smoothers = smoothers
        self.update = update
        self.slots = slots
        self._next = [0] * len(slots)
        self._states = np.empty(0)

    def states(self, *shape: int) -> Floats:
        """Room for a walk's states, used again by the next, since fresh memory is slow."""
        if self._states.size < math.prod(shape):
            self._states = np.empty(math.prod(shape))
        return self._states[: math.prod(shape)].reshape(shape)

    def require(self, run: int, learners: Ints) -> None:
        """Compute any rows that these learners lack, in the place of the oldest."""
        s, slots = self._smoothers, self.slots[run]
        wanted = [(j, s.starts[j], s.starts[j + 1]) for j in learners.tolist()]
        # Making room for one may push out another, which is then the next to be computed.
        while absent := [own for own in wanted if slots[own[1] : own[2]].min() < 0]:
            for j, first, last in absent:
                U = s.frames[run].own(j, s.design[:, first:last], first)
                places = (self._next[run] + np.arange(last - first)) % self.update.shape[1]
                self._next[run] += last - first
                slots[np.isin(slots, places)] = -1
                slots[first:last] = places
                self.update[run, places] = s.frames[run].apply(U.T * s.trains[run] @ s.design)


class Smoothers:
    """Run 0 uses every row; run k leaves out `held_out[k - 1]`.

    A run's state is its training correlations, and if `scored` its held-out ones. Wide data have
    too many products to hold, and a path needs few of them, so they are computed as they are met.
    """

    def __init__(
        self, blocks: Sequence[Learner], held_out: Sequence[Mask], scored: bool, mstop: int
    ) -> None:
        self.design = np.hstack([block.design for block in blocks])
        rows, size = self.design.shape
        self.starts = np.cumsum([0, *(block.design.shape[1] for block in blocks)])
        self.widest = int(np.diff(self.starts).max())
        self.trains = [np.ones(rows, dtype=bool), *(~test for test in held_out)]
        self.scored = scored
        # Each fold's error is a mean over its rows, and the folds count equally.
        self.weights = np.array([0.0, *(1 / (test.sum() * len(held_out)) for test in held_out)])
        self._room = 2 * mstop * self.widest
        self._is_wide = size > max(rows, self._room, _MOST_ALWAYS_HELD)
        self.held_is_gram = not self._is_wide
        limits.check_limit(
            len(self.trains) * size * (2 * self._room if self._is_wide else (1 + scored) * size),
            limits.MATRIX_CELLS,
            "The learners' products would have {} entries",
            "use fewer learners, knots, steps or folds",
        )
        squares = [
            np.einsum("ij,ij,i->j", self.design, self.design, train) for train in self.trains
        ]
        self.frames = [
            _Frame(blocks, self.starts, own, train)
            for own, train in zip(squares, self.trains, strict=True)
        ]
        self.shrink = np.array([frame.shrink for frame in self.frames])
        self._by_thread: dict[int, Rows] = {}
        if self._is_wide:
            self.held = self._held_out_columns()
        else:
            self._update, self.held = self._products(all(map(_is_lone_slope, blocks)))

    def _held_out_columns(self) -> Floats:
        most = max(np.sum(~train) for train in self.trains) if self.scored else 0
        held = np.zeros((*self.shrink.shape, most))
        for run, train in enumerate(self.trains if self.scored else []):
            held[run, :, : np.sum(~train)] = self.frames[run].apply(self.design[~train]).T
        return held

    def _products(self, only_slopes: bool) -> tuple[Floats, Floats]:
        """U'U on each run's training rows, and on its held-out ones."""
        runs, size = self.shrink.shape
        update = np.empty((runs, size, size))
        held = np.zeros((runs, size, size * self.scored))
        whole = self.design.T @ self.design if only_slopes else None
        for run, (frame, train) in enumerate(zip(self.frames, self.trains, strict=True)):
            test = frame.apply(self.design[~train])
            products = test.T @ test
            if whole is None:  # a spline's map is too ill-conditioned to apply to products
                U = frame.apply(self.design[train])
                update[run] = U.T @ U
            else:
                update[run] = whole * np.outer(frame.scale, frame.scale) - products
            if self.scored:
                held[run] = products
        return update, held

    def rows(self) -> Rows:
        """Each thread has its own, since a walk must not have them changed under it."""
        thread = threading.get_ident()
        if thread not in self._by_thread:
            runs, size = self.shrink.shape
            if self._is_wide:
                parts = np.empty((runs, self._room, size)), np.full((runs, size), -1)
            else:
                parts = self._update, np.tile(np.arange(size), (runs, 1))
            self._by_thread[thread] = Rows(self, *parts)
        return self._by_thread[thread]

    def forget_rows(self) -> None:
        self._by_thread.clear()

    def risk_workspace(self, mstop: int) -> tuple[Floats, Floats, Ints]:
        """The last three arguments of the held-out risk's kernel."""
        runs, size = self.shrink.shape
        return np.zeros((runs, mstop + 1, 3)), np.zeros((size, 3)), np.empty(size, dtype=np.int64)

    def states(self, y: Floats) -> Floats:
        """Each run's state at step 0, when the fit is the training mean. It is linear in y."""
        halves = []
        for train in self.trains:
            residual = y - y[train].mean()
            halves += [residual * train, residual * ~train][: 1 + self.scored]
        products = (np.array(halves) @ self.design).reshape(len(self.trains), 1 + self.scored, -1)
        return np.array(
            [frame.apply(own) for frame, own in zip(self.frames, products, strict=True)]
        )

    def gains(self, state: Floats) -> Floats:
        """By how much a whole step of each learner would lower the full data's squared error."""
        return np.add.reduceat(self.shrink[0] * (2 - self.shrink[0]) * state**2, self.starts[:-1])

    def first_risk(self, y: Floats) -> float:
        errors = [np.sum((y[~train] - y[train].mean()) ** 2) for train in self.trains]
        return float(self.weights @ errors)
