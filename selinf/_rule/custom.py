"""Rules of the user's own."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selinf._problem.problem import Problem
from selinf._rule.base import ByFunction, Rule, Selection
from selinf._table.sources import detached
from selinf._utils.arguments import chosen_names
from selinf._utils.arrays import Floats, Mask

Select = Callable[[pd.DataFrame, pd.Series], Iterable[str]]


@dataclass(frozen=True)
class Custom(Rule):
    """A function of the columns and the working response, or a scikit-learn selector.

    One column selects its whole term.
    """

    selector: Any

    def select(self, problem: Problem, seed: int) -> Selection:
        function = self.selector
        description = "your own rule"
        if hasattr(self.selector, "fit"):
            function = _from_scikit_learn(self.selector, seed)
            description = f"`{type(self.selector).__name__}`"
        frame = problem.frame
        X = pd.DataFrame(frame.coded(), frame.response.index, list(frame.design.names))
        term_of = {name: position for position, name in enumerate(frame.terms)}
        term_of |= dict(zip(frame.design.names, frame.term_of_column.tolist(), strict=True))

        def choose(f: Floats) -> Mask:
            response = pd.Series(problem.working_response(f), X.index, name=frame.response.name)
            names = chosen_names(function(detached(X), response), list(term_of))
            return np.isin(problem.candidates.terms, [term_of[name] for name in names])

        return repeatable(choose, problem.f, description)


def repeatable(choose: Callable[[Floats], Mask], f: Floats, description: str = "") -> Selection:
    """The selection of a user's function, which is refused if it is seen to be random."""
    selection = ByFunction(choose, f, description)
    if any(not np.array_equal(choose(f), selection.selected) for _ in range(3)):
        raise ValueError("`select` gives different answers for one response; fix its seed.")
    return selection


def _from_scikit_learn(selector: Any, seed: int) -> Select:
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
