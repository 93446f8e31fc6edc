"""Data fission: split each observation into a part that selects and a part that infers."""

from selinf.fission.conjugate import Conjugate
from selinf.fission.discoveries import Discoveries, multiple_testing
from selinf.fission.halves import FissionResult, Halves
from selinf.fission.inference import fission_inference
from selinf.fission.masking import Rejections, adapt, bh, star
from selinf.fission.regression import explore
from selinf.fission.splits import Split, split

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
