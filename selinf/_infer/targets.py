"""The law of each selected coefficient and term, for the full target and for the selected one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._law.carving import CarvedLaw
from selinf._law.laws import Law, TruncatedChi, TruncatedNormal
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._line.line import WaldLine, has_room
from selinf._problem.noise import Noise
from selinf._problem.problem import Candidates, Model, Problem
from selinf._rule.custom import Rule
from selinf._rule.lasso.rule import LassoRule
from selinf._table.model_frame import ModelFrame
from selinf._table.redundancy import aliased
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf._utils.threads import each

# How far a line is followed beyond the estimate and 0, in standard errors.
_REACH = 15


@dataclass(frozen=True)
class Hypothesis:
    """A coefficient, or with `df` a term's Wald statistic, as `weights` times the slopes."""

    name: str
    term: int
    weights: Floats
    estimate: float
    std_error: float
    residual_df: float
    df: int | None = None

    def truncated(self, region: IntervalSet) -> Law:
        """`region` is in standard errors from the estimate."""
        values = region.affine(self.std_error, self.estimate)
        if self.df:
            return TruncatedChi(self.estimate, self.std_error, self.df, values, self.residual_df)
        return TruncatedNormal(self.estimate, self.std_error, values, self.residual_df)


@dataclass(frozen=True, eq=False)
class Estimates:
    """The slopes of some standardised columns, with their weights on the errors."""

    frame: ModelFrame
    columns: Ints
    slopes: Floats
    contrasts: Floats  # a row for each
    noise: Noise

    @cached_property
    def covariance(self) -> Floats:
        return self.noise.covariance(self.contrasts)

    @cached_property
    def coefficients(self) -> list[Hypothesis]:
        """In the data's units."""
        design = self.frame.design
        weights = np.diag(1 / design.sd[self.columns])
        errors = np.sqrt(np.diag(self.covariance)) / design.sd[self.columns]
        if not (errors > 0).all():
            raise ValueError("Some residuals are all zero, so robust errors cannot be found.")
        df = self.noise.degrees_of_freedom(self.contrasts)
        return [
            Hypothesis(
                design.names[j], term, row, float(row @ self.slopes), float(error), float(own_df)
            )
            for j, term, row, error, own_df in zip(
                self.columns,
                self.frame.term_of_column[self.columns],
                weights,
                errors,
                df,
                strict=True,
            )
        ]

    @cached_property
    def joint(self) -> list[Hypothesis]:
        """Of each term of several columns whose covariance can be estimated."""
        return list(self._joint())

    def _joint(self) -> Iterator[Hypothesis]:
        owners, names = self.frame.term_of_column[self.columns], list(self.frame.terms)
        for term in np.flatnonzero(np.bincount(owners) > 1).tolist():
            own = owners == term
            wald = WaldLine.of(self.slopes[own], self.contrasts[own], self.noise)
            if wald is not None:
                weights = np.zeros(len(own))
                weights[own] = wald.weights
                size = int(own.sum())
                yield Hypothesis(
                    names[term], term, weights, wald.length, wald.std_error, wald.residual_df, size
                )


@dataclass(frozen=True)
class Inference:
    estimates: Estimates
    laws: list[Law]  # of its coefficients
    joint_laws: list[Law]


def selected_columns(candidates: Candidates, rule: Rule) -> Ints:
    frame = candidates.problem.frame
    terms = [*frame.kept_positions, *candidates.terms[rule.selected]]
    return np.flatnonzero(np.isin(frame.term_of_column, terms))


