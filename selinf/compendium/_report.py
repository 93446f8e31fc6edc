"""A notebook's outputs: shown the same way on every run, and saved if it has an output folder."""

import inspect
import io
import platform
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from selinf._result.result import Result, html_block
from selinf._result.tables import compare, formatted
from selinf._utils.arguments import listing, suggestion
from selinf._utils.files import replacing, save_table
from selinf.compendium._full_run import saved_file
from selinf.compendium._parameters import check_parameters
from selinf.compendium._slider import compact, slider_html
from selinf.datasets import read_table
from selinf.plots import use_style

_LONGEST_FIGURE = 30  # characters in a cell that holds a number or an interval


def start(namespace: dict[str, Any]) -> "Report":
    """Check a notebook's parameters, set the plot style, and begin its report.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``. Its parameters are converted in place to their annotated
        types; other variables are left alone.

    Returns
    -------
    Report

    Examples
    --------
    >>> from selinf import compendium
    >>> namespace = {"level": "0.9", "__annotations__": {"level": "float"}}
    >>> report = compendium.start(namespace)
    >>> namespace["level"]
    0.9
    """
    check_parameters(namespace)
    use_style()
    folder = Path(namespace["out"]).expanduser() if namespace.get("out") else None
    reading = dict(namespace.get("reading", {}))
    known = list(inspect.signature(read_table).parameters)[1:]
    unknown = [name for name in reading if name not in known]
    if unknown:
        raise ValueError(f"`reading` has no option `{unknown[0]}`. {suggestion(unknown[0], known)}")
    if namespace.get("drop"):  # a column that will be left out may hold anything
        reading["text"] = [*np.atleast_1d(reading.get("text", [])), *namespace["drop"]]
    return Report(folder, reading)


def _show(bundle: dict[str, Any], **metadata: Any) -> None:
    from IPython.display import display

    display(bundle, raw=True, metadata=metadata)


def _png(drawing: Any, alt: str) -> bytes:
    import matplotlib.pyplot as plt

    figure, image = drawing.figure, io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None, "Description": alt})
    plt.close(figure)
    return image.getvalue()


