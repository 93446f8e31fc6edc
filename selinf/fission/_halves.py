"""A split regression, and inference on its held-back part."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from selinf._checks.doubt import REUSE, Diagnosis
from selinf._checks.evidence import Assumed, Evidence, checking_fit
from selinf._checks.registry import diagnose, without_evidence
from selinf._problem.model import Model
from selinf._problem.noise import leaves_residuals
from selinf._problem.sandwich import Sandwich
from selinf._result.notes import gaussian_guarantee
from selinf._result.result import Result
from selinf._result.tables import wald_table
from selinf._table.design import Design
from selinf._table.reading import model_frame
from selinf._utils.arguments import (
    check_choice,
    check_fraction,
    chosen_names,
    counted,
)
from selinf._utils.arrays import Floats, Mask
from selinf.fission._part import FissionCovariance, Part, PartSlopes, slope_contrasts

Method = Literal["fission", "splitting", "reuse"]
_TITLES = {"fission": "Data fission", "splitting": "Data splitting", "reuse": "Naive reuse"}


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

    _slopes: PartSlopes
    _projection: Callable[[Floats], Floats]

    def _table_at(self, level: float) -> pd.DataFrame:
        return _table(self._selected, self._slopes, level)

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean)


def _table(names: Sequence[str], slopes: PartSlopes, level: float) -> pd.DataFrame:
    return wald_table(names, slopes.estimate, slopes.std_error, level, slopes.df)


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
    _model: Model
    _g: Part
    _whole: Part
    _selecting: Mask  # the rows of f
    _notes: list[str]
    _method: Method
    _robust: bool
    _assumed: Assumed  # by the split

    def infer(
        self,
        terms: Iterable[str] | pd.DataFrame,
        *,
        covariance: FissionCovariance | None = None,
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
        family = self._g.family
        level = check_fraction("level", level)
        if covariance is None:
            usual: FissionCovariance = "model" if family.is_linear else "cr2"
            covariance = "robust" if self._robust else usual
        check_choice("covariance", covariance, FissionCovariance)
        if self._model.frame.clusters is not None and covariance == "model":
            raise ValueError("`cluster` calls for robust errors; leave out `covariance`.")
        if not self._g.noise.sd.any() and covariance != "model":
            raise ValueError(
                "A sandwich needs independent rows; with `cov`, leave `covariance` out."
            )
        if isinstance(terms, pd.DataFrame):
            design = model_frame(terms, self.f).design
        else:
            names = self._model.frame.design.names
            design = self._model.frame.design.subset(np.isin(names, chosen_names(terms, names)))
        slopes = self._g.slopes(design, covariance)
        reused = slopes if self._g is self._whole else self._whole.slopes(design, covariance)
        assumed = self._assumed
        if covariance != "model" and self._method == "fission":
            assumed = replace(assumed, only_in_split=True)
        elif covariance != "model":
            assumed = replace(assumed, model_variance=False, light_tails=False)
        selected = counted(len(design.names), "term")
        return FissionResult(
            title=f"{_TITLES[self._method]}, {family.name} family: {selected} selected",
            _notes=[*self._notes, *slopes.notes, self._guarantee(covariance)],
            _doubts=(REUSE,) if self._method == "reuse" else (),
            _diagnose=partial(_diagnose, self._model, design, assumed),
            level=level,
            seed=self.seed,
            _drew=self._method != "reuse",
            _ratio=family.ratio,
            _naive=_table(design.names, reused, level),
            _selected=design.names,
            _column_sd=pd.Series(design.sd, list(design.names)),
            _slopes=slopes,
            _observations=len(self._model.frame),
            _projection=partial(self._g.targets, design),
        )

    def _guarantee(self, covariance: FissionCovariance) -> str:
        noise = self._g.noise
        if self._method == "reuse":
            return "No guarantee, exact or asymptotic, is made."
        if isinstance(noise, Sandwich):
            return gaussian_guarantee(noise)
        if covariance != "model" or not self._g.family.is_linear:
            return "The guarantee is asymptotic: it needs many independent rows for each term."
        if not noise.is_spherical:
            return "The guarantee is exact for Gaussian noise with this covariance."
        return gaussian_guarantee(noise)


def _diagnose(model: Model, selected: Design, assumed: Assumed) -> Diagnosis:
    frame = model.frame
    found = checking_fit(model, np.flatnonzero(np.isin(frame.design.names, selected.names)))
    if found is None:
        return without_evidence(assumed)
    fit, leverage = found
    if not leaves_residuals(frame):
        assumed = assumed.beside_omitted_terms()
    _, contrasts = slope_contrasts(selected.matrix, fit.weight)
    return diagnose(Evidence(frame, assumed, model.y, fit, leverage, selected.names, contrasts))
