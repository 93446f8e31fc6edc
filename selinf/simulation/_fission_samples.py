"""The settings of the data fission paper's simulations."""

import numpy as np

from selinf._problem.families import GAUSSIAN, LOGISTIC, POISSON, choose_family
from selinf._utils.arguments import check_choice
from selinf._utils.seeds import Seed
from selinf.simulation._generators import Sample, draw_response, unit_noise


def leverage_sample(
    family: str = "gaussian", *, leverage: float = 4, signal: float = 1, rng: Seed = None
) -> Sample:
    """16 rows and 20 features, with the last row far out (the fission paper's Sections 4 and 5).

    Parameters
    ----------
    family : {"gaussian", "poisson"}
        The law of the response. For counts, the first two features are binary.
    leverage : float
        The last row, as a multiple of each column's largest absolute value.
    signal : float
        The size of the four real slopes.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from selinf.simulation import leverage_sample
    >>> leverage_sample(rng=1).X.shape
    (16, 20)
    """
    model = choose_family(family, lambda known: known in (GAUSSIAN, POISSON))
    generator = np.random.default_rng(rng)
    X = generator.standard_normal((15, 20))
    if family == "poisson":
        X[:, :2] = generator.integers(2, size=(15, 2))
    X, coef = np.vstack([X, leverage * np.abs(X).max(axis=0)]), np.zeros(20)
    coef[[0, 15, 16, 17]] = signal * np.array([1, 1, -1, 1])
    mean = model.mean(X @ coef)
    return Sample(X, draw_response(family, mean, generator), coef, mean)


def many_effects_sample(
    family: str = "gaussian",
    *,
    signal: float = 0.1,
    correlation: float = 0.0,
    errors: str = "normal",
    n: int = 1000,
    rng: Seed = None,
) -> Sample:
    """100 features, about 30 of them real (the fission paper's Appendices E.2 to E.4).

    Parameters
    ----------
    family : {"gaussian", "poisson", "logistic"}
        The law of the response. Unless it is Gaussian, the first two features are binary.
    signal : float
        The unit of the real slopes.
    correlation : float
        Between neighbours, within five blocks of 20 features.
    errors : {"normal", "laplace", "skew", "t"}
        The shape of a Gaussian family's noise, which has unit variance.
    n : int
        The number of rows.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from selinf.simulation import many_effects_sample
    >>> int((many_effects_sample(rng=1).coef != 0).sum())
    30
    """
    generator = np.random.default_rng(rng)
    model = choose_family(family, lambda known: known in (GAUSSIAN, POISSON, LOGISTIC))
    X, coef = generator.standard_normal((n, 100)), np.zeros(100)
    for j in range(100):
        if j % 20:
            X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coef[[0, *range(2, 22)]] = signal
    coef[92 if family == "poisson" else 91 :] = signal * (-1 if family == "gaussian" else 2)
    if family == "gaussian":
        return Sample(X, X @ coef + unit_noise(errors, n, generator), coef, X @ coef)
    X[:, :2] = X[:, :2] > 0
    mean = model.mean(X @ coef)
    return Sample(X, draw_response(family, mean, generator), coef, mean)


def grid_sample(family: str = "gaussian", *, side: int = 50, rng: Seed = None) -> Sample:
    """A square grid of hypotheses with a central disc of signal (the fission paper's Section 3).

    The mean is 2 inside and 0 outside, with unit noise; for counts it is 10 and 5. The sample's
    `X` holds the positions, and its `coef` the excess over the null mean.

    Parameters
    ----------
    family : {"gaussian", "poisson"}
        The law of the observations.
    side : int
        The number of points along each side, which runs from -100 to 100. The disc has radius 30.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from selinf.simulation import grid_sample
    >>> int((grid_sample(rng=1).coef > 0).sum())
    164
    """
    check_choice("family", family, ["gaussian", "poisson"])
    axis = np.linspace(-100, 100, side)
    X = np.column_stack([np.repeat(axis, side), np.tile(axis, side)])
    null, excess = (0, 2.0) if family == "gaussian" else (5, 5.0)
    coef = excess * ((X**2).sum(axis=1) < 900)
    return Sample(
        X, draw_response(family, null + coef, np.random.default_rng(rng)), coef, null + coef
    )


def trend_sample(
    *, n: int = 200, knot_chance: float = 0.05, sigma: float = 0.1, rng: Seed = None
) -> Sample:
    """A broken line whose slope is redrawn at random times (the fission paper's Section 6).

    Slopes are uniform on (-0.5, 0.5). The sample's `X` holds the times, and its `coef` the slope at
    each.

    Parameters
    ----------
    n : int
        The number of points, at the times 1 to n.
    knot_chance : float
        The chance that the slope is redrawn at each time.
    sigma : float
        The standard deviation of the Gaussian noise.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Sample

    Examples
    --------
    >>> from selinf.simulation import trend_sample
    >>> trend_sample(n=50, rng=1).y.shape
    (50,)
    """
    generator = np.random.default_rng(rng)
    slopes = generator.uniform(-0.5, 0.5, n + 1)[np.cumsum(generator.random(n) < knot_chance)]
    mean = np.cumsum(slopes)
    return Sample(np.arange(1.0, n + 1), generator.normal(mean, sigma), slopes, mean)
