"""Which of a frame's columns a method cannot use."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from selinf._core.checks import listing
from selinf._core.frame.design import Design, dummy_code
from selinf._core.frame.model_frame import ModelFrame
from selinf._core.frame.redundancy import Redundancy, find_redundancy

# No term may copy another; no column of the design may; or none may be a combination of others.
Distinct = Literal["terms", "columns", "independent"]


def redundancy_of(frame: ModelFrame, distinct: Distinct, thorough: bool) -> Redundancy:
    """`thorough` seeks combinations even where the method could put up with them."""
    levels = frame.levels
    if distinct == "terms":
        # Numbering levels by first appearance makes a relabelled factor a copy too.
        numbered = frame.features.copy(deep=False)
        for name in levels:
            numbered[name] = pd.factorize(numbered[name])[0]
        design = Design.of(*dummy_code(numbered)) if levels else frame.design
        return find_redundancy(design, combinations=False)

    combinations = thorough or distinct == "independent"
    found = find_redundancy(frame.design, combinations=combinations)
    # A factor with one level has no column in which its fault could show.
    one_level = [name for name in levels if len(levels[name]) == 1]
    if (found.names or one_level) and not combinations:
        found = find_redundancy(frame.design, combinations=True)
    return replace(found, constant=[*one_level, *found.constant])


def without_spanned_intercepts(frame: ModelFrame) -> ModelFrame:
    """Trim bases such as cr(x, df=4), whose columns sum to the intercept, by their last column."""
    if not frame.owners or frame.evaluator is None:
        return frame
    formula = frame.evaluator.formula
    bases = {formula.name(term) for term in formula.terms if term.degree == 1}
    spare = []
    for term in frame.terms.values():
        if term.is_block and term.name in bases:
            found = find_redundancy(Design.of(frame.coded(term), term.columns), combinations=True)
            if len(found.names) < len(term.columns):
                spare += found.names
    if not spare:
        return frame
    note = f"Left out {listing(spare)}, which the intercept and the rest of its term determine."
    return replace(frame.without(spare), notes=(*frame.notes, note))
