"""What every front door returns."""

import html
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf._checks.doubt import Diagnosis, Doubt, narrow_region
from selinf._law.laws import Law
from selinf._line.intervals import IntervalSet
from selinf._result import export
from selinf._result.notes import checks_note
from selinf._result.tables import formatted, law_table, tests_table
from selinf._utils.arguments import check_count, check_fraction, require, suggestion
from selinf._utils.arrays import Floats
from selinf._utils.files import save_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def html_block(content: str) -> str:
    """HTML in which MathJax does not read the dollar signs of names as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _as_html(note: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(note))


def _doubt_as_html(doubt: Doubt) -> str:
    # The tint is translucent, so that it suits light and dark themes.
    style = "border-left: 4px solid #D55E00; background: #D55E001A; padding: 0.4em 0.8em"
    return (
        f'<p role="note" style="{style}"><strong>Doubt ({doubt.code}).</strong> '
        f"{_as_html(doubt.message)} <em>{_as_html(doubt.remedy)}</em></p>"
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, subsequent_indent="  ", break_on_hyphens=False)


class Summary(str):
    """Text that shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC):
    """Inference that allows for selection, beside the inference that ignores it.

    Attributes
    ----------
    table : DataFrame
        A row for each selected term, with ``estimate``, ``std_error``, ``p_value``,
        ``conf_low`` and ``conf_high`` in the units of the data.
    naive : DataFrame
        The same columns, computed as if the model had been fixed in advance.
    selected : list
        What the data chose.
    title : str
        The method and the size of its selection, in a line.
    notes : list of str
        The target, the conditioning, the source of the noise level, the kind of guarantee,
        and last the doubts, as sentences.
    doubts : list of Doubt
        What checks on this data set found against the assumptions, each with a remedy.
    checked : list of str
        The codes of the checks that were run. The summary says which usual ones were not.
    tests : DataFrame
        A row for each term, with the number of its columns (``df``) and the ``p_value`` for all
        their coefficients being 0. ``p_holm`` and ``p_bh`` are adjusted for the number of rows.
    ratio : str or None
        What the exponential of a slope is, such as "odds ratio", if it has a meaning.
    level : float
        The confidence level of both tables.
    seed : int or None
        Passed as `rng`, it repeats the call; the summary prints it if anything was drawn. None
        after a lasso that drew nothing, and under the full target of `selinf.infer`.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.lasso_inference(
    ...     "visits ~ .", selinf.datasets.medicaid(), family="poisson", lam=100
    ... )
    >>> result.conf_int(0.8).round(2).loc["health1"].tolist()
    [0.27, 0.31]
    """

    title: str
    level: float
    seed: int | None = None
    # Users are handed copies of these, so that nothing they do can move a label from its row.
    _naive: pd.DataFrame
    _selected: tuple[Any, ...]
    _notes: list[str]
    _observations: int
    _doubts: tuple[Doubt, ...] = ()  # those that arose in fitting
    _diagnose: Callable[[], Diagnosis]  # run on first need, which simulations never have
    _drew: bool = True  # whether anything came from `seed`
    _ratio: str | None = None
    _column_sd: pd.Series | None = None  # each term's standard deviation, for a common axis

    _most_rows = 80

    @abstractmethod
    def _table_at(self, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def _targets(self, mean: Floats) -> Floats: ...

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self._table_at(self.level)

    @cached_property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    @cached_property
    def naive(self) -> pd.DataFrame:
        return self._naive.copy()

    @property
    def selected(self) -> list[Any]:
        return list(self._selected)

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        found = self._diagnose()
        # A method with no guarantee is doubted whatever the data, so that is no check.
        codes = [doubt.code for doubt in self._doubts if doubt.code != "no-guarantee"]
        found = replace(
            found, doubts=(*found.doubts, *self._doubts), checked=(*found.checked, *codes)
        )
        if self._if_narrow:
            lost = narrow_region(self._table, self._naive, self._if_narrow)
            found = found.plus("narrow-region", lost)
        return found

    @property
    def _if_narrow(self) -> str:
        """The remedy for an interval that conditioning made useless, if that can happen."""
        return ""

    @property
    def checked(self) -> list[str]:
        return list(dict.fromkeys(self._diagnosis.checked))

    @property
    def doubts(self) -> list[Doubt]:
        return list(self._diagnosis.doubts)

    @cached_property
    def notes(self) -> list[str]:
        return [*self._notes, *(f"Doubt: {doubt}" for doubt in self.doubts)]

    def _printed_notes(self) -> list[str]:
        """The notes, but for the doubts, which stand out on their own."""
        notes = [note for note in self.notes if not note.startswith("Doubt: ")]
        notes.append(checks_note(self._diagnosis))
        if self._drew and self.seed is not None:
            notes.append(f"Random numbers were drawn; rng={self.seed} repeats them.")
        return notes

    def conf_int(self, level: float | None = None) -> pd.DataFrame:
        """The limits at any confidence `level`, by default the call's, without selecting again."""
        return self._table_or_own(level)[["conf_low", "conf_high"]]

    def targets(self, mean: ArrayLike) -> pd.Series:
        """What the intervals aim at, which is what a simulation scores them against.

        Parameters
        ----------
        mean : array_like
            The true mean of the response, in each row that was not dropped.
        """
        values = np.asarray(mean, dtype=float)
        if values.shape != (self._observations,):
            raise ValueError(
                f"`mean` must have a value for each of the {self._observations:,} rows, but its "
                f"shape is {values.shape}."
            )
        require(np.isfinite(values), values, "finite numbers", "mean")
        return pd.Series(
            self._targets(values), self._naive.index.copy(), dtype=float, name="target"
        )

    def _table_or_own(self, level: float | None) -> pd.DataFrame:
        return self._table if level is None else self._table_at(check_fraction("level", level))

    @cached_property
    def _tests(self) -> pd.DataFrame:
        """Unless a result says otherwise, each row of its table is a term."""
        p_value = self._table["p_value"]
        return tests_table(p_value.index, np.ones(len(p_value), dtype=int), p_value.to_numpy())

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self._tests.copy()

    @property
    def ratio(self) -> str | None:
        return self._ratio

    def ratios(self, level: float | None = None) -> pd.DataFrame:
        """Odds, rate or hazard ratios for one more unit of each column, with their intervals.

        `level` is the confidence level, by default the call's.
        """
        if self.ratio is None:
            raise ValueError("This model's slopes are not logs of ratios; see `table`.")
        table = self._table_or_own(level).drop(columns="std_error")
        scaled = ["estimate", "conf_low", "conf_high"]
        with np.errstate(over="ignore"):
            table[scaled] = np.exp(table[scaled])
        return table

    def paper_table(self, *, ratios: bool | None = None, digits: int = 3) -> pd.DataFrame:
        """Estimates, intervals and p-values as rounded text.

        `ratios` says whether to show ratios in place of slopes; by default it does if the model has
        them. Estimates and limits have `digits` significant digits.
        """
        ratios = self.ratio is not None if ratios is None else ratios
        table = self.ratios() if ratios else self._table
        heading = str(self.ratio).capitalize() if ratios else "Estimate"
        return export.paper_table(table, heading, self.level, check_count("digits", digits))

    def to_latex(self, *, ratios: bool | None = None, digits: int = 3) -> str:
        """``paper_table(ratios=ratios, digits=digits)`` as a LaTeX tabular, needing no package."""
        return export.as_latex(self.paper_table(ratios=ratios, digits=digits))

    def to_markdown(self, *, ratios: bool | None = None, digits: int = 3) -> str:
        """``paper_table(ratios=ratios, digits=digits)`` in Markdown."""
        return export.as_markdown(self.paper_table(ratios=ratios, digits=digits))

    def to_csv(self, path: str | PathLike[str], *, ratios: bool = False) -> None:
        """Save `table` to `path` in full precision, or the ratios if `ratios` is true.

        A name that a spreadsheet would run as a formula gets a leading apostrophe.
        """
        save_table(self.ratios() if ratios else self._table, Path(path).expanduser())

    def _leading(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that are printed and plotted: all, or else those with the least p-values."""
        if len(table) <= self._most_rows:
            return table
        order = self._table["p_value"].to_numpy().argsort(kind="stable")
        return table.iloc[order[: self._most_rows]]

    def _shown(self) -> tuple[pd.DataFrame, str]:
        """The rows to print, and a line about any others."""
        more = len(self._table) - self._most_rows
        rows = formatted(self._leading(self._table)).rename_axis(None)
        return rows, f"and {more:,} more rows in `result.table`" if more > 0 else ""

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        """Tables to show below the main one, by their titles."""
        return {}

    def _heading(self) -> str:
        return f"{self.title}, with {100 * self.level:g}% intervals"

    def summary(self) -> Summary:
        """The table, with the notes that qualify it, as text."""
        body = "No term was selected."
        if len(self._table):
            rows, more = self._shown()
            body = f"{rows.to_string()}\n{more}".rstrip()
        lines = [self._heading(), "", body, ""]
        for title, table in self._further_tables().items():
            lines += [f"{title}:", formatted(table).rename_axis(None).to_string(), ""]
        for doubt in self.doubts:
            lines += [_wrapped(f"! DOUBT ({doubt.code}): {doubt}"), ""]
        lines += [_wrapped(f"- {note}") for note in self._printed_notes()]
        return Summary("\n".join(lines))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        body = "<p>No term was selected.</p>"
        if len(self._table):
            rows, more = self._shown()
            body = rows.to_html(border=0) + _as_html(more)
        for title, table in self._further_tables().items():
            body += f"<p>{title}:</p>{formatted(table).rename_axis(None).to_html(border=0)}"
        notes = "".join(f"<li>{_as_html(note)}</li>" for note in self._printed_notes())
        doubts = "".join(map(_doubt_as_html, self.doubts))
        heading = f"<p><strong>{html.escape(self._heading())}</strong></p>"
        return html_block(f"{heading}{body}{doubts}<ul>{notes}</ul>")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the selective intervals beside the naive ones, on `ax` or on a new figure.

        Slopes are drawn per standard deviation of their columns, so that one axis suits all.
        """
        from selinf.plots import forest

        return forest(
            {"naive": self._leading(self._naive), "selective": self._leading(self._table)},
            ax=ax,
            level=self.level,
            scale=self._column_sd,
            per=None if self._column_sd is None else "standard deviation of the term",
        )

    def plot_diagnostics(self) -> "Figure":
        """Draw the residuals that the checks looked at, with any influential rows marked."""
        from selinf.plots._diagnostics import residual_panels

        if self._diagnosis.residuals is None:
            raise ValueError("This analysis leaves no residuals to draw.")
        flagged = [row for doubt in self.doubts for row in doubt.rows]
        return residual_panels(self._diagnosis.residuals, flagged)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConditionalResult(Result):
    """A result that keeps each term's law given the selection."""

    _laws: Mapping[str, Law]

    @property
    def _if_narrow(self) -> str:
        return "Use `selinf.infer`, which conditions on less, or give `share`."

    def _table_at(self, level: float) -> pd.DataFrame:
        return law_table(self._laws, level)

    @property
    def laws(self) -> dict[str, Law]:
        """Each term's law given the selection."""
        return dict(self._laws)

    @property
    def regions(self) -> dict[str, IntervalSet]:
        """For each term, the values of its estimate that give the same selection."""
        return {term: law.region for term, law in self.laws.items() if hasattr(law, "region")}

    def plot_law(self, term: str, ax: "Axes | None" = None, *, target: float = 0.0) -> "Axes":
        """Draw the truncated law of one term's estimate, were its true value `target`."""
        from selinf.plots import truncated_law

        if term not in self.laws:
            raise ValueError(f"`{term}` is not a selected term. {suggestion(term, self.laws)}")
        if term not in self.regions:
            raise ValueError(f"`{term}` was sampled or carved, so it has no region to draw.")
        return truncated_law(self.laws[term], ax=ax, target=target, name=term)
