"""Boosting, and rules of the user's own."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from selinf._law.carving import Agreement
from selinf._problem.problem import Candidates
from selinf._rule.boosting.kernels import boost
from selinf._table.sources import detached
from selinf._utils.arguments import chosen_names
from selinf._utils.arrays import Floats, Mask

Select = Callable[[pd.DataFrame, pd.Series], Iterable[str]]


class Rule(Protocol):
    """A selection among the candidate terms, made on a response f."""

    selected: Mask

    def agreement(self, direction: Floats) -> Agreement:
        """Where f + t * direction gives the same selection."""


class NoChoice:
    """The rule when every term is kept."""

    selected = np.zeros(0, dtype=bool)

    def agreement(self, direction: Floats) -> Agreement:
        return lambda t: True


class BoostingRule:
    """Component-wise L2-boosting. To compete fairly, each term has one degree of freedom."""

    def __init__(self, candidates: Candidates, f: Floats, nu: float, steps: int) -> None:
        self._candidates = candidates
        self._nu = nu
        self._steps = steps
        self._shrink = np.repeat(1 - np.sqrt(1 - 1 / candidates.sizes), candidates.sizes)[None]
        self._scores = candidates.scores(f)
        self.selected = self._select(self._scores)

    def _select(self, scores: Floats) -> Mask:
        gram, starts, steps = self._candidates.gram, self._candidates.starts, self._steps
        winners, seen = np.empty((2, 1, steps), dtype=np.int64)
        moves = np.empty((1, steps, self._candidates.sizes.max(), 2))
        allowed = np.ones(len(starts), dtype=bool)
        slots = np.arange(len(scores))[None]
        problem = gram[None], slots, self._shrink, starts, scores[None], self._nu, 0, allowed
        boost(*problem, 0, winners, moves, np.zeros((1, steps + 1)), scores.copy(), seen[0])
        return np.bincount(winners[0], minlength=len(starts) - 1) > 0

    def agreement(self, direction: Floats) -> Agreement:
        slope = self._candidates.scores(direction)
        return lambda t: np.array_equal(self._select(self._scores + t * slope), self.selected)


class OwnRule:
    """A function of the columns and the working response. One column selects its whole term."""

    def __init__(self, candidates: Candidates, f: Floats, select: Select) -> None:
        frame = candidates.problem.frame
        self._candidates = candidates
        self._f = f
        self._function = select
        self._X = pd.DataFrame(frame.coded(), frame.response.index, list(frame.design.names))
        self._term_of = {name: position for position, name in enumerate(frame.terms)}
        self._term_of |= dict(zip(frame.design.names, frame.term_of_column.tolist(), strict=True))
        self.selected = self._select(f)
        if any(not np.array_equal(self._select(f), self.selected) for _ in range(3)):
            raise ValueError("`select` gives different answers for one response; fix its seed.")

    def _select(self, f: Floats) -> Mask:
        problem = self._candidates.problem
        response = pd.Series(
            problem.working_response(f), self._X.index, name=problem.frame.response.name
        )
        returned = self._function(detached(self._X), response)
        terms = [self._term_of[name] for name in chosen_names(returned, list(self._term_of))]
        return np.isin(self._candidates.terms, terms)

    def agreement(self, direction: Floats) -> Agreement:
        return lambda t: np.array_equal(self._select(self._f + t * direction), self.selected)


def from_scikit_learn(selector: Any, seed: int) -> Select:
    """A selector, or a sparse linear model, as a function. Any seed that it lacks is fixed."""
    selector = copy.deepcopy(selector)
    parameters = selector.get_params() if hasattr(selector, "get_params") else {}
    unseeded = [
        name
        for name, value in parameters.items()
        if name.endswith("random_state") and value is None
    ]
    if unseeded:
        selector.set_params(**dict.fromkeys(unseeded, seed % 2**32))

    def select(X: pd.DataFrame, f: pd.Series) -> Iterable[str]:
        try:
            fitted = copy.deepcopy(selector).fit(X, f)
        except ValueError as error:
            raise ValueError(
                f"`select` could not be fitted ({error}). It is given a continuous working "
                "response in every family, so build it on a regressor."
            ) from error
        last = fitted[-1] if hasattr(fitted, "steps") else fitted
        if hasattr(last, "get_support"):
            support = last.get_support()
        elif hasattr(last, "coef_"):
            support = np.ravel(last.coef_) != 0
        else:
            raise ValueError(
                "`select` has neither `get_support` nor `coef_`, so it selects nothing."
            )
        if len(support) != X.shape[1]:
            raise ValueError("The steps of `select` change the columns; pass a function instead.")
        return X.columns[support]

    return select
