"""Pseudo-data: a GLM's last least-squares step, frozen and treated as a linear model."""

from dataclasses import dataclass

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.fit.glm import GLMFit


@dataclass(frozen=True)
class PseudoData:
    """The response z and the columns U, both orthogonal to the intercept's column `root`."""

    z: Floats
    U: Floats
    root: Floats  # square roots of the weights

    def centre(self, columns: Floats) -> Floats:
        """Project the intercept out of each column."""
        return columns - np.outer(self.root, self.root @ columns / (self.root @ self.root))


def linearise(X: Floats, fit: GLMFit, offset: Floats, scale: Floats | None = None) -> PseudoData:
    """The pseudo-data of a fit to X, with the columns multiplied by `scale`."""
    root, share = np.sqrt(fit.weight), fit.weight / fit.weight.sum()
    U = X - share @ X
    U *= root[:, None]
    if scale is not None:
        U *= scale
    predictor = fit.predictor - offset
    centre = share @ predictor + fit.residual.sum() / fit.weight.sum()
    return PseudoData(root * (predictor - centre) + fit.residual / root, U, root)
