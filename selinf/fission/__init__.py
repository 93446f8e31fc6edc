"""Data fission: split each observation into a part that selects and a part that infers."""

from selinf.fission._conjugate import Conjugate
from selinf.fission._discoveries import Discoveries, multiple_testing
from selinf.fission._halves import FissionResult, Halves
from selinf.fission._inference import fission_inference
from selinf.fission._masking import Rejections, adapt, bh, star
from selinf.fission._regression import explore
from selinf.fission._splits import Split, split

__all__ = [
    "Conjugate",
    "Discoveries",
    "FissionResult",
    "Halves",
    "Rejections",
    "Split",
    "adapt",
    "bh",
    "explore",
    "fission_inference",
    "multiple_testing",
    "split",
    "star",
]
