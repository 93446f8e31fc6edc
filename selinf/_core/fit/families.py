"""Response families: what each accepts, and the weights and residuals of its scoring step."""

import numpy as np
import pandas as pd
from scipy.special import betaln, digamma, expit, logit

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import check_choice, counted, listing
from selinf._core.compiled import compiled
from selinf._core.frame.columns import is_categorical
from selinf._core.frame.inputs import Inputs


class Family:
    """The Gaussian family, and the interface of the others.

    With linear predictor e, the log-likelihood has slope `precision * residual` in e and
    expected curvature `precision * weight`.
    """

    name = "gaussian"
    unit = "the mean"

    def response(self, column: pd.Series) -> tuple[Floats, list[str]]:
        """The response as numbers, with a note if it had to be coded."""
        if is_categorical(column):
            raise ValueError(
                f"The response `{column.name}` holds labels, but the {self.name} family needs "
                'numbers; for two classes use family="logistic".'
            )
        y = column.to_numpy(dtype=float)
        impossible, needed = self._impossible(y)
        if impossible.any():
            raise ValueError(
                f"The response `{column.name}` has {counted(impossible.sum(), 'impossible value')}"
                f", the first {y[impossible][0]:g} in row {column.index[impossible][0]}; "
                f"the {self.name} family needs {needed}."
            )
        if y.min() == y.max():
            raise ValueError(
                f"The response `{column.name}` is constant, so there is nothing to explain."
            )
        return y, []

    def offset(self, inputs: Inputs) -> Floats:
        """The known part of the linear predictor, from `offset` and `exposure`."""
        offset, exposure = inputs.numbers("offset"), inputs.numbers("exposure")
        total = np.zeros(len(inputs.response)) if offset is None else offset
        if exposure is None:
            return total
        if self.name != "poisson":
            raise ValueError("`exposure` belongs to the poisson family.")
        if (exposure <= 0).any():
            raise ValueError(
                f"`exposure` must be positive, but it is not in "
                f"{counted((exposure <= 0).sum(), 'row')}; drop those never at risk."
            )
        return total + np.log(exposure)

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return ~np.isfinite(y), "finite numbers"

    def mean(self, e: Floats) -> Floats:
        return e

    def link(self, mean: Floats) -> Floats:
        return mean

    def start(self, y: Floats, offset: Floats) -> float:
        """A first value of the intercept."""
        return float(np.mean(y - offset))

    def precision(self, e: Floats, y: Floats, near: float | None = None) -> float:
        """The precision that maximises the likelihood, where the weights depend on it."""
        return 1.0

    def loss(self, e: Floats, y: Floats, precision: float) -> float:
        """The negative log-likelihood, up to a constant."""
        return float(np.sum((y - e) ** 2) / 2)

    def scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        """The weight and the score residual of each row."""
        return np.ones_like(y), y - e


class Logistic(Family):
    name = "logistic"
    unit = "the log odds"

    def response(self, column: pd.Series) -> tuple[Floats, list[str]]:
        if not is_categorical(column):
            return super().response(column)
        levels = column.cat.categories
        if len(levels) > 2:
            raise ValueError(
                f"The response `{column.name}` has {len(levels)} classes ({listing(levels)}); "
                "the logistic family needs two."
            )
        y, _ = super().response(column.cat.codes.rename(column.name))
        return y, [f"The response counts `{levels[1]}` as 1 and `{levels[0]}` as 0."]

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y != 0) & (y != 1), "0 and 1, or two labels"

    def mean(self, e: Floats) -> Floats:
        return expit(e)

    def link(self, mean: Floats) -> Floats:
        return logit(mean)

    def start(self, y: Floats, offset: Floats) -> float:
        return float(logit(y.mean()) - offset.mean())

    def loss(self, e: Floats, y: Floats, precision: float) -> float:
        return float(np.sum(np.log1p(np.exp(-np.abs(e))) + ((e > 0) - y) * e))

    def scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        # 1 - expit(e) is 0 beyond e = 37, which nearly separated data pass by far.
        success, failure = expit(e), expit(-e)
        return success * failure, y * failure - (1 - y) * success


