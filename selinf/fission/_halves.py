"""A split regression, and inference on its held-back part."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import (
    check_choice,
    check_fraction,
    chosen_names,
    counted,
)
from selinf._core.doubts.doubt import REUSE
from selinf._core.frame.model_frame import ModelFrame
from selinf._core.frame.reading import model_frame
from selinf._core.result.base import Result
from selinf._core.result.notes import gaussian_guarantee
from selinf._core.result.tables import wald_table
from selinf.fission._part import FissionCovariance, Part, Slopes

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

    _slopes: Slopes
    _projection: Callable[[Floats], Floats]

    def _table_at(self, level: float) -> pd.DataFrame:
        return _table(self._selected, self._slopes, level)

    def _targets(self, mean: Floats) -> Floats:
        return self._projection(mean)


def _table(names: Sequence[str], slopes: Slopes, level: float) -> pd.DataFrame:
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
    _frame: ModelFrame
    _g: Part
    _whole: Part
    _selecting: Mask  # the rows of f
    _notes: list[str]
    _method: Method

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
        covariance = covariance or ("model" if family.is_linear else "cr2")
        check_choice("covariance", covariance, FissionCovariance)
        if not self._g.noise.is_diagonal and covariance != "model":
            raise ValueError(
                "A sandwich needs independent rows; with `cov`, leave `covariance` out."
            )
        if isinstance(terms, pd.DataFrame):
            design = model_frame(terms, self.f).design
        else:
            names = self._frame.design.names
            design = self._frame.design.subset(np.isin(names, chosen_names(terms, names)))
        slopes = self._g.slopes(design, covariance)
        reused = slopes if self._g is self._whole else self._whole.slopes(design, covariance)
        selected = counted(len(design.names), "term")
        return FissionResult(
            title=f"{_TITLES[self._method]}, {family.name} family: {selected} selected",
            _notes=[*self._notes, *self._guarantee(covariance, slopes)],
            level=level,
            seed=self.seed,
            _naive=_table(design.names, reused, level),
            _selected=design.names,
            _spreads=pd.Series(design.sd, list(design.names)),
            _slopes=slopes,
            _observations=len(self._frame),
            _projection=partial(self._g.targets, design),
        )

    def _guarantee(self, covariance: FissionCovariance, slopes: Slopes) -> list[str]:
        noise = self._g.noise
        if self._method == "reuse":
            notes = [f"Doubt: {REUSE}"]
        elif covariance != "model":
            kind = "HC0" if covariance == "hc0" else "CR2"
            notes = [f"The guarantee is asymptotic, with {kind} sandwich errors."]
        elif not self._g.family.is_linear:
            notes = ["The guarantee is asymptotic: it needs many rows for each column."]
        elif not noise.is_spherical:
            notes = ["The guarantee is exact for Gaussian noise with this covariance."]
        else:
            notes = [gaussian_guarantee(noise)]
        if slopes.saturated:
            notes.append(
                f"Doubt: {counted(slopes.saturated, 'row')} with leverage 1 can show no variance, "
                "so some standard errors are too small."
            )
        return notes
