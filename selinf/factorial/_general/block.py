"""The estimate of one effect, which is a block of contrasts, and its test."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betainccinv, betaincinv, chdtrc, chdtri, fdtrc

from selinf._utils.arrays import Floats, Mask
from selinf.factorial._general.layout import Effect


@dataclass(frozen=True, eq=False)
class Block:
    """`estimate` has a coordinate for each of the effect's contrasts that the design determines."""

    effect: Effect
    estimate: Floats
    covariance: Floats
    to_coefficients: Floats  # its columns are orthogonal
    residual_df: float  # the F test's denominator
    inflation: float  # of Wald's statistic, by the noise in a robust covariance
    noise: Floats | None  # a draw with that covariance, joint with the other effects' draws

    @property
    def df(self) -> int:
        return len(self.estimate)

    @cached_property
    def precision(self) -> Floats:
        return np.linalg.inv(self.covariance * self.inflation).astype(float, copy=False)

    @property
    def length(self) -> float:
        """The root of `df` times the F statistic; for one contrast, the size of its t."""
        return float(np.sqrt(self.estimate @ self.precision @ self.estimate))

    @property
    def p_value(self) -> float:
        return self.chance_above(self.length)

    def chance_above(self, length: float) -> float:
        if self.residual_df == np.inf:
            return float(chdtrc(self.df, length**2))
        return float(fdtrc(self.df, self.residual_df, length**2 / self.df))

    def critical_length(self, chance: float) -> float:
        if self.residual_df == np.inf:
            return float(np.sqrt(chdtri(self.df, chance)))
        # Both parts of the beta variable are found directly, so that tiny chances stay accurate.
        explained = betainccinv(self.df / 2, self.residual_df / 2, chance)
        left = betaincinv(self.residual_df / 2, self.df / 2, chance)
        return float(np.sqrt(self.residual_df * explained / max(left, 1e-300)))

    def estimable(self, contrasts: Floats) -> Mask:
        """Which rows of weights on the coefficients the design determines."""
        axes = self.to_coefficients / np.linalg.norm(self.to_coefficients, axis=0)
        outside = contrasts - contrasts @ axes @ axes.T
        return np.linalg.norm(outside, axis=1) < 1e-6 * np.linalg.norm(contrasts, axis=1)

    def copy_with(self, share: float, sign: int) -> "Block":
        """One of fission's two copies, which has this share of the information."""
        assert self.noise is not None
        estimate = self.estimate + sign * np.sqrt(1 / share - 1) * self.noise
        return replace(self, estimate=estimate, covariance=self.covariance / share)
