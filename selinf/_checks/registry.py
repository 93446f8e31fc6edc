"""The checks that every regression runs, chosen by what its standard errors assumed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selinf._checks.curvature import curvature
from selinf._checks.dependence import dependence
from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Assumed, Evidence, checking_fit, leverages
from selinf._checks.influence import few_events, influence
from selinf._checks.variance import (
    can_be_overdispersed,
    has_given_scale,
    not_beta,
    overdispersion,
    scale_too_small,
    unequal_variance,
)
from selinf._line.targets import Slopes
from selinf._problem.model import Model
from selinf._problem.noise import LEAST_DF, leaves_residuals

_FEWEST_DF = 2  # with which an outlier can still be told from the other rows


class Check(NamedTuple):
    """`run` is given the doubts so far, and returns its own, or None if it cannot tell."""

    code: str
    is_needed: Callable[[Assumed], object]
    run: Callable[[Evidence, Sequence[Doubt]], Sequence[Doubt] | None]
    least_df: int = LEAST_DF  # of the residuals


def _has_even_noise(assumed: Assumed) -> bool:
    return assumed.model_variance and assumed.family.is_linear


def _has_events(assumed: Assumed) -> bool:
    return assumed.family.is_binary or assumed.family.is_count


# A bend comes first, since it would pass for other faults.
CHECKS = [
    Check("curvature", lambda assumed: assumed.linearity, curvature),
    Check("unequal-variance", _has_even_noise, unequal_variance),
    Check("overdispersion", can_be_overdispersed, overdispersion),
    Check("influence", lambda assumed: assumed.light_tails, influence, _FEWEST_DF),
    Check("overdispersion", has_given_scale, scale_too_small),
    Check("wrong-family", lambda assumed: assumed.family.scale == "precision", not_beta),
    Check("dependence", lambda assumed: assumed.independence, dependence),
    Check("few-events", _has_events, few_events),
]


def diagnose(evidence: Evidence) -> Diagnosis:
    if evidence.df < _FEWEST_DF or evidence.scale <= 1e-24 * np.mean(evidence.y**2):
        return without_evidence(evidence.assumed)
    diagnosis = Diagnosis(residuals=evidence.table())
    for check in CHECKS:
        if check.is_needed(evidence.assumed):
            has_residuals = evidence.df >= check.least_df
            found = check.run(evidence, diagnosis.doubts) if has_residuals else None
            diagnosis = diagnosis.plus(check.code, found)
    # A bend is shown last, since it leaves the intervals valid for their targets.
    doubts = sorted(diagnosis.doubts, key=lambda doubt: doubt.code == "curvature")
    return replace(diagnosis, doubts=tuple(doubts))


def without_evidence(assumed: Assumed) -> Diagnosis:
    """For a fit that leaves no residuals to check."""
    return Diagnosis(skipped=tuple(check.code for check in CHECKS if check.is_needed(assumed)))


def diagnose_slopes(model: Model, slopes: Slopes, given: str) -> Diagnosis:
    """The checks of a problem's slopes. `given` is the argument that gave its scale, if any."""
    problem = slopes.problem
    assumed = Assumed.by(model.family, slopes.noise, given)
    if problem.fit is not None and leaves_residuals(model.frame):
        found = problem.fit, leverages(problem.pseudo.fitted_columns)
    elif smaller := checking_fit(model, slopes.columns):
        found = smaller
        assumed = assumed.beside_omitted_terms()
    else:
        return without_evidence(assumed)
    contrasts = np.ascontiguousarray(slopes.contrasts)
    return diagnose(Evidence(model.frame, assumed, model.y, *found, slopes.names, contrasts))
