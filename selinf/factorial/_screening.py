"""Algorithm 1: heredity proposes the effects of each order, and a threshold keeps some, whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, compress
from math import comb

import numpy as np
from scipy.special import ndtri

from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._line.wald import critical_length
from selinf._utils import limits
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Mask
from selinf.factorial._aliases import AliasStructure
from selinf.factorial._estimator import EffectTests, Estimator
from selinf.factorial._layout import Effect, Layout
from selinf.factorial._plan import AFTER_SPLIT, Plan


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate passed if the root of a quadratic form in its estimate was above the cutoff."""

    estimate: Floats
    form: Floats
    cutoff: float

    def unchanged(self, direction: Floats) -> IntervalSet:
        """The multiples of `direction` whose addition to the estimate leaves its fate alone."""
        slope = np.sqrt(direction @ self.form @ direction)
        if slope <= 1e-9 * self.cutoff or self.cutoff == 0:
            return WHOLE_LINE
        along = self.estimate @ self.form @ direction / slope
        needed = self.cutoff**2 - (self.estimate @ self.form @ self.estimate - along**2)
        if needed <= 0:  # the other directions pass on their own
            return WHOLE_LINE
        return same_side(np.array([along]), np.array([slope]), np.sqrt([needed]))


@dataclass(frozen=True, eq=False)
class Screening:
    """The arrays have an entry for each effect that was `tried`."""

    estimator: Estimator
    is_lasso: bool
    tried: dict[Effect, int]  # with its position
    tests: EffectTests
    cutoffs: Floats  # on the `size` for the lasso, and otherwise on the `length`; 0 passes all
    passed: Mask
    untested: dict[Effect, str]  # with the reason
    steps: list[dict[str, float]]

    @cached_property
    def selected(self) -> list[Effect]:
        return list(compress(self.tried, self.passed))

    def trial(self, effect: Effect) -> Trial:
        block = self.estimator.block(effect)
        if self.is_lasso:  # the group lasso's rule in an orthogonal design
            form = block.to_coefficients.T @ block.to_coefficients / block.wald.df
        else:
            form = block.wald.precision / block.wald.inflation
        return Trial(block.wald.estimates, form, float(self.cutoffs[self.tried[effect]]))


def screen(
    estimator: Estimator, aliases: AliasStructure, plan: Plan, rng: np.random.Generator
) -> Screening:
    tried: list[Effect] = []
    selected: list[Effect] = []
    untested: dict[Effect, str] = {}
    steps: list[dict[str, float]] = []
    outcomes = []
    last_step = plan.top if plan.forward else 1
    for step in range(1, last_step + 1):
        proposed = _candidates(estimator, plan, step, set(selected))
        candidates = _testable(proposed, estimator, aliases, tried, untested)
        if not candidates:
            break
        tests = estimator.tests(candidates)
        if step > plan.tested:
            threshold = 0.0
            cutoffs = np.zeros(len(candidates))
        elif plan.is_lasso:
            given = plan.settings[step - 1]
            threshold = given or estimator.penalty(selected, candidates, plan.repeats, rng)
            cutoffs = np.full(len(candidates), threshold * (1 + 1e-12))
        else:
            chance = plan.settings[step - 1] / len(candidates)
            threshold = float(-ndtri(chance / 2))
            cutoffs = _critical_lengths(chance, tests)
        passed = (cutoffs == 0) | ((tests.size if plan.is_lasso else tests.length) > cutoffs)
        tried += candidates
        selected += compress(candidates, passed)
        outcomes.append((*tests, cutoffs, passed))
        kept = int(passed.sum())
        steps.append({"candidates": len(candidates), "threshold": threshold, "kept": kept})
    if not tried:
        raise _nothing_to_test(untested, estimator.layout, plan)
    *columns, cutoffs, passed = map(np.concatenate, zip(*outcomes, strict=True))
    return Screening(
        estimator=estimator,
        is_lasso=plan.is_lasso,
        tried={effect: position for position, effect in enumerate(tried)},
        tests=EffectTests(*columns),
        cutoffs=cutoffs,
        passed=passed,
        untested=untested,
        steps=steps,
    )


def _critical_lengths(chance: float, tests: EffectTests) -> Floats:
    """Quantiles are slow to find, and by arm means every effect has the same one."""
    if np.ptp(tests.df) == 0 and (tests.residual_df == tests.residual_df[0]).all():
        return np.full(len(tests.df), critical_length(chance, tests.df[0], tests.residual_df[0]))
    return critical_length(chance, tests.df, tests.residual_df)


def _candidates(
    estimator: Estimator, plan: Plan, order: int, selected: set[Effect]
) -> list[Effect]:
    """Those with more selected parents come first, so that they stand for their aliases."""
    layout = estimator.layout
    orders = [order] if plan.forward else range(1, plan.top + 1)
    if not layout.is_complete:  # or else there are fewer effects than rows
        limits.check_limit(
            sum(comb(len(layout.factors), d) for d in orders),
            limits.EFFECTS,
            "There are {} effects to consider at once",
            "lower `max_order`",
        )
    effects: Iterator[Effect] = chain.from_iterable(map(layout.effects, orders))
    if order == 1:
        return list(effects)
    # For heredity, the moderators count as selected.
    present = selected.union(combinations(sorted(layout.moderators), order - 1))
    least = {"strong": order, "weak": 1, "none": 0}[plan.heredity]
    parents = {e: len(present.intersection(combinations(e, order - 1))) for e in effects}
    allowed = [effect for effect, count in parents.items() if count >= least]
    return sorted(allowed, key=lambda effect: -parents[effect])


def _testable(
    proposed: list[Effect],
    estimator: Estimator,
    aliases: AliasStructure,
    tried: list[Effect],
    untested: dict[Effect, str],
) -> list[Effect]:
    """In reading order. The others are added to `untested`."""
    found: list[Effect] = []
    for effect in proposed:
        if aliases.is_fraction and aliases.has_twin(effect, chain(tried, found)):
            untested[effect] = "is aliased with one that was"
        elif reason := estimator.obstacle(effect):
            untested[effect] = reason
        else:
            found.append(effect)
    return sorted(sorted(found), key=len)


def _nothing_to_test(untested: dict[Effect, str], layout: Layout, plan: Plan) -> ValueError:
    effect, reason = next(iter(untested.items()))
    where = f"{AFTER_SPLIT}, no" if plan.method == "splitting" else "No"
    way_out = "Use fewer factors, levels or kept terms."
    if "no residuals" in reason and all(factor.width == 1 for factor in layout.factors):
        way_out = 'Pass covariance="lenth" if most effects should be 0, or use fewer factors.'
    return ValueError(
        f"{where} effect can be tested: {listing([layout.term(effect)])} {reason}. {way_out}"
    )


def same_side(values: Floats, slopes: Floats, cutoffs: Floats) -> IntervalSet:
    """The x at which each |value + slope x| is on the side of its cutoff that it is at 0."""
    moves = np.abs(slopes) > 1e-9 * cutoffs
    values = values[moves]
    slopes = slopes[moves]
    cutoffs = cutoffs[moves]
    ends = np.sort(np.column_stack([-cutoffs - values, cutoffs - values]) / slopes[:, None])
    passed = np.abs(values) > cutoffs
    low = ends[~passed, 0].max(initial=-np.inf)
    high = ends[~passed, 1].min(initial=np.inf)
    gaps = IntervalSet(ends[passed]).bounds.ravel()
    between_gaps = np.concatenate([[-np.inf], gaps, [np.inf]]).reshape(-1, 2)
    return IntervalSet(between_gaps) & IntervalSet([(low, high)])
