"""The lasso's exact solution along a line of responses.

For 0.5 ||z - U b||^2 + lam ||b||_1 the response enters only through c = U'z. Along
c(t) = c0 + t c1 the solution is piecewise linear, and each piece ends where a coefficient
reaches zero or a correlation reaches lam. The walk visits every piece; nothing is searched.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from selinf._line.intervals import IntervalSet
from selinf._rule.lasso.kernels import (
    ENDLESS,
    FLAT,
    FULL,
    ActiveSet,
    Pieces,
    StackedProducts,
    Start,
    Step,
    walk,
)
from selinf._utils.arrays import Floats, Ints
from selinf._utils.parallel import each

_MOST_GRAM = 256  # columns for which U'U is used, however few the rows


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
        return Problems.on(self.matrix[None], [self])

    def solve(self, c: Floats, lams: Floats) -> Floats:
        """The lasso's coefficients at each penalty, by one walk from the response 0 to this one.

        Shrinking the response is the same as raising the penalty, and shrinking the solution.
        """
        problems = self.alone()
        least = lams.min()
        zero = np.zeros((1, len(c)))
        start = problems.start(zero, [least])
        path = problems.walk(zero, problems.step(c[None]), start, 1.0).trimmed()
        coefs = np.zeros((len(lams), len(c)))
        for coef, t in zip(coefs, least / lams, strict=True):
            piece = np.searchsorted(path.ends, t)
            size = path.sizes[piece]
            coef[path.columns[piece, :size]] = (
                path.level[piece, :size] / t + path.slope[piece, :size]
            )

        # The optimality conditions: a correlation is ±lam if its column is active, or else within.
        correlation = c - self.times(coefs)
        bound = lams[:, None]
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

    products: StackedProducts
    members: Sequence[InnerProducts]
    _workspaces: dict[int, tuple[Pieces, ActiveSet]] = field(default_factory=dict)  # by thread

    @classmethod
    def on(cls, matrices: Floats, members: Sequence[InnerProducts]) -> "Problems":
        """For members whose own matrices are already the layers of `matrices`."""
        products = StackedProducts(
            matrices=matrices,
            is_gram=members[0].is_gram,
            norms=np.array([member.norms for member in members]),
            capacities=np.array([member.capacity for member in members], dtype=np.int64),
        )
        return cls(products, members)

    @classmethod
    def of(cls, members: Sequence[InnerProducts], threads: int) -> "Problems":
        length = max(member.matrix.shape[1] for member in members)
        matrices = np.zeros((len(members), len(members[0].matrix), length))

        def stacked(k: int) -> InnerProducts:
            matrices[k, :, : members[k].matrix.shape[1]] = members[k].matrix
            return replace(members[k], matrix=matrices[k])

        return cls.on(matrices, each(stacked, range(len(members)), "Folds", threads))

    @cached_property
    def _inverse_norms(self) -> Floats:
        norms = self.products.norms
        return 1 / np.where(norms > 0, norms, np.inf)

    def step(self, c1: Floats, squares: Floats | None = None) -> Step:
        """Given `squares`, a walk leaves alone the columns that are too far from entering."""
        drift = np.max(np.abs(c1) * self._inverse_norms, axis=1, initial=0)
        squares = np.full(len(c1), np.inf) if squares is None else squares
        return Step(c1=np.ascontiguousarray(c1), drift=drift, squares=squares)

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
            margin = lams[:, None] * (1 - 1e-6) - np.abs(correlations)
            slack = np.where(coefs, 0, np.maximum(margin, 0)) * self._inverse_norms
        order = np.argsort(slack, axis=1, kind="stable")
        slack = np.take_along_axis(slack, order, axis=1)
        return Start(
            lam=lams,
            signs=np.sign(coefs),
            sizes=sizes,
            active=active,
            factor=factor,
            order=order,
            slack=slack,
        )

    def _empty_path(self, pieces: int) -> Pieces:
        width = int(self.products.capacities.max())
        return Pieces(
            firsts=np.empty(len(self.members) + 1, dtype=np.int64),
            ends=np.empty(pieces),
            sizes=np.empty(pieces, dtype=np.int64),
            columns=np.empty((pieces, width), dtype=np.int64),
            level=np.empty((pieces, width)),
            slope=np.empty((pieces, width)),
        )

    def _new_workspace(self) -> tuple[Pieces, ActiveSet]:
        count, p, length = self.products.matrices.shape
        width = int(self.products.capacities.max())
        active = ActiveSet(
            columns=np.empty(width, dtype=np.int64),
            factor=np.empty((width, width)),
            position=np.empty(p, dtype=np.int64),
            signs=np.empty(p),
            spanned_at=np.empty(p, dtype=np.int64),
            fit=np.empty((2, length)),
        )
        return self._empty_path(16 * count + 2 * width), active

    def walk(self, c0: Floats, step: Step, start: Start, stop: float) -> Pieces:
        """The pieces from t = 0 to t = stop, untrimmed, until this thread's next walk."""
        # Each thread keeps its arrays, since fresh memory is slow and threads queue for it.
        thread = threading.get_ident()
        path, active = self._workspaces.get(thread) or self._new_workspace()
        while (pieces := walk(self.products, c0, step, start, float(stop), path, active)) == FULL:
            path = self._empty_path(4 * len(path.ends))
        self._workspaces[thread] = path, active
        if pieces == ENDLESS:
            raise ValueError(
                "The lasso's path does not end, because some columns are nearly collinear; "
                "drop some, or use a larger `lam`."
            )
        return path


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
        self._other_scores = c[self._others]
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
        for sign, step in ((1.0, ahead), (-1.0, ahead.reversed())):
            path = self._own.walk(self.scores[None, self.columns], step, self._start, np.inf)
            pieces = 1 if condition == "signs" else path.firsts[-1]
            found = self._where_others_stay_out(path, pieces, sign * c1[self._others])
            parts.append(found if sign > 0 else -found[:, ::-1])
        return IntervalSet(np.vstack(parts))

    def _where_others_stay_out(self, path: Pieces, pieces: int, c1: Floats) -> Floats:
        """Of the pieces that keep every selected column, the parts where no other passes lam."""
        size = len(self.columns)
        found = []
        for i in np.flatnonzero(path.sizes[:pieces] == size).tolist():
            coefs = np.empty((2, size))
            level, slope = coefs[0], coefs[1]
            level[path.columns[i]] = path.level[i]
            slope[path.columns[i]] = path.slope[i]
            # The other columns' correlations with the residual are g0 + t g1.
            fit0, fit1 = coefs @ self._other_cross
            g0 = self._other_scores - fit0
            g1 = c1 - fit1
            flat = FLAT * (np.abs(slope) * self._own.products.norms[0]).max(initial=0)
            moves = np.abs(g1) > flat * self._other_norms
            if (np.abs(g0[~moves]) > self._lam * (1 + FLAT)).any():
                continue
            centre = -g0[moves] / g1[moves]
            radius = self._lam / np.abs(g1[moves])
            low = (centre - radius).max(initial=path.ends[i - 1] if i else 0.0)
            high = (centre + radius).min(initial=path.ends[i])
            if low < high:
                found.append((low, high))
        return np.reshape(found, (-1, 2))
