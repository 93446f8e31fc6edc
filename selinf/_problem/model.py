"""The user's model, with its family and offset, and the noise about a fit of it."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from selinf._problem.families import Family
from selinf._problem.glm import GLMFit, NoFiniteFit, WeightedColumns, fit_unbiased
from selinf._problem.noise import LEAST_DF, Noise, check_covariance, check_noise
from selinf._problem.sandwich import Sandwich
from selinf._table.design import Design
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_choice, check_positive, require
from selinf._utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Model:
    """`family` carries any prior weights."""

    frame: ModelFrame
    family: Family
    y: Floats
    offset: Floats
    coding: tuple[str, ...] = ()  # a note, if labels were coded as 0 and 1

    @classmethod
    def of(cls, frame: ModelFrame, family: Family) -> Self:
        y, coding = family.response(frame)
        return cls(frame, family, y, family.offset(frame), tuple(coding))

    @property
    def notes(self) -> list[str]:
        """On how the data were read."""
        return [*self.coding, *self.frame.notes]

    @property
    def prior(self) -> Floats:
        return np.broadcast_to(self.family.prior, self.y.shape).astype(float)

    def fit(self, design: Design) -> tuple[GLMFit, WeightedColumns]:
        """The fit to these columns: by least squares, by Firth's method or by the likelihood."""
        if self.family.is_linear:
            return self._least_squares(design.matrix)
        try:
            return fit_unbiased(design.matrix, self.y, self.family, self.offset)
        except NoFiniteFit as failure:
            raise failure.in_full_model(design.names) from None

    def _least_squares(self, X: Floats) -> tuple[GLMFit, WeightedColumns]:
        columns = WeightedColumns(X, self.prior)
        y = self.y - self.offset
        mean = np.average(y, weights=columns.weight)
        slopes = columns.slopes(y - mean)
        coef = np.append(mean - columns.centre @ slopes, slopes)
        return GLMFit.at(coef, X, self.y, self.family, self.offset), columns

    def projection(self, columns: Ints, weight: Floats, mean: Floats) -> Floats:
        """The true linear predictor's weighted least-squares slopes, in the data's units."""
        with np.errstate(divide="ignore", invalid="ignore"):
            predictor = self.family.link(mean) - self.offset
        require(np.isfinite(predictor), mean, f"means of the {self.family.name} family", "mean")
        design = self.frame.design.subset(columns)
        return WeightedColumns(design.matrix, weight).slopes(predictor) / design.sd


GLMCovariance = Literal["model", "joint", "robust"]


@dataclass(frozen=True)
class NoiseOptions:
    """The arguments about noise, checked against each other and the family."""

    family: Family
    covariance: GLMCovariance
    sigma: float | None = None
    dispersion: float | Literal["estimate"] | None = None

    @classmethod
    def check(
        cls, family: Family, sigma: Any, dispersion: Any, covariance: Any, cluster: Any
    ) -> "NoiseOptions":
        if covariance is None:
            defaults = {"precision": "joint", "residuals": "robust"}
            covariance = defaults.get(family.scale, "model") if cluster is None else "robust"
        check_choice("covariance", covariance, GLMCovariance)
        if covariance == "joint" and family.scale != "precision":
            raise ValueError('covariance="joint" belongs to the beta family; use "model".')
        if covariance != "robust" and family.scale == "residuals":
            raise ValueError(f"The {family.name} family has no law; leave out `covariance`.")
        if sigma is not None:
            sigma = check_positive("sigma", sigma)
            if family.scale != "sigma":
                instead = ", or give `dispersion`" if family.scale == "dispersion" else ""
                raise ValueError(
                    f"`sigma` belongs to the gaussian family, not the {family.name}; "
                    f"leave it out{instead}."
                )
        if dispersion is not None:
            if family.scale != "dispersion":
                raise ValueError("`dispersion` belongs to the poisson and logistic families.")
            if isinstance(dispersion, str):
                check_choice("dispersion", dispersion, ["estimate"])
            else:
                dispersion = check_positive("dispersion", dispersion)
        kind = "robust" if covariance == "robust" else "model"
        check_covariance(kind, cluster, sigma=sigma, dispersion=dispersion)
        return cls(family, covariance, sigma, dispersion)

    @property
    def estimates_scale(self) -> bool:
        if self.family.scale == "sigma":
            return self.sigma is None
        return self.dispersion == "estimate" or self.family.scale == "residuals"

    @property
    def given(self) -> str:
        """The argument that set the scale, if one did."""
        if self.sigma is not None:
            return "sigma"
        return "" if self.dispersion is None else "dispersion"

    def require_residuals(self, frame: ModelFrame) -> None:
        rows, columns = frame.design.matrix.shape
        robust = self.covariance == "robust"
        if rows - 1 - columns >= LEAST_DF or not (robust or self.estimates_scale):
            return
        way_out = (
            "give `sigma`" if self.family.scale == "sigma" else "give `dispersion` as a number"
        )
        if robust:
            also = " and give `sigma`" if self.family.scale == "sigma" else ""
            way_out = f"leave out `covariance` and `cluster`{also}"
        advice = "" if self.family.scale == "residuals" else f"{way_out}, or "
        raise ValueError(
            f"{rows:,} rows and {columns:,} columns leave fewer than {LEAST_DF} degrees of freedom "
            f"to estimate the noise; {advice}use fewer columns."
        )


