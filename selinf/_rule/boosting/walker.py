"""Following one line with the walk: its arrays, its budget, and a screen for wide data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from selinf._line.intervals import IntervalSet, overlap
from selinf._line.line import OverBudget
from selinf._rule.boosting.kernels import Components, HeldOutRows, LinePaths, walk
from selinf._rule.boosting.smoothers import TEST, TRAIN, Smoothers
from selinf._utils.arrays import Floats, Mask

# In standard deviations of the response. The verdict at this distance is taken to hold beyond it.
HORIZON = 1e6
_PIECES_AT_ONCE = 5000  # after which Python can see a Ctrl-C
_SHORTLIST = 60  # learners that nearly won, and as many that the line favours most
_LEAST_SCREENED = 400  # learners, for a screen to repay its own walk


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs and the learners that a walk follows."""

    components: Components
    # The correlations at step 0 are level + t * slope, by run, TRAIN or TEST, and component.
    level: Floats
    slope: Floats
    cost: float = 1.0  # of a piece, beside one with all the learners


@dataclass(eq=False)
class Walker:
    """Positions are in standard errors, of which `unit` make the response's standard deviation."""

    smoothers: Smoothers
    nu: float
    mstop: int
    selected: Mask
    level: Floats  # as in `Runs`
    slope: Floats
    unit: float
    budget: float  # the pieces that it may still walk
    closeness: Callable[[], Floats]  # of each learner to winning a step of the observed path

    def __post_init__(self) -> None:
        s = self.smoothers
        self._rows = s.rows()
        self._is_selected = np.repeat(self.selected, np.diff(s.starts))
        self._rows.require(0, np.flatnonzero(self.selected))
        self._screen = self._shortlisted() if len(self.selected) >= _LEAST_SCREENED else None

    def _whole(self) -> Runs:
        s = self.smoothers
        slots = self._rows.slots.copy()
        slots[0, ~self._is_selected] = -1  # so that the full data's run ends at any outsider
        components = Components(self._rows.gram, slots, s.shrink, s.starts, self.nu)
        return Runs(components, self.level, self.slope)

    def _shortlisted(self) -> Runs:
        """The full data's run among the selected learners and their nearest rivals.

        Wherever it fails to give the selection so does the run with all learners, which either
        follows the same path or leaves it for a learner that was not selected.
        """
        s = self.smoothers
        listed = self.selected.copy()
        for merit in (self.closeness(), s.gains(self.slope[0, TRAIN])):
            listed[np.argsort(np.where(listed, -1, merit), kind="stable")[-_SHORTLIST:]] = True
        sizes = np.diff(s.starts)
        own = np.flatnonzero(np.repeat(listed, sizes))
        is_selected = self._is_selected[own]
        components = Components(
            gram=self._rows.gram[0][np.ix_(self._rows.slots[0, own[is_selected]], own)][None],
            slots=np.where(is_selected, np.cumsum(is_selected) - 1, -1)[None],
            shrink=np.ascontiguousarray(s.shrink[:1, own]),
            starts=np.append(0, np.cumsum(sizes[listed])),
            nu=self.nu,
        )
        cost = len(own) / len(self._is_selected)
        return Runs(components, self.level[:1, :, own], self.slope[:1, :, own], cost)

    def narrow(self, candidates: IntervalSet) -> IntervalSet:
        """The part of these positions that gives the observed selection."""
        if self._screen is not None:
            candidates = self._follow(self._screen, candidates)
        return self._follow(self._whole(), candidates)

    def own_piece(self, candidates: IntervalSet) -> IntervalSet:
        """The positions about 0 at which every choice is the observed one."""
        return self._follow(self._whole(), candidates, one_piece=True)

    def _follow(self, runs: Runs, candidates: IntervalSet, one_piece: bool = False) -> IntervalSet:
        region = IntervalSet()
        for sign in (1.0, -1.0):
            ahead = overlap(candidates.affine(sign).bounds, np.array([[0, np.inf]]))
            if len(ahead):
                region |= IntervalSet(self._ahead(runs, sign, ahead, one_piece)).affine(sign)
        return region

    def _start(self, runs: Runs, sign: float) -> tuple[LinePaths, HeldOutRows | None]:
        """The arrays of a walk in one direction. Ends of 0 make it take every step at first."""
        count, size = runs.components.shrink.shape
        level, slope = self._rows.workspace(2, count, self.mstop + 1, size)
        level[:, 0] = runs.level[:, TRAIN]
        slope[:, 0] = sign * runs.slope[:, TRAIN]
        ends = np.zeros((count, self.mstop + 1))
        ends[:, 0] = HORIZON * self.unit
        paths = LinePaths(
            level=level,
            slope=slope,
            winners=np.zeros((count, self.mstop), dtype=np.int64),
            moves=np.empty((count, self.mstop, self.smoothers.widest, 2)),
            ends=ends,
            taken=np.zeros(count, dtype=np.int64),
            gains=np.empty((3, size)),
            has_won=np.zeros(len(runs.components.starts), dtype=bool),
        )
        if count == 1:
            return paths, None
        correlations = np.stack([runs.level[:, TEST], sign * runs.slope[:, TEST]], axis=1)
        return paths, self.smoothers.held_out_rows(correlations, self.mstop)

    def _ahead(self, runs: Runs, sign: float, bounds: Floats, one_piece: bool) -> Floats:
        """The parts of these intervals of t >= 0 at which sign * t gives the selection."""
        paths, held_out = self._start(runs, sign)
        wanted = int(self.selected.sum())
        # The screen has no folds, so it must allow whichever stop they might choose.
        any_stop = runs is self._screen and self.smoothers.scored
        farthest = HORIZON * self.unit * (1 - 1e-9)
        found = np.empty((64, 2))
        parts = [np.empty((0, 2))]
        for low, high in bounds.tolist():
            t = min(low, farthest)  # the verdict there holds beyond
            while t < high:
                affordable = min(int(self.budget / runs.cost), _PIECES_AT_ONCE)
                if affordable < 1:
                    raise OverBudget
                t, pieces, count, waiting_run = walk(
                    runs.components,
                    held_out,
                    paths,
                    wanted=wanted,
                    any_stop=any_stop,
                    unit=self.unit,
                    t=t,
                    stop=high,
                    most_pieces=1 if one_piece else affordable,
                    found=found,
                )
                parts.append(found[:count].copy())
                if not one_piece:
                    self.budget -= runs.cost * pieces
                if waiting_run:
                    winner = paths.winners[waiting_run, paths.taken[waiting_run]]
                    self._rows.require(waiting_run, np.array([winner]))
                    runs.components.slots[waiting_run] = self._rows.slots[waiting_run]
                elif one_piece:
                    break
        return overlap(IntervalSet(np.vstack(parts)).bounds, bounds)
