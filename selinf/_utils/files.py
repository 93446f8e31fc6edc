"""Where the shipped files are, and writing files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd


def shipped(folder: str) -> Path:
    """`data`, `docs`, `figures` or `notebooks`: inside an installed package, or else beside it."""
    package = Path(__file__).resolve().parents[1]
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that becomes `path` only if the block runs to its end."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def save_table(table: pd.DataFrame, path: Path) -> None:
    """As CSV that a spreadsheet opens in the right encoding, and runs nothing in."""
    inert = table.map(_inert).rename(index=_inert, columns=_inert)
    inert.index.names = [_inert(level) for level in inert.index.names]
    with replacing(path) as scratch:
        inert.to_csv(scratch, encoding="utf-8-sig")


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, marked as text with an apostrophe."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
