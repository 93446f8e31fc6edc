"""Independent parts that sum to the data (Neufeld, Dharamshi, Gao and Witten, 2024)."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from selinf._utils.arguments import check_positives, require
from selinf._utils.arrays import Floats, Ints
from selinf.fission._split_rule import SplitRule, counts, shares, stats


class _Thinning(SplitRule):
    independent = True

    def __init__(self, share: Any = 0.5) -> None:
        self.shares = shares(share)

    def share(self, **theta: Any) -> Any:
        return float(self.shares[0])

    def restore(self, parts: Sequence[Any]) -> Any:
        return sum(parts)


class _CountThinning(_Thinning):
    """Takes the parts from the counts one after another."""

    def _check(self, x: Floats) -> Any:
        return counts(x)

    @abstractmethod
    def _take(self, rest: Any, own: float, others: float, rng: np.random.Generator) -> Any:
        """The piece of `rest` that goes to the share `own` and not to the share `others`."""

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        parts = []
        rest = self._check(x)
        for k, share in enumerate(self.shares[:-1]):
            parts.append(self._take(rest, share, self.shares[k + 1 :].sum(), rng))
            rest = rest - parts[-1]
        return [*parts, rest]

    def _whole(self, trials: Any, share: float) -> Ints:
        exact = np.asarray(trials * share, dtype=float)
        require(abs(exact - exact.round()) < 1e-9, exact, "whole numbers", "share * trials")
        return exact.round().astype(np.int64)


class PoissonRule(_CountThinning):
    def _take(self, rest: Any, own: float, others: float, rng: np.random.Generator) -> Any:
        return rng.binomial(rest, own / (own + others))

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        return stats().poisson(self.shares[part] * np.asarray(mean))


class GammaThinning(_Thinning):
    def __init__(self, shape: Any, share: Any = 0.5) -> None:
        super().__init__(share)
        self.shape = check_positives("shape", shape)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        # With a small shape a beta draw rounds to 0 or 1, so the fractions are built in logs.
        shapes = np.multiply.outer(self.shares, self.shape * np.ones_like(check_positives("x", x)))
        logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
        parts = x * np.exp(logs - np.logaddexp.reduce(logs, axis=0))
        if not parts.all():
            raise ValueError(
                "A part is too small for a float: `shape` times `share` is too near 0."
            )
        return list(parts)

    def law(self, part: int, f: Any, *, rate: Any) -> Any:
        return stats().gamma(self.shares[part] * self.shape, scale=1 / np.asarray(rate))


class NegativeBinomialThinning(_CountThinning):
    def __init__(self, size: Any, share: Any = 0.5) -> None:
        super().__init__(share)
        self.size = check_positives("size", size)

    def _take(self, rest: Any, own: float, others: float, rng: np.random.Generator) -> Any:
        return rng.binomial(rest, rng.beta(own * self.size, others * self.size, np.shape(rest)))

    def law(self, part: int, f: Any, *, prob: Any) -> Any:
        return stats().nbinom(self.shares[part] * self.size, prob)


class BinomialThinning(_CountThinning):
    def __init__(self, trials: Any, share: Any = 0.5) -> None:
        super().__init__(share)
        self.trials = counts(check_positives("trials", trials), name="trials")

    def _check(self, x: Floats) -> Any:
        return counts(x, self.trials)

    def _take(self, rest: Any, own: float, others: float, rng: np.random.Generator) -> Any:
        return rng.hypergeometric(
            self._whole(self.trials, own), self._whole(self.trials, others), rest
        )

    def law(self, part: int, f: Any, *, prob: Any) -> Any:
        return stats().binom(self._whole(self.trials, self.shares[part]), prob)


class MultinomialThinning(_CountThinning):
    def _check(self, x: Floats) -> Any:
        if x.ndim == 0:
            raise ValueError("`x` must hold a count for each category, along its last axis.")
        return counts(x)

    def _take(self, rest: Any, own: float, others: float, rng: np.random.Generator) -> Any:
        behind = rest.sum(axis=-1)
        wanted = self._whole(behind, own / (own + others))
        part = np.zeros_like(rest)
        for k in range(rest.shape[-1]):
            behind = behind - rest[..., k]
            part[..., k] = rng.hypergeometric(rest[..., k], behind, wanted)
            wanted = wanted - part[..., k]
        return part

    def law(self, part: int, f: Any, *, probs: Any) -> Any:
        return stats().multinomial(
            self._whole(f.sum(axis=-1), self.shares[part] / self.shares[0]), probs
        )
