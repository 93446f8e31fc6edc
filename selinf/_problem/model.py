"""The user's model: a response, its family with any prior weights, and an offset."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, WeightedColumns, fit_unbiased
from selinf._table.design import Design
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import require
from selinf._utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Model:
    frame: ModelFrame
    family: Family
    y: Floats
    offset: Floats
    coding: tuple[str, ...] = ()  # a note, if labels were coded as 0 and 1

    @classmethod
    def of(cls, frame: ModelFrame, family: Family) -> Self:
        y, coding = family.response(frame)
        return cls(frame, family, y, family.offset(frame), tuple(coding))

    @property
    def notes(self) -> list[str]:
        """On how the data were read."""
        return [*self.coding, *self.frame.notes]

    @property
    def prior(self) -> Floats:
        return np.broadcast_to(self.family.prior, self.y.shape).astype(float)

    def fit(self, design: Design) -> tuple[GLMFit, WeightedColumns]:
        """The fit to these columns: by least squares, by Firth's method or by the likelihood."""
        if self.family.is_linear:
            return self._least_squares(design.matrix)
        try:
            return fit_unbiased(design.matrix, self.y, self.family, self.offset)
        except NoFiniteFit as failure:
            raise failure.in_full_model(design.names) from None

    def _least_squares(self, X: Floats) -> tuple[GLMFit, WeightedColumns]:
        columns = WeightedColumns(X, self.prior)
        y = self.y - self.offset
        mean = np.average(y, weights=columns.weight)
        slopes = columns.slopes(y - mean)
        coef = np.append(mean - columns.centre @ slopes, slopes)
        return GLMFit.at(coef, X, self.y, self.family, self.offset), columns

    def projection(self, columns: Ints, weight: Floats, mean: Floats) -> Floats:
        """The true linear predictor's weighted least-squares slopes, in the data's units."""
        with np.errstate(divide="ignore", invalid="ignore"):
            predictor = self.family.link(mean) - self.offset
        require(np.isfinite(predictor), mean, f"means of the {self.family.name} family", "mean")
        design = self.frame.design.subset(columns)
        return WeightedColumns(design.matrix, weight).slopes(predictor) / design.sd
