"""A splitting rule from any conjugate pair: the paper's Theorem 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from selinf._utils.arrays import Floats
from selinf.fission._split_rule import SplitRule


@dataclass(frozen=True, kw_only=True)
class Conjugate(SplitRule):
    """Your own rule, for data whose law is the conjugate prior of a likelihood.

    The data have density ``H(theta1, theta2) exp(theta1 x - theta2 A(x))``. The part f is drawn
    from ``h(f) exp(x T(f) - theta3 A(x))``, and g is x itself. The split's laws and share take
    the keywords ``theta1`` and ``theta2``.

    Parameters
    ----------
    sample : callable
        ``sample(x, rng)`` draws f given x.
    statistic : callable
        T, as a function of f.
    log_h : callable
        The log of h, as a function of f.
    theta3 : float
        The likelihood's coefficient of A.
    log_normaliser : callable
        The log of H, as a function of theta1 and theta2.
    prior : callable
        The frozen SciPy law of x, as a function of theta1 and theta2.

    Examples
    --------
    Gaussian data, seen through unit noise, have ``A(x) = x**2 / 2``:

    >>> import numpy as np
    >>> from scipy import stats
    >>> from selinf.fission import Conjugate, split
    >>> rule = Conjugate(
    ...     sample=lambda x, rng: rng.normal(x),
    ...     statistic=lambda f: f,
    ...     log_h=stats.norm.logpdf,
    ...     theta3=1,
    ...     log_normaliser=lambda t1, t2: np.log(t2 / (2 * np.pi)) / 2 - t1**2 / (2 * t2),
    ...     prior=lambda t1, t2: stats.norm(t1 / t2, t2**-0.5),
    ... )
    >>> parts = split(0.3, rule, rng=1)
    >>> round(parts.share(theta1=0, theta2=1), 3)
    0.5
    """

    sample: Callable[[Floats, np.random.Generator], Any]
    statistic: Callable[[Any], Any]
    log_h: Callable[[Any], Any]
    theta3: Any
    log_normaliser: Callable[[Any, Any], Any]
    prior: Callable[[Any, Any], Any]

    def draw(self, x: Floats, rng: np.random.Generator) -> Sequence[Any]:
        """The parts f and g of the data `x`, with f drawn by the Generator `rng`."""
        return self.sample(x.copy(), rng), x

    def law(self, part: int, f: Any, *, theta1: Any, theta2: Any) -> Any:
        """The law of f if `part` is 0, and otherwise that of g given the observed `f`.

        `theta1` and `theta2` are the parameters of the data's law. The law of f is an object with
        `pdf` and `logpdf`, which are masses if f is discrete. That of g is a frozen SciPy law.
        """
        if part:
            return self.prior(theta1 + self.statistic(f), theta2 + self.theta3)

        def logpdf(z: Any) -> Any:
            after = self.log_normaliser(theta1 + self.statistic(z), theta2 + self.theta3)
            return self.log_h(z) + self.log_normaliser(theta1, theta2) - after

        return SimpleNamespace(logpdf=logpdf, pdf=lambda z: np.exp(logpdf(z)))

    def share(self, *, theta1: float, theta2: Any) -> float:
        """The share of the information about `theta1` that f holds, at `theta1` and `theta2`.

        It is estimated from 100,000 draws. `theta1` must be a scalar, whose information is the
        variance of x.
        """
        rng = np.random.default_rng(0)
        before = self.prior(theta1, theta2)
        f = self.sample(before.rvs(100_000, random_state=rng), rng)
        return float(1 - np.mean(self.law(1, f, theta1=theta1, theta2=theta2).var()) / before.var())
