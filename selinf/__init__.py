"""Valid p-values and confidence intervals after the data chose the model."""

from selinf import (
    boosting,
    compendium,
    datasets,
    factorial,
    fission,
    interactions,
    lasso,
    plots,
    simulation,
    trend,
)
from selinf._core.doubts.doubt import Doubt
from selinf._core.law.intervals import IntervalSet
from selinf._core.law.laws import TruncatedChi, TruncatedNormal
from selinf._core.result.base import Result
from selinf._core.result.tables import compare
from selinf._infer.inference import infer
from selinf._infer.result import InferResult
from selinf.boosting import boosting_inference
from selinf.datasets import read_table
from selinf.factorial import factorial_inference
from selinf.fission import fission_inference
from selinf.interactions import interaction_inference
from selinf.lasso import lasso_inference
from selinf.trend import trend_inference

__version__ = "0.1.0"

__all__ = [
    "Doubt",
    "InferResult",
    "IntervalSet",
    "Result",
    "TruncatedChi",
    "TruncatedNormal",
    "boosting",
    "boosting_inference",
    "compare",
    "compendium",
    "datasets",
    "factorial",
    "factorial_inference",
    "fission",
    "fission_inference",
    "infer",
    "interaction_inference",
    "interactions",
    "lasso",
    "lasso_inference",
    "plots",
    "read_table",
    "simulation",
    "trend",
    "trend_inference",
]
