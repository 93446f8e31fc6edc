"""Valid p-values and confidence intervals after the data chose the model."""

from selinf import datasets, lasso, plots, simulation
from selinf.core.intervals import IntervalSet
from selinf.core.laws import TruncatedNormal
from selinf.core.result import Result
from selinf.core.tables import compare
from selinf.datasets import read_table
from selinf.lasso import lasso_inference

__version__ = "0.1.0"

__all__ = [
    "IntervalSet",
    "Result",
    "TruncatedNormal",
    "compare",
    "datasets",
    "lasso",
    "lasso_inference",
    "plots",
    "read_table",
    "simulation",
]
