"""The result of `infer`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._infer import wording
from selinf._law.laws import Law
from selinf._problem.model import Model
from selinf._result.result import ConditionalResult
from selinf._result.tables import tests_table
from selinf._table.model_frame import ModelFrame
from selinf._table.sources import as_table, as_vector, has_row_labels, text_index
from selinf._utils.arrays import Floats, Ints

Target = Literal["full", "selected"]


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
    _is_linear: bool  # whether a slope moves the response itself
    _sizes: tuple[int, ...]
    _term_laws: Mapping[str, Law]  # of those that can be tested
    _projection: Callable[[Floats], Floats]
    _predict: Callable[[Any, dict[str, Any]], pd.Series]

    @property
    def _if_narrow(self) -> str:
        return 'Use target="selected", whose intervals are at most twice the ordinary length.'

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean)

    @cached_property
    def _tests(self) -> pd.DataFrame:
        laws = self._term_laws
        p_value = [laws[term].p_value() if term in laws else np.nan for term in self._selected]
        tests = tests_table(text_index(self._selected, "term"), self._sizes, p_value)
        tests.insert(1, "kept", np.isin(self._selected, self._frame.keep))
        return tests

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        tests = self._tests
        joint = tests.loc[tests["df"] > 1, ["df", "p_value"]]
        return {"Terms of several columns, each tested whole": joint} if len(joint) else {}

    @property
    def response(self) -> pd.Series:
        """The response in the rows that were analysed."""
        return self._frame.response.copy()

    def findings(self) -> list[str]:
        """A sentence in the data's units for each significant term, and for each kept one."""
        return wording.findings(
            self._frame, self._table, self._tests, self.ratio, self._is_linear, self.level
        )

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """The mean response of new rows, by default of the data's own.

        The selected terms are fitted again on their own, without shrinkage. For a binomial response
        the mean is the chance of one success. An `offset` or `exposure` that was named as a column
        is taken from `new`. A statsmodels result gives its own predictions, from all its terms.
        """
        return self._predict(new, {"offset": offset, "exposure": exposure})


@dataclass(frozen=True, eq=False)
class Predictor:
    """The model fitted again to the selected columns alone."""

    model: Model
    columns: Ints
    named: dict[str, str]  # the columns that gave `offset` and `exposure`

    @cached_property
    def _coef(self) -> Floats:
        design = self.model.frame.design.subset(self.columns)
        return self.model.fit(design)[0].coef

    def __call__(self, new: Any, given: dict[str, Any]) -> pd.Series:
        frame = self.model.frame
        family = self.model.family
        design = frame.design
        if new is None:
            X = design.matrix[:, self.columns]
            offset = self.model.offset
            index = frame.response.index
        else:
            table = as_table(new, "new")
            coded = frame.transform(table).to_numpy()[:, self.columns]
            X = (coded - design.mean[self.columns]) / design.sd[self.columns]
            offset = self._offset(table, has_row_labels(new), given)
            index = table.index
        mean = family.mean(self._coef[0] + X @ self._coef[1:] + offset)
        return pd.Series(mean, index, name="prediction")

    def _offset(self, table: pd.DataFrame, indexed: bool, given: dict[str, Any]) -> Floats:
        per_row = {}
        for argument, value in given.items():
            value = self.named.get(argument) if value is None else value
            if value is not None:
                per_row[argument] = as_vector(value, argument, table, indexed)
            elif argument in self.model.frame.per_row:
                raise ValueError(f"The model has an `{argument}`; give the new rows' too.")
        rows = np.ones(len(table), dtype=bool)
        return self.model.family.offset(ModelFrame(table, table.iloc[:, 0], per_row, rows))


def predict_fitted(results: Any, new: Any, given: dict[str, Any]) -> pd.Series:
    """A statsmodels result cannot be fitted again in general, so its own predictions stand."""
    options = {name: value for name, value in given.items() if value is not None}
    predicted = results.predict(exog=new, **options)
    predicted = getattr(predicted, "predicted_values", predicted)
    return pd.DataFrame(predicted) if np.ndim(predicted) == 2 else pd.Series(predicted)
