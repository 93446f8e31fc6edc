"""The best of several arms or contrasts: Algorithm 2, and intervals that allow for the choice."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from selinf._line.intervals import IntervalSet
from selinf._result.tables import formatted, table_of
from selinf._table.sources import text_index
from selinf._utils.arrays import Floats, Ints
from selinf._utils.seeds import private_stream
from selinf.factorial._arms import Arms, Factors
from selinf.factorial._contrasts import WorkingModel
from selinf.factorial._laws import Hybrid

_SPENT_ON_RADIUS = 0.1  # the hybrid's share of the error rate for its simultaneous bound
_SELECTIVE = (
    "These allow for the choice and for weak effects. `first` is the own mean of the first of "
    "the ties, `leaders` the average of those that the model cannot tell from it, and "
    "`true best` the highest true mean."
)
_PAPERS = (
    "The paper's `best` is the ties' mean with every unselected effect set to 0. Its interval "
    "covers the true best only if the selection is right and no rival is close."
)


@dataclass(frozen=True, eq=False, repr=False)
class BestArm:
    """The highest mean among a set of arms, or of contrasts.

    Attributes
    ----------
    ties : DataFrame
        The arms whose restricted estimates are within `eta` of the highest, best first.
    table : DataFrame
        The row "best" is the paper's: the ties' average, with the unselected effects set to 0. It
        covers the true best only if the selection is right. The row "winner's curse" is the
        highest raw mean, with the interval that ignores its having won.
    eta : float
        How close to the highest an estimate had to be to count as tied.
    selective : DataFrame
        Estimates and limits that hold with weak effects. The row "first" is for the true mean of
        the first of the ties, "leaders" for the average true mean of the ties at ``eta=0``, and
        "true best" for the highest true mean, whichever arm has it. The estimates are raw means,
        which the choice flatters; "true best" has none.

    Examples
    --------
    >>> import selinf
    >>> fit = selinf.factorial_inference("chosen ~ zoom + video + wifi", selinf.datasets.cameras())
    >>> best = fit.best_arm({"wifi": "no"})
    >>> best.ties.iloc[0].tolist(), best.selective.index.tolist()
    (['yes', 'yes', 'no'], ['first', 'leaders', 'true best'])
    """

    ties: pd.DataFrame
    table: pd.DataFrame
    eta: float
    selective: pd.DataFrame

    def __repr__(self) -> str:
        parts = [
            f"{formatted(self.selective)}\n{textwrap.fill(_SELECTIVE, 88)}",
            f"{formatted(self.table)}\n{textwrap.fill(_PAPERS, 88)}",
            f"Within {self.eta:.3g} of the best:\n{self.ties}",
        ]
        return "\n\n".join(parts)


class Rivals(ABC):
    """The weighted sums of arm means among which the best is sought."""

    log_leader_sets: float  # the log of the number of sets that could turn out to lead

    @abstractmethod
    def values(self, by_arm: Floats) -> Floats: ...

    @abstractmethod
    def average(self, which: Ints) -> Floats:
        """The weights on the arms that average these rivals."""

    @abstractmethod
    def variances(self, arms: Arms) -> tuple[Floats, Floats]:
        """Each rival's cautious variance, and its degrees of freedom."""

    @abstractmethod
    def table(self, which: Ints) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class RivalArms(Rivals):
    factors: Factors
    numbers: Ints
    log_leader_sets: float

    def values(self, by_arm: Floats) -> Floats:
        return by_arm[self.numbers]

    def average(self, which: Ints) -> Floats:
        return np.bincount(self.numbers[which], minlength=self.factors.size) / len(which)

    def variances(self, arms: Arms) -> tuple[Floats, Floats]:
        variance = np.maximum(arms.variance, arms.pooled_variance)
        return variance[self.numbers], arms.arm_df[self.numbers]

    def table(self, which: Ints) -> pd.DataFrame:
        return self.factors.table(self.numbers[which])


@dataclass(frozen=True, eq=False)
class RivalContrasts(Rivals):
    names: list[str]
    weights: Floats
    log_leader_sets: float

    def values(self, by_arm: Floats) -> Floats:
        return self.weights @ by_arm

    def average(self, which: Ints) -> Floats:
        return self.weights[which].mean(axis=0)

    def variances(self, arms: Arms) -> tuple[Floats, Floats]:
        variance = [row @ _cautious_covariance(arms, row) for row in self.weights]
        return np.array(variance), np.array([arms.degrees_of_freedom(row) for row in self.weights])

    def table(self, which: Ints) -> pd.DataFrame:
        return pd.DataFrame({"contrast": [self.names[j] for j in which]})


def best_of(
    model: WorkingModel, rivals: Rivals, eta: float | Literal["tune"], level: float, seed: int
) -> BestArm:
    fitted = rivals.values(model.restrict(model.selecting.mean))
    rounding = 1e-12 * max(np.abs(model.selecting.mean).max(), np.abs(fitted).max())
    gaps = fitted.max() - fitted
    gaps[gaps <= rounding] = 0
    if eta == "tune":
        rng = private_stream(seed, "side")
        noises = (rivals.values(model.restrict(model.selecting.noise(rng))) for _ in range(_DRAWS))
        eta = _tuned_threshold(gaps, noises)
    tied = np.flatnonzero(gaps <= eta + rounding)
    tied = tied[np.argsort(gaps[tied], kind="stable")]
    winner = np.array([rivals.values(model.raw.mean).argmax()])
    both = model.contrasts(
        {"best": rivals.average(tied), "winner's curse": rivals.average(winner)}, level
    )
    table = pd.concat([both.table.iloc[:1], both.plug_in.iloc[1:]])
    return BestArm(rivals.table(tied), table, eta, _selective(model, rivals, gaps, level))


