"""Each test moves the response along a line, on which only its statistic changes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from selinf._law.laws import TruncatedChi, TruncatedNormal
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._problem.subspaces import BlockModel
from selinf._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class WaldLine:
    """The root of Wald's statistic, as a sum of `weights` times the estimates, of variance 1."""

    weights: Floats
    length: float
    std_error: float
    residual_df: float

    @classmethod
    def of(cls, estimates: Floats, contrasts: Floats, noise: Noise) -> "WaldLine | None":
        """For estimates that are these rows of contrasts; None if their covariance is singular."""
        covariance = noise.covariance(contrasts)
        size = len(estimates)
        spread = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        if variances[0] <= 1e-10 * variances[-1] or not estimates.any():
            return None
        weights = axes @ (estimates / spread @ axes / variances) / spread
        length = float(np.sqrt(estimates @ weights))
        if not isinstance(noise, Sandwich):
            return cls(weights / length, length, 1.0, noise.df)
        # As in Hotelling's test, estimating a whole covariance costs degrees of freedom.
        df = noise.joint_degrees_of_freedom(np.linalg.qr(contrasts.T).Q)
        if df < size:
            return None
        return cls(weights / length, length, (1 - (size - 1) / df) ** -0.5, df - size + 1)


@dataclass(frozen=True, eq=False)
class Line:
    """y + (t - estimate) * direction, for a slope or, with `df`, for a group's magnitude."""

    name: str
    estimate: float
    std_error: float
    contrast: Floats  # the estimate is contrast @ y
    direction: Floats
    residual_df: float  # of the standard error
    df: int | None = None

    @classmethod
    def of_contrast(cls, name: str, contrast: Floats, y: Floats, noise: Noise) -> "Line":
        # Along this direction, the part of y that is independent of the estimate stays fixed.
        covariances = noise.times(contrast[:, None])[:, 0]
        variance = float(contrast @ covariances)
        estimate = float(contrast @ (y - y.mean()))
        df = float(noise.degrees_of_freedom(contrast[None])[0])
        return cls(name, estimate, variance**0.5, contrast, covariances / variance, df)

    @classmethod
    def of_subspace(cls, name: str, basis: Floats, y: Floats, noise: Noise) -> "Line | None":
        """For the length of y's projection on orthonormal columns; None if that is zero."""
        centred = y - y.mean()
        projection = basis @ (centred @ basis)
        length = float(np.linalg.norm(projection))
        if length <= 1e-12 * np.linalg.norm(centred):
            return None
        if noise.is_spherical:
            unit = projection / length
            return cls(name, length, noise.sigma, unit, unit, noise.df, basis.shape[1])
        return cls._of_wald_statistic(name, basis, centred, length, noise)

    @classmethod
    def _of_wald_statistic(
        cls, name: str, basis: Floats, y: Floats, length: float, noise: Noise
    ) -> "Line | None":
        """With uneven noise, the magnitude in standard errors is the root of Wald's statistic."""
        covariances = noise.times(basis)
        wald = WaldLine.of(y @ basis, basis.T, noise)
        if wald is None:
            return None
        unit = length / wald.length  # so that the estimate is a length in the response's units
        contrast = unit * basis @ wald.weights
        direction = covariances @ wald.weights / unit
        size = basis.shape[1]
        return cls(name, length, unit * wald.std_error, contrast, direction, wald.residual_df, size)

    def target(self, mean: Floats) -> float:
        return float(self.contrast @ (mean - mean.mean()))

    def law(self, region: IntervalSet | None = None) -> TruncatedNormal | TruncatedChi:
        region = WHOLE_LINE if region is None else region
        if self.df:
            return TruncatedChi(self.estimate, self.std_error, self.df, region, self.residual_df)
        return TruncatedNormal(self.estimate, self.std_error, region, self.residual_df)


def has_room(region: IntervalSet) -> bool:
    """Whether a region, measured from the estimate, has points on both sides of it."""
    return -1e-11 in region and 1e-11 in region


def term_lines(
    model: BlockModel,
    groups: Mapping[str, Sequence[str]],
    slopes: Collection[str],
    y: Floats,
    noise: Noise,
) -> tuple[dict[str, Line], dict[str, str]]:
    """The line of each group of blocks that can be tested, and the reason for each that cannot.

    A group that is one of the blocks in `slopes` is tested with its sign.
    """
    found, untestable = {}, {}
    for name, members in groups.items():
        if model.residual_df < 1:
            untestable[name] = "the selected terms fit any response perfectly"
            continue
        basis, singular, right = model.adjusted(members)
        if not len(singular):
            untestable[name] = "the other selected terms span it"
        elif len(members) == 1 and members[0] in slopes:
            contrast = basis[:, 0] * right.item() / (singular.item() * model.norms[members[0]])
            found[name] = Line.of_contrast(name, contrast, y, noise)
        elif line := Line.of_subspace(name, basis, y, noise):
            found[name] = line
        elif noise.is_spherical:
            untestable[name] = "its fitted effect is exactly zero, and so has no direction"
        else:
            untestable[name] = "too few rows or clusters bear on it to estimate its covariance"
    return found, untestable
