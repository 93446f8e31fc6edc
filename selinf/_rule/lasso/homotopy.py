"""The lasso's exact solution along a line of responses.

For 0.5 ||z - U b||^2 + lam ||b||_1 the response enters only through c = U'z. Along
c(t) = c0 + t c1 the solution is piecewise linear, and each piece ends where a coefficient
reaches zero or a correlation reaches lam. The walk visits every piece; nothing is searched.

Arrays have a first axis for the problem, so that all the folds are walked in one call.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from selinf._line.intervals import IntervalSet
from selinf._rule.lasso.kernels import ENDLESS, FLAT, FULL, walk
from selinf._utils.arrays import Floats, Ints
from selinf._utils.parallel import each

_MOST_GRAM = 256  # columns for which U'U is used, however few the rows


class Pieces(NamedTuple):
    """On piece i, up to ends[i], the first sizes[i] of `columns[i]` are at level + t * slope.

    The problems' pieces follow one another, and problem k's begin at `firsts[k]`.
    """

    firsts: Ints
    ends: Floats
    sizes: Ints
    columns: Ints
    level: Floats
    slope: Floats


class Start(NamedTuple):
    """The solution at t = 0, with what every walk from it needs."""

    lam: Floats
    signs: Floats
    sizes: Ints
    active: Ints
    factor: Floats  # Cholesky's, of the active columns' products
    order: Ints  # the columns, by their slack
    slack: Floats  # how far the residual must move before each can enter


class Step(NamedTuple):
    """How the correlations move with t."""

    c1: Floats
    drift: Floats  # the largest change in a correlation, over its column's norm
    squares: Floats  # of the response's own change

    def reversed(self) -> "Step":
        return self._replace(c1=-self.c1)


@dataclass(frozen=True)
class InnerProducts:
    """The inner products of a design's columns: U'U, or U' itself when that is smaller."""

    matrix: Floats
    is_gram: bool
    norms: Floats
    capacity: int  # no more columns than this can be independent

    @staticmethod
    def suits_gram(rows: int, columns: int) -> bool:
        return columns <= max(rows, _MOST_GRAM)

    @classmethod
    def of(cls, U: Floats) -> "InnerProducts":
        return cls.from_gram(U.T @ U, len(U)) if cls.suits_gram(*U.shape) else cls.from_rows(U)

    @classmethod
    def from_rows(cls, U: Floats) -> "InnerProducts":
        return cls(np.ascontiguousarray(U.T), False, np.sqrt(np.einsum("ij,ij->j", U, U)), len(U))

    @classmethod
    def from_gram(cls, gram: Floats, rows: int) -> "InnerProducts":
        norms = np.sqrt(np.maximum(np.diag(gram), 0))
        return cls(np.ascontiguousarray(gram), True, norms, min(rows, len(gram)))

    def with_columns(self, columns: Ints) -> Floats:
        """U' U[:, columns]."""
        return self.matrix[:, columns] if self.is_gram else self.matrix @ self.matrix[columns].T

    def among(self, columns: Ints) -> Floats:
        if self.is_gram:
            return self.matrix[np.ix_(columns, columns)]
        rows = self.matrix[columns]
        return rows @ rows.T

    def times(self, coefs: Floats) -> Floats:
        """Each row of `coefs` times U'U."""
        return coefs @ self.matrix if self.is_gram else coefs @ self.matrix @ self.matrix.T

    def alone(self) -> "Problems":
        return Problems(self.matrix[None], self.is_gram, self.norms[None], [self])

    def solve(self, c: Floats, lams: Floats) -> Floats:
        """The lasso's coefficients at each penalty, by one walk from the response 0 to this one.

        Shrinking the response is the same as raising the penalty, and shrinking the solution.
        """
        problems, least = self.alone(), lams.min()
        zero = np.zeros((1, len(c)))
        path = problems.walk(zero, problems.step(c[None]), problems.start(zero, [least]), 1.0)
        coefs = np.zeros((len(lams), len(c)))
        for coef, t in zip(coefs, least / lams, strict=True):
            piece = np.searchsorted(path.ends, t)
            size = path.sizes[piece]
            coef[path.columns[piece, :size]] = (
                path.level[piece, :size] / t + path.slope[piece, :size]
            )

        correlation, bound = c - self.times(coefs), lams[:, None]
        excess = np.where(
            coefs, abs(correlation - bound * np.sign(coefs)), abs(correlation) - bound
        )
        is_optimal = excess.max(axis=1) <= 1e-6 * lams + 1e-9 * np.abs(c).max()
        if not is_optimal.all():
            raise ValueError(
                f"The lasso at lam = {lams[~is_optimal][0]:g} fails its optimality check, because "
                "some columns are nearly collinear; drop some, or use a larger `lam`."
            )
        return coefs


