"""Valid p-values and confidence intervals after the data chose the model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from selinf._checks.doubt import Doubt

if TYPE_CHECKING:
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
    from selinf._infer.inference import infer
    from selinf._infer.result import InferResult
    from selinf._law.laws import TruncatedChi, TruncatedNormal
    from selinf._line.intervals import IntervalSet
    from selinf._result.result import Result
    from selinf._result.tables import compare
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

# A method is imported when it is first named, so that nobody waits for those they do not use.
_HOMES = {
    "InferResult": "_infer.result",
    "IntervalSet": "_line.intervals",
    "Result": "_result.result",
    "TruncatedChi": "_law.laws",
    "TruncatedNormal": "_law.laws",
    "boosting_inference": "boosting",
    "compare": "_result.tables",
    "factorial_inference": "factorial",
    "fission_inference": "fission",
    "infer": "_infer.inference",
    "interaction_inference": "interactions",
    "lasso_inference": "lasso",
    "read_table": "datasets",
    "trend_inference": "trend",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'selinf' has no attribute {name!r}")
    module = import_module(f"selinf.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
