"""Forward selection of effects in factorial experiments, and inference after it."""

from selinf.factorial.contrasts import BestArm, Contrasts
from selinf.factorial.factors import collapse
from selinf.factorial.inference import factorial_inference
from selinf.factorial.result import FactorialResult

__all__ = ["BestArm", "Contrasts", "FactorialResult", "collapse", "factorial_inference"]