@dataclass(frozen=True)
class Problems:
    """Several sets of rows of one design, whose matrices are padded with zeros and stacked."""

    matrices: Floats
    is_gram: bool
    norms: Floats
    members: Sequence[InnerProducts]
    _workspaces: dict[int, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, members: Sequence[InnerProducts], threads: int) -> "Problems":
        length = max(member.matrix.shape[1] for member in members)
        matrices = np.zeros((len(members), len(members[0].matrix), length))

        def stacked(k: int) -> InnerProducts:
            matrices[k, :, : members[k].matrix.shape[1]] = members[k].matrix
            return replace(members[k], matrix=matrices[k])

        views = each(stacked, range(len(members)), "Folds", threads)
        return cls(matrices, views[0].is_gram, np.array([m.norms for m in members]), views)

    @cached_property
    def _inverse_norms(self) -> Floats:
        return 1 / np.where(self.norms > 0, self.norms, np.inf)

    @cached_property
    def _capacities(self) -> Ints:
        return np.array([member.capacity for member in self.members], dtype=np.int64)

    def step(self, c1: Floats, squares: Floats | None = None) -> Step:
        """Given `squares`, a walk leaves alone the columns that are too far from entering."""
        drift = np.max(np.abs(c1) * self._inverse_norms, axis=1, initial=0)
        squares = np.full(len(c1), np.inf) if squares is None else squares
        return Step(np.ascontiguousarray(c1), drift, squares)

    def start(
        self, coefs: Floats, lams: Sequence[float] | Floats, correlations: Floats | None = None
    ) -> Start:
        """`correlations` are those of the columns with the residual at these solutions."""
        lams = np.array(lams, dtype=float)
        sizes = np.count_nonzero(coefs, axis=1).astype(np.int64)
        active = np.zeros((len(coefs), sizes.max()), dtype=np.int64)
        factor = np.zeros((len(coefs), sizes.max(), sizes.max()))
        for k, (member, size) in enumerate(zip(self.members, sizes, strict=True)):
            active[k, :size] = np.flatnonzero(coefs[k])
            factor[k, :size, :size] = np.linalg.cholesky(member.among(active[k, :size]))
        slack = np.zeros(coefs.shape)
        if correlations is not None:
            room = lams[:, None] * (1 - 1e-6) - np.abs(correlations)
            slack = np.where(coefs, 0, np.maximum(room, 0)) * self._inverse_norms
        order = np.argsort(slack, axis=1, kind="stable")
        slack = np.take_along_axis(slack, order, axis=1)
        return Start(lams, np.sign(coefs), sizes, active, factor, order, slack)

    def _empty_path(self, room: int) -> Pieces:
        width = int(self._capacities.max())
        return Pieces(
            np.empty(len(self.members) + 1, dtype=np.int64),
            np.empty(room),
            np.empty(room, dtype=np.int64),
            np.empty((room, width), dtype=np.int64),
            np.empty((room, width)),
            np.empty((room, width)),
        )

    def _workspace(self) -> list[Any]:
        """This thread's path and working arrays. Fresh memory is slow, and threads queue for it."""
        thread = threading.get_ident()
        if thread not in self._workspaces:
            count, p, length = self.matrices.shape
            width = int(self._capacities.max())
            self._workspaces[thread] = [
                self._empty_path(16 * count + 2 * width),
                np.empty((width, width)),
                np.empty((2, length)),
                np.empty(width, dtype=np.int64),
                np.empty(p, dtype=np.int64),
                np.empty((2, p)),
            ]
        return self._workspaces[thread]

    def walk(self, c0: Floats, step: Step, start: Start, stop: float) -> Pieces:
        """The pieces from t = 0 to t = stop, which this thread's next walk overwrites."""
        problem = self.matrices, self.is_gram, self.norms, self._capacities, c0, float(stop)
        workspace = self._workspace()
        while True:
            path, *work = workspace
            arguments: list[Any] = [*problem, *step, *start, *path, *work]
            pieces = walk(*arguments)
            if pieces != FULL:
                break
            workspace[0] = self._empty_path(4 * len(path.ends))
        if pieces == ENDLESS:
            raise ValueError(
                "The lasso's path does not end, because some columns are nearly collinear; "
                "drop some, or use a larger `lam`."
            )
        return Pieces(path.firsts, *(part[:pieces] for part in path[1:]))


