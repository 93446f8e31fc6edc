"""The covariance of the pseudo-response, and where its scale comes from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from selinf._core.arrays import Floats
from selinf._core.checks import check_choice, check_positive
from selinf._core.fit.families import Beta, Family
from selinf._core.fit.glm import GLMFit, overdispersion
from selinf._core.fit.subspaces import LEAST_DF, check_noise
from selinf._core.result import notes as wording
from selinf.lasso._pseudo import PseudoData


@dataclass(frozen=True)
class Noise:
    """S = diag(variance) + k b' + b k', where the last terms come from an estimated precision."""

    sigma: float
    variance: Floats | float
    notes: list[str]
    k: Floats | None = None
    b: Floats | None = None

    @property
    def is_spherical(self) -> bool:
        return self.k is None and np.ndim(self.variance) == 0

    def times(self, columns: Floats) -> Floats:
        product = np.reshape(self.variance, (-1, 1)) * columns
        if self.k is not None and self.b is not None:
            product += np.outer(self.k, self.b @ columns) + np.outer(self.b, self.k @ columns)
        return product


@dataclass(frozen=True)
class NoiseOptions:
    """The arguments about noise, checked against each other and the family."""

    sigma: float | None
    dispersion: float | str | None
    covariance: str

    @classmethod
    def check(cls, family: Family, sigma: Any, dispersion: Any, covariance: Any) -> "NoiseOptions":
        if covariance is None:
            covariance = "joint" if family.name == "beta" else "model"
        check_choice("covariance", covariance, ["model", "joint", "robust"])
        if covariance == "joint" and family.name != "beta":
            raise ValueError('covariance="joint" belongs to the beta family; use "model".')
        if sigma is not None:
            sigma = check_positive("sigma", sigma)
            if family.name != "gaussian":
                raise ValueError(
                    f"`sigma` belongs to the gaussian family, not the {family.name}; "
                    "for counts or binary responses see `dispersion`."
                )
        if dispersion is not None:
            if family.name not in ("logistic", "poisson"):
                raise ValueError("`dispersion` belongs to the poisson and logistic families.")
            if isinstance(dispersion, str):
                check_choice("dispersion", dispersion, ["estimate"])
            else:
                dispersion = check_positive("dispersion", dispersion)
        if covariance == "robust" and not (sigma is None and dispersion is None):
            raise ValueError(
                'covariance="robust" estimates each row\'s variance; '
                "leave out `sigma` and `dispersion`."
            )
        return cls(sigma, dispersion, covariance)


def estimate_noise(
    options: NoiseOptions, family: Family, y: Floats, fit: GLMFit, pseudo: PseudoData, wide: bool
) -> Noise:
    n, p = pseudo.U.shape
    fitted = np.flatnonzero(fit.coef[1:]) if wide else np.arange(p)
    df = n - 1 - len(fitted)
    errors = fit.residual / pseudo.root
    robust = options.covariance == "robust"
    estimated = options.dispersion == "estimate" or (
        family.name == "gaussian" and not options.sigma
    )
    if (estimated or robust) and (wide or df < LEAST_DF):
        way_out = "give `sigma`" if family.name == "gaussian" else "give `dispersion` as a number"
        raise ValueError(
            f"{n} rows and {p} columns leave fewer than {LEAST_DF} degrees of freedom to estimate "
            "the noise; " + ('drop covariance="robust"' if robust else way_out) + ", or use fewer "
            "columns."
        )

    pearson = float(errors @ errors / max(df, 1))
    if estimated:
        check_noise(np.sqrt(pearson), y)
    variance, notes = _scale(options, family, fit, pearson if estimated else None, df)
    trusting = family.name == "poisson" and options.dispersion is None and not (robust or wide)
    if trusting and (doubt := overdispersion(fit, df)):
        notes.append(
            f'{doubt}, so these p-values are too small. Use dispersion="estimate" or '
            'covariance="robust".'
        )
    sigma = float(np.sqrt(variance))
    if options.covariance == "model":
        return Noise(sigma, variance, notes)

    basis = _orthonormal(pseudo, fitted)
    # The fitted precision is too large by about n / df; a wide fit has corrected it already.
    inflation: Floats | float = 1.0 if wide else np.sqrt(n / max(df - 1, 1))
    variances: Floats | float = variance * inflation**2
    if robust:
        # Dividing by 1 - leverage (HC3) undoes the pull of each row on its own fit.
        free = 1 - np.einsum("ij,ij->i", basis, basis)
        alone = free < 1e-8
        inflation = 1 / np.where(alone, 1, free)
        variances = np.where(alone, variance, (errors * inflation) ** 2)
        notes = ["Variances are robust (HC3): each row's comes from its own residual."]
        if alone.any():
            notes.append(
                f"Doubt: {alone.sum()} of the rows have leverage 1, as a level seen once does. "
                "They have no residual, so they keep the model's variance."
            )
    if not isinstance(family, Beta):
        return Noise(sigma, variances, notes)

    # To first order z moves by -k times the error in the precision, a sum of `influence`.
    phi = fit.precision
    k = family.coupling(fit.predictor, phi) / pseudo.root
    explained = basis @ (k @ basis)
    information = family.precision_information(fit.predictor, phi).sum() - phi * k @ explained
    if robust:
        score = family.precision_score(fit.predictor, y, phi)
        influence = inflation * (score - phi * errors * explained) / information
        shared, spread = inflation * errors * influence, influence @ influence
    else:
        shared, spread = inflation**2 * (k - explained) / information, inflation**2 / information
    return Noise(sigma, variances, notes, k, spread * k / 2 - shared)


def _orthonormal(pseudo: PseudoData, columns: Any) -> Floats:
    U = pseudo.U[:, columns]
    slopes = solve_triangular(cholesky(U.T @ U, lower=True), U.T, lower=True).T
    return np.column_stack([pseudo.root / np.linalg.norm(pseudo.root), slopes])


def _scale(
    options: NoiseOptions, family: Family, fit: GLMFit, estimate: float | None, df: int
) -> tuple[float, list[str]]:
    """The common variance of the pseudo-response, and a note on its source."""
    if estimate is not None:
        what = f"The dispersion, {estimate:.3g},"
        if family.name == "gaussian":
            what = f"Sigma, {np.sqrt(estimate):.4g},"
        return estimate, [wording.estimated(what, df)]
    if options.sigma:
        return options.sigma**2, [wording.given_sigma(options.sigma)[1]]
    if isinstance(options.dispersion, float):
        return options.dispersion, [f"The dispersion, {options.dispersion:.3g}, was given."]
    if family.name != "beta":
        return 1.0, [f"The dispersion is 1, as the {family.name} family assumes."]
    treatment = (
        "the variances allow for that"
        if options.covariance == "joint"
        else "it is treated as known, which can make the intervals too short"
    )
    return 1 / fit.precision, [f"The precision, {fit.precision:.4g}, is estimated; {treatment}."]
