"""How boosting turns a response into a set of learners: a stopping rule, or stability."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from selinf._line.line import Rerun
from selinf._rule.boosting.kernels import boost, corrected_aic, held_out_risks
from selinf._rule.boosting.smoothers import Learner, Smoothers
from selinf._rule.boosting.walker import Walker
from selinf._utils.arguments import check_count, check_positive
from selinf._utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Stability:
    """Stability selection with complementary pairs of half-samples (Shah and Samworth, 2013).

    Parameters
    ----------
    q : int
        Each half-sample is boosted until it has chosen this many learners, or reaches `mstop`.
    threshold : float
        A learner is selected if at least this share of the half-samples chose it; by default 0.75.
    pairs : int
        The number of times that the rows are split in two; by default 25.

    Examples
    --------
    >>> import selinf
    >>> rule = selinf.boosting.Stability(q=3)
    >>> table = selinf.datasets.prostate()
    >>> "lcavol" in selinf.boosting_inference("lpsa ~ .", table, stop=rule, rng=1).selected
    True
    """

    q: int
    threshold: float = 0.75
    pairs: int = 25

    def __post_init__(self) -> None:
        check_count("q", self.q)
        check_count("pairs", self.pairs)
        if check_positive("threshold", self.threshold) > 1:
            raise ValueError("`threshold` is a share of the half-samples, so at most 1.")

    def _held_out(
        self, rows: int, rng: np.random.Generator, clusters: Ints | None = None
    ) -> list[Mask]:
        units = np.arange(rows) if clusters is None else clusters
        count = units.max() + 1
        halves = [rng.permutation(count)[units] // (count // 2) for _ in range(self.pairs)]
        return [labels != half for labels in halves for half in (0, 1)]


Stop = Literal["fixed", "cv", "aic"] | Stability


@dataclass(frozen=True)
class Choice:
    selected: Mask
    path: Ints  # the full data's winners, up to the stop
    criterion: Floats | None = None  # by step, or for stability by learner


class Booster:
    """Boosting with fixed learners, folds and stopping rule, as a function of the response."""

    def __init__(
        self,
        blocks: Sequence[Learner],
        nu: float,
        mstop: int,
        stop: Stop,
        held_out: Sequence[Mask],
        y: Floats,
    ) -> None:
        self.blocks, self.nu, self.mstop, self.stop = blocks, nu, mstop, stop
        self.smoothers = Smoothers(blocks, held_out, stop == "cv", mstop)
        self._y = y - y.mean()
        self._level = self.smoothers.states(self._y)
        self._everything = np.ones(len(blocks), dtype=bool)
        self.choice = self._choose(self._level, self._y @ self._y)

    def _boost(self, states: Floats, allowed: Mask) -> tuple[Ints, Floats, Floats]:
        """The winners, the moves, and the change in squared error, of the first runs."""
        s, rows = self.smoothers, self.smoothers.rows()
        runs = len(states)
        winners = np.empty((runs, self.mstop), dtype=np.int64)
        moves = np.zeros((runs, self.mstop, s.widest, 2))
        fit = np.zeros((runs, self.mstop + 1))
        most = self.stop.q if isinstance(self.stop, Stability) else 0
        training = np.ascontiguousarray(states[:, 0])
        problem = rows.update, rows.slots, s.shrink, s.starts, training, self.nu, most, allowed
        work = np.empty(training.shape[1]), np.empty(self.mstop, dtype=np.int64)
        run = 0
        while True:
            run, learner = boost(*problem, run, winners, moves, fit, *work)
            if run < 0:
                return winners, moves, fit
            rows.require(run, np.array([learner]))

    def _choose(self, states: Floats, total: float) -> Choice:
        s, stop = self.smoothers, self.stop
        winners, moves, fit = self._boost(states, self._everything)
        path, criterion = winners[0], None
        if isinstance(stop, Stability):
            chosen = np.zeros((len(winners), len(self.blocks) + 1), dtype=bool)
            chosen[np.arange(len(winners))[:, None], winners] = True
            frequency = chosen[1:, :-1].mean(axis=0)
            return Choice(frequency >= stop.threshold - 1e-12, path[path >= 0], frequency)
        if stop == "cv":
            risk, coef, used = s.risk_workspace(self.mstop)
            held = states[:, ::-1] * np.array([[1.0], [0.0]])  # as a level, with no slope
            held_out_risks(s.held, s.held_is_gram, held, s.starts, winners, moves, risk, coef, used)
            criterion = s.weights @ risk[:, :, 0]
        elif stop == "aic":
            rows = s.rows()
            full = rows.update[0], rows.slots[0], s.shrink[0], s.starts
            criterion = corrected_aic(*full, path, self.nu, fit[0], total, len(self._y))
        path = path if criterion is None else path[: criterion.argmin()]
        return Choice(np.bincount(path, minlength=len(self.blocks)) > 0, path, criterion)

    def tuning(self) -> pd.Series | None:
        """The criterion that the observed response gave."""
        values = self.choice.criterion
        if values is None:
            return None
        if isinstance(self.stop, Stability):
            return pd.Series(values, [block.name for block in self.blocks], name="frequency")
        steps = pd.RangeIndex(len(values), name="step")
        if self.stop == "aic":
            return pd.Series(values, steps, name="corrected AIC")
        return pd.Series(values + self.smoothers.first_risk(self._y), steps, name="held-out error")

    def rerun(self, direction: Floats) -> Rerun:
        """Whether the response plus h times `direction` gives the observed selection."""
        slope = self.smoothers.states(direction)
        centred = direction - direction.mean()
        q0, q1, q2 = self._y @ self._y, 2 * self._y @ centred, centred @ centred
        selected = self.choice.selected
        wanted = selected.sum()

        def same(h: float) -> bool:
            states = self._level + h * slope
            if self.stop in ("fixed", "cv"):
                # The full data's run ends at the first outsider, which settles most draws.
                path = self._boost(states[:1], selected)[0][0]
                is_covered = np.count_nonzero(np.bincount(path + 1)[1:]) == wanted
                if self.stop == "fixed" or not is_covered:
                    return bool(is_covered and path[-1] >= 0)
            choice = self._choose(states, q0 + h * (q1 + h * q2))
            return bool((choice.selected == selected).all())

        return same

    def walker(self, direction: Floats, budget: int) -> Walker:
        """For the line along `direction`. It belongs to the thread that made it."""
        sd = self._y.std()
        return Walker(
            self.smoothers,
            self.nu,
            self.mstop,
            self.choice.selected,
            self._level / sd,
            self.smoothers.states(direction / sd),
            float(sd / np.linalg.norm(direction)),
            budget,
            lambda: self._closeness,
        )

    def _steps(self) -> Iterator[tuple[Floats, slice, Floats]]:
        """For each step of the path: the correlations before it, its components, their moves."""
        s, rows = self.smoothers, self.smoothers.rows()
        rows.require(0, np.unique(self.choice.path))
        state = self._level[0, 0]
        for j in self.choice.path:
            part = slice(s.starts[j], s.starts[j + 1])
            move = self.nu * s.shrink[0, part] * state[part]
            yield state, part, move
            state = state - move @ rows.update[0, rows.slots[0, part]]

    @cached_property
    def _closeness(self) -> Floats:
        """Each learner's largest gain along the path, as a share of that step's winner's."""
        closeness = np.zeros(len(self.blocks))
        for state, _, _ in self._steps():
            gains = self.smoothers.gains(state)
            closeness = np.maximum(closeness, gains / (gains.max() or 1))
        return closeness

    def coefficients(self) -> Floats:
        """The coefficients of all learners' columns, after each step of the path."""
        moves = np.zeros((len(self.choice.path) + 1, self.smoothers.starts[-1]))
        for row, (_, part, move) in zip(moves[1:], self._steps(), strict=True):
            row[part] = move
        return self.smoothers.frames[0].apply(np.cumsum(moves, axis=0), transposed=True)


def boosting_on_products(
    gram: Floats, starts: Ints, shrink: Floats, nu: float, steps: int
) -> Callable[[Floats], Mask]:
    """A function from the scores of columns with these products to the terms that are chosen.

    Term k has the orthonormal columns from starts[k] to starts[k + 1].
    """
    allowed = np.ones(len(starts), dtype=bool)
    slots = np.arange(len(gram))[None]
    widest = np.diff(starts).max()

    def choose(scores: Floats) -> Mask:
        winners, seen = np.empty((2, 1, steps), dtype=np.int64)
        moves = np.empty((1, steps, widest, 2))
        problem = gram[None], slots, shrink[None], starts, scores[None], nu, 0, allowed
        boost(*problem, 0, winners, moves, np.zeros((1, steps + 1)), scores.copy(), seen[0])
        return np.bincount(winners[0], minlength=len(starts) - 1) > 0

    return choose
