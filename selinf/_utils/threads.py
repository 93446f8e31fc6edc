"""Independent pieces of one call, on several threads. The kernels release the interpreter."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar

from selinf._utils.progress import with_progress

Item = TypeVar("Item")
Value = TypeVar("Value")


def check_jobs(n_jobs: Any) -> int:
    """The number of threads; as in joblib, -1 is one for each core, and -2 one fewer."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"`n_jobs` must be a number of threads, or -1 for all, not {n_jobs!r}.")
    count = int(n_jobs)
    return count if count > 0 else max((os.cpu_count() or 1) + 1 + count, 1)


def each(
    work: Callable[[Item], Value], items: Sequence[Item], label: str, threads: int
) -> list[Value]:
    """The work's value for each item, in order, with a progress bar if that takes long."""
    if threads == 1 or len(items) < 2:
        return [work(item) for item in with_progress(items, label)]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(with_progress(pool.map(work, items), label, total=len(items)))
    finally:  # after an error or Ctrl-C, the items that have not begun are dropped
        pool.shutdown(cancel_futures=True)
