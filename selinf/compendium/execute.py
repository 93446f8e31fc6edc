"""Executing notebooks through papermill, one failure not stopping the others."""

import logging
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from selinf.compendium.catalogue import Entry
from selinf.core.files import replacing


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    notebook: Path | None  # None if it was skipped
    problem: str = ""

    @property
    def failed(self) -> bool:
        return self.notebook is not None and bool(self.problem)


def execute_all(entries: Sequence[Entry], out: Path, *, download: bool) -> list[Outcome]:
    """Run each entry into `out`. Without `download`, one whose files are absent is skipped."""
    # Some messages of the Jupyter client repeat, at length, what an Outcome says.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    outcomes = []
    for number, entry in enumerate(entries, 1):
        label, began = f"[{number}/{len(entries)}] {entry.name}", time.monotonic()
        outcome = _execute(entry, out.resolve(), label, download)
        if outcome.notebook is None:
            status = f"skipped: {outcome.problem}"
        else:
            status = f"{'FAILED' if outcome.failed else 'done'} in {time.monotonic() - began:.0f} s"
        print(f"{label}: {status}", flush=True)
        outcomes.append(outcome)
    return outcomes


def _execute(entry: Entry, out: Path, label: str, download: bool) -> Outcome:
    import papermill

    target = out / "notebooks" / f"{entry.name}.ipynb"
    failed = target.with_suffix(".failed.ipynb")
    try:
        if not download and (absent := entry.absent_files()):
            return Outcome(
                entry,
                None,
                f"{absent[0]} is not on disk; `selinf reproduce {entry.name}` downloads it",
            )
        with replacing(target) as scratch:
            try:
                papermill.execute_notebook(
                    entry.source,
                    scratch,
                    parameters={**entry.parameters, "out": str(out / "figures" / entry.name)},
                    progress_bar=sys.stderr.isatty() and {"desc": label, "leave": False},
                    request_save_on_cell_execute=False,
                    extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                )
            except Exception:
                # The last good run stays in place, with the failed one beside it.
                if scratch.exists():
                    scratch.replace(failed)
                raise
            _stop_if_interrupted(scratch)
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().splitlines()[0]
        where = f"cell In [{error.exec_count}] (`{first_line}`)"
        return Outcome(entry, failed, f"{where}: {error.ename}: {error.evalue}")
    except Exception as error:  # a dead kernel, an unreadable notebook, a full disk
        return Outcome(entry, failed, f"{type(error).__name__}: {error}")
    failed.unlink(missing_ok=True)
    return Outcome(entry, target)


def _stop_if_interrupted(path: Path) -> None:
    import nbformat

    cells = nbformat.read(path, as_version=4).cells
    if any(cell.metadata.papermill.status != "completed" for cell in cells):
        raise KeyboardInterrupt
