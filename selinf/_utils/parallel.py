"""Long work: its pieces on several threads, and word of it that only a person sees."""

import logging
import multiprocessing
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def check_jobs(n_jobs: Any) -> int:
    """The number of workers; as in joblib, -1 is one for each usable core, and -2 one fewer."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"`n_jobs` must be a number of workers, or -1 for all, not {n_jobs!r}.")
    count = int(n_jobs)
    if count > 0:
        return count
    from joblib import cpu_count

    return max(cpu_count() + 1 + count, 1)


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


def _jupyter_kernel() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


def _someone_is_watching() -> bool:
    if kernel := _jupyter_kernel():
        # JupyterLab offers a keyboard; papermill and nbval do not.
        return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


@cache
def say_compiling(*, is_kept: bool) -> None:
    """Once in a session, and not from a worker or into a notebook that is being saved."""
    is_worker = multiprocessing.parent_process() is not None
    if is_worker or (_jupyter_kernel() and not _someone_is_watching()):
        return
    when = "once for each method" if is_kept else "once in each session, as it has no cache folder"
    logging.getLogger("selinf").warning(f"selinf is compiling, which takes a few seconds {when}.")


def with_progress(
    items: Iterable[Item], label: str, *, total: int | None = None, show: bool | None = None
) -> Iterable[Item]:
    """Count the items off. By default the bar appears after a second, and only to a person."""
    if not (_someone_is_watching() if show is None else show):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=0 if show else 1, leave=bool(show))
