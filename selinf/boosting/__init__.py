"""Inference after component-wise L2-boosting, and by sampling after any selection rule."""

from selinf.boosting.any_rule import sampling_inference
from selinf.boosting.inference import boosting_inference
from selinf.boosting.learners import Deviation, Factor, Linear, RidgeFactor, Spline
from selinf.boosting.result import BoostingResult
from selinf.boosting.rules import Stability
from selinf.boosting.sampling import SampledLaw

__all__ = [
    "BoostingResult",
    "Deviation",
    "Factor",
    "Linear",
    "RidgeFactor",
    "SampledLaw",
    "Spline",
    "Stability",
    "boosting_inference",
    "sampling_inference",
]