Condition = Literal["model", "signs"]


class SelectedModel:
    """The lasso's solution at one lam, and the event that it has this support."""

    def __init__(self, products: InnerProducts, c: Floats, lam: float) -> None:
        self.coef = products.solve(c, np.array([lam]))[0]
        self.columns = np.flatnonzero(self.coef)
        self.cross = products.with_columns(self.columns)
        self.gram = self.cross[self.columns]
        self.scores = c
        self._lam = lam
        self._others = np.flatnonzero(self.coef == 0)
        self._other_cross = np.ascontiguousarray(self.cross[self._others].T)
        self._other_norms = products.norms[self._others]
        self._own = InnerProducts.from_gram(self.gram, len(self.columns)).alone()
        self._start = self._own.start(self.coef[None, self.columns], [lam])

    def region(self, c1: Floats, condition: Condition) -> IntervalSet:
        """The t for which c + t * c1 gives this support, or this support and these signs.

        The lasso selects the model exactly when the lasso on the model's columns alone keeps
        them all and no other column's correlation passes lam. So only they are walked.
        """
        ahead = self._own.step(c1[None, self.columns])
        parts = []
        for way, step in ((1.0, ahead), (-1.0, ahead.reversed())):
            path = self._own.walk(self.scores[None, self.columns], step, self._start, np.inf)
            pieces = 1 if condition == "signs" else len(path.ends)
            found = self._where_others_stay_out(path, pieces, way * c1[self._others])
            parts.append(found if way > 0 else -found[:, ::-1])
        return IntervalSet(np.vstack(parts))

    def _where_others_stay_out(self, path: Pieces, pieces: int, c1: Floats) -> Floats:
        """Of the pieces that keep every selected column, the parts where no other passes lam."""
        size, found = len(self.columns), []
        for i in np.flatnonzero(path.sizes[:pieces] == size).tolist():
            coefs = np.empty((2, size))
            coefs[:, path.columns[i]] = path.level[i], path.slope[i]
            fit0, fit1 = coefs @ self._other_cross
            g0, g1 = self.scores[self._others] - fit0, c1 - fit1
            flat = FLAT * (np.abs(coefs[1]) * self._own.norms[0]).max(initial=0)
            moves = np.abs(g1) > flat * self._other_norms
            if (np.abs(g0[~moves]) > self._lam * (1 + FLAT)).any():
                continue
            centre, radius = -g0[moves] / g1[moves], self._lam / np.abs(g1[moves])
            low = (centre - radius).max(initial=path.ends[i - 1] if i else 0.0)
            high = (centre + radius).min(initial=path.ends[i])
            if low < high:
                found.append((low, high))
        return np.reshape(found, (-1, 2))
