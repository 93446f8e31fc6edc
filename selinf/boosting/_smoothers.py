"""All learners' hat matrices in one frame, for the full data and for each set of training rows.

Learner j's hat matrix is U_j diag(shrink) U_j', with U_j orthonormal on the training rows.
Boosting then needs only the correlations U'u of the residual u, and the products U'U.
"""

from collections.abc import Sequence

import numpy as np

from selinf._core import limits
from selinf._core.arrays import Floats, Mask
from selinf.boosting._learners import Block


def diagonalise(block: Block, train: Mask) -> tuple[Floats, Floats]:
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
    from scipy.optimize import brentq

    def excess(log_lambda: float) -> float:
        shrink = 1 / (1 + np.exp(log_lambda) * odds)
        return float(np.sum(shrink * (2 - shrink)) - df)

    return 0.0 if df >= len(odds) else float(np.exp(brentq(excess, -90, 90, xtol=1e-13)))


class Smoothers:
    """Run 0 uses every row; run k leaves out `held_out[k - 1]`.

    A run's state is its training correlations, followed, if `scored`, by its held-out ones.
    A step along component i subtracts a multiple of `update[run, i]` from it.
    """

    def __init__(self, blocks: Sequence[Block], held_out: Sequence[Mask], scored: bool) -> None:
        self.design = np.hstack([block.design for block in blocks])
        rows, size = self.design.shape
        entries = (1 + len(held_out)) * (2 + scored) * size**2
        limits.check_limit(
            entries,
            limits.MATRIX_CELLS,
            "The learners' products would have {} entries",
            "use fewer learners, knots or folds",
        )
        self.starts = np.cumsum([0, *(block.design.shape[1] for block in blocks)])
        self.trains = [np.ones(rows, dtype=bool), *(~test for test in held_out)]
        self.scored = scored
        self.maps = np.zeros((len(self.trains), size, size))
        self.shrink = np.zeros((len(self.trains), size))
        self.update = np.zeros((len(self.trains), size, size * (1 + scored)))
        for run, train in enumerate(self.trains):
            U = np.empty((rows, size), order="F")
            for block, first, last in zip(blocks, self.starts, self.starts[1:], strict=False):
                to_frame, self.shrink[run, first:last] = diagonalise(block, train)
                self.maps[run, first:last, first:last] = to_frame
                U[:, first:last] = block.design @ to_frame
            for half, part in enumerate([U[train], U[~train]][: 1 + scored]):
                self.update[run, :, half * size : (half + 1) * size] = part.T @ part
        # Each fold's error is a mean over its rows, and the folds count equally.
        self.weights = np.array([0.0, *(1 / (test.sum() * len(held_out)) for test in held_out)])

    def states(self, y: Floats) -> Floats:
        """Each run's state at step 0, when the fit is the training mean. It is linear in y."""
        states = []
        for train, to_frame in zip(self.trains, self.maps, strict=True):
            residual = y - y[train].mean()
            halves = np.array([residual * train, residual * ~train][: 1 + self.scored])
            states.append((halves @ self.design @ to_frame).ravel())
        return np.array(states)

    def first_risk(self, y: Floats) -> float:
        errors = [np.sum((y[~train] - y[train].mean()) ** 2) for train in self.trains]
        return float(self.weights @ errors)
