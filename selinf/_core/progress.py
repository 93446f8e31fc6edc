"""Progress bars that a person sees and a saved notebook does not."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def _someone_is_watching() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        # JupyterLab offers a keyboard; papermill and nbval do not.
        return bool(shell.kernel.get_parent().get("content", {}).get("allow_stdin"))  # type: ignore[union-attr]
    return sys.stderr is not None and sys.stderr.isatty()


def with_progress(
    items: Iterable[Item], label: str, *, total: int | None = None, show: bool | None = None
) -> Iterable[Item]:
    """Count the items off. By default the bar appears after a second, and only to a person."""
    if not (_someone_is_watching() if show is None else show):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=0 if show else 1, leave=bool(show))
