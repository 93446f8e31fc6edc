"""Joint tests and bands for several linear estimates, by the chi-squared or the F law."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from selinf._problem.sandwich import Sandwich
from selinf._utils.arrays import Floats
from selinf.interactions._randomisation import Response

_MOST_POINTS = 60  # of a curve, at which degrees of freedom are worked out


@dataclass(frozen=True, eq=False)
class Estimates:
    """The product of each row of `contrasts` with a response."""

    contrasts: Floats
    response: Response

    @cached_property
    def values(self) -> Floats:
        return self.contrasts @ self.response.values

    @cached_property
    def covariance(self) -> Floats:
        return self.response.noise.covariance(self.contrasts)

    def degrees_of_freedom(self, weights: Floats) -> Floats:
        """Of each row of `weights` times the estimates; along a long curve, by interpolation."""
        count = len(weights)
        points = np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)
        df = self.response.noise.degrees_of_freedom(weights[points] @ self.contrasts)
        return df if len(points) == count else np.interp(np.arange(count), points, df)

    @cached_property
    def _span(self) -> Floats:
        """Orthonormal columns that span the contrasts, some of which may repeat others."""
        units = self.contrasts / np.linalg.norm(self.contrasts, axis=1, keepdims=True)
        left, singular, _ = np.linalg.svd(units.T, full_matrices=False)
        return left[:, singular > 1e-6]

    @cached_property
    def _law(self) -> tuple[int, float, float]:
        """Wald's statistic is the third of these times an F on the other two."""
        noise, size = self.response.noise, self._span.shape[1]
        if size == 1:
            return 1, float(noise.degrees_of_freedom(self._span.T)[0]), 1.0
        df = noise.joint_degrees_of_freedom(self._span)
        if not isinstance(noise, Sandwich):
            return size, df, size
        # The added noise was drawn with the estimated covariance, so its part is known exactly.
        measured = replace(noise, added=None, removed=None).variances(self._span.T).sum()
        total = noise.variances(self._span.T).sum()
        df *= total / measured if measured > 1e-8 * total else 1
        # A whole matrix was estimated, and not only its scale, so the law is Hotelling's.
        df = max(df - size + 1, 1)
        return size, df, size * (df + size - 1) / df

    def test(self) -> dict[str, float]:
        """Wald's test that all the targets are 0."""
        spread = np.sqrt(np.diag(self.covariance))
        values, vectors = np.linalg.eigh(self.covariance / np.outer(spread, spread))
        keep = values > 1e-12
        statistic = float(np.sum((self.values / spread @ vectors[:, keep]) ** 2 / values[keep]))
        size, df, scale = self._law
        p_value = chdtrc(size, statistic) if df == np.inf else fdtrc(size, df, statistic / scale)
        return {"statistic": statistic, "df": size, "p_value": float(p_value)}

    def scheffe_multiplier(self, level: float) -> float:
        """How many standard errors cover every combination of the estimates at once."""
        size, df, scale = self._law
        square = chdtri(size, 1 - level) if df == np.inf else scale * fdtri(size, df, level)
        return float(np.sqrt(square))
