"""Forward selection of effects in factorial experiments, and inference after it."""

from selinf.factorial._best import BestArm
from selinf.factorial._contrasts import Contrasts
from selinf.factorial._inference import factorial_inference
from selinf.factorial._reading import collapse
from selinf.factorial._result import FactorialResult

__all__ = ["BestArm", "Contrasts", "FactorialResult", "collapse", "factorial_inference"]
