"""The import, and each first call with no compiled kernels, beside the released code."""

from collections.abc import Iterator
from statistics import median

from benchmarks.measure import Row, seconds
from benchmarks.released import RELEASE, ROOT, measure, released_code

CALLS = [
    ("lasso_inference", {"lam": 20, "sigma": 1}),
    ("lasso_inference", {}),
    ("boosting_inference", {"mstop": 20}),
    ("interaction_inference", {}),
    ("fission_inference", {}),
    ("trend_inference", {}),
    ("factorial_inference", {}),
]
SHAPE = (200, 8)


def rows() -> Iterator[Row]:
    imports = []
    with released_code() as before:
        for call, options in CALLS:
            ours, theirs = (measure(c, call, SHAPE, options, cold=True) for c in (ROOT, before))
            imports.append((ours["import"], theirs["import"]))
            settings = ", ".join(f"{name}={value}" for name, value in options.items())
            yield (
                f"`{call}({settings})`",
                f"{seconds(ours['cpu'])}, or {ours['cpu'] / theirs['cpu']:.0%}",
                "50%",
                f"{RELEASE}: {seconds(theirs['cpu'])}",
            )
    yield "`infer()`", seconds(measure(ROOT, "infer", SHAPE, {}, cold=True)["cpu"]), "", ""
    ours, theirs = map(median, zip(*imports, strict=True))
    yield "`import selinf`, wall time", seconds(ours), "1 s", f"{RELEASE}: {seconds(theirs)}"
