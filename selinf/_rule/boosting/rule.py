"""Boosting as a rule: on a problem's own terms, or on the paper's base learners."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from selinf._line.intervals import IntervalSet
from selinf._line.line import Event, Line, Search, needs_horizon
from selinf._problem.problem import Problem
from selinf._rule.base import ByScores, Rule, Selection
from selinf._rule.boosting.booster import Booster, boosting_on_products
from selinf._utils.arguments import check_count, counted

Method = Literal["exact", "sampling", "path"]
_STEP_LENGTH = 0.1


@dataclass(frozen=True)
class Boosting(Rule):
    """To compete fairly, each term has one degree of freedom."""

    steps: int = 100

    def __post_init__(self) -> None:
        check_count("steps", self.steps)

    def select(self, problem: Problem, seed: int) -> Selection:
        candidates = problem.candidates
        # With s on each of k columns, a step has k (2 s - s²) degrees of freedom, which is 1.
        shrink = np.repeat(1 - np.sqrt(1 - 1 / candidates.sizes), candidates.sizes)
        choose = boosting_on_products(
            candidates.gram, candidates.starts, shrink, _STEP_LENGTH, self.steps
        )
        description = f"{counted(self.steps, 'step')} of L2-boosting, of length {_STEP_LENGTH}"
        return ByScores(choose, problem, description)


class BoostedLearners(Selection):
    """A booster's choice among its learners. `budget` is the most pieces to walk on one line."""

    def __init__(self, booster: Booster, method: Method, budget: int) -> None:
        self.booster = booster
        self.selected = booster.choice.selected
        self._method = method
        self._budget = budget

    @property
    def has_horizon(self) -> bool:
        return self._method == "exact" and needs_horizon(len(self.selected))

    def event(self, line: Line) -> Event:
        direction = line.direction
        if self._method == "sampling":
            return self.booster.rerun(direction)
        # Both wait for their first use: a walker belongs to its thread, and a rerun is rare.
        walker = cache(lambda: self.booster.walker(direction, self._budget))
        rerun = cache(lambda: self.booster.rerun(direction))

        def narrow(positions: IntervalSet) -> IntervalSet:
            if self._method == "path":
                return walker().own_piece(positions)
            return walker().narrow(positions)

        return Search(line.support, narrow, self.has_horizon, lambda t: rerun()(t))
