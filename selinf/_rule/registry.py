"""The rules that have names, and the rule that a call's arguments describe."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from selinf._problem.problem import Problem
from selinf._rule.base import ByFunction, Rule, Selection
from selinf._rule.boosting.rule import Boosting
from selinf._rule.custom import Custom
from selinf._rule.lasso.rule import Lasso
from selinf._rule.stepwise import Stepwise
from selinf._utils.arguments import check_choice

# `infer` and `fission_inference` take their rules from here.
RULES: dict[str, type[Rule]] = {
    "lasso": Lasso,
    "stepwise": Stepwise,
    "boosting": Boosting,
}


def choose_rule(select: Any, **options: Any) -> Rule:
    """From a name, a rule, a function or a scikit-learn selector. None leaves an option out."""
    if isinstance(select, type):
        raise TypeError(f"`select` is a class; pass an instance, as in {select.__name__}().")
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(select, Rule) or callable(select) or hasattr(select, "fit"):
        _refuse_strays(given, [])
        return select if isinstance(select, Rule) else Custom(select)
    kind = RULES[check_choice("select", select, list(RULES))]
    _refuse_strays(given, _options(kind))
    return kind(**given)


def apply_rule(rule: Rule, problem: Problem, seed: int) -> Selection:
    if len(problem.candidates.terms):
        return rule.select(problem, seed)
    return ByFunction(lambda f: np.zeros(0, dtype=bool), problem.f, "no rule, since all are kept")


def _options(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def _refuse_strays(given: Iterable[str], accepted: list[str]) -> None:
    for option in given:
        if option not in accepted:
            owner = next(name for name, kind in RULES.items() if option in _options(kind))
            raise ValueError(f'`{option}` belongs to select="{owner}"; leave it out.')
