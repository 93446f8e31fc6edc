"""Algorithm 1 for blocks of contrasts: each effect is tested, and kept or dropped, whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, combinations
from math import comb

import numpy as np
from scipy.special import ndtri

from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._utils import limits
from selinf._utils.arrays import Floats
from selinf.factorial._general.aliases import Aliases
from selinf.factorial._general.block import Block
from selinf.factorial._general.layout import Effect, Layout
from selinf.factorial._general.regression import Untestable
from selinf.factorial._laws import same_side
from selinf.factorial._plan import Plan

Tuner = Callable[[Sequence[Block]], float]


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate passes if its size, the root of a quadratic form, is above the cutoff."""

    block: Block
    form: Floats
    cutoff: float

    @classmethod
    def by_test(cls, block: Block, chance: float) -> "Trial":
        return cls(block, block.precision, block.critical_length(chance))

    @classmethod
    def by_size(cls, block: Block, lam: float) -> "Trial":
        """The group lasso's rule in an orthogonal design, on the root mean square coefficient."""
        form = block.to_coefficients.T @ block.to_coefficients / block.df
        return cls(block, form, lam * (1 + 1e-12))

    @property
    def size(self) -> float:
        return float(np.sqrt(self.block.estimate @ self.form @ self.block.estimate))

    @property
    def passed(self) -> bool:
        return self.cutoff == 0 or self.size > self.cutoff

    def unchanged(self, direction: Floats) -> IntervalSet:
        """The multiples of `direction` whose addition to the estimate leaves its fate alone."""
        slope = np.sqrt(direction @ self.form @ direction)
        if slope <= 1e-9 * self.cutoff or self.cutoff == 0:
            return WHOLE_LINE
        along = self.block.estimate @ self.form @ direction / slope
        needed = self.cutoff**2 - (self.size**2 - along**2)
        if needed <= 0:  # the other directions pass on their own
            return WHOLE_LINE
        return same_side(np.array([along]), np.array([slope]), np.sqrt([needed]))


@dataclass(frozen=True, eq=False)
class Screening:
    trials: dict[Effect, Trial] = field(default_factory=dict)
    untested: dict[Effect, str] = field(default_factory=dict)  # with the reason
    steps: list[dict[str, float]] = field(default_factory=list)

    @property
    def selected(self) -> list[Effect]:
        return [effect for effect, trial in self.trials.items() if trial.passed]


def screen(aliases: Aliases, plan: Plan, fit: Callable[[Effect], Block], tune: Tuner) -> Screening:
    layout, found = aliases.layout, Screening()
    for step in range(1, plan.top + 1 if plan.forward else 2):
        blocks: dict[Effect, Block] = {}
        for effect in _candidates(layout, plan, step, set(found.selected)):
            if aliases.has_twin(effect, chain(found.trials, blocks)):
                found.untested[effect] = "is aliased with one that was"
                continue
            try:
                blocks[effect] = fit(effect)
            except Untestable as reason:
                found.untested[effect] = str(reason)
        if not blocks:
            break
        in_order = [blocks[effect] for effect in sorted(blocks, key=lambda e: (len(e), e))]
        if step > plan.tested:
            threshold = 0.0
            trials = [Trial.by_size(block, 0) for block in in_order]
        elif plan.is_lasso:
            earlier = [found.trials[effect].block for effect in found.selected]
            threshold = plan.settings[step - 1] or tune([*earlier, *in_order])
            trials = [Trial.by_size(block, threshold) for block in in_order]
        else:
            chance = plan.settings[step - 1] / len(blocks)
            threshold = float(-ndtri(chance / 2))
            trials = [Trial.by_test(block, chance) for block in in_order]
        found.trials.update({trial.block.effect: trial for trial in trials})
        kept = sum(trial.passed for trial in trials)
        found.steps.append({"candidates": len(trials), "threshold": threshold, "kept": kept})
    return found


def _candidates(layout: Layout, plan: Plan, order: int, selected: set[Effect]) -> list[Effect]:
    """Those with more selected parents come first, so that they stand for their aliases."""
    orders = [order] if plan.forward else range(1, plan.top + 1)
    limits.check_limit(
        sum(comb(len(layout.factors), d) for d in orders),
        limits.EFFECTS,
        "There are {} effects to consider at once",
        "lower `max_order`",
    )
    effects: Iterator[Effect] = chain.from_iterable(map(layout.effects, orders))
    if order == 1:
        return list(effects)

    def present(parent: Effect) -> bool:
        return parent in selected or all(layout.factors[j].is_moderator for j in parent)

    least = {"strong": order, "weak": 1, "none": 0}[plan.heredity]
    parents = {effect: sum(map(present, combinations(effect, order - 1))) for effect in effects}
    allowed = [effect for effect, count in parents.items() if count >= least]
    return sorted(allowed, key=lambda effect: -parents[effect])