@dataclass(frozen=True)
class Report:
    """Shows prose, tables and figures, and saves the last two in `folder` if there is one.

    A table without a name is only shown. The exercises' tables have none, since they are not
    about the reader's data.

    Parameters
    ----------
    folder : Path or None
        Where tables and figures are saved. With None, nothing is.
    reading : mapping, optional
        The arguments that `load` passes to `selinf.read_table`.

    Examples
    --------
    >>> from selinf.compendium import Report
    >>> Report(None).names(["age", "char_freq_$"])
    '`age` and `char_freq_$`'
    """

    folder: Path | None
    reading: Mapping[str, Any] = field(default_factory=dict)  # arguments for `read_table`
    _figures: dict[str, int] = field(default_factory=dict, init=False, repr=False)  # their numbers

    def load(
        self,
        data: str,
        loader: Callable[..., pd.DataFrame] | None = None,
        *,
        columns: Iterable[str] = (),
    ) -> pd.DataFrame:
        """The table that `data` stands for, which must have `columns`, with a line that names it.

        An empty `data` is the bundled table of `loader`, a function from `selinf.datasets`. "paper"
        is the paper's own file, if the loader has one. Anything else is a path.
        """
        has_own_file = loader is not None and "paper" in inspect.signature(loader).parameters
        if loader is None or data not in ("", "paper"):
            table = _read_aloud(data, self.reading)
            source = f"your file {self.names([Path(data).name])}"
        elif data and has_own_file:
            table, source = loader(paper=True), "the paper's own file"
        else:
            whose = ", a stand-in for the paper's" if has_own_file else ""
            table, source = loader(), f"the bundled table{whose}"
        for name in filter(None, columns):
            if name not in table.columns:
                raise ValueError(
                    f"The data have no column `{name}`. {suggestion(name, table.columns)} "
                    "Set the notebook's parameter that names it."
                )
        self.say(f"**Data:** {source}, with {len(table):,} rows and {table.shape[1]} columns.")
        return table

    @staticmethod
    def names(names: Iterable[Any], most: int = 12) -> str:
        """The first `most` of `names` for a sentence, as code, which Markdown leaves alone."""
        return listing((re.sub(r"[`\s]+", " ", str(name)) for name in names), most) or "none"

    @staticmethod
    def say(markdown: str) -> None:
        """Show `markdown`, a text whose numbers were computed, as one paragraph."""
        _show({"text/markdown": " ".join(markdown.split())})

    @staticmethod
    def bullets(items: Iterable[str]) -> None:
        """Show `items`, each a text in Markdown, as a bulleted list."""
        _show({"text/markdown": "\n".join(f"- {' '.join(item.split())}" for item in items)})

    def table(self, table: pd.DataFrame, name: str | None = None) -> None:
        """Show `table` rounded, and if it has a `name`, save it in full as a CSV file."""
        self._show_table(formatted(table))
        self._save_table(table, name)

    def save(self, table: pd.DataFrame, name: str) -> None:
        """Save `table` in full as a CSV file called `name`, without showing it."""
        self._save_table(table, name)

    def save_text(self, text: str, file_name: str) -> None:
        """Save `text`, such as a LaTeX table, as `file_name` in the folder."""
        if self.folder:
            with replacing(self.folder / file_name) as scratch:
                scratch.write_text(f"{text}\n", encoding="utf-8")

    def result(self, result: Result, name: str | None = None) -> None:
        """Show `result` with its notes, and if it has a `name`, save its table."""
        _show({"text/html": result._repr_html_(), "text/plain": repr(result)})
        self._save_table(result.table, name)

    def compare(self, tables: Mapping[str, pd.DataFrame], name: str | None = None) -> None:
        """Show `tables` side by side, as `selinf.compare` does, and save them under any `name`."""
        self._show_table(compare(tables))
        self._save_table(pd.concat(tables, names=["method"]), name)

    def figure(self, drawing: Any, name: str | None, alt: str, *, show: bool = True) -> None:
        """Show `drawing`, a Figure or an Axes, with its caption `alt`.

        With a `name` it is numbered and saved. If `show` is false it is only saved.
        """
        image = _png(drawing, alt)
        if show:
            self._show_image(image, name, alt)
        self._save_image(image, name)

    def full_run_figure(self, name: str, alt: str) -> None:
        """Show a figure of the full-scale run with the caption `alt`; see `full_run` for `name`."""
        self._show_image(saved_file(name, ".png").read_bytes(), name, alt)

    def slider(
        self,
        draw: Callable[[Any], Any],
        values: Sequence[Any],
        name: str | None,
        alt: str,
        *,
        label: str = "{}",
        start: int = 0,
    ) -> None:
        """Show ``draw(value)``, a Figure or an Axes, with a slider that runs through `values`.

        `label` formats the value that is shown beside the slider. The picture at position `start`
        is shown first, and is the one that is saved. `name` and `alt` are as in `figure`.
        """
        if not 0 <= start < len(values):
            raise ValueError(f"`start` must be a position among the {len(values)} values.")
        frames = [_png(draw(value), alt) for value in values]
        labels = [label.format(value) for value in values]
        content = slider_html([compact(frame) for frame in frames], labels, start, alt)
        _show({"text/html": html_block(content), "text/plain": alt})
        self._caption(name, alt)
        self._save_image(frames[start], name)

    def _show_image(self, image: bytes, name: str | None, alt: str) -> None:
        _show({"image/png": image, "text/plain": alt}, **{"image/png": {"alt": alt}})
        self._caption(name, alt)

    def _caption(self, name: str | None, alt: str) -> None:
        number = ""
        if name is not None:
            number = f"Figure {self._figures.setdefault(name, len(self._figures) + 1)}. "
        caption = (
            f'<p class="selinf-caption"><small><strong>{number}</strong>{escape(alt)}</small></p>'
        )
        _show({"text/html": html_block(caption), "text/plain": f"{number}{alt}"})

    def _save_image(self, image: bytes, name: str | None) -> None:
        if self.folder and name is not None:
            with replacing(self.folder / f"{name}.png") as scratch:
                scratch.write_bytes(image)

    def versions(self) -> None:
        """Record the software that produced the notebook."""
        packages = ["selinf", "numpy", "scipy", "pandas", "numba", "matplotlib"]
        found = ", ".join(f"{package} {version(package)}" for package in packages)
        self.say(f"*Run with Python {platform.python_version()}, {found}.*")

    @staticmethod
    def _show_table(text: pd.DataFrame) -> None:
        has_prose = any(len(str(cell)) > _LONGEST_FIGURE for cell in text.to_numpy().flat)
        classes = "selinf-prose" if has_prose else None  # its cells may wrap
        html = html_block(text.to_html(border=0, max_rows=80, classes=classes))
        _show({"text/html": html, "text/plain": text.to_string(max_rows=80)})

    def _save_table(self, table: pd.DataFrame, name: str | None) -> None:
        if self.folder and name is not None:
            save_table(table, self.folder / f"{name}.csv")


def _read_aloud(path: str, reading: Mapping[str, Any]) -> pd.DataFrame:
    """Print what `read_table` had to guess, which a report's reader must see, as plain text."""
    with warnings.catch_warnings(record=True) as guesses:
        warnings.simplefilter("always", UserWarning)
        table = read_table(path, **reading)
    for guess in guesses:
        print(f"Note: {guess.message}")
    return table
