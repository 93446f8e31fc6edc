"""The noise of the response: given, of one estimated size, or measured from each residual."""

from dataclasses import replace

import numpy as np

from selinf._problem.noise import LEAST_DF, Noise
from selinf._problem.sandwich import Leverage, Sandwich
from selinf._problem.subspaces import Basis
from selinf._table.model_frame import ModelFrame
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._residuals import LeastSquares, with_clear_products


def model_noise(basis: Basis, y: Floats, sigma: float | None) -> Noise:
    if sigma is not None:
        return Noise.given_sigma(sigma)
    centred = y - y.mean()
    residual = centred - basis.frame @ (centred @ basis.frame)
    df = len(y) - 1 - basis.frame.shape[1]
    return Noise.estimated(residual, df, y, ", or use a smaller `basis`")


def robust_noise(basis: Basis, y: Floats, frame: ModelFrame) -> Sandwich:
    fit = LeastSquares.additive(basis, y)
    if fit.df < LEAST_DF:
        raise ValueError(
            f"The additive model leaves {fit.df} degrees of freedom, too few for robust errors; "
            "use fewer features, or a smaller `basis`."
        )
    fit = with_clear_products(fit, frame, y)
    return Sandwich.of_linear(fit.residual, fit.span, y, frame.clusters)


def noise_on(rows: Mask, noise: Noise) -> Noise:
    """The noise of some rows, which are whole clusters, as all the rows measured it."""
    if not isinstance(noise, Sandwich):
        return noise
    clusters = noise.leverage.clusters
    if clusters is not None:
        clusters = np.unique(clusters[rows], return_inverse=True)[1]
    leverage = Leverage.of(noise.leverage.basis[rows], clusters)
    added = None if noise.added is None else noise.added[rows]
    df = min(noise.df, leverage.count - 1)
    return replace(noise, sd=noise.sd[rows], added=added, leverage=leverage, df=df)
