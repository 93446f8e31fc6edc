"""Inference after component-wise L2-boosting, and by sampling after any selection rule."""

from selinf._law.sampling import SampledLaw
from selinf._rule.boosting.booster import Stability
from selinf.boosting._any_rule import sampling_inference
from selinf.boosting._inference import boosting_inference
from selinf.boosting._learners import Deviation, Factor, Group, Linear, RidgeFactor, Spline
from selinf.boosting._result import BoostingResult

__all__ = [
    "BoostingResult",
    "Deviation",
    "Factor",
    "Group",
    "Linear",
    "RidgeFactor",
    "SampledLaw",
    "Spline",
    "Stability",
    "boosting_inference",
    "sampling_inference",
]
