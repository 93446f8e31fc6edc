"""Response families: what each accepts, and the weights and residuals of its scoring step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import betainc, betaln, digamma, expit, logit, pdtr, pdtrc, xlogy

from selinf._table.columns import is_categorical
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_choice, counted, listing
from selinf._utils.arrays import Floats, Mask
from selinf._utils.compiled import compiled

# What sets the variance: an unknown sigma; the mean, up to a dispersion that is 1 by default; a
# precision that is fitted with the slopes; or nothing, so that errors must be robust.
Scale = Literal["sigma", "dispersion", "precision", "residuals"]


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """What the methods ask of a family. They never test which one they have.

    With linear predictor e, the log-likelihood has slope `precision * residual` in e and
    expected curvature `precision * weight`. Each row's part is multiplied by its `prior` weight.
    """

    prior: Floats | float = 1.0

    name: ClassVar[str]
    unit: ClassVar[str]  # what a slope moves
    link_name: ClassVar[str]
    scale: ClassVar[Scale] = "residuals"
    ratio: ClassVar[str | None] = None  # what the exponential of a slope is
    fission: ClassVar[Literal["noise", "flip", "thin"] | None] = None  # how a response is split
    can_separate: ClassVar[bool] = False  # whether outcomes at an end can leave no finite fit
    has_unstable_weights: ClassVar[bool] = False  # whether noise terms move them enough to matter
    is_binary: ClassVar[bool] = False
    is_count: ClassVar[bool] = False

    @property
    def is_linear(self) -> bool:
        return self.link_name == "identity"

    @property
    def has_firth_fit(self) -> bool:
        """Firth's correction is written for the logit link alone."""
        return self.is_binary and self.link_name == "logit"

    @property
    def has_row_weights(self) -> bool:
        """Such as numbers of trials."""
        return isinstance(self.prior, np.ndarray)

    def weighted(self, weights: Floats | None) -> Self:
        return self if weights is None else replace(self, prior=weights)

    def on(self, rows: Mask) -> Self:
        """The family for some of the rows."""
        return self.weighted(self.prior[rows] if isinstance(self.prior, np.ndarray) else None)

    def response(self, frame: ModelFrame) -> tuple[Floats, list[str]]:
        """The response as numbers, with a note if it had to be coded."""
        column = frame.response
        notes = []
        values = column.array if is_categorical(column) else column.to_numpy()
        if (values == values[0]).all():
            raise ValueError(
                f"The response `{column.name}` is constant, so there is nothing to explain."
            )
        if self.is_binary and not is_categorical(column):
            column = _two_codes_as_labels(column)
        if is_categorical(column):
            levels = column.cat.categories
            if len(levels) > 2:
                raise ValueError(
                    f"The response `{column.name}` has {len(levels)} classes ({listing(levels)}); "
                    "merge them into two, or score them as numbers."
                )
            notes = [f"The response counts `{levels[1]}` as 1 and `{levels[0]}` as 0."]
            column = column.cat.codes.rename(column.name)
        y = column.to_numpy(dtype=float)
        impossible, needed = self._impossible(y)
        if impossible.any():
            raise ValueError(
                f"The response `{column.name}` has {counted(impossible.sum(), 'impossible value')}"
                f", the first {y[impossible][0]:g} in row {column.index[impossible][0]}; "
                f"the {self.name} family needs {needed}."
            )
        return y, notes

    def offset(self, frame: ModelFrame) -> Floats:
        """The known part of the linear predictor, from `offset` and `exposure`."""
        offset = frame.numbers("offset")
        exposure = frame.numbers("exposure")
        total = np.zeros(len(frame)) if offset is None else offset
        if exposure is None:
            return total
        if not self.is_count:
            raise ValueError("`exposure` belongs to the poisson family.")
        if (exposure <= 0).any():
            raise ValueError(
                f"`exposure` must be positive, but it is not in "
                f"{counted((exposure <= 0).sum(), 'row')}; drop those never at risk."
            )
        return total + np.log(exposure)

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        """The responses that cannot occur, and words for those that can."""
        return ~np.isfinite(y), "finite numbers"

    def _average(self, values: Floats) -> float:
        prior = np.broadcast_to(self.prior, values.shape)
        return float(np.sum(prior * values) / prior.sum())

    @abstractmethod
    def mean(self, e: Floats) -> Floats:
        """The inverse of the link."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The linear predictor that gives this mean."""

    def start(self, y: Floats, offset: Floats) -> float:
        """A first value of the intercept. It is infinite if all outcomes are at one end."""
        with np.errstate(divide="ignore"):
            return float(self.link(np.array(self._average(y))) - self._average(offset))

    def precision(self, e: Floats, y: Floats, near: float | None = None) -> float:
        """The precision that maximises the likelihood, where the weights depend on it."""
        return 1.0

    def precision_terms(self, e: Floats, precision: float) -> tuple[Floats, Floats] | None:
        """If it is estimated: by row, its score's covariance with the residual, and variance."""
        return None

    def precision_score(self, e: Floats, y: Floats, precision: float) -> Floats:
        return np.zeros_like(y)

    def losses(self, e: Floats, y: Floats, precision: float = 1.0) -> Floats:
        """Each row's negative log-likelihood, up to a constant."""
        return self.prior * self._unit_losses(e, y, precision)

    def loss(self, e: Floats, y: Floats, precision: float) -> float:
        return float(np.sum(self.losses(e, y, precision)))

    def scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        """The weight and the score residual of each row."""
        weight, residual = self._unit_scoring(e, y, precision)
        return self.prior * weight, self.prior * residual

    def tail(self, e: Floats, y: Floats, precision: float) -> Floats:
        """The chance of a response as far out as y, on its side. The Gaussian's needs sigma."""
        raise NotImplementedError

    def at_most(self, e: Floats, y: Floats) -> Floats:
        """The distribution function, if the response is discrete."""
        raise NotImplementedError

    def skewness(self, e: Floats) -> Floats:
        """Of each row's response, if it is discrete."""
        raise NotImplementedError

    @abstractmethod
    def _unit_losses(self, e: Floats, y: Floats, precision: float) -> Floats:
        """`losses` for prior weights of 1."""

    @abstractmethod
    def _unit_scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        """With slope d of the mean and variance v: the weight d² / v, and (y - mean) d / v."""


