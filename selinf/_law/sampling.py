"""Importance sampling along a line, for selection rules whose region cannot be listed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from selinf._law.laws import Law, log_kernel
from selinf._line.line import Line, Rerun
from selinf._utils.arguments import check_choice, check_count
from selinf._utils.arrays import Floats

Proposal = Literal["mixture", "normal", "uniform"]


@dataclass(frozen=True, eq=False)
class SampledLaw(Law):
    """A truncated law, known through draws that gave the same selection.

    The observed value counts as one draw, half on each side, so no p-value is 0. It has the methods
    `p_value`, `conf_int` and `pivot` of `selinf.TruncatedNormal`, or for a length those of
    `selinf.TruncatedChi`.

    Attributes
    ----------
    estimate : float
        The observed value of the statistic.
    std_error : float
        Its standard deviation before truncation; for a length, the noise's.
    df : int or None
        The dimension behind a length, or None for a signed estimate.
    residual_df : float
        The degrees of freedom of `std_error`, which are infinite if it is known.
    draws : ndarray
        The accepted values of the statistic, the observed one first.
    log_proposal : ndarray
        The log density from which they were drawn.
    proposed : int
        The number of draws, accepted or not.

    Examples
    --------
    >>> import selinf
    >>> table = selinf.datasets.prostate()
    >>> result = selinf.boosting_inference("lpsa ~ .", table, mstop=30, method="sampling", rng=1)
    >>> law = result.laws["svi"]
    >>> law.effective_size() > 30, law.mc_error() < 0.05
    (True, True)
    """

    estimate: float
    std_error: float
    df: int | None
    draws: Floats
    log_proposal: Floats
    proposed: int
    residual_df: float = np.inf

    def _log_weights(self, mean: float) -> Floats:
        x = (self.draws - self.estimate) / self.std_error
        log = log_kernel(x, mean, self.residual_df) - self.log_proposal
        return log + (self.df - 1) * np.log(self.draws / self.estimate) if self.df else log

    def _log_odds_above(self, mean: float) -> float:
        log = self._log_weights(mean)
        sides = self.draws > self.estimate, self.draws < self.estimate
        above, below = (
            np.logaddexp.reduce(log[side], initial=log[0] - np.log(2)) for side in sides
        )
        return float(above - below)

    def _weights(self, target: float) -> Floats:
        log = self._log_weights(self._standardise(target))
        weights = np.exp(log - log.max())
        return weights / weights.sum()

    def effective_size(self, target: float = 0.0) -> float:
        """The number of equally weighted draws that these are worth, at the true value `target`."""
        return float(1 / np.sum(self._weights(target) ** 2))

    def mc_error(self, null: float = 0.0) -> float:
        """The Monte Carlo error of ``p_value(null)``.

        It takes the draws to be independent; stratified ones do better.
        """
        upper = expit(self._log_odds_above(self._standardise(null)))
        above = (1 + np.sign(self.draws - self.estimate)) / 2
        return float((1 if self.df else 2) * np.linalg.norm(self._weights(null) * (above - upper)))


@dataclass(frozen=True)
class Sampler:
    draws: int
    proposal: Proposal
    stream: Callable[[], np.random.Generator]  # called once for each line

    def __post_init__(self) -> None:
        check_count("draws", self.draws, least=100)
        check_choice("proposal", self.proposal, Proposal)

    def law(self, line: Line, rerun: Rerun) -> SampledLaw:
        std_error = line.std_error
        observed = line.z

        def accepts(x: float) -> bool:
            return not (line.df and x <= 0) and rerun(x - observed)

        parts = self._parts(observed, line.df, accepts)
        count = self.draws // len(parts)
        # The mixture takes one draw from each of `count` equally likely slices of each part.
        shares = self.stream().random((len(parts), count))
        if self.proposal == "mixture":
            shares = (np.arange(count) + shares) / count
        # Mirroring the draws with the estimate makes the answer the same for -x as for x.
        shares = shares if observed > 0 else 1 - shares
        pairs = zip(parts, shares, strict=True)
        x = np.concatenate([law.ppf(share, *where) for (law, *where), share in pairs])
        kept = np.array([observed, *filter(accepts, x)])
        log_density = np.logaddexp.reduce([law.logpdf(kept, *where) for law, *where in parts])
        draws = np.append(line.estimate, kept[1:] * std_error)
        return SampledLaw(
            line.estimate, std_error, line.df, draws, log_density, len(x), line.residual_df
        )

    def _parts(
        self, observed: float, df: int | None, accepts: Callable[[float], bool]
    ) -> list[tuple[Any, ...]]:
        """Each part's law and its parameters; freezing them would take longer than the draws."""
        from scipy import stats

        low, high = min(observed, 0), max(observed, 0)
        if self.proposal == "normal":
            return [(stats.norm, observed)]
        if self.proposal == "uniform":
            pilot = np.linspace(0 if df else low - 6, high + 6, 100)
            inside = [observed, *filter(accepts, pilot)]
            step = pilot[1] - pilot[0]
            return [(stats.uniform, min(inside) - step, np.ptp(inside) + 2 * step)]
        # The null law's mass lies at the region's edge nearest 0, anywhere up to the estimate.
        # Confidence limits depend on the edges next to the estimate, and on remote parts.
        return [
            (stats.chi, df) if df else (stats.norm, 0, 1.5),
            (stats.uniform, low, high - low + 1e-9),
            (stats.norm, observed, 1.5),
            (stats.cauchy, observed, 0.2),
            (stats.cauchy, observed, 3),
        ]
