"""The noise level for boosting: given, from the full model, or one of the paper's plug-ins."""

from typing import Any, Literal

import numpy as np

from selinf._checks.doubt import Doubt
from selinf._problem.noise import Noise, check_noise
from selinf._problem.subspaces import BlockModel
from selinf._rule.boosting.booster import Booster
from selinf._utils.arguments import check_choice
from selinf._utils.arrays import Floats, Ints

PlugIn = Literal["response", "boosting", "refit"]
WITHOUT_RESIDUALS = ', or sigma="response" for a cautious estimate'


def noise_before_boosting(
    sigma: Any, robust: bool, everything: BlockModel | None, y: Floats, clusters: Ints | None
) -> Noise | None:
    """From the fit of `everything`, or as `sigma` says; None if that needs boosting's residuals."""
    if everything is not None:
        return (
            everything.robust_noise(y, clusters)
            if robust
            else everything.noise(y, WITHOUT_RESIDUALS)
        )
    if not isinstance(sigma, str):
        return Noise.given_sigma(sigma)
    if check_choice("sigma", sigma, PlugIn) != "response":
        return None
    value = float(y.std())
    note = f"Sigma, {value:.4g}, is the response's own spread, which is cautious."
    return Noise.of_sigma(value, note=note)


def residual_plug_in(sigma: Any, booster: Booster, selected: BlockModel, y: Floats) -> Noise:
    residual = selected.residual(y)
    if sigma == "boosting":
        residual = y - booster.smoothers.design @ booster.coefficients()[-1]
    value = float(np.std(residual, ddof=1))
    check_noise(value, y)
    return Noise.of_sigma(
        value, note=f"Sigma, {value:.4g}, is the spread of the {sigma} residuals."
    )


def plug_in_doubts(sigma: Any) -> list[Doubt]:
    if sigma not in ("boosting", "refit"):
        return []
    message = "The selected terms have fitted some noise, so this sigma tends to be too small."
    return [Doubt("no-guarantee", (), message, 'Leave out `sigma`, or pass sigma="response".')]
