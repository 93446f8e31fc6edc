"""What every rule provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from selinf._line.intervals import IntervalSet
from selinf._line.line import Event, Line, Rerun
from selinf._problem.problem import Problem
from selinf._utils.arrays import Floats, Mask
from selinf._utils.parallel import each


class Selection(ABC):
    """What a rule made of one response, `problem.f`."""

    selected: Mask  # for each of the rule's candidates
    description: str = ""  # it completes "Terms were selected by ..."

    @abstractmethod
    def event(self, line: Line) -> Event:
        """The t at which f + t * line.direction gives the same selection."""

    def events(self, lines: Sequence[Line], threads: int) -> list[Event]:
        """The same for several lines, which a rule may be able to do sooner together."""
        return each(self.event, lines, "Regions", threads)

    def own_event(self, line: Line, candidate: int) -> IntervalSet:
        """The t at which one candidate is selected, whatever the others do. See `Rule`."""
        raise NotImplementedError


class Rule(ABC):
    """A way to select terms. A subclass is a frozen dataclass, whose fields are its options."""

    @property
    def has_own_events(self) -> bool:
        """Whether its selections have an `own_event`, which the full target needs."""
        return False

    @abstractmethod
    def select(self, problem: Problem, seed: int) -> Selection:
        """Among `problem.candidates`, by `problem.f`. Any random draws must come from `seed`."""


class ByFunction(Selection):
    """The selection of any function of the response, which is simply run again along a line."""

    def __init__(self, choose: Callable[[Floats], Mask], f: Floats, description: str = "") -> None:
        self._choose = choose
        self._f = f
        self.selected = choose(f)
        self.description = description

    def _step(self, line: Line) -> Floats:
        return line.direction

    def event(self, line: Line) -> Rerun:
        step = self._step(line)
        return lambda t: np.array_equal(self._choose(self._f + t * step), self.selected)


class ByScores(ByFunction):
    """The same for a function of the candidates' scores, which need not look at the rows."""

    def __init__(
        self, choose: Callable[[Floats], Mask], problem: Problem, description: str
    ) -> None:
        super().__init__(choose, problem.candidates.scores(problem.f), description)
        self._candidates = problem.candidates

    def _step(self, line: Line) -> Floats:
        return self._candidates.recombine(line.scores)