def measure_noise(
    model: Model, options: NoiseOptions, fit: GLMFit, columns: WeightedColumns
) -> Noise:
    """Of a fit's Pearson residuals. A fit with more columns than rows must be a sparse one."""
    n, p = columns.X.shape
    is_wide = p + 1 >= n
    df = n - 1 - (int(np.count_nonzero(fit.coef[1:])) if is_wide else p)
    if model.family.scale == "residuals":
        noise = _robust(model, fit, columns.basis())
        check_noise(noise.sigma, model.y)
        return noise
    noise = _common_scale(options, model.y, fit, df)
    if options.covariance == "model":
        return noise
    if options.covariance == "robust":
        return replace(_robust(model, fit, columns.basis()), typical=noise.sigma)
    if is_wide:
        columns = WeightedColumns(columns.X[:, fit.coef[1:] != 0], fit.weight)
    # The fitted precision is too large by about n / df; a wide fit has corrected it already.
    inflation = 1.0 if is_wide else np.sqrt(n / max(df - 1, 1))
    effect, explained, information = _precision_effect(model.family, fit, columns.basis())
    shared = (effect - explained) / information
    joint = _with_precision_error(noise, effect, shared, 1 / information).scaled(inflation)
    return replace(joint, typical=noise.sigma, residual_df=max(df - 1, 1))


def _common_scale(options: NoiseOptions, y: Floats, fit: GLMFit, df: int) -> Noise:
    family = options.family
    if options.estimates_scale:
        return Noise.estimated(fit.pearson, df, y, dispersion=family.scale != "sigma")
    if options.sigma:
        return Noise.given(options.sigma)
    if isinstance(options.dispersion, float):
        note = f"The dispersion, {options.dispersion:.3g}, was given."
        return Noise.of_sigma(options.dispersion**0.5, note=note)
    if family.scale == "dispersion":
        return Noise.of_sigma(1, note=f"The dispersion is 1, as the {family.name} family assumes.")
    treatment = "it is treated as known, which can make the intervals too short"
    if options.covariance == "joint":
        treatment = "the variances allow for that"
    note = f"The precision, {fit.precision:.4g}, is estimated; {treatment}."
    return Noise.of_sigma(fit.precision**-0.5, note=note)


def _robust(model: Model, fit: GLMFit, basis: Floats) -> Noise:
    family = model.family
    noise = Sandwich.of(fit.pearson, basis, model.frame.clusters)
    if family.scale != "precision":
        return noise
    effect, explained, information = _precision_effect(family, fit, basis)
    score = family.precision_score(fit.predictor, model.y, fit.precision)
    efficient_score = score - fit.precision * fit.pearson * explained
    influence = noise.leverage.times(efficient_score[None], -1) / information
    totals = noise.units.totals(influence, np.ones(len(basis)))[0]
    shared = noise.sd * noise.units.on_rows(totals)
    return _with_precision_error(noise, effect, shared, float(totals @ totals))


def _precision_effect(family: Family, fit: GLMFit, basis: Floats) -> tuple[Floats, Floats, float]:
    """How z moves against the precision, the columns' part of that, and the information left."""
    terms = family.precision_terms(fit.predictor, fit.precision)
    assert terms is not None
    coupling, own = terms
    effect = coupling / np.sqrt(fit.weight)
    explained = basis @ (effect @ basis)
    return effect, explained, own.sum() - fit.precision * effect @ explained


def _with_precision_error(noise: Noise, effect: Floats, shared: Floats, variance: float) -> Noise:
    """To first order z moves by -effect times an error of this variance, and covariance with z."""
    # That adds k b' + b k' to the covariance, which is a difference of two squares.
    b = variance * effect / 2 - shared
    balance = np.sqrt(np.linalg.norm(b) / np.linalg.norm(effect))
    k = effect * balance
    b = b / balance
    return noise.plus((k + b)[:, None] / 2**0.5, (k - b)[:, None] / 2**0.5)
