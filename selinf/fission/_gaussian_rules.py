"""Rules for Gaussian data of known covariance. The parameter of each is `mean`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from selinf._problem.noise import Noise
from selinf._problem.splitting import NoisyCopy
from selinf._utils.arguments import check_fraction
from selinf._utils.arrays import Floats
from selinf.fission._split_rule import SplitRule, shares, stats


def _size(noise: Noise) -> int:
    """The rows of its covariance matrix, or 0 if it was given by standard deviations."""
    return 0 if noise.added is None else len(noise.added)


def _normal(noise: Noise, mean: Any, factor: float) -> Any:
    size = _size(noise)
    if not size:
        return stats().norm(mean, np.sqrt(factor) * noise.sd)
    return stats().multivariate_normal(mean * np.ones(size), factor * noise.times(np.eye(size)))


class GaussianRule(SplitRule):
    """Independent copies of the data, each as noisy as its share of the information implies."""

    independent = True

    def __init__(self, sigma: Any = None, cov: Any = None, share: Any = 0.5) -> None:
        self.noise = Noise.given(sigma, cov)
        self.shares = shares(share)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        parts = []
        rest, left = x, 1.0  # and the share of the information that it holds
        for share in self.shares[:-1]:
            copy = NoisyCopy(rest, self.noise.scaled(left**-0.5).draw(x.shape, rng), share / left)
            parts.append(copy.f)
            rest = copy.g
            left -= share
        return [*parts, rest]

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        return _normal(self.noise, mean, 1 / self.shares[part])

    def share(self, **theta: Any) -> Any:
        return float(self.shares[0])

    def restore(self, parts: Sequence[Any]) -> Any:
        return np.tensordot(self.shares, parts, axes=1)


class GaussianThinning(GaussianRule):
    """The same parts, scaled so that they sum to the data."""

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        return [share * part for share, part in zip(self.shares, super().draw(x, rng), strict=True)]

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        return _normal(self.noise, self.shares[part] * np.asarray(mean), self.shares[part])

    def restore(self, parts: Sequence[Any]) -> Any:
        return sum(parts)


class GaussianConjugate(SplitRule):
    def __init__(self, sigma: Any = None, cov: Any = None, share: float = 0.5) -> None:
        self.noise = Noise.given(sigma, cov)
        self._share = check_fraction("share", share)

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        return NoisyCopy(x, self.noise.draw(x.shape, rng), self._share).f, x

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        if part == 0:
            return _normal(self.noise, mean, 1 / self._share)
        return _normal(self.noise, mean + self._share * (f - mean), 1 - self._share)

    def share(self, **theta: Any) -> Any:
        return self._share


class GaussianNoise(SplitRule):
    def __init__(
        self, sigma: Any = None, cov: Any = None, noise_sigma: Any = None, noise_cov: Any = None
    ) -> None:
        self.own = Noise.given(sigma, cov)
        self.added = Noise.given(noise_sigma, noise_cov, "noise_")
        self._size = max(_size(self.own), _size(self.added))

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        self.own.draw(x.shape, rng)  # only to check its shape
        noise = self.added.draw(x.shape, rng)
        return x - noise, x + noise

    def law(self, part: int, f: Any, *, mean: Any) -> Any:
        share = self.share()
        if not self._size:
            if part == 0:
                return stats().norm(mean, np.hypot(self.own.sd, self.added.sd))
            return stats().norm(mean + (2 * share - 1) * (f - mean), 2 * share**0.5 * self.added.sd)
        own = self.own.times(np.eye(self._size))
        added = self.added.times(np.eye(self._size))
        if part == 0:
            return stats().multivariate_normal(mean * np.ones(self._size), own + added)
        return stats().multivariate_normal(2 * mean - f + 2 * share @ (f - mean), 4 * share @ added)

    def share(self, **theta: Any) -> Any:
        if not self._size:
            return self.own.sd**2 / (self.own.sd**2 + self.added.sd**2)
        own = self.own.times(np.eye(self._size))
        return np.linalg.solve(own + self.added.times(np.eye(self._size)), own).T

    def restore(self, parts: Sequence[Any]) -> Any:
        return sum(parts) / 2