def _selective(model: WorkingModel, rivals: Rivals, gaps: Floats, level: float) -> pd.DataFrame:
    leaders = np.flatnonzero(gaps == 0)
    first = _own_mean(model, rivals, gaps, leaders[:1], np.log(len(gaps)), level)
    together = _own_mean(model, rivals, gaps, leaders, rivals.log_leader_sets, level)
    # The true best is no lower than the leaders' mean. And it is one fixed rival's, so it is below
    # that rival's upper limit, and so below the highest one, with no correction for their number.
    variance, df = rivals.variances(model.raw)
    distinct, position = np.unique(df, return_inverse=True)
    margin = stdtrit(distinct, (1 + level) / 2)[position] * np.sqrt(variance)
    highest = max(np.max(rivals.values(model.raw.mean) + margin), together[1])
    rows = np.array([first, together, (np.nan, together[1], highest)])
    columns = dict(zip(["estimate", "conf_low", "conf_high"], rows.T, strict=True))
    return table_of(columns, text_index(["first", "leaders", "true best"], "term"))


def _own_mean(
    model: WorkingModel, rivals: Rivals, gaps: Floats, which: Ints, log_choices: float, level: float
) -> tuple[float, float, float]:
    """The raw estimate of these rivals' average, and its limits given that they lead."""
    arms = model.used if model.is_split else model.raw
    weights = rivals.average(which)
    estimate = float(weights @ arms.mean)
    if not weights.any():  # contrasts that cancel
        return 0.0, 0.0, 0.0
    covariance = _cautious_covariance(arms, weights)
    error = float(np.sqrt(weights @ covariance))
    df = arms.degrees_of_freedom(weights)
    if model.is_split:
        margin = error * stdtrit(df, (1 + level) / 2)
        return estimate, estimate - margin, estimate + margin

    # As the estimate moves by a standard error, the means move by `direction`.
    direction = covariance / error
    speed = rivals.values(model.restrict(direction))
    gaining = speed - speed[which[0]]
    can_overtake = (gaps > 0) & (np.abs(gaining) > 1e-9 * error)
    overtakes = gaps[can_overtake] / gaining[can_overtake]
    low = overtakes[overtakes < 0].max(initial=-np.inf)
    high = overtakes[overtakes > 0].min(initial=np.inf)
    positions = model.unchanged(direction) & IntervalSet([(low, high)])

    spent = _SPENT_ON_RADIUS * (1 - level)
    tail = spent / 2 * np.exp(-log_choices)
    radius = -stdtrit(df, tail) if tail > 1e-30 else np.inf
    law = Hybrid(estimate, error, df, positions, radius)
    return estimate, *law.conf_int(level / (1 - spent))


def _cautious_covariance(arms: Arms, weights: Floats) -> Floats:
    """Of each mean with a weighted sum, whose variance is raised to the pooled one if below it.

    A few skewed or binary rows often show too little spread, just when their mean is off.
    """
    own = arms.covariance_with(weights)
    pooled = weights * arms.pooled_variance
    shortfall = max(1 - float(weights @ own) / float(weights @ pooled), 0.0)
    return own + shortfall * pooled


_DRAWS = 200
_THRESHOLDS = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6])  # in standard errors of the leader
_MOST_GROUPS = 500


def _tuned_threshold(gaps: Floats, noises: Iterable[Floats]) -> float:
    """The threshold at which the pivot for the best value is nearest to uniform.

    `gaps` are the rivals' distances below the leader, and each of `noises` is a draw of the
    errors in their estimates.
    """
    # Rivals that the model cannot tell apart move as one, and only the nearest can matter.
    _, members, sizes = np.unique(gaps, return_index=True, return_counts=True)
    members = members[:_MOST_GROUPS]
    sizes = sizes[:_MOST_GROUPS]
    if len(members) == 1:
        return 0.0
    noise = np.array([draw[members] for draw in noises])
    truth = _shrunk(-gaps[members], noise)
    estimates = truth + noise
    behind = estimates.max(axis=1, keepdims=True) - estimates
    uniform = np.arange(1, len(noise) + 1) / (len(noise) + 1)

    thresholds = _THRESHOLDS * noise[:, 0].std()
    losses = []
    for eta in thresholds:
        shares = sizes * (behind <= eta)
        shares = shares / shares.sum(axis=1, keepdims=True)
        error = np.sum(shares * estimates, axis=1) - truth.max()
        std_error = np.maximum((shares @ noise.T).std(axis=1), 1e-300)
        losses.append(np.mean((np.sort(ndtr(error / std_error)) - uniform) ** 2))
    return float(thresholds[np.argmin(losses)])


def _shrunk(values: Floats, noise: Floats) -> Floats:
    """Estimates are more spread out than the truth, so noise's share of their spread is removed."""
    share = min(noise.var(axis=1).mean() / values.var(), 1)
    return values.mean() + (1 - share) * (values - values.mean())
