"""The selected additive model, and joint inference on its main effects or on any contrasts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from selinf._line.wald import Wald
from selinf._problem.sandwich import Sandwich
from selinf._problem.subspaces import Basis
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._randomisation import Randomisation, Response, selective_likelihood

_MOST_POINTS = 60  # of a curve, at which degrees of freedom are worked out


@dataclass(frozen=True, eq=False)
class JointEstimates:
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
    def _wald(self) -> Wald | None:
        noise = self.response.noise
        span = self._span.T
        df = noise.joint_degrees_of_freedom(span)
        is_robust = isinstance(noise, Sandwich)
        if is_robust and len(span) > 1:
            # The added noise was drawn with the estimated covariance, so its part is known exactly.
            measured = replace(noise, added=None, removed=None).variances(span).sum()
            total = noise.variances(span).sum()
            if measured > 1e-8 * total:
                df *= total / measured
        return Wald.of(span @ self.response.values, noise.covariance(span), df, is_robust)

    def test(self) -> dict[str, float]:
        """Wald's test that all the targets are 0; NaN if too few rows or clusters bear on them."""
        wald = self._wald
        if wald is None:
            return {"statistic": np.nan, "df": self._span.shape[1], "p_value": np.nan}
        return {"statistic": wald.statistic, "df": wald.df, "p_value": wald.p_value}

    def scheffe_multiplier(self, level: float) -> float:
        """How many standard errors cover every combination of the estimates at once."""
        return np.inf if self._wald is None else self._wald.scheffe_multiplier(1 - level)


@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """`basis` and `response` are on the rows kept for inference."""

    basis: Basis
    coef: Floats
    selected: Mask
    lams: Floats
    ridge: float
    response: Response  # what the selection did not see
    observed: Response
    randomisation: Randomisation | None  # None if Theorem 2 does not apply
    barrier: float | None

    @cached_property
    def _contrasts(self) -> Floats:
        return np.linalg.pinv(self._independent_columns()).astype(float)

    def _independent_columns(self) -> Floats:
        columns = self.basis.matrix[:, self.basis.columns(self.selected)]
        if self.basis.span(self.selected).shape[1] < columns.shape[1]:
            raise ValueError(
                f"The selected blocks have {columns.shape[1]} columns that are dependent on these "
                f"{len(columns)} rows, so their effects are not unique; raise `lam`."
            )
        return columns

    @cached_property
    def likelihood(self) -> Response:
        if self.randomisation is None:
            return self.response
        self._independent_columns()
        return selective_likelihood(
            self.randomisation,
            self.basis,
            self.observed,
            self.coef,
            self.lams,
            self.ridge,
            self.barrier,
        )

    def effect(self, j: int, exact: bool) -> JointEstimates:
        """One selected block's coefficients."""
        owners = np.repeat(np.arange(len(self.selected)), self.basis.sizes)
        contrasts = self._contrasts[owners[self.selected[owners]] == j]
        return JointEstimates(contrasts, self.response if exact else self.likelihood)
