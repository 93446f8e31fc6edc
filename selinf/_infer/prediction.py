"""Predictions for new rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from selinf._problem.model import Model
from selinf._table.model_frame import ModelFrame
from selinf._table.sources import as_table, as_vector, has_row_labels
from selinf._utils.arrays import Floats, Ints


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
        frame, family = self.model.frame, self.model.family
        design = frame.design
        if new is None:
            X, offset, index = (
                design.matrix[:, self.columns],
                self.model.offset,
                frame.response.index,
            )
        else:
            table = as_table(new, "new")
            coded = frame.transform(table).to_numpy()[:, self.columns]
            X = (coded - design.mean[self.columns]) / design.sd[self.columns]
            offset, index = self._offset(table, has_row_labels(new), given), table.index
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
