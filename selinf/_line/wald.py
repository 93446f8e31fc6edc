"""Wald's test that several estimates are all 0, by the chi-squared or the F law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainccinv, betaincinv, chdtrc, chdtri, fdtrc

from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class Wald:
    """Wald's `statistic` is `inflation` times `df` times an F on `df` and `residual_df`."""

    estimates: Floats
    covariance: Floats
    residual_df: float
    inflation: float = 1.0

    @classmethod
    def of(cls, estimates: Floats, covariance: Floats, df: float, is_robust: bool) -> Self | None:
        """`df` are the covariance's. None if it is singular, or too poorly known for a test."""
        size = len(estimates)
        sd = np.sqrt(np.diag(covariance))
        if not (sd > 0).all():
            return None
        if size == 1:
            return cls(estimates, covariance, df)
        variances = np.linalg.eigvalsh(covariance / np.outer(sd, sd))
        if variances[0] <= 1e-10 * variances[-1]:
            return None
        if not is_robust or df == np.inf:
            return cls(estimates, covariance, df)
        # As in Hotelling's test, estimating a whole matrix, and not only its scale, has a cost.
        residual_df = df - size + 1
        if residual_df < 1 - 1e-9:
            return None
        return cls(estimates, covariance, max(residual_df, 1.0), df / residual_df)

    @classmethod
    def of_contrasts(cls, estimates: Floats, contrasts: Floats, noise: Noise) -> Self | None:
        """For estimates whose errors are these rows of contrasts times the noise."""
        df = noise.joint_degrees_of_freedom(contrasts)
        return cls.of(estimates, noise.covariance(contrasts), df, isinstance(noise, Sandwich))

    @property
    def df(self) -> int:
        return len(self.estimates)

    @cached_property
    def precision(self) -> Floats:
        return np.linalg.inv(self.covariance).astype(float, copy=False)

    @cached_property
    def statistic(self) -> float:
        return float(self.estimates @ self.precision @ self.estimates)

    @property
    def length(self) -> float:
        """The root of `df` times the F statistic; for one estimate, the size of its t."""
        return (self.statistic / self.inflation) ** 0.5

    @property
    def p_value(self) -> float:
        return float(chance_above(self.length, self.df, self.residual_df))

    def scheffe_multiplier(self, chance: float) -> float:
        """The standard errors that cover every combination at once, but for this chance."""
        return float(np.sqrt(self.inflation) * critical_length(chance, self.df, self.residual_df))


def chance_above(length: ArrayLike, df: ArrayLike, residual_df: ArrayLike) -> Floats:
    """That noise alone passes each `Wald.length`. The `residual_df` are all finite, or none is."""
    if np.isinf(residual_df).all():
        return chdtrc(df, np.square(length))
    return fdtrc(df, residual_df, np.square(length) / df)


def critical_length(chance: float, df: ArrayLike, residual_df: ArrayLike) -> Floats:
    """The inverse of `chance_above`."""
    if np.isinf(residual_df).all():
        return np.sqrt(chdtri(df, chance))
    # Both parts of the beta variable are found directly, so that tiny chances stay accurate.
    explained = betainccinv(np.divide(df, 2), np.divide(residual_df, 2), chance)
    left = betaincinv(np.divide(residual_df, 2), np.divide(df, 2), chance)
    return np.sqrt(residual_df * explained / np.maximum(left, 1e-300))
