"""The arguments that say how terms are selected, and the rule that they describe."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from selinf._problem.problem import Candidates, Problem
from selinf._problem.splitting import held_out_folds
from selinf._rule.custom import BoostingRule, NoChoice, OwnRule, Rule, from_scikit_learn
from selinf._rule.lasso.rule import LassoRule
from selinf._rule.stepwise import Direction, StepwiseRule
from selinf._utils.arguments import (
    check_choice,
    check_count,
    check_positive,
    counted,
    private_stream,
)
from selinf._utils.arrays import Floats

Target = Literal["full", "selected"]
Criterion = Literal["aic", "bic"]
BuiltIn = Literal["lasso", "stepwise", "boosting"]

_USUAL_LAM = 1.5
_ROWS_PER_COLUMN = 5  # from which the full model counts as well determined
_OWNERS = {
    "lam": ["lasso"],
    "ridge": ["lasso"],
    "folds": ["lasso"],
    "criterion": ["stepwise"],
    "direction": ["stepwise"],
    "steps": ["stepwise", "boosting"],
}


@dataclass(frozen=True)
class Choosing:
    """None stands for an argument that was not given."""

    select: Any
    lam: float | Literal["cv"] | None
    ridge: float | None
    folds: Any
    criterion: Criterion | None
    direction: Direction | None
    steps: int | None

    def __post_init__(self) -> None:
        if not (callable(self.select) or hasattr(self.select, "fit")):
            check_choice("select", self.select, BuiltIn)
        for name, owners in _OWNERS.items():
            if getattr(self, name) is not None and self.kind not in owners:
                raise ValueError(f'`{name}` belongs to select="{owners[0]}"; leave it out.')
        if isinstance(self.lam, str):
            check_choice("lam", self.lam, ["cv"])
        elif self.lam is not None:
            check_positive("lam", self.lam)
        if self.folds is not None and self.lam != "cv":
            raise ValueError('`folds` tunes the penalty, so pass lam="cv" with it.')
        if self.ridge is not None and self.ridge != 0:
            check_positive("ridge", self.ridge)
        if self.steps is not None:
            check_count("steps", self.steps)
        check_choice("criterion", self.criterion or "aic", Criterion)
        check_choice("direction", self.direction or "forward", Direction)

    @property
    def kind(self) -> str:
        return self.select if isinstance(self.select, str) else "own"

    def target(self, asked: Target | None, share: float | None, problem: Problem) -> Target:
        is_fixed_lasso = self.kind == "lasso" and self.lam != "cv"
        if asked is None:
            n, p = problem.pseudo.U.shape
            is_determined = problem.has_full_model and n >= _ROWS_PER_COLUMN * (p + 1)
            return "full" if is_fixed_lasso and is_determined and share is None else "selected"
        if check_choice("target", asked, Target) == "selected":
            return asked
        if not is_fixed_lasso:
            raise ValueError(
                'The full target needs the lasso at a fixed `lam`; use target="selected".'
            )
        if not problem.has_full_model:
            raise ValueError('There are too few rows to fit the full model; use target="selected".')
        if share is not None:
            raise ValueError('`share` belongs to target="selected"; leave it out.')
        return asked

    def rule(self, candidates: Candidates, f: Floats, share: float, seed: int) -> tuple[Rule, str]:
        """The selection on f, which holds `share` of the information, and its description."""
        if not len(candidates.terms):
            return NoChoice(), "no rule, since all are kept"
        if self.kind == "lasso":
            return self._lasso(candidates, f, share, seed)
        if self.kind == "stepwise":
            return self._stepwise(candidates, f)
        if self.kind == "boosting":
            steps = self.steps or 100
            description = f"{counted(steps, 'step')} of L2-boosting, of length 0.1"
            return BoostingRule(candidates, f, 0.1, steps), description
        if hasattr(self.select, "fit"):
            function = from_scikit_learn(self.select, seed)
            return OwnRule(candidates, f, function), f"`{type(self.select).__name__}`"
        return OwnRule(candidates, f, self.select), "your own rule"

    def _lasso(
        self, candidates: Candidates, f: Floats, share: float, seed: int
    ) -> tuple[Rule, str]:
        problem = candidates.problem
        lam = _USUAL_LAM
        if not problem.has_full_model:
            # About five useless terms pass this on their own, however many there are.
            lam = max(lam, float(-ndtri(min(2.5 / len(candidates.terms), 0.5))))
        held_out = []
        if self.lam == "cv":
            stream = private_stream(seed).spawn(1)[0]
            held_out = held_out_folds(
                10 if self.folds is None else self.folds, problem.frame, stream
            )
        elif self.lam is not None:
            lam = float(self.lam)
        ridge = float(self.ridge or 0)
        rule = LassoRule(candidates, f, lam, share, ridge, held_out)
        name = f"the elastic net, with a ridge of {ridge:g} and" if ridge else "the lasso, with"
        description = f"{name} a penalty of {lam * rule.factor:.3g} standard errors"
        if held_out:
            description += f", tuned by {len(held_out)}-fold cross-validation"
        return rule, description

    def _stepwise(self, candidates: Candidates, f: Floats) -> tuple[Rule, str]:
        n, count = len(f), len(candidates.terms)
        direction, criterion = self.direction or "forward", self.criterion or "aic"
        charge = 2.0 if criterion == "aic" else float(np.log(n))
        description = f"{direction} stepwise selection by {criterion.upper()}"
        steps = self.steps or count
        if not candidates.problem.has_full_model:
            if direction == "backward":
                raise ValueError(
                    'There are too few rows to start from the full model; use direction="forward".'
                )
            # Among so many, the best useless column would pass either criterion at every step.
            charge += 2 * np.log(count)
            description += ", with a further 2 log(terms) for each column"
            steps = min(steps, n // 4)
        return StepwiseRule(candidates, f, direction, charge, steps), description
