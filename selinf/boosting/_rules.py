"""How boosting turns a response into a set of learners: a stopping rule, or stability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.checks import check_count, check_positive
from selinf._core.law.intervals import IntervalSet
from selinf._core.law.lines import Line, has_room
from selinf.boosting._learners import Block
from selinf.boosting._smoothers import Smoothers
from selinf.boosting._steps import boost, corrected_aic, degrees_of_freedom
from selinf.boosting._walk import walk


@dataclass(frozen=True)
class Stability:
    """Stability selection with complementary pairs of half-samples (Shah and Samworth, 2013).

    Parameters
    ----------
    q : int
        Each half-sample is boosted until it has chosen this many learners, or reaches `mstop`.
    threshold : float
        A learner is selected if at least this share of the half-samples chose it.
    pairs : int
        The number of times that the rows are split in two.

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
        blocks: Sequence[Block],
        nu: float,
        mstop: int,
        stop: Stop,
        held_out: Sequence[Mask],
        y: Floats,
    ) -> None:
        self.blocks, self.nu, self.mstop, self.stop = blocks, nu, mstop, stop
        self.smoothers = Smoothers(blocks, held_out, scored=stop == "cv")
        self._y = y - y.mean()
        self._level = self.smoothers.states(self._y)
        self.choice = self._choose(self._level, self._y @ self._y)

    def _choose(self, states: Floats, total: float) -> Choice:
        s, stop = self.smoothers, self.stop
        most = stop.q if isinstance(stop, Stability) else 0
        winners, fit, risk = boost(s.update, s.shrink, s.starts, states, self.nu, self.mstop, most)
        path, criterion = winners[0], None
        if isinstance(stop, Stability):
            chosen = np.zeros((len(winners), len(self.blocks) + 1), dtype=bool)
            chosen[np.arange(len(winners))[:, None], winners] = True
            frequency = chosen[1:, :-1].mean(axis=0)
            return Choice(frequency >= stop.threshold - 1e-12, path[path >= 0], frequency)
        if stop == "cv":
            criterion = s.weights @ risk
        elif stop == "aic":
            df = degrees_of_freedom(s.update[0], s.shrink[0], s.starts, path, self.nu)
            criterion = corrected_aic(fit[0], total, df, len(self._y))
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

    def agrees(self, line: Line) -> Callable[[float], bool]:
        """Whether a value of the line's statistic gives the observed selection."""
        slope = self.smoothers.states(line.direction)
        centred = line.direction - line.direction.mean()
        q0, q1, q2 = self._y @ self._y, 2 * self._y @ centred, centred @ centred

        def same(t: float) -> bool:
            h = t - line.estimate
            choice = self._choose(self._level + h * slope, q0 + h * (q1 + h * q2))
            return bool((choice.selected == self.choice.selected).all())

        return same

    def region(self, line: Line, budget: int, own_piece: bool) -> IntervalSet | None:
        """The whole region, or None if it takes over `budget` pieces; or the observed piece."""
        s, spread = self.smoothers, self._y.std()
        length = float(np.linalg.norm(line.direction))
        unit = spread / length
        slope = s.states(line.direction / length)
        region = IntervalSet()
        for way in (1.0, -1.0):
            stop = line.estimate / unit if line.df and way < 0 else np.inf
            found, pieces, finished = walk(
                s.update, s.shrink, s.starts, s.weights, self._level / spread, way * slope,
                self.nu, self.mstop, self.choice.selected, stop, 1 if own_piece else budget,
            )  # fmt: skip
            if not (finished or own_piece):
                return None
            budget -= pieces
            region |= IntervalSet(found).affine(way)
        if not has_room(region):
            raise ValueError(
                f"Two learners tie exactly on these data, so `{line.name}` has no interval. Ties "
                "come from round numbers, or from running on after the fit has converged; "
                "use a smaller `mstop` or another `nu`."
            )
        return region.affine(unit, line.estimate)

    def coefficients(self) -> Floats:
        """The coefficients of all learners' columns, after each step of the path."""
        s, size = self.smoothers, self.smoothers.shrink.shape[1]
        state, moves = self._level[0, :size].copy(), np.zeros((len(self.choice.path) + 1, size))
        for move, j in zip(moves[1:], self.choice.path, strict=True):
            part = slice(s.starts[j], s.starts[j + 1])
            move[part] = self.nu * s.shrink[0, part] * state[part]
            state -= move[part] @ s.update[0, part, :size]
        return np.cumsum(moves, axis=0) @ s.maps[0].T
