"""A split regression, and inference on its held-back part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import (
    check_choice,
    check_fraction,
    chosen_names,
    counted,
)
from selinf._core.fit.covariance import Covariance
from selinf._core.fit.families import Family
from selinf._core.fit.glm import GLMFit, NoFiniteFit, fit_glm
from selinf._core.frame.design import Design, build_design, check_full_rank
from selinf._core.frame.inputs import read_inputs
from selinf._core.result.base import Result
from selinf._core.result.notes import NO_GUARANTEE, equal_variances, gaussian_guarantee
from selinf._core.result.tables import wald_table
from selinf.fission._sandwich import Errors, standard_errors


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FissionResult(Result):
    """A `selinf.Result` from the held-back part of the data.

    `naive` fits the same terms to the whole response.

    Examples
    --------
    >>> import selinf
    >>> X, y, _, mean = selinf.simulation.glm_sample("poisson", rng=1)
    >>> result = selinf.fission_inference(X, y, family="poisson", rng=1)
    >>> round(float(result.targets(mean)["x1"]), 6)
    1.0
    """

    _estimate: Floats
    _errors: Errors
    _projection: Callable[[Floats], Floats]

    def _table_at(self, level: float) -> pd.DataFrame:
        return wald_table(
            self.selected, self._estimate, self._errors.std_error, level, self._errors.df
        )

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean)


@dataclass(frozen=True)
class Sample:
    """A response to fit: its rows, its offset, its noise, and its mean given the data's mean."""

    y: Floats
    rows: Mask
    offset: Floats
    noise: Covariance
    tilt: Floats | float = 0.0  # what the split adds to the linear predictor

    def fit(
        self, design: Design, columns: list[int], family: Family, y: Floats
    ) -> tuple[Floats, GLMFit]:
        X, names = design.matrix[:, columns][self.rows], [design.names[j] for j in columns]
        if len(columns) >= len(X):
            raise ValueError(
                f"The selection has {len(columns)} terms and an intercept for {len(X)} rows, so "
                "its slopes are not unique; select fewer."
            )
        X = X - X.mean(axis=0)
        for j in np.flatnonzero(np.ptp(X, axis=0) == 0):
            raise ValueError(f"`{names[j]}` is constant in the rows kept for inference.")
        if columns:
            check_full_rank(X.T @ X, names)
        y = y[self.rows]
        if family.name != "gaussian" and (
            not y.any() or (family.name == "logistic" and y.min() == 1)
        ):
            raise ValueError("The part kept for inference has one outcome only; lower `share`.")
        try:
            return X, fit_glm(X, y, family, self.offset[self.rows])
        except NoFiniteFit as failure:
            raise failure.in_selection(names) from None

    def targets(self, design: Design, columns: list[int], family: Family, mean: Floats) -> Floats:
        if not columns:
            return np.empty(0)
        if family.name != "gaussian":
            tilted = mean * np.exp(self.tilt)
            mean = tilted if family.name == "poisson" else tilted / (tilted + 1 - mean)
        return self.fit(design, columns, family, mean)[1].coef[1:] / design.sd[columns]


@dataclass(frozen=True, repr=False, eq=False)
class Halves:
    """A split regression. Do anything with `X` and `f`, and then call `infer` once.

    Attributes
    ----------
    X : DataFrame
        The features, with labels coded as terms ``name[level]``.
    f : Series
        The part of the response that you may look at.
    seed : int
        Passed as `rng`, it repeats the split.

    Examples
    --------
    >>> import selinf
    >>> halves = selinf.fission.explore("lpsa ~ .", selinf.datasets.prostate(), rng=1)
    >>> best = halves.X.corrwith(halves.f).abs().idxmax()
    >>> halves.infer([best]).selected
    ['lcavol']
    """

    X: pd.DataFrame
    f: pd.Series
    seed: int
    _design: Design
    _family: Family
    _g: Sample
    _whole: Sample
    _seen: Mask
    _notes: list[str]
    _method: str
    _known: bool

    def infer(
        self,
        terms: Iterable[str] | pd.DataFrame,
        *,
        covariance: str | None = None,
        level: float = 0.95,
    ) -> FissionResult:
        """Fit the chosen terms to the part that was held back.

        Parameters
        ----------
        terms : list of str, or DataFrame
            Names from `X`, or columns of your own that were built from `X` and `f` alone.
        covariance : {"model", "robust", "cr2", "hc0"}, optional
            As in `selinf.fission_inference`.
        level : float
            The confidence level.
        """
        family, level = self._family, check_fraction("level", level)
        covariance = covariance or ("model" if family.name == "gaussian" else "cr2")
        if check_choice("covariance", covariance, ["model", "robust", "cr2", "hc0"]) == "robust":
            covariance = "cr2"
        if self._g.noise.is_matrix and covariance != "model":
            raise ValueError(
                "A sandwich needs independent rows; with `cov`, leave `covariance` out."
            )
        if isinstance(terms, pd.DataFrame):
            design = build_design(read_inputs(terms, self.f).features)
            names = design.names
        else:
            design, names = self._design, chosen_names(terms, self._design.names)
        columns = [design.names.index(name) for name in names]
        estimate, errors = self._slopes(self._g, design, columns, covariance)
        reused, reused_errors = estimate, errors
        if self._g is not self._whole:
            reused, reused_errors = self._slopes(self._whole, design, columns, covariance)
        title = {"fission": "Data fission", "splitting": "Data splitting", "reuse": "Naive reuse"}
        return FissionResult(
            title=f"{title[self._method]}, {family.name} family: "
            f"{counted(len(names), 'term')} selected",
            naive=wald_table(names, reused, reused_errors.std_error, level, reused_errors.df),
            selected=names,
            notes=[*self._notes, *self._guarantee(covariance, errors)],
            level=level,
            seed=self.seed,
            _estimate=estimate,
            _errors=errors,
            _observations=len(self._seen),
            _projection=partial(self._g.targets, design, columns, family),
        )

    def _slopes(
        self, sample: Sample, design: Design, columns: list[int], covariance: str
    ) -> tuple[Floats, Errors]:
        if not columns:
            return np.empty(0), Errors(np.empty(0), None, 0)
        X, fit = sample.fit(design, columns, self._family, sample.y)
        errors, sd = standard_errors(X, fit, covariance, sample.noise), design.sd[columns]
        if covariance != "model" and np.abs(fit.residual).max() < 1e-9 * np.abs(sample.y).max():
            raise ValueError(
                "The selected model leaves no residuals for a sandwich to use; select fewer terms, "
                'or pass covariance="model".'
            )
        return fit.coef[1:] / sd, replace(errors, std_error=errors.std_error / sd)

    def _guarantee(self, covariance: str, errors: Errors) -> list[str]:
        if self._method == "reuse":
            notes = [NO_GUARANTEE]
        elif covariance != "model":
            notes = [f"The guarantee is asymptotic, with {covariance.upper()} sandwich errors."]
        elif self._family.name != "gaussian":
            notes = ["The guarantee is asymptotic: it needs many rows for each column."]
        elif self._g.noise.root.ndim:
            notes = ["The guarantee is exact for Gaussian noise with this covariance."]
        else:
            notes = [gaussian_guarantee(self._known), equal_variances("give each row's `sigma`")]
        if errors.lone_rows:
            notes.append(
                f"Doubt: {counted(errors.lone_rows, 'row')} with leverage 1 can show no variance, "
                "so some standard errors are too small."
            )
        return notes
