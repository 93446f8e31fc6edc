"""What an analysis says of its target, its variances and its design."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from selinf._utils.arguments import counted, listing
from selinf.factorial._analysis import Analysis
from selinf.factorial._arm_means import ArmMeans
from selinf.factorial._arms import Arms
from selinf.factorial._layout import Layout
from selinf.factorial._plan import Plan
from selinf.factorial._regression import Regression

_MOST_NAMED = 6
_STRONG_ASSOCIATION = 0.1  # Cramér's V


def analysis_notes(analysis: Analysis, read_as: list[str]) -> list[str]:
    """`read_as` says how the kept terms, moderators and weights were read."""
    whole = analysis.whole
    plan = analysis.plan
    guarantee = plan.guarantee(analysis.layout.count_effects(plan.top))
    if isinstance(whole, Regression):
        own = [*_target_notes(whole), guarantee, _variance_note(whole, plan)]
    else:
        own = _arm_means_notes(analysis, guarantee)
    return [*own, *read_as, *_design_notes(analysis)]


def _arm_means_notes(analysis: Analysis, guarantee: str) -> list[str]:
    whole = analysis.whole
    inferring = analysis.inferring
    plan = analysis.plan
    assert isinstance(whole, ArmMeans) and isinstance(inferring, ArmMeans)
    later = [f"{name}={pair[1]}" for name, pair in whole.factors.levels.items()]
    if analysis.screening.estimator is not whole:
        guarantee += " Restricted contrasts still omit the unselected effects."
    elif plan.method != "consistent":
        guarantee += " Contrasts still rest on the selection being right."
    return [
        "Target: each factorial effect over all arms, with factors coded -1 and +1. A main "
        "effect is half the difference between its levels; `amce()` gives the whole.",
        f"Coded +1: {listing(later, 30)}.",
        guarantee,
        *_arm_variance_notes(whole.arms, plan.covariance, inferring.arms.effect_df),
    ]


def _arm_variance_notes(arms: Arms, covariance: str, df: float) -> list[str]:
    source = (
        "from the selected model's residuals (HC2)" if covariance == "hc2" else "within each arm"
    )
    notes = [f"Variances are estimated {source}, with rows taken to be independent."]
    if arms.cell_cluster is not None:
        clusters = int(arms.cell_cluster.max()) + 1
        notes = [f"Variances are estimated {source}, allowing for {clusters:,} clusters."]
    if np.isfinite(df):
        notes[0] += f" Effects have a t law on {df:,.{1 if df < 100 else 0}f} degrees of freedom."
    else:
        notes[0] += " Normal quantiles take them as known, which needs many rows."
    if single := int(np.sum(arms.cells == 1)):
        notes.append(
            f"{counted(single, 'arm')} could show no variance, and took a conservative one."
        )
    return notes


def _target_notes(regression: Regression) -> Iterator[str]:
    layout = regression.layout
    average = "evenly over their arms" if regression.arms_count_equally else "as they were assigned"
    adjusted = "all main effects and its own ancestors"
    if len(layout.factors) > 1 and regression.shared_model(2):
        adjusted = "the others of its order and below, as far as the arms allow"
    yield (
        f"Target: each factorial effect, with the other factors averaged {average}. It is "
        f"estimated beside {adjusted}, whatever was selected. A row is a level's deviation from "
        "the average level; `amce()` gives differences from a baseline."
    )
    pairs = [factor for factor in layout.labelled.values() if factor.width == 1]
    if pairs:
        later = [f"{factor.name}={factor.levels[1]}" for factor in pairs]
        yield f"A two-level factor has one row, for its level coded +1: {listing(later, 30)}."


def _variance_note(regression: Regression, plan: Plan) -> str:
    if regression.covariance == "lenth":
        return (
            "The noise is Lenth's estimate, from the smaller contrasts. It assumes that most "
            "effects are 0, and that all rows have one variance."
        )
    source = "the arms' means" if regression.uses_arms else "each effect's regression"
    if regression.covariance == "model":
        return f"All rows are taken to be independent, with one variance about {source}."
    correction = "1" if regression.covariance == "hc1" else "2"
    note = (
        f"Variances are robust (HC{correction}), from independent rows' residuals about {source}."
    )
    if regression.layout.clusters is not None:
        note = (
            f"Variances allow for {regression.units.count:,} clusters (CR{correction}), from the "
            f"residuals about {source}."
        )
    if not plan.is_student:
        return f"{note} Normal quantiles take them as known, which needs many rows."
    return f"{note} The t and F laws allow for their being estimated."


def _design_notes(analysis: Analysis) -> Iterator[str]:
    layout = analysis.layout
    is_fraction = analysis.alias_search.is_fraction
    if is_fraction:
        yield _fraction(analysis)
    blocks = " + ".join(layout.kept)
    if confounded := [term for term, alias, _ in analysis.aliases if alias == blocks]:
        yield (
            f"{listing(confounded)} cannot be told from {listing(layout.kept)}, wholly or in part, "
            "and what is confounded is not estimated."
        )
    if cells := [cell for cells in analysis.empty_cells.values() for cell in cells]:
        yield (
            f"Never seen: {listing(cells, _MOST_NAMED)} (see `empty_cells`). The interaction "
            f"{listing(analysis.empty_cells)} is tested on the combinations that occur, and "
            "`amce()` is blank where it needs another. A main effect compares levels as if the "
            "effects added up where nothing was seen, and a marginal mean mixes in the other "
            "factor's effect."
        )
    elif not (is_fraction or analysis.whole.arms_count_equally) and (pair := _associated(layout)):
        yield (
            f"{listing(pair)} do not look independently assigned. Main effects adjust for each "
            "other, but an interaction, or a marginal mean, may borrow from other effects."
        )
    by_reason: dict[str, list[str]] = {}
    for effect, reason in analysis.screening.untested.items():
        if layout.term(effect) in confounded:
            continue
        by_reason.setdefault(reason, []).append(layout.term(effect))
    for reason, terms in by_reason.items():
        yield f"Not tested: {listing(terms)}. {'It' if len(terms) == 1 else 'Each'} {reason}."


def _fraction(analysis: Analysis) -> str:
    layout = analysis.layout
    order = analysis.alias_search.order
    aliases: dict[str, list[str]] = {term: [] for term in analysis.selected}
    for term, alias, _ in analysis.aliases:
        if term in aliases:
            aliases[term].append(alias)
    named = [f"`{term}` with {listing(others, 4)}" for term, others in aliases.items() if others]
    note = (
        f"The design is a fraction, {len(layout.arm_sizes):,} of {layout.possible_arms:,} arms, so "
        "each estimate includes the effects that are aliased with it, wholly or in part. "
    )
    if not named:
        note += f"No selected effect shares a contrast with another up to order {order}."
    else:
        more = len(named) - 2 * _MOST_NAMED
        note += f"Aliased up to order {order}: {'; '.join(named[: 2 * _MOST_NAMED])}"
        note += f"; and {counted(more, 'more effect')} (see `aliases`)." if more > 0 else "."
    return note


def _associated(layout: Layout) -> list[str]:
    """The two randomised factors that are most strongly tied, if that is beyond chance."""
    randomised = [j for j, factor in layout.labelled.items() if not factor.is_moderator]
    strongest = _STRONG_ASSOCIATION
    names = []
    for pair in combinations(randomised, 2):
        counts = layout.counts(pair)
        even = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(layout)
        statistic = np.sum((counts - even) ** 2 / even)
        strength = np.sqrt(statistic / len(layout) / (min(counts.shape) - 1))
        if strength > strongest and chdtrc(layout.width(pair), statistic) < 1e-5:
            strongest = strength
            names = [layout.factors[j].name for j in pair]
    return names
