"""How boosting turns a response into a set of learners: a stopping rule, or stability."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from selinf._line.line import Rerun
from selinf._rule.boosting.kernels import (
    LEVEL,
    Q0,
    Components,
    Paths,
    boost,
    corrected_aic,
    held_out_risks,
)
from selinf._rule.boosting.smoothers import TEST, TRAIN, GramRows, Learner, Smoothers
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
        self.blocks = blocks
        self.nu = nu
        self.mstop = mstop
        self.stop = stop
        self.smoothers = Smoothers(blocks, held_out, stop == "cv", mstop)
        self._y = y - y.mean()
        self._level = self.smoothers.correlations(self._y)
        self._everything = np.ones(len(blocks), dtype=bool)
        self.choice = self._choose(self._level, self._y @ self._y)

    def _components(self, rows: GramRows) -> Components:
        s = self.smoothers
        return Components(rows.gram, rows.slots, s.shrink, s.starts, self.nu)

    def _boost(self, correlations: Floats, allowed: Mask) -> Paths:
        """The paths of as many runs as have correlations."""
        rows = self.smoothers.rows()
        components = self._components(rows)
        paths = _empty_paths(len(correlations), self.mstop, self.smoothers.widest)
        most = self.stop.q if isinstance(self.stop, Stability) else 0
        training = np.ascontiguousarray(correlations[:, TRAIN])
        workspace = np.empty(training.shape[1])
        run = 0
        while True:
            run, learner = boost(components, training, paths, allowed, most, run, workspace)
            if run < 0:
                return paths
            rows.require(run, np.array([learner]))

    def _choose(self, correlations: Floats, total: float) -> Choice:
        """`total` is the response's sum of squares about its mean."""
        s = self.smoothers
        winners, moves, loss = self._boost(correlations, self._everything)
        path = winners[0]
        if isinstance(self.stop, Stability):
            # A last column takes the winners of -1.
            chosen = np.zeros((len(winners), len(self.blocks) + 1), dtype=bool)
            chosen[np.arange(len(winners))[:, None], winners] = True
            frequency = chosen[1:, :-1].mean(axis=0)
            return Choice(frequency >= self.stop.threshold - 1e-12, path[path >= 0], frequency)
        criterion = None
        if self.stop == "cv":
            without_slope = np.zeros(correlations.shape)
            without_slope[:, LEVEL] = correlations[:, TEST]
            held_out = s.held_out_rows(without_slope, self.mstop)
            held_out_risks(held_out, s.starts, winners, moves)
            criterion = s.weights @ held_out.risk[:, :, Q0]
        elif self.stop == "aic":
            components = self._components(s.rows())
            criterion = corrected_aic(components, path, loss[0], total, len(self._y))
        if criterion is not None:
            path = path[: criterion.argmin()]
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
        slope = self.smoothers.correlations(direction)
        centred = direction - direction.mean()
        # The total sum of squares is q0 + q1 h + q2 h².
        q0 = self._y @ self._y
        q1 = 2 * self._y @ centred
        q2 = centred @ centred
        selected = self.choice.selected
        wanted = set(np.flatnonzero(selected).tolist())
        full_level = self._level[:1]
        full_slope = slope[:1]

        def same(h: float) -> bool:
            if self.stop in ("fixed", "cv"):
                # The full data's run ends at the first outsider, which settles most draws.
                path = self._boost(full_level + h * full_slope, selected).winners[0]
                winners = set(path.tolist())
                if self.stop == "fixed":
                    return winners == wanted
                if not winners >= wanted:
                    return False
            choice = self._choose(self._level + h * slope, q0 + h * (q1 + h * q2))
            return bool((choice.selected == selected).all())

        return same

    def walker(self, direction: Floats, budget: int) -> Walker:
        """For the line along `direction`. It belongs to the thread that made it."""
        sd = self._y.std()
        return Walker(
            self.smoothers,
            nu=self.nu,
            mstop=self.mstop,
            selected=self.choice.selected,
            level=self._level / sd,
            slope=self.smoothers.correlations(direction / sd),
            unit=float(sd / np.linalg.norm(direction)),
            budget=budget,
            closeness=lambda: self._closeness,
        )

    def _steps(self) -> Iterator[tuple[Floats, slice, Floats]]:
        """For each step of the path: the correlations before it, its components, their moves."""
        s = self.smoothers
        rows = s.rows()
        rows.require(0, np.unique(self.choice.path))
        current = self._level[0, TRAIN]
        for j in self.choice.path:
            part = slice(s.starts[j], s.starts[j + 1])
            move = self.nu * s.shrink[0, part] * current[part]
            yield current, part, move
            current = current - move @ rows.gram[0, rows.slots[0, part]]

    @cached_property
    def _closeness(self) -> Floats:
        """Each learner's largest gain along the path, as a share of that step's winner's."""
        closeness = np.zeros(len(self.blocks))
        for correlations, _, _ in self._steps():
            gains = self.smoothers.gains(correlations)
            closeness = np.maximum(closeness, gains / (gains.max() or 1))
        return closeness

    def coefficients(self) -> Floats:
        """The coefficients of all learners' columns, after each step of the path."""
        moves = np.zeros((len(self.choice.path) + 1, self.smoothers.starts[-1]))
        for row, (_, part, move) in zip(moves[1:], self._steps(), strict=True):
            row[part] = move
        return self.smoothers.frames[0].apply(np.cumsum(moves, axis=0), transposed=True)


def _empty_paths(runs: int, mstop: int, widest: int) -> Paths:
    return Paths(
        winners=np.empty((runs, mstop), dtype=np.int64),
        moves=np.zeros((runs, mstop, widest, 2)),
        loss=np.zeros((runs, mstop + 1)),
    )


def boosting_on_products(
    gram: Floats, starts: Ints, shrink: Floats, nu: float, steps: int
) -> Callable[[Floats], Mask]:
    """A function from the scores of columns with these products to the terms that are chosen.

    Term k has the orthonormal columns from starts[k] to starts[k + 1].
    """
    allowed = np.ones(len(starts), dtype=bool)
    components = Components(gram[None], np.arange(len(gram))[None], shrink[None], starts, nu)
    widest = np.diff(starts).max()

    def choose(scores: Floats) -> Mask:
        paths = _empty_paths(1, steps, widest)
        boost(components, scores[None], paths, allowed, most=0, first_run=0, current=scores.copy())
        return np.bincount(paths.winners[0], minlength=len(starts) - 1) > 0

    return choose
