"""Word of slow work, which a person sees and a saved notebook does not."""

import logging
import multiprocessing
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")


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
