"""The checks that every regression runs, chosen by what its standard errors assumed."""

from dataclasses import dataclass

import numpy as np

from selinf._checks import variance as spread
from selinf._checks.curvature import curvature
from selinf._checks.dependence import dependence
from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Evidence
from selinf._checks.influence import few_events, influence
from selinf._checks.variance import not_beta
from selinf._problem.noise import LEAST_DF, Noise
from selinf._problem.sandwich import Sandwich

USE_ROBUST = 'Pass covariance="robust".'


@dataclass(frozen=True)
class Assumed:
    """What a result's standard errors took for granted."""

    model_variance: bool  # that each row has the family's variance, up to one scale
    independence: bool
    given: str = ""  # the argument that gave that scale, if one did
    scale: float | None = 1.0  # its variance, or None if it was estimated
    only_in_split: bool = False  # that variance; the errors themselves are sandwiches

    @classmethod
    def by(cls, noise: Noise, given: str = "", is_full: bool = True) -> "Assumed":
        """A given scale is checked only if the evidence `is_full`, with every term fitted."""
        if isinstance(noise, Sandwich):
            return cls(False, noise.leverage.clusters is None)
        scale = noise.sigma**2 if noise.is_known and is_full else None
        return cls(noise.sd.ndim == 0 and bool(noise.sd), bool(noise.sd.any()), given, scale)

    @property
    def robust_remedy(self) -> str:
        if self.given:
            return f'Leave out `{self.given}`, and pass covariance="robust".'
        return USE_ROBUST


def diagnose(evidence: Evidence, assumed: Assumed, *, straight: bool = True) -> Diagnosis:
    """`straight` says that the fit is linear in the design's columns, and should be."""
    if evidence.df < LEAST_DF or evidence.scale <= 1e-24 * np.mean(evidence.y**2):
        return Diagnosis()
    bends = curvature(evidence) if straight else []
    doubts = _of_variance(evidence, assumed) if assumed.model_variance else []
    if assumed.model_variance and assumed.given and assumed.scale and straight and not bends:
        doubts += spread.scale_too_small(evidence, assumed.scale, assumed.given)
    if evidence.family.scale == "precision":
        doubts += not_beta(evidence)
    if assumed.independence:
        doubts += dependence(evidence, bends[0].terms if bends else ())
    if evidence.family.is_binary or evidence.family.is_count:
        doubts += few_events(evidence)
    return Diagnosis((*doubts, *bends), evidence.table())


def _of_variance(evidence: Evidence, assumed: Assumed) -> list[Doubt]:
    family, remedy = evidence.family, assumed.robust_remedy
    doubts = []
    if family.is_linear:
        doubts = spread.unequal_variance(evidence, remedy, assumed.only_in_split)
    elif np.ndim(family.prior):  # rows of many trials
        return spread.excess_variation(evidence, remedy)
    elif family.is_count and assumed.scale != 1:
        # Against Poisson's own tails, many of these rows would be outliers.
        return spread.uneven_dispersion(evidence, remedy)
    elif family.is_count:
        doubts = spread.poisson_overdispersion(evidence, remedy, assumed.only_in_split)
        if doubts:
            return doubts
    return doubts + influence(evidence, f"If the data are right, {remedy[0].lower()}{remedy[1:]}")
