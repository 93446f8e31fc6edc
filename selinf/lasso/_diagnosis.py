"""The checks of a lasso's data."""

from dataclasses import replace

import numpy as np

from selinf._checks.doubt import Diagnosis
from selinf._checks.evidence import Evidence, checking_fit, leverages
from selinf._checks.regression import Assumed, diagnose
from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.noise import LEAST_DF
from selinf._table.model_frame import ModelFrame
from selinf._utils.arrays import Floats
from selinf.lasso._refit import SelectedGLM


def diagnose_lasso(
    frame: ModelFrame,
    model: SelectedGLM,
    fit: GLMFit,
    columns: WeightedColumns,
    coefficients: Floats,
    assumed: Assumed,
) -> Diagnosis:
    """The selected terms' contrasts are `columns` times `coefficients`."""
    n, p = columns.X.shape
    if n - 1 - p >= LEAST_DF:
        leverage = leverages(columns)
    elif smaller := checking_fit(frame, model.family, model.y, model.offset, model.columns):
        fit, leverage = smaller
        if model.family.is_linear:  # what the selection left out would pass for noise
            assumed = replace(assumed, scale=None)
    else:
        return Diagnosis()
    terms = [frame.design.names[j] for j in model.columns]
    contrasts = np.ascontiguousarray(columns.times(coefficients).T)
    return diagnose(
        Evidence(frame, model.family, model.y, fit, leverage, terms, contrasts), assumed
    )
