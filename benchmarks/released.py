"""Running a call by today's code and by the released code, which is taken from git."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

RELEASE = "bbb28de"
ROOT = Path(__file__).resolve().parents[1]


@contextmanager
def released_code(commit: str = RELEASE) -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", commit, "selinf", "data"], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.TarFile(fileobj=io.BytesIO(archive)) as tar,
    ):
        tar.extractall(folder, filter="data")
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", folder, ROOT / "selinf"], check=True
        )
        yield Path(folder)


def measure(
    code: Path, call: str, shape: tuple[int, int], options: dict[str, Any], *, cold: bool = False
) -> dict[str, Any]:
    """A cold call has an empty cache of kernels."""
    # -P keeps this folder, whose names shadow real modules, off the path.
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "job.py"), call]

    def run(shape: tuple[int, int], mode: str, **variables: str) -> dict[str, Any]:
        arguments = [*map(str, shape), json.dumps(options), mode]
        environment = os.environ | {"PYTHONPATH": str(code), **variables}
        done = subprocess.run(command + arguments, env=environment, capture_output=True, check=True)
        return json.loads(done.stdout)

    if cold:
        with tempfile.TemporaryDirectory() as cache:
            return run(shape, "cold", NUMBA_CACHE_DIR=cache)
    run((30, 8), "cold")  # so that compiling adds nothing to the peak memory
    return run(shape, "warm")
