"""The noise level for boosting: given, from the full model, or one of the paper's plug-ins."""

from typing import Any

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.checks import check_choice
from selinf._core.fit.subspaces import BlockModel, check_noise, full_model_sigma
from selinf._core.result.notes import given_sigma
from selinf.boosting._hypotheses import selected_model
from selinf.boosting._rules import Booster


def noise_level(sigma: Any, booster: Booster, model: BlockModel, y: Floats) -> tuple[float, str]:
    if sigma is None:
        everything = selected_model(booster.blocks, len(y))
        return full_model_sigma(everything, y, ', or "response" for a cautious estimate')
    if not isinstance(sigma, str):
        return given_sigma(sigma)
    if check_choice("sigma", sigma, ["response", "boosting", "refit"]) == "response":
        value = float(y.std())
        return value, f"Sigma, {value:.4g}, is the response's own spread, which is cautious."
    residual = model.residual(y)
    if sigma == "boosting":
        residual = y - booster.smoothers.design @ booster.coefficients()[-1]
    value = float(np.std(residual, ddof=1))
    check_noise(value, y)
    return value, (
        f"Sigma, {value:.4g}, is the spread of the {sigma} residuals. Doubt: the selected terms "
        "have fitted some noise, so it tends to be too small."
    )
