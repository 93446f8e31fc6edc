"""Rules whose parts are dependent, so that inference uses the law of g given f."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import polygamma

from selinf._utils.arguments import (
    check_count,
    check_fraction,
    check_positive,
    check_positives,
    require,
)
from selinf._utils.arrays import Floats
from selinf.fission._split_rule import SplitRule, counts, shares, stats


class GammaRule(SplitRule):
    def __init__(self, tau: float = 1.0, draws: int | None = None) -> None:
        self.tau = check_positive("tau", tau)
        self.draws = None if draws is None else check_count("draws", draws)
        self._total = self.tau * (self.draws or 1)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        mean = self.tau * check_positives("x", x)
        return rng.poisson(np.repeat(mean[..., None], self.draws, -1) if self.draws else mean), x

    def law(self, part: int, f: Any, *, rate: Any, shape: Any = 1) -> Any:
        if part == 0:
            return stats().nbinom(shape, rate / (rate + self._total))
        observed = f.sum(axis=-1) if self.draws else f
        return stats().gamma(shape + observed, scale=1 / (rate + self._total))

    def share(self, *, rate: Any, shape: Any = 1) -> Any:
        return self._total / (rate + self._total)


def _beta_share(a: float, b: float, draws: int) -> float:
    """For the parameter a: one less the information that the posterior is expected to keep."""
    f = np.arange(draws + 1)
    kept = stats().betabinom.pmf(f, draws, a, b) @ polygamma(1, a + f) - polygamma(1, a + b + draws)
    return float(1 - kept / (polygamma(1, a) - polygamma(1, a + b)))


class BetaRule(SplitRule):
    def __init__(self, draws: int) -> None:
        self.draws = check_count("draws", draws)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        require((x > 0) & (x < 1), x, "values strictly between 0 and 1")
        return rng.binomial(self.draws, x), x

    def law(self, part: int, f: Any, *, a: Any, b: Any) -> Any:
        return (
            stats().beta(a + f, b + self.draws - f) if part else stats().betabinom(self.draws, a, b)
        )

    def share(self, *, a: Any, b: Any) -> Any:
        return np.vectorize(_beta_share)(a, b, self.draws)[()]


class DirichletRule(SplitRule):
    def __init__(self, draws: int) -> None:
        self.draws = check_count("draws", draws)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        totals = np.atleast_1d(check_positives("x", x)).sum(axis=-1, keepdims=True)
        require(abs(totals - 1) < 1e-8, totals, "shares whose sums along the last axis are 1")
        return rng.multinomial(self.draws, x / totals), x

    def law(self, part: int, f: Any, *, alpha: Any) -> Any:
        if part == 0:
            return stats().dirichlet_multinomial(alpha, self.draws)
        laws = [stats().dirichlet(row) for row in np.atleast_2d(alpha + f)]
        return laws if f.ndim > 1 else laws[0]

    def share(self, *, alpha: Any) -> Any:
        return np.array([_beta_share(a, np.sum(alpha) - a, self.draws) for a in alpha])


class _Subsample(SplitRule):
    """Each counted event goes to f with probability p."""

    most: Any = np.inf

    def __init__(self, p: float = 0.5) -> None:
        self.p = check_fraction("p", p)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        whole = counts(x, self.most)
        f = rng.binomial(whole, self.p)
        return f, whole - f

    def restore(self, parts: Sequence[Any]) -> Any:
        return sum(parts)


class BinomialRule(_Subsample):
    def __init__(self, trials: Any, p: float = 0.5) -> None:
        super().__init__(p)
        self.most = counts(check_positives("trials", trials), name="trials")

    def law(self, part: int, f: Any, *, prob: Any) -> Any:
        if part == 0:
            return stats().binom(self.most, self.p * prob)
        return stats().binom(self.most - f, (1 - self.p) * prob / (1 - self.p * prob))

    def share(self, *, prob: Any) -> Any:
        return self.p * (1 - prob) / (1 - self.p * prob)


class NegativeBinomialRule(_Subsample):
    def law(self, part: int, f: Any, *, size: Any, prob: Any) -> Any:
        rho = prob + self.p - self.p * prob
        return stats().nbinom(size + f, rho) if part else stats().nbinom(size, prob / rho)

    def share(self, *, prob: Any, size: Any = None) -> Any:
        return self.p / (prob + self.p - self.p * prob)


class BernoulliRule(SplitRule):
    def __init__(self, p: float = 0.2) -> None:
        self.p = check_fraction("p", p)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        require((x == 0) | (x == 1), x, "0 and 1")
        return counts(x) ^ (rng.random(x.shape) < self.p), counts(x)

    def law(self, part: int, f: Any, *, prob: Any) -> Any:
        if part == 0:
            return stats().bernoulli(prob + self.p - 2 * self.p * prob)
        return stats().bernoulli(
            prob / (prob + (1 - prob) * (self.p / (1 - self.p)) ** (2 * f - 1))
        )

    def share(self, *, prob: Any) -> Any:
        observed = prob + self.p - 2 * self.p * prob
        return (1 - 2 * self.p) ** 2 * prob * (1 - prob) / (observed * (1 - observed))


class CategoricalRule(SplitRule):
    def __init__(self, q: Any, p: float = 0.5) -> None:
        self.p = check_fraction("p", p)
        self.q = shares(q) if np.ndim(q) else np.full(check_count("q", q, least=2), 1 / q)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        require(np.isin(x, np.arange(len(self.q))), x, f"codes from 0 to {len(self.q) - 1}")
        other = rng.choice(len(self.q), x.shape, p=self.q)
        return np.where(rng.random(x.shape) < self.p, other, counts(x)), counts(x)

    def law(self, part: int, f: Any, *, probs: Any) -> Any:
        if part == 0:
            return stats().multinomial(1, (1 - self.p) * np.asarray(probs) + self.p * self.q)
        joint = probs * ((1 - self.p) * np.eye(len(self.q))[f] + self.p * self.q[f][..., None])
        return stats().multinomial(1, joint / joint.sum(axis=-1, keepdims=True))

    def share(self, *, probs: Any) -> Any:
        """Averaged over the free directions of `probs`."""
        probs = np.asarray(probs)
        ratios = probs * (1 - probs) / ((1 - self.p) * probs + self.p * self.q)
        return (1 - self.p) ** 2 * ratios.sum(axis=-1) / (len(self.q) - 1)


class PoissonNoise(SplitRule):
    def __init__(self, noise: Any) -> None:
        self.noise = check_positives("noise", noise)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        return counts(x) + rng.poisson(self.noise, x.shape), counts(x)

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        return (
            stats().binom(f, self.share(mean=mean)) if part else stats().poisson(mean + self.noise)
        )

    def share(self, *, mean: Any) -> Any:
        return mean / (mean + self.noise)
