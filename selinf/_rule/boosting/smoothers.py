"""All learners' hat matrices in one frame, for the full data and for each set of training rows.

Learner j's hat matrix is U_j diag(shrink) U_j', with U_j orthonormal on the training rows.
Boosting then needs only the correlations U'u of the residual u, and the products U'U.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from selinf._rule.boosting.kernels import HeldOutRows
from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.roots import root

_MOST_ALWAYS_HELD = 600  # columns whose products are all computed, however few the rows

TRAIN, TEST = range(2)  # the places of the training and the held-out rows in `correlations`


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
            squares = np.diag(gram)
            rotation = np.eye(len(gram))
        else:
            squares, rotation = np.linalg.eigh(gram)
        present = squares > 1e-12 * squares.max()
        return rotation / np.sqrt(np.where(present, squares, np.inf)), present.astype(float)
    # Demmler and Reinsch's basis, in which the products and the penalty are both diagonal.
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
    """The multiple of the penalty at which the hat matrix H has trace(2 H - H²) = df."""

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


class GramRows:
    """Rows of each run's U'U: row i is `gram[run, slots[run, i]]`, unless its slot is -1."""

    def __init__(self, smoothers: "Smoothers", gram: Floats, slots: Ints) -> None:
        self._smoothers = smoothers
        self.gram = gram
        self.slots = slots
        self._next = [0] * len(slots)
        self._workspace = np.empty(0)

    def workspace(self, *shape: int) -> Floats:
        """An array for one walk, which the next uses again, since fresh memory is slow."""
        if self._workspace.size < math.prod(shape):
            self._workspace = np.empty(math.prod(shape))
        return self._workspace[: math.prod(shape)].reshape(shape)

    def require(self, run: int, learners: Ints) -> None:
        """Compute any rows that these learners lack, in the place of the oldest."""
        s = self._smoothers
        slots = self.slots[run]
        wanted = {j: slice(s.starts[j], s.starts[j + 1]) for j in learners.tolist()}
        # Storing one may push out another, which is then the next to be computed.
        while absent := [j for j, part in wanted.items() if slots[part].min() < 0]:
            for j in absent:
                part = wanted[j]
                U = s.frames[run].own(j, s.design[:, part], part.start)
                places = (self._next[run] + np.arange(U.shape[1])) % self.gram.shape[1]
                self._next[run] += len(places)
                slots[np.isin(slots, places)] = -1
                slots[part] = places
                self.gram[run, places] = s.frames[run].apply(U.T * s.trains[run] @ s.design)


class Smoothers:
    """Run 0 uses every row; run k leaves out `held_out[k - 1]`.

    If `scored`, the held-out rows' error is followed too. Wide data have too many products to
    hold, and a path needs few of them, so they are computed as they are met.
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
        self._capacity = 2 * mstop * self.widest  # the rows of U'U that wide data keep
        self._is_wide = size > max(rows, self._capacity, _MOST_ALWAYS_HELD)
        self._parts = 2 if scored else 1  # the training rows, and perhaps the held-out ones
        rows_held = 2 * self._capacity if self._is_wide else self._parts * size
        limits.check_limit(
            len(self.trains) * size * rows_held,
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
        self._by_thread: dict[int, GramRows] = {}
        if self._is_wide:
            self._held = self._held_out_columns()
        else:
            self._gram, self._held = self._products(all(map(_is_lone_slope, blocks)))

    def _held_out_columns(self) -> Floats:
        """U' on each run's held-out rows, padded with zeros."""
        if not self.scored:
            return np.zeros((*self.shrink.shape, 0))
        held = np.zeros((*self.shrink.shape, max(np.sum(~train) for train in self.trains)))
        for run, train in enumerate(self.trains):
            held[run, :, : np.sum(~train)] = self.frames[run].apply(self.design[~train]).T
        return held

    def _products(self, only_slopes: bool) -> tuple[Floats, Floats]:
        """U'U on each run's training rows, and on its held-out ones."""
        runs, size = self.shrink.shape
        gram = np.empty((runs, size, size))
        held = np.zeros((runs, size, size if self.scored else 0))
        whole = self.design.T @ self.design if only_slopes else None
        for run, (frame, train) in enumerate(zip(self.frames, self.trains, strict=True)):
            test = frame.apply(self.design[~train])
            products = test.T @ test
            if whole is None:  # a spline's map is too ill-conditioned to apply to products
                U = frame.apply(self.design[train])
                gram[run] = U.T @ U
            else:
                gram[run] = whole * np.outer(frame.scale, frame.scale) - products
            if self.scored:
                held[run] = products
        return gram, held

    def rows(self) -> GramRows:
        """Each thread has its own, since a walk must not have them changed under it."""
        thread = threading.get_ident()
        if thread not in self._by_thread:
            runs, size = self.shrink.shape
            if self._is_wide:
                gram = np.empty((runs, self._capacity, size))
                slots = np.full((runs, size), -1)
            else:
                gram = self._gram
                slots = np.tile(np.arange(size), (runs, 1))
            self._by_thread[thread] = GramRows(self, gram, slots)
        return self._by_thread[thread]

    def forget_rows(self) -> None:
        self._by_thread.clear()

    def held_out_rows(self, correlations: Floats, mstop: int) -> HeldOutRows:
        """For the kernels, given the level and slope of those rows' correlations at step 0."""
        runs, size = self.shrink.shape
        return HeldOutRows(
            matrices=self._held,
            is_gram=not self._is_wide,
            correlations=correlations,
            weights=self.weights,
            risk=np.zeros((runs, mstop + 1, 3)),
            coef=np.zeros((size, 2)),
            has_moved=np.zeros(size, dtype=bool),
            moved=np.empty(size, dtype=np.int64),
        )

    def correlations(self, y: Floats) -> Floats:
        """U'u at step 0, by run, TRAIN or TEST, and component. They are linear in y."""
        residuals = []
        for train in self.trains:
            residual = y - y[train].mean()
            residuals.append(residual * train)
            if self.scored:
                residuals.append(residual * ~train)
        products = (np.array(residuals) @ self.design).reshape(len(self.trains), self._parts, -1)
        return np.array(
            [frame.apply(own) for frame, own in zip(self.frames, products, strict=True)]
        )

    def gains(self, correlations: Floats) -> Floats:
        """By how much a whole step of each learner would lower the full data's squared error."""
        shrink = self.shrink[0]
        return np.add.reduceat(shrink * (2 - shrink) * correlations**2, self.starts[:-1])

    def first_risk(self, y: Floats) -> float:
        errors = [np.sum((y[~train] - y[train].mean()) ** 2) for train in self.trains]
        return float(self.weights @ errors)