def _two_codes_as_labels(column: pd.Series) -> pd.Series:
    """Two numbers other than 0 and 1, such as 1 and 2, are labels too."""
    values = column.to_numpy()
    low, high = values.min(), values.max()
    is_high = values == high
    if (low, high) == (0, 1) or not (is_high | (values == low)).all():
        return column
    labels = [np.format_float_positional(end, trim="-") for end in (low, high)]
    coded = pd.Categorical.from_codes(is_high.astype(int), labels)
    return pd.Series(coded, column.index, name=column.name)


class Gaussian(Family):
    name = "gaussian"
    unit = "the mean"
    scale = "sigma"
    link_name = "identity"
    fission = "noise"

    def mean(self, e: Floats) -> Floats:
        return e

    def link(self, mean: Floats) -> Floats:
        return mean

    def _unit_losses(self, e: Floats, y: Floats, precision: float) -> Floats:
        return (y - e) ** 2 / 2

    def _unit_scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        return np.ones_like(y), y - e


class LogitLink(Family):
    link_name = "logit"
    ratio = "odds ratio"

    def mean(self, e: Floats) -> Floats:
        return expit(e)

    def link(self, mean: Floats) -> Floats:
        return logit(mean)


class Bernoulli(Family):
    """A response of 0 or 1, under any link. Its mean is its whole law."""

    scale: ClassVar[Scale] = "dispersion"
    can_separate = True
    has_unstable_weights = True
    is_binary = True

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y != 0) & (y != 1), "0 and 1, or two labels"

    def tail(self, e: Floats, y: Floats, precision: float) -> Floats:
        mean = self.mean(e)
        return np.where(y > 0.5, mean, 1 - mean)

    def at_most(self, e: Floats, y: Floats) -> Floats:
        return np.select([y < 0, y < 1], [0.0, 1 - self.mean(e)], 1.0)

    def skewness(self, e: Floats) -> Floats:
        mean = np.clip(self.mean(e), 1e-13, 1 - 1e-13)
        return (1 - 2 * mean) / np.sqrt(mean * (1 - mean))


class Logistic(LogitLink, Bernoulli):
    name = "logistic"
    unit = "the log odds"
    fission: ClassVar[Literal["flip"] | None] = "flip"

    def _unit_losses(self, e: Floats, y: Floats, precision: float) -> Floats:
        return np.log1p(np.exp(-np.abs(e))) + ((e > 0) - y) * e

    def _unit_scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        # 1 - expit(e) is 0 beyond e = 37, which nearly separated data pass by far.
        success, failure = expit(e), expit(-e)
        return success * failure, y * failure - (1 - y) * success


class Fractional(Logistic):
    """Proportions with the logistic mean and no law, so their errors must be robust."""

    name = "fractional"
    unit = "the logit of the mean"
    scale = "residuals"
    fission = None
    is_binary = False

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y < 0) | (y > 1), "proportions from 0 to 1"