def full_target(candidates: Candidates, rule: Rule, threads: int) -> Inference:
    """The full model's slopes, each given only that its own term was selected."""
    problem = candidates.problem
    columns = selected_columns(candidates, rule)
    contrasts = problem.slope_contrasts(columns).T
    estimates = Estimates(problem.frame, columns, problem.slopes[columns], contrasts, problem.noise)
    position = {term: k for k, term in enumerate(candidates.terms)}

    def law(hypothesis: Hypothesis) -> Law:
        if hypothesis.term not in position:
            return hypothesis.truncated(WHOLE_LINE)
        assert isinstance(rule, LassoRule)
        covariances = problem.covariance[:, columns] @ hypothesis.weights
        step = covariances * hypothesis.std_error / (hypothesis.weights @ covariances[columns])
        scores = problem.gram @ step
        region = rule.own_region(
            position[hypothesis.term],
            candidates.recombine(scores),
            speed=float(step @ scores) ** 0.5,
            reach=_REACH + abs(hypothesis.estimate) / hypothesis.std_error,
        )
        if not has_room(region):
            raise ValueError(
                f"The data lie exactly where `{hypothesis.name}` enters the model, so it has no "
                "interval; a slightly different `lam` avoids that."
            )
        return hypothesis.truncated(region)

    laws = each(law, estimates.coefficients, "Terms", threads)
    return Inference(estimates, laws, [law(hypothesis) for hypothesis in estimates.joint])


def selected_target(
    candidates: Candidates,
    rule: Rule,
    added: Floats,
    share: float,
    glm: "tuple[Model, bool] | None",
    threads: int,
) -> Inference:
    """The selected model's slopes, by carving. The rule saw z + `added`.

    `glm` is a model to fit to the selected columns, and whether robustly, if there is no full one.
    """
    problem = candidates.problem
    columns = selected_columns(candidates, rule)
    U = problem.pseudo.U[:, columns]
    _require_unique(U, [problem.frame.design.names[j] for j in columns])
    of_z = np.linalg.solve(U.T @ U, U.T).astype(float, copy=False)
    if glm is None:
        contrasts = problem.error_contrasts(of_z.T).T
        estimates = Estimates(
            problem.frame, columns, of_z @ problem.pseudo.z, contrasts, problem.noise
        )
        responses = problem.pseudo.response_to(problem.noise.times(contrasts.T))
    else:
        estimates, responses = _refitted(problem, columns, *glm)

    def law(hypothesis: Hypothesis) -> Law:
        variance = hypothesis.weights @ estimates.covariance @ hypothesis.weights
        direction = responses @ hypothesis.weights / variance
        if glm is None:
            shift = hypothesis.weights @ of_z @ added
            noise_sd = np.sqrt(variance * (1 - share) / share)
        else:  # the added noise is of one size, unlike the GLM's own
            shift = direction @ added / (direction @ direction)
            noise_sd = problem.noise.sigma * np.sqrt((1 - share) / share / (direction @ direction))
        estimate, std_error = hypothesis.estimate, hypothesis.std_error
        agrees = rule.agreement(direction * std_error)
        return CarvedLaw.of(
            estimate,
            std_error,
            estimate + float(shift),
            float(noise_sd),
            agrees,
            hypothesis.df,
            hypothesis.residual_df,
        )

    laws = each(law, estimates.coefficients, "Terms", threads)
    return Inference(estimates, laws, [law(hypothesis) for hypothesis in estimates.joint])


def _refitted(
    problem: Problem, columns: Ints, model: Model, robust: bool
) -> tuple[Estimates, Floats]:
    """The selected GLM's slopes, and their covariances with z."""
    design = problem.frame.design.subset(columns)
    fit, weighted = model.fit(design.matrix, design.names)
    noise = model.noise(fit, weighted, robust)
    contrasts = weighted.times(weighted.solve(np.eye(len(columns))))
    in_response = (weighted.root / problem.pseudo.columns.root)[:, None] * noise.times(contrasts)
    estimates = Estimates(problem.frame, columns, fit.coef[1:], contrasts.T, noise)
    return estimates, problem.pseudo.response_to(in_response)


def _require_unique(U: Floats, names: list[str]) -> None:
    if len(names) >= len(U) - 1:
        raise ValueError(
            f"The selection has {len(names)} columns for {len(U)} rows, so its slopes are not "
            "unique; select fewer."
        )
    if names and (repeats := aliased(U.T @ U, names)):
        raise ValueError(
            f"The other selected columns determine {listing(repeats)}, so the slopes are not "
            "unique; select fewer, or leave out those columns."
        )
