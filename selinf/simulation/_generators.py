"""Data with a known truth, as the papers' simulation sections describe them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from selinf._problem.families import BETA, GAUSSIAN, LOGISTIC, POISSON, choose_family
from selinf._utils.arguments import check_choice, check_count, check_positive
from selinf._utils.arrays import Floats
from selinf._utils.seeds import Seed

_PAPER_SLOPES = {
    "gaussian": (1, -0.5, 0.5),
    "logistic": (2, 2, 1),
    "poisson": (1, 1, -1),
    "beta": (1, -0.5, 0.5),
}


class Sample(NamedTuple):
    """Features, a response, the true slopes and the true mean of each row.

    Examples
    --------
    >>> from selinf.simulation import glm_sample
    >>> X, y, coef, mean = glm_sample("gaussian", n=50, p=4, rng=1)
    """

    X: Floats
    """The features, with a row for each observation."""
    y: Floats
    """The response."""
    coef: Floats
    """The true slopes, unless the function that drew the sample says otherwise."""
    mean: Floats
    """The true mean of the response in each row."""


def glm_sample(
    family: str,
    *,
    n: int = 500,
    p: int = 20,
    slopes: Sequence[float] | None = None,
    intercept: float = -2.0,
    correlation: float = 0.0,
    sigma: float = 1.0,
    precision: float = 10.0,
    dispersion: float = 1.0,
    rng: Seed = None,
) -> Sample:
    """Draw a sparse GLM; the defaults are those of Shen, Gregory and Huang's simulations.

    Parameters
    ----------
    family : {"gaussian", "logistic", "poisson", "beta"}
        The law of the response.
    n : int
        The number of rows.
    p : int
        The number of columns, which are standard normal.
    slopes : sequence of float, optional
        The first slopes; the others are 0. By default, the paper's three.
    intercept : float
        On the scale of the linear predictor.
    correlation : float
        Columns j and k have correlation ``correlation ** abs(j - k)``.
    sigma : float
        The standard deviation of Gaussian noise.
    precision : float
        The precision of a beta response.
    dispersion : float
        The ratio of variance to mean for counts. Above 1 they are negative binomial.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from selinf.simulation import glm_sample
    >>> sample = glm_sample("logistic", rng=1)
    >>> sample.X.shape, sample.coef[:4].tolist()
    ((500, 20), [2.0, 2.0, 1.0, 0.0])
    """
    model = choose_family(family, lambda known: known in (GAUSSIAN, LOGISTIC, POISSON, BETA))
    generator = np.random.default_rng(rng)
    slopes = _PAPER_SLOPES[family] if slopes is None else slopes
    check_count("p", p, least=max(len(slopes), 1))
    if not (abs(correlation) < 1 and dispersion >= 1):
        raise ValueError("`correlation` must lie within (-1, 1), and `dispersion` be at least 1.")
    X = generator.standard_normal((check_count("n", n), p))
    for j in range(1, p if correlation else 0):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coef = np.concatenate([slopes, np.zeros(p - len(slopes))])
    mean = model.mean(intercept + X @ coef)
    return Sample(
        X, draw_response(family, mean, generator, sigma, precision, dispersion), coef, mean
    )


def draw_response(
    family: str,
    mean: Floats,
    rng: np.random.Generator,
    sigma: float = 1.0,
    precision: float = 10.0,
    dispersion: float = 1.0,
) -> Floats:
    if family == "gaussian":
        return rng.normal(mean, check_positive("sigma", sigma))
    if family == "logistic":
        return rng.binomial(1, mean).astype(float)
    if family == "beta":
        y = rng.beta(mean * check_positive("precision", precision), (1 - mean) * precision)
        # A draw within rounding of an end becomes the nearest float inside it.
        return np.clip(y, np.finfo(float).tiny, np.nextafter(1, 0))
    if dispersion > 1:
        return rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion).astype(float)
    return rng.poisson(mean).astype(float)


def unit_noise(shape: str, n: int, rng: np.random.Generator) -> Floats:
    """Noise of mean 0 and variance 1. "t" has 5 degrees of freedom, and "skew" a shape of 5."""
    check_choice("errors", shape, ["normal", "laplace", "skew", "t"])
    if shape == "laplace":
        return rng.laplace(scale=0.5**0.5, size=n)
    if shape == "t":
        return rng.standard_t(5, n) * 0.6**0.5
    if shape == "normal":
        return rng.standard_normal(n)
    shift = np.sqrt(25 / 26 * 2 / np.pi)
    skewed = (5 * np.abs(rng.standard_normal(n)) + rng.standard_normal(n)) / np.sqrt(26)
    return (skewed - shift) / np.sqrt(1 - shift**2)


def additive_sample(
    *,
    n: int = 200,
    p: int = 20,
    sigma: float = 2.0,
    cross: float = 0.48,
    strength: float = 2.0,
    pairs: int = 5,
    rng: Seed = None,
) -> Sample:
    """Three curved effects and a few products, as in Huang, Panigrahi, Yu and Bien's Section 4.

    Parameters
    ----------
    n : int
        The number of rows.
    p : int
        The number of features, which are uniform, and correlated through a normal copula.
    sigma : float
        The noise level.
    cross : float
        The correlation between the first three features and the rest; within each it is 0.6.
    strength : float
        The coefficient of each product.
    pairs : int
        The number of products, which are drawn at random.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample
        Its `coef` is the matrix of the products' coefficients.

    Examples
    --------
    >>> from selinf.simulation import additive_sample
    >>> float(additive_sample(rng=1).coef.sum())
    10.0
    """
    generator, first = np.random.default_rng(rng), np.arange(check_count("p", p, least=3)) < 3
    correlation = np.where(first[:, None] == first, 0.6, cross) + 0.4 * np.eye(p)
    X = ndtr(generator.standard_normal((n, p)) @ np.linalg.cholesky(correlation).T) * (
        1 + 1.5 * first
    )
    coef = np.zeros((p, p))
    coef[
        tuple(generator.choice(np.argwhere(np.triu(correlation + 2, 1)), pairs, replace=False).T)
    ] = strength
    mean = 2 * (2 * np.sin(2 * X[:, 0]) + X[:, 1] ** 2 + np.exp(-X[:, 2])) + np.sum(
        X @ coef * X, axis=1
    )
    return Sample(X, generator.normal(mean, sigma), coef, mean)
