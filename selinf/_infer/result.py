"""The result of `infer`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from selinf._infer import wording
from selinf._infer.choosing import Target
from selinf._law.laws import Law
from selinf._result import export
from selinf._result.result import ConditionalResult
from selinf._result.tables import adjust_p, table_of
from selinf._table.model_frame import ModelFrame
from selinf._table.sources import text_index
from selinf._utils.arguments import check_count
from selinf._utils.arrays import Floats
from selinf._utils.files import save_table

_RATIOS = {"logit": "odds ratio", "log": "rate ratio", "hazard": "hazard ratio"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InferResult(ConditionalResult):
    """A `selinf.Result` whose `table` has a row for each coefficient of a selected or kept term.

    Its ``std_error`` is the ordinary one; the p-value and the interval allow for the selection.

    Attributes
    ----------
    target : {"full", "selected"}
        Whose slopes the table is about: the model with every term, or the selected one.
    selected : list of str
        The terms in the model, kept ones included.
    tests : DataFrame
        A row for each of those terms, with the number of its columns (``df``), whether it was
        ``kept``, and the ``p_value`` for all its coefficients being 0. ``p_holm`` and ``p_bh`` are
        adjusted for the number of terms in this table.
    rule : str
        How the terms were selected, in words.
    family : str
        The response's family, or the class of a fitted model.
    ratio : str or None
        What the exponential of a slope is, such as "odds ratio", if it has a meaning.
    laws : dict
        Each term's law given the selection, with the methods `p_value`, `conf_int` and `pivot` that
        `selinf.TruncatedNormal` describes.
    regions : dict of str to IntervalSet
        For each term that was neither sampled nor carved, the values of its estimate that give the
        same selection. ``plot_law(term, ax=None, target=0)`` draws the law on that region, were the
        true value `target`.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.infer("G2 ~ Mjob + failures + age", selinf.datasets.students(), keep="age")
    >>> result.tests[["df", "kept"]].reset_index().to_numpy().tolist()
    [['Mjob', 4, False], ['failures', 1, False], ['age', 1, True]]
    """

    target: Target
    rule: str
    family: str
    _frame: ModelFrame
    _link: str
    _sizes: tuple[int, ...]
    _term_laws: Mapping[str, Law]  # of those that can be tested
    _projection: Callable[[Floats], Floats]
    _predict: Callable[[Any, dict[str, Any]], pd.Series]

    _if_narrow = 'Use target="selected", whose intervals are at most twice the ordinary length.'

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean)

    def _tests(self) -> pd.DataFrame:
        laws = self._term_laws
        p = np.array([laws[term].p_value() if term in laws else np.nan for term in self._selected])
        columns = {
            "df": np.array(self._sizes, dtype=int),
            "kept": np.array([term in self._frame.keep for term in self._selected], dtype=bool),
            "p_value": p,
            "p_holm": adjust_p(p, "holm"),
            "p_bh": adjust_p(p, "bh"),
        }
        return table_of(columns, text_index(self._selected, "term"))

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self._tests()

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        tests = self._tests()
        joint = tests.loc[tests["df"] > 1, ["df", "p_value"]]
        return {"Terms of several columns, each tested whole": joint} if len(joint) else {}

    @property
    def response(self) -> pd.Series:
        """The response in the rows that were analysed."""
        return self._frame.response.copy()

    @property
    def ratio(self) -> str | None:
        return _RATIOS.get(self._link)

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

    def findings(self) -> list[str]:
        """A sentence in the data's units for each significant term, and for each kept one."""
        is_linear = self._link == "identity"
        tests = self._tests()
        return wording.findings(self._frame, self._table, tests, self.ratio, is_linear, self.level)

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """The mean response of new rows, by default of the data's own.

        The selected terms are fitted again on their own, without shrinkage. For a binomial response
        the mean is the chance of one success. An `offset` or `exposure` that was named as a column
        is taken from `new`. A statsmodels result gives its own predictions, from all its terms.
        """
        return self._predict(new, {"offset": offset, "exposure": exposure})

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
