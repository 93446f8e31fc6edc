"""Splitting data by a named rule."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from selinf._table.sources import to_pandas_or_numpy
from selinf._utils.arguments import check_choice, listing, require
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.fission import _dependent_rules as dependent_rules
from selinf.fission import _gaussian_rules as gaussian_rules
from selinf.fission import _thinning_rules as thinning_rules
from selinf.fission._conjugate import Conjugate
from selinf.fission._split_rule import SplitRule

_RULES: dict[str, Callable[..., SplitRule]] = {
    "gaussian": gaussian_rules.GaussianRule,
    "gaussian_conjugate": gaussian_rules.GaussianConjugate,
    "gaussian_noise": gaussian_rules.GaussianNoise,
    "exponential": dependent_rules.GammaRule,
    "gamma": dependent_rules.GammaRule,
    "beta": dependent_rules.BetaRule,
    "dirichlet": dependent_rules.DirichletRule,
    "binomial": dependent_rules.BinomialRule,
    "bernoulli": dependent_rules.BernoulliRule,
    "categorical": dependent_rules.CategoricalRule,
    "poisson": thinning_rules.PoissonRule,
    "poisson_noise": dependent_rules.PoissonNoise,
    "negative_binomial": dependent_rules.NegativeBinomialRule,
    "gaussian_thinning": gaussian_rules.GaussianThinning,
    "gamma_thinning": thinning_rules.GammaThinning,
    "negative_binomial_thinning": thinning_rules.NegativeBinomialThinning,
    "binomial_thinning": thinning_rules.BinomialThinning,
    "multinomial_thinning": thinning_rules.MultinomialThinning,
}


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """The parts of one split.

    Its methods take the parameters of the data's law as keywords, `theta`, such as ``mean=10``.
    `split` lists them for each rule.

    Attributes
    ----------
    f : ndarray
        The part to select with.
    g : ndarray
        The part to infer with.
    parts : tuple of ndarray
        All the parts, from f to g.
    independent : bool
        Whether they are independent. If not, inference must use the law of g given f.
    seed : int
        Passed as `rng`, it repeats the split.

    Examples
    --------
    >>> from selinf.fission import split
    >>> thirds = split([9, 12], "poisson", share=[0.2, 0.3, 0.5], rng=1)
    >>> len(thirds.parts), thirds.original().tolist(), float(thirds.law(1, mean=10).mean())
    (3, [9, 12], 3.0)
    """

    parts: tuple[Any, ...]
    seed: int
    _rule: SplitRule

    @property
    def f(self) -> Any:
        return self.parts[0]

    @property
    def g(self) -> Any:
        return self.parts[-1]

    @property
    def independent(self) -> bool:
        return self._rule.independent

    def original(self) -> Any:
        """The data, rebuilt from the parts."""
        return self._rule.restore(self.parts)

    def law(self, part: int, **theta: Any) -> Any:
        """The frozen SciPy law of f (`part` 0), or of a later part given the observed f."""
        return _call(self._rule.law, range(len(self.parts))[part], self.f, **theta)

    def law_f(self, **theta: Any) -> Any:
        """The law of f."""
        return self.law(0, **theta)

    def law_g(self, **theta: Any) -> Any:
        """The law of g, given the observed f."""
        return self.law(-1, **theta)

    def share(self, **theta: Any) -> Any:
        """The share of the Fisher information that f holds."""
        return _call(self._rule.share, **theta)

    def __repr__(self) -> str:
        return f"Split(f={self.f!r}, g={self.g!r})"


def _call(function: Callable[..., Any], *fixed: Any, **keywords: Any) -> Any:
    signature = inspect.signature(function)
    try:
        signature.bind(*fixed, **keywords)
    except TypeError as error:
        names = list(signature.parameters)[len(fixed) :]
        raise ValueError(f"This rule takes {listing(names)} here: {error}.") from None
    return function(*fixed, **keywords)


def split(
    x: ArrayLike, rule: str | Conjugate = "gaussian", *, rng: Seed = None, **settings: Any
) -> Split:
    """Split each observation into a part f to select with and a part g to infer with.

    Parameters
    ----------
    x : array_like
        The data; sparse ones are made dense. A multivariate observation lies along the last axis.
    rule : str or Conjugate
        One of the names below, or a rule of your own.
    rng : int or Generator, optional
        The source of the split's randomness. Split once: drawing again until the selection
        looks good voids the guarantee.
    **settings
        The rule's own, as the table lists them.

        - `sigma` and `cov` are the data's standard deviation and covariance, and `noise_sigma` and
          `noise_cov` those of the added noise.
        - `share` is the share of the information in f, by default 0.5. Where the table has
          "share(s)" it may be a list that sums to 1, and there is then a part for each entry.
        - `trials`, `shape` and `size` are known parameters of the data's law.
        - `draws` is the number of draws given x that make up f. For exponential and gamma data
          each is Poisson with mean ``tau * x``, and `tau` is 1 by default.
        - `p` is the chance that a counted event goes to f, or that a categorical code is replaced,
          by default 0.5. For "bernoulli" it is the chance of a flip, by default 0.2.

        ============================  ================================  ==================
        rule                          settings                          law's parameters
        ============================  ================================  ==================
        gaussian, gaussian_thinning   sigma or cov; share(s)            mean
        gaussian_conjugate            sigma or cov; share               mean
        gaussian_noise                sigma or cov; noise_sigma or      mean
                                      noise_cov
        exponential, gamma            tau; draws (the law of f is then  rate, shape
                                      that of their sum)
        beta                          draws                             a, b
        dirichlet                     draws                             alpha
        binomial                      trials; p                         prob
        bernoulli                     p, the chance of a flip           prob
        categorical                   q, the number of codes or the     probs
                                      law of a replacement; p
        poisson                       share(s)                          mean
        poisson_noise                 noise, the added count's mean     mean
        negative_binomial             p                                 size, prob
        gamma_thinning                shape; share(s)                   rate
        negative_binomial_thinning    size; share(s)                    prob
        binomial_thinning             trials; share(s)                  prob
        multinomial_thinning          share(s)                          probs
        ============================  ================================  ==================

    Returns
    -------
    Split

    Examples
    --------
    >>> from selinf.fission import split
    >>> parts = split([1.3, -0.4], "gaussian", sigma=1, share=0.2, rng=1)
    >>> parts.original().round(9).tolist(), float(parts.law_g(mean=0).var().round(9))
    ([1.3, -0.4], 1.25)
    """
    if not isinstance(rule, Conjugate):
        chosen = _call(_RULES[check_choice("rule", rule, list(_RULES))], **settings)
    elif settings:
        raise ValueError(f"A Conjugate rule holds its own settings; leave out {listing(settings)}.")
    else:
        chosen = rule
    dense = to_pandas_or_numpy(x)
    try:
        data = np.array(dense, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("`x` must hold numbers; code labels as 0, 1, 2, ...") from None
    require(np.isfinite(data), data, "finite numbers")
    seed = resolve_seed(rng)
    return Split(
        tuple(np.asarray(part) for part in chosen.draw(data, private_stream(seed))), seed, chosen
    )