class Poisson(Family):
    name = "poisson"
    unit = "the log mean"
    scale = "dispersion"
    link_name = "log"
    ratio = "rate ratio"
    fission = "thin"
    can_separate = True
    is_count = True

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y < 0) | (y != np.round(y)), "counts, whole and not negative"

    def mean(self, e: Floats) -> Floats:
        return np.exp(e)

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def tail(self, e: Floats, y: Floats, precision: float) -> Floats:
        mean = np.exp(e)
        return np.where(y > mean, pdtrc(np.maximum(y - 1, 0), mean), pdtr(y, mean))

    def at_most(self, e: Floats, y: Floats) -> Floats:
        return np.where(y < 0, 0.0, pdtr(np.maximum(y, 0), np.exp(e)))

    def skewness(self, e: Floats) -> Floats:
        return np.exp(-np.maximum(e, -30) / 2)

    def start(self, y: Floats, offset: Floats) -> float:
        with np.errstate(divide="ignore"):
            log_total = np.log(np.sum(self.prior * y))
        return float(log_total - np.logaddexp.reduce(offset + np.log(self.prior)))

    def _unit_losses(self, e: Floats, y: Floats, precision: float) -> Floats:
        # Half the deviance, so that its spread over folds is comparable.
        return np.exp(np.minimum(e, 300)) - y * (1 + e) + xlogy(y, y)

    def _unit_scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        mean = np.exp(e)
        return mean, y - mean


@compiled(allocates=True)
def trigamma(values: Floats) -> Floats:
    """Within 1e-13 of scipy's `polygamma(1, x)`, which would take most of a beta fit's time."""
    # The asymptotic series is accurate at x + 10, and the recurrence leads back to x.
    result = np.empty(len(values))
    for i in range(len(values)):
        inverse = 1 / (values[i] + 10)
        series = 0.0
        for bernoulli in (-691 / 2730, 5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6):
            series = series * inverse**2 + bernoulli
        result[i] = inverse * (1 + inverse * (0.5 + inverse * series))
    for k in range(9, -1, -1):
        for i in range(len(values)):
            result[i] += 1 / (values[i] + k) ** 2
    return result


class Beta(LogitLink):
    name = "beta"
    unit = "the logit of the mean"
    scale = "precision"

    def _impossible(self, y: Floats) -> tuple[Mask, str]:
        return (y <= 0) | (y >= 1), (
            "values strictly between 0 and 1; for proportions that reach either end use "
            'family="fractional"'
        )

    def precision(self, e: Floats, y: Floats, near: float | None = None) -> float:
        mean, rest = expit(e), expit(-e)
        moments = float(np.clip(mean @ rest / ((y - mean) @ (y - mean) + 1e-300), 0.1, 1e12))
        phi = near if near and 0.5 < near / moments < 2 else moments
        for _ in range(100):
            # The score is nearly linear in 1/phi, so Newton's steps are taken there.
            score = self.precision_score(e, y, phi).sum()
            information = self.precision_terms(e, phi)[1].sum()
            ratio = max(1 - score / (phi * information), 0.1)
            phi /= ratio
            if not (abs(ratio - 1) > 1e-7 and phi < 1e12):
                break
        return phi

    def precision_score(self, e: Floats, y: Floats, precision: float) -> Floats:
        mean, rest = expit(e), expit(-e)
        return self.prior * (
            digamma(precision)
            + mean * (np.log(y) - digamma(mean * precision))
            + rest * (np.log1p(-y) - digamma(rest * precision))
        )

    def precision_terms(self, e: Floats, precision: float) -> tuple[Floats, Floats]:
        mean, rest = expit(e), expit(-e)
        first = mean * trigamma(mean * precision)
        second = rest * trigamma(rest * precision)
        coupling = mean * rest * (first - second)
        information = mean * first + rest * second - trigamma(np.full(1, precision, dtype=float))
        return self.prior * coupling, self.prior * information

    def tail(self, e: Floats, y: Floats, precision: float) -> Floats:
        a, b = expit(e) * precision, expit(-e) * precision
        return np.minimum(betainc(a, b, y), betainc(b, a, 1 - y))

    def _unit_losses(self, e: Floats, y: Floats, precision: float) -> Floats:
        a, b = expit(e) * precision, expit(-e) * precision
        return betaln(a, b) - a * np.log(y) - b * np.log1p(-y)

    def _unit_scoring(self, e: Floats, y: Floats, precision: float) -> tuple[Floats, Floats]:
        mean, rest = expit(e), expit(-e)
        a, b = mean * precision, rest * precision
        weight = precision * (mean * rest) ** 2 * (trigamma(a) + trigamma(b))
        return weight, mean * rest * (logit(y) - digamma(a) + digamma(b))


GAUSSIAN = Gaussian()
LOGISTIC = Logistic()
POISSON = Poisson()
BETA = Beta()
FRACTIONAL = Fractional()

# Every call takes its families from here.
FAMILIES: dict[str, Family] = {
    "gaussian": GAUSSIAN,
    "logistic": LOGISTIC,
    "binomial": LOGISTIC,
    "poisson": POISSON,
    "beta": BETA,
    "fractional": FRACTIONAL,
}


def choose_family(name: str, suits: Callable[[Family], object] = lambda family: True) -> Family:
    """`suits` says which families the call can serve."""
    offered = [known for known, family in FAMILIES.items() if suits(family)]
    return FAMILIES[check_choice("family", name, offered)]
