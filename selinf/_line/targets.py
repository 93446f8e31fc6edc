"""What can be estimated after a selection: slopes of one model or another, or any contrasts."""

from abc import ABC
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from selinf._line.line import Estimates, Line
from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.model import Model, NoiseOptions, measure_noise
from selinf._problem.noise import Noise
from selinf._problem.problem import Problem
from selinf._problem.splitting import noise_ratio
from selinf._problem.subspaces import BlockModel
from selinf._utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Slopes(Estimates, ABC):
    """Of some of the design's columns, in the units of U."""

    columns: Ints

    @cached_property
    def names(self) -> list[str]:
        return [self.problem.frame.design.names[j] for j in self.columns]

    @cached_property
    def lines(self) -> list[Line]:
        """One for each slope, in the data's units."""
        scale = self.problem.pseudo.scale
        units = self.problem.frame.design.sd / (1 if scale is None else scale)
        return [self.line(name, j, units[self.columns[j]]) for j, name in enumerate(self.names)]

    @cached_property
    def terms(self) -> Ints:
        """For each slope, the position of its term in the frame."""
        return self.problem.frame.term_of_column[self.columns]

    def joint_lines(self) -> dict[int, Line]:
        """By position, of each term of several columns that can be tested whole."""
        names = list(self.problem.frame.terms)
        lines = {}
        for term in np.flatnonzero(np.bincount(self.terms) > 1).tolist():
            if line := self.joint_line(names[term], self.terms == term):
                lines[term] = line
        return lines


class FullSlopes(Slopes):
    """In the model with every column."""

    def fitted_to(self, response: Floats) -> Floats:
        pseudo = self.problem.pseudo
        return pseudo.columns.solve(response @ pseudo.U)[self.columns]

    @cached_property
    def contrasts(self) -> Floats:
        return self.problem.pseudo.fitted_columns.slope_contrasts(self.columns)

    @cached_property
    def covariance(self) -> Floats:
        return self.problem.covariance[np.ix_(self.columns, self.columns)]

    @cached_property
    def with_scores(self) -> Floats:
        return self.problem.gram @ self.problem.covariance[:, self.columns]


class SelectedSlopes(Slopes):
    """In the model with these columns alone: the least-squares fit of z."""

    @cached_property
    def _products(self) -> Floats:
        return self.problem.products_with(self.columns)

    @cached_property
    def _inverse(self) -> Floats:
        return cho_solve(cho_factor(self._products[self.columns]), np.eye(len(self.columns)))

    def fitted_to(self, response: Floats) -> Floats:
        return self._inverse @ (response @ self.problem.pseudo.U)[self.columns]

    @cached_property
    def contrasts(self) -> Floats:
        pseudo = self.problem.pseudo
        if pseudo.source is None:
            return (pseudo.U[:, self.columns] @ self._inverse).T
        # z moves with the full fit's slopes, so the contrasts are combinations of theirs.
        loadings = self._products @ self._inverse
        if pseudo.scale is not None:
            loadings /= pseudo.scale[:, None]
        return pseudo.source.times(pseudo.source.solve(loadings)).T

    @property
    def _is_textbook(self) -> bool:
        """Whether z itself has even noise, so that nothing as long as z is needed."""
        return self.noise.is_spherical and self.problem.pseudo.source is None

    @cached_property
    def covariance(self) -> Floats:
        return self.noise.sigma**2 * self._inverse if self._is_textbook else super().covariance

    @cached_property
    def with_scores(self) -> Floats:
        return self._products @ self.covariance if self._is_textbook else super().with_scores


@dataclass(frozen=True, eq=False)
class RefittedSlopes(Slopes):
    """In a GLM that is fitted to these columns, where there are too many for a full fit."""

    model: Model
    options: NoiseOptions

    @cached_property
    def _fit(self) -> tuple[GLMFit, WeightedColumns]:
        return self.model.fit(self.problem.frame.design.subset(self.columns))

    @cached_property
    def values(self) -> Floats:
        return self._fit[0].coef[1:]

    @cached_property
    def noise(self) -> Noise:
        return measure_noise(self.model, self.options, *self._fit)

    @cached_property
    def contrasts(self) -> Floats:
        return self._fit[1].slope_contrasts()

    @cached_property
    def with_response(self) -> Floats:
        pseudo = self.problem.pseudo
        # A Pearson residual is a row's error over its sd, and z has the error itself.
        sd = self._fit[1].root / pseudo.columns.root
        return pseudo.response_to(sd[:, None] * self.noise.times(self.contrasts.T))

    def added_noise(self, weights: Floats) -> tuple[float, float]:
        # The added noise is of one size, unlike the GLM's own, so it is projected on the line.
        problem = self.problem
        direction = self.with_response @ weights / (weights @ self.covariance @ weights)
        squares = float(direction @ direction)
        added = float(direction @ (problem.f - problem.pseudo.z)) / squares
        return added, noise_ratio(problem.share) * problem.noise.sigma / squares**0.5


@dataclass(frozen=True, eq=False)
class LinearEstimates(Estimates):
    """The product of z with each of `rows`, in a Gaussian problem."""

    rows: Floats

    @property
    def contrasts(self) -> Floats:
        return self.rows


def contrast_line(problem: Problem, name: str, contrast: Floats) -> Line:
    return LinearEstimates(problem, contrast[None]).line(name, 0)


def length_line(problem: Problem, name: str, basis: Floats) -> Line | None:
    """For the length of z's projection on orthonormal columns; None if that has no test.

    With uneven noise, the length in standard errors is the root of Wald's statistic.
    """
    estimates = LinearEstimates(problem, basis.T)
    length = float(np.linalg.norm(estimates.values))
    if length <= 1e-12 * np.linalg.norm(problem.pseudo.z):
        return None
    line = estimates.joint_line(name, np.ones(basis.shape[1], dtype=bool))
    return None if line is None else line.scaled(length / line.estimate)


def block_lines(
    problem: Problem,
    model: BlockModel,
    groups: Mapping[str, Sequence[str]],
    slopes: Collection[str],
) -> tuple[dict[str, Line], dict[str, str]]:
    """The line of each group of blocks that can be tested, and the reason for each that cannot.

    A group that is one of the blocks in `slopes` is tested with its sign.
    """
    found = {}
    untestable = {}
    for name, members in groups.items():
        if model.residual_df < 1:
            untestable[name] = "the selected terms fit any response perfectly"
            continue
        basis, singular, right = model.adjusted(members)
        if not len(singular):
            untestable[name] = "the other selected terms span it"
        elif len(members) == 1 and members[0] in slopes:
            contrast = basis[:, 0] * right.item() / (singular.item() * model.norms[members[0]])
            found[name] = contrast_line(problem, name, contrast)
        elif line := length_line(problem, name, basis):
            found[name] = line
        elif problem.noise.is_spherical:
            untestable[name] = "its fitted effect is exactly zero, and so has no direction"
        else:
            untestable[name] = "too few rows or clusters bear on it to estimate its covariance"
    return found, untestable
