"""Following one line with the walk: its arrays, its budget, and a screen for wide data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from selinf._line.intervals import IntervalSet, overlap
from selinf._line.line import OverBudget
from selinf._rule.boosting.kernels import FOUND, NEEDY_RUN, PIECES, walk
from selinf._rule.boosting.smoothers import Smoothers
from selinf._utils.arrays import Floats, Ints, Mask

# In units of the response's spread. The verdict at this distance is taken to hold beyond it.
HORIZON = 1e6
_PIECES_AT_ONCE = 5000  # after which Python can see a Ctrl-C
_SHORTLIST = 60  # learners that nearly won, and as many that the line favours most
_LEAST_SCREENED = 400  # learners, for a screen to repay its own walk


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs and the learners that a walk sees."""

    update: Floats
    slots: Ints
    shrink: Floats
    starts: Ints
    level: Floats  # axes for the run, training or held-out rows, and the component
    slope: Floats
    cost: float = 1.0  # of a piece, beside one with all the learners


@dataclass(eq=False)
class Walker:
    """Positions are in standard errors, of which `unit` make one spread of the response."""

    smoothers: Smoothers
    nu: float
    mstop: int
    selected: Mask
    level: Floats
    slope: Floats
    unit: float
    budget: float
    closeness: Callable[[], Floats]  # of each learner to winning a step of the observed path

    def __post_init__(self) -> None:
        s = self.smoothers
        self._rows = s.rows()
        self._is_selected = np.repeat(self.selected, np.diff(s.starts))
        self._rows.require(0, np.flatnonzero(self.selected))
        self._screen = self._shortlisted() if len(self.selected) >= _LEAST_SCREENED else None

    def _whole(self) -> Runs:
        s, slots = self.smoothers, self._rows.slots.copy()
        slots[0, ~self._is_selected] = -1
        return Runs(self._rows.update, slots, s.shrink, s.starts, self.level, self.slope)

    def _shortlisted(self) -> Runs:
        """The full data's run among the selected learners and their nearest rivals.

        Wherever it fails to give the selection so does the run with all learners, which either
        follows the same path or leaves it for a learner that was not selected.
        """
        s, whole = self.smoothers, self._whole()
        listed = self.selected.copy()
        for merit in (self.closeness(), s.gains(self.slope[0, 0])):
            listed[np.argsort(np.where(listed, -1, merit), kind="stable")[-_SHORTLIST:]] = True
        sizes = np.diff(s.starts)
        own = np.flatnonzero(np.repeat(listed, sizes))
        is_selected = self._is_selected[own]
        return Runs(
            whole.update[0][np.ix_(whole.slots[0, own[is_selected]], own)][None],
            np.where(is_selected, np.cumsum(is_selected) - 1, -1)[None],
            np.ascontiguousarray(s.shrink[:1, own]),
            np.append(0, np.cumsum(sizes[listed])),
            self.level[:1, :, own],
            self.slope[:1, :, own],
            len(own) / len(self._is_selected),
        )

    def narrow(self, candidates: IntervalSet) -> IntervalSet:
        """The part of these positions that gives the observed selection."""
        if self._screen is not None:
            candidates = self._follow(self._screen, candidates, is_screen=True)
        return self._follow(self._whole(), candidates, is_screen=False)

    def own_piece(self, candidates: IntervalSet) -> IntervalSet:
        """The positions about 0 at which every choice is the observed one."""
        return self._follow(self._whole(), candidates, is_screen=False, most=1)

    def _follow(
        self, problem: Runs, candidates: IntervalSet, is_screen: bool, most: int | None = None
    ) -> IntervalSet:
        region = IntervalSet()
        for way in (1.0, -1.0):
            ahead = overlap(candidates.affine(way).bounds, np.array([[0, np.inf]]))
            if len(ahead):
                region |= IntervalSet(self._ahead(problem, way, ahead, is_screen, most)).affine(way)
        return region

    def _ahead(
        self, problem: Runs, way: float, bounds: Floats, is_screen: bool, most: int | None
    ) -> Floats:
        s, mstop = self.smoothers, self.mstop
        runs, size = problem.shrink.shape
        a, b = self._rows.states(2, runs, mstop + 1, size)
        a[:, 0], b[:, 0] = problem.level[:, 0], way * problem.slope[:, 0]
        ends = np.zeros((runs, mstop + 1))
        ends[:, 0] = horizon = HORIZON * self.unit
        winners = np.zeros((runs, mstop), dtype=np.int64)
        taken = np.zeros(runs, dtype=np.int64)
        counts = np.zeros(5, dtype=np.int64)
        found = np.empty((64, 2))
        folds = None
        if runs > 1:
            correlations = np.stack([problem.level[:, 1], way * problem.slope[:, 1]], axis=1)
            folds = s.held, s.held_is_gram, correlations, s.weights, *s.risk_workspace(mstop)
        arguments: list[Any] = [
            *(problem.update, problem.slots, problem.shrink, problem.starts),
            *(self.nu, int(self.selected.sum()), is_screen and s.scored, folds),
            *(a, b, winners, ends, np.empty((runs, mstop, s.widest, 2)), taken),
            *(np.empty((3, size)), np.zeros(len(problem.starts), dtype=bool), counts, found),
        ]

        parts = [np.empty((0, 2))]
        for low, high in bounds.tolist():
            if low >= horizon * (1 - 1e-9):  # the verdict there holds beyond
                low = horizon * (1 - 1e-9)
            while low < high:
                counts[[PIECES, FOUND, NEEDY_RUN]] = 0
                affordable = min(int(self.budget / problem.cost), _PIECES_AT_ONCE)
                if affordable < 1:
                    raise OverBudget
                stretch: list[Any] = [self.unit, low, high, most or affordable]
                low = walk(*arguments, *stretch)
                self.budget -= 0 if most else problem.cost * counts[PIECES]
                parts.append(found[: counts[FOUND]].copy())
                if run := int(counts[NEEDY_RUN]):
                    self._rows.require(run, winners[run, taken[run]][None])
                    problem.slots[run] = self._rows.slots[run]
                elif most:
                    break
        return overlap(IntervalSet(np.vstack(parts)).bounds, bounds)