class Poisson(Family):
    name = "poisson"
    unit = "the log mean"

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y < 0) | (y != np.round(y)), "counts, whole and not negative"

    def mean(self, e: Floats) -> Floats:
        return np.exp(e)

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def start(self, y: Floats, offset: Floats) -> float:
        return float(np.log(y.sum()) - np.logaddexp.reduce(offset))

    def loss(self, e: Floats, y: Floats, precision: float) -> float:
        return float(np.sum(np.exp(e) - y * e))

    def scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        mean = np.exp(e)
        return mean, y - mean


@compiled(error_model="numpy")
def _trigamma(values: Floats) -> Floats:
    """Within 1e-13 of scipy's `polygamma(1, x)`, which would take most of a beta fit's time."""
    result = np.empty(len(values))
    for i in range(len(values)):
        x, series = values[i], 0.0
        inverse = 1 / (x + 10)
        for bernoulli in (-691 / 2730, 5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6):
            series = series * inverse**2 + bernoulli
        result[i] = inverse * (1 + inverse * (0.5 + inverse * series))
    for k in range(9, -1, -1):
        for i in range(len(values)):
            result[i] += 1 / (values[i] + k) ** 2
    return result


class Beta(Family):
    name = "beta"
    unit = "the logit of the mean"

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y <= 0) | (y >= 1), (
            "values strictly between 0 and 1; rescale the response, and drop or move "
            "the rows at either end"
        )

    def mean(self, e: Floats) -> Floats:
        return expit(e)

    def link(self, mean: Floats) -> Floats:
        return logit(mean)

    def start(self, y: Floats, offset: Floats) -> float:
        return float(logit(y.mean()) - offset.mean())

    def precision(self, e: Floats, y: Floats, near: float | None = None) -> float:
        m, rest = expit(e), expit(-e)
        moments = float(np.clip(m @ rest / ((y - m) @ (y - m) + 1e-300), 0.1, 1e12))
        phi = near if near and 0.5 < near / moments < 2 else moments
        for _ in range(100):
            # The score is nearly linear in 1/phi, so Newton's steps are taken there.
            score, information = self.precision_score(e, y, phi), self.precision_information(e, phi)
            ratio = max(1 - score.sum() / (phi * information.sum()), 0.1)
            phi /= ratio
            if not (abs(ratio - 1) > 1e-7 and phi < 1e12):
                break
        return phi

    def precision_score(self, e: Floats, y: Floats, phi: float) -> Floats:
        m, rest = expit(e), expit(-e)
        return (
            digamma(phi)
            + m * (np.log(y) - digamma(m * phi))
            + rest * (np.log1p(-y) - digamma(rest * phi))
        )

    def precision_information(self, e: Floats, phi: float) -> Floats:
        m, rest = expit(e), expit(-e)
        whole = _trigamma(np.full(1, phi, dtype=float))
        return m**2 * _trigamma(m * phi) + rest**2 * _trigamma(rest * phi) - whole

    def coupling(self, e: Floats, phi: float) -> Floats:
        """The covariance of each row's score residual with its score for the precision."""
        m, rest = expit(e), expit(-e)
        return m * rest * (m * _trigamma(m * phi) - rest * _trigamma(rest * phi))

    def loss(self, e: Floats, y: Floats, precision: float) -> float:
        a, b = expit(e) * precision, expit(-e) * precision
        return float(np.sum(betaln(a, b) - a * np.log(y) - b * np.log1p(-y)))

    def scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        m, rest = expit(e), expit(-e)
        a, b = m * precision, rest * precision
        weight = precision * (m * rest) ** 2 * (_trigamma(a) + _trigamma(b))
        return weight, m * rest * (logit(y) - digamma(a) + digamma(b))


_FAMILIES = {family.name: family for family in (Family(), Logistic(), Poisson(), Beta())}


def get_family(name: str, allowed: tuple[str, ...] = tuple(_FAMILIES)) -> Family:
    return _FAMILIES[check_choice("family", name, allowed)]
