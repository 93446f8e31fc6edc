"""python -m benchmarks [NAME...] prints the tables of docs/benchmarks.md."""

import importlib
import os
import sys

# Set before NumPy loads, and inherited by the processes that measure memory.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

NAMES = [
    "wide",
    "cluster",
    "start",
    "infer",
    "lasso",
    "boosting",
    "fission",
    "interactions",
    "factorial",
    "doubts",
    "scaling",
    "latest",
]

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n\n| Problem | selinf | Target | Beside it |\n|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{name}").rows():
            print("| " + " | ".join(row) + " |", flush=True)
