"""Select and infer by regressions."""

from collections.abc import Callable
from functools import partial
from math import comb

import numpy as np

from selinf._utils import limits
from selinf._utils.arguments import listing
from selinf._utils.arrays import Mask
from selinf.factorial._general.aliases import Aliases
from selinf.factorial._general.analysis import GeneralAnalysis
from selinf.factorial._general.block import Block
from selinf.factorial._general.layout import Effect, Layout
from selinf.factorial._general.reading import by_arms
from selinf.factorial._general.regression import Regression, Untestable
from selinf.factorial._general.screening import Screening, screen
from selinf.factorial._general.selective import Carved, Conditional, Ordinary, Simultaneous
from selinf.factorial._general.tuning import cross_validated_penalty
from selinf.factorial._plan import Plan

_LEAST_ALIAS_ORDER = 3


def analyse(
    layout: Layout, plan: Plan, arms_count_equally: bool, rng: np.random.Generator
) -> GeneralAnalysis:
    limits.check_limit(
        sum(factor.width for factor in layout.factors),
        len(layout) - 1,
        "The factors' main effects have {} contrasts",
        "the rows cannot determine more, so use fewer factors or levels",
    )
    layout = by_arms(layout) if arms_count_equally else layout

    def regression(rows: Mask) -> Regression:
        return Regression.of(
            layout, np.flatnonzero(rows), plan.covariance, plan.is_student, arms_count_equally
        )

    raw = selecting = used = regression(np.ones(len(layout), dtype=bool))
    if plan.method == "splitting":
        selects = _selecting_rows(layout, plan.share, rng)
        selecting, used = regression(selects), regression(~selects)
    draws = rng.standard_normal(raw.units.count) if plan.adds_noise else None
    fitted: dict[Effect, Block] = {}

    def fit(effect: Effect) -> Block:
        fitted[effect] = selecting.block(effect, draws)
        return fitted[effect].copy_with(plan.share, +1) if plan.adds_noise else fitted[effect]

    aliases = Aliases(raw.layout, max(plan.top, _LEAST_ALIAS_ORDER))
    tune = partial(cross_validated_penalty, selecting, plan.repeats, rng)
    screening = screen(aliases, plan, fit, tune)
    _require_a_test(screening, layout, plan)

    ordinary, selective = {}, {}
    for effect in screening.selected:
        block = fitted[effect] if selecting is raw else _after_split(raw, effect)
        ordinary[effect] = Ordinary(raw, block)
        selective[effect] = _inference(plan, screening, used, block)
    return GeneralAnalysis(raw, screening, aliases, ordinary, selective)


def family_size(layout: Layout, top: int) -> int:
    """The number of effects up to this order that involve a randomised factor."""
    count = len(layout.factors)
    traits = sum(factor.is_moderator for factor in layout.factors)
    return sum(comb(count, order) - comb(traits, order) for order in range(1, top + 1))


def _inference(plan: Plan, screening: Screening, used: Regression, block: Block) -> Ordinary:
    methods: dict[str, Callable[[], Ordinary]] = {
        "consistent": lambda: Ordinary(used, block),
        "conditional": lambda: Conditional(used, block, screening, not plan.is_lasso),
        "carving": lambda: Carved(used, block, screening, plan.share),
        "fission": lambda: Ordinary(used, block.copy_with(1 - plan.share, -1)),
        "splitting": lambda: Ordinary(used, _after_split(used, block.effect, block.df)),
        "simultaneous": lambda: Simultaneous(used, block, family_size(used.layout, plan.top)),
    }
    return methods[plan.method]()


def _after_split(regression: Regression, effect: Effect, df: int | None = None) -> Block:
    try:
        block = regression.block(effect)
        if df is not None and block.df != df:
            raise Untestable("lacks some of its combinations")
    except Untestable as reason:
        raise ValueError(
            f'After the split (which method="fission" avoids), `{regression.layout.term(effect)}` '
            f"{reason}."
        ) from None
    return block


def _selecting_rows(layout: Layout, share: float, rng: np.random.Generator) -> Mask:
    """A random `share` of the clusters, or of the rows, spread evenly over the arms."""
    if layout.clusters is None:
        shuffled_arm = rng.permutation(len(layout.arm_sizes))[layout.arm]
        rank = np.argsort(np.lexsort((rng.random(len(layout)), shuffled_arm)))
        selects = np.floor((rank + 1) * share) > np.floor(rank * share)
        parts = [selects.sum(), (~selects).sum()]
    else:
        count = layout.clusters.max() + 1
        parts = [round(share * count), count - round(share * count)]
        selects = rng.permutation(count)[layout.clusters] < parts[0]
    if min(parts) < 2:
        raise ValueError(
            f"A `share` of {share:g} leaves one part of the split without rows or clusters enough."
        )
    return selects


def _require_a_test(screening: Screening, layout: Layout, plan: Plan) -> None:
    if screening.trials:
        return
    effect, reason = next(iter(screening.untested.items()))
    where = (
        'After the split (which method="fission" avoids), no'
        if plan.method == "splitting"
        else "No"
    )
    way_out = "Use fewer factors, levels or kept terms."
    if "no residuals" in reason and all(factor.width == 1 for factor in layout.factors):
        way_out = 'Pass covariance="lenth" if most effects should be 0, or use fewer factors.'
    raise ValueError(
        f"{where} effect can be tested: {listing([layout.term(effect)])} {reason}. {way_out}"
    )
