"""Each rule's laws, by simulation: a draw passed through its own law must be uniform."""

import numpy as np
import pytest
from scipy import stats
from support import assert_uniform

from selinf.fission import Conjugate, split

N = 20_000
# rule, its settings, the law of the data, the parameters, and the one that `share` is about
CASES = [
    ("gaussian", {"sigma": 2, "share": 0.3}, lambda mean: stats.norm(mean, 2), {"mean": 1.0}),
    (
        "gaussian",
        {"sigma": 2, "share": [0.2, 0.3, 0.5]},
        lambda mean: stats.norm(mean, 2),
        {"mean": 1.0},
    ),
    (
        "gaussian_thinning",
        {"sigma": 2, "share": [0.2, 0.3, 0.5]},
        lambda mean: stats.norm(mean, 2),
        {"mean": 1.0},
    ),
    (
        "gaussian_conjugate",
        {"sigma": 2, "share": 0.3},
        lambda mean: stats.norm(mean, 2),
        {"mean": 1.0},
    ),
    (
        "gaussian_noise",
        {"sigma": 2, "noise_sigma": 0.8},
        lambda mean: stats.norm(mean, 2),
        {"mean": 1.0},
    ),
    ("exponential", {"tau": 3}, lambda rate: stats.expon(scale=1 / rate), {"rate": 2.0}),
    (
        "gamma",
        {"draws": 3},
        lambda rate, shape: stats.gamma(shape, scale=1 / rate),
        {"rate": 2.0, "shape": 2.5},
    ),
    ("beta", {"draws": 6}, stats.beta, {"a": 2.0, "b": 3.5}),
    ("binomial", {"trials": 9, "p": 0.3}, lambda prob: stats.binom(9, prob), {"prob": 0.6}),
    ("bernoulli", {"p": 0.15}, lambda prob: stats.bernoulli(prob), {"prob": 0.3}),
    ("poisson", {"share": [0.2, 0.3, 0.5]}, lambda mean: stats.poisson(mean), {"mean": 4.0}),
    ("poisson_noise", {"noise": 3}, lambda mean: stats.poisson(mean), {"mean": 4.0}),
    (
        "negative_binomial",
        {"p": 0.3},
        lambda prob, size: stats.nbinom(size, prob),
        {"prob": 0.4, "size": 2.5},
    ),
    (
        "gamma_thinning",
        {"shape": 0.4, "share": [0.1, 0.4, 0.5]},
        lambda rate: stats.gamma(0.4, scale=1 / rate),
        {"rate": 2.0},
    ),
    (
        "negative_binomial_thinning",
        {"size": 2.5, "share": [0.2, 0.3, 0.5]},
        lambda prob: stats.nbinom(2.5, prob),
        {"prob": 0.4},
    ),
    (
        "binomial_thinning",
        {"trials": 10, "share": [0.2, 0.3, 0.5]},
        lambda prob: stats.binom(10, prob),
        {"prob": 0.6},
    ),
]
each_rule = pytest.mark.parametrize(
    ("rule", "settings", "law", "theta"), CASES, ids=[c[0] for c in CASES]
)


def transform(law, values, rng):
    if not hasattr(law, "pmf"):
        return law.cdf(values)
    return law.cdf(values - 1) + rng.random(len(values)) * law.pmf(values)


def information(law_at, theta, values):
    """The variance of the score for the first parameter."""
    name = next(iter(theta))
    laws = [law_at(**theta | {name: theta[name] + step}) for step in (1e-5, -1e-5)]
    up, down = (law.logpmf(values) if hasattr(law, "pmf") else law.logpdf(values) for law in laws)
    return np.var((up - down) / 2e-5)


@each_rule
def test_the_laws_the_original_and_the_share(rule, settings, law, theta):
    rng = np.random.default_rng(1)
    x = law(**theta).rvs(N, random_state=rng)
    parts = split(x, rule, rng=1, **settings)
    np.testing.assert_allclose(parts.original(), x, atol=1e-12)
    f = parts.f.sum(axis=1) if parts.f.ndim == 2 else parts.f
    uniforms = [
        transform(parts.law(k, **theta), part, rng) for k, part in enumerate([f, *parts.parts[1:]])
    ]
    for k, values in enumerate(uniforms):
        assert_uniform(values)
        for earlier in uniforms[:k]:  # the law holds whatever the earlier parts were
            assert stats.chi2_contingency(np.histogram2d(values, earlier, 4)[0]).pvalue > 0.001
    assert (abs(np.corrcoef(f, parts.g)[0, 1]) < 0.03) == parts.independent
    measured = information(parts.law_f, theta, f) / information(law, theta, x)
    assert parts.share(**theta) == pytest.approx(measured, rel=0.12)


COV = np.array([[2, 0.8], [0.8, 1]])


@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        ("gaussian", {"share": 0.3}),
        ("gaussian_conjugate", {}),
        ("gaussian_noise", {"noise_cov": [[1, -0.5], [-0.5, 3]]}),
    ],
)
def test_a_covariance_matrix(rule, settings):
    rng, mean, distances = np.random.default_rng(1), np.array([1.0, -2.0]), []
    for x in rng.multivariate_normal(mean, COV, 1500):
        parts = split(x, rule, cov=COV, rng=rng, **settings)
        laws = parts.law_f(mean=mean), parts.law_g(mean=mean)
        distances.append(
            [
                np.linalg.solve(np.linalg.cholesky(law.cov), part - law.mean)
                for law, part in zip(laws, parts.parts, strict=True)
            ]
        )
    white = np.reshape(distances, (-1, 4))
    np.testing.assert_allclose(white.T @ white / len(white), np.eye(4), atol=0.12)


def test_dirichlet():
    alpha = np.array([2.0, 1.0, 3.5])
    parts = split(np.random.default_rng(1).dirichlet(alpha, 3000), "dirichlet", draws=3, rng=1)
    outcomes, seen = np.unique(parts.f, axis=0, return_counts=True)
    assert stats.chisquare(seen, 3000 * parts.law_f(alpha=alpha).pmf(outcomes)).pvalue > 0.001
    posterior = np.array([law.alpha for law in parts.law_g(alpha=alpha)])
    assert_uniform(stats.beta.cdf(parts.g[:, 0], posterior[:, 0], posterior[:, 1:].sum(axis=1)))
    assert parts.share(alpha=alpha)[0] == split(0.5, "beta", draws=3).share(a=2, b=4.5)


def test_categorical():
    probs, x = np.array([0.2, 0.5, 0.3]), np.random.default_rng(1).choice(3, N, p=[0.2, 0.5, 0.3])
    parts = split(x, "categorical", q=[0.6, 0.1, 0.3], p=0.4, rng=1)
    assert stats.chisquare(np.bincount(parts.f), N * parts.law_f(probs=probs).p).pvalue > 0.001
    for code in range(3):
        rows = parts.f == code
        assert (
            stats.chisquare(
                np.bincount(x[rows]), parts.law_g(probs=probs).p[rows].sum(axis=0)
            ).pvalue
            > 0.001
        )
    flip = split(1, "bernoulli", p=0.2).share(prob=0.3)
    assert split(1, "categorical", q=2, p=0.4).share(probs=[0.7, 0.3]) == pytest.approx(flip)


def test_multinomial_thinning():
    probs = np.array([0.2, 0.5, 0.3])
    x = np.random.default_rng(1).multinomial(8, probs, N)
    parts = split(x, "multinomial_thinning", share=[0.25, 0.25, 0.5], rng=1)
    assert (parts.original() == x).all()
    for k, part in enumerate(parts.parts):
        _, first, seen = np.unique(part, axis=0, return_index=True, return_counts=True)
        assert stats.chisquare(seen, N * parts.law(k, probs=probs).pmf(part)[first]).pvalue > 0.001
    assert (
        stats.chi2_contingency(
            stats.contingency.crosstab(parts.f[:, 0], parts.g[:, 1]).count
        ).pvalue
        > 0.001
    )


def test_a_conjugate_rule_of_ones_own_equals_the_built_in_one():
    # x is the log of a gamma variable, so A(x) = exp(x), and f is Poisson with mean 3 exp(x).
    from scipy.special import gammaln

    rule = Conjugate(
        sample=lambda x, rng: rng.poisson(3 * np.exp(x)),
        statistic=lambda f: f,
        theta3=3,
        log_h=lambda f: f * np.log(3) - gammaln(f + 1),
        log_normaliser=lambda a, b: a * np.log(b) - gammaln(a),
        prior=lambda a, b: stats.loggamma(a, loc=-np.log(b)),
    )
    x = np.array([0.4, 2.0])
    own, built_in = split(np.log(x), rule, rng=1), split(x, "gamma", tau=3, rng=1)
    np.testing.assert_allclose(
        own.law_f(theta1=2.5, theta2=2).pdf(own.f), built_in.law_f(shape=2.5, rate=2).pmf(own.f)
    )
    np.testing.assert_allclose(
        own.law_g(theta1=2.5, theta2=2).cdf(own.g), built_in.law_g(shape=2.5, rate=2).cdf(x)
    )


def test_the_noise_is_not_the_datas_own_when_the_seeds_are_equal():
    x = np.random.default_rng(7).standard_normal(N)
    assert abs(np.corrcoef(split(x, sigma=1, rng=7).f - x, x)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("x", "rule", "settings", "message"),
    [
        ([1.5], "poisson", {}, "counts, whole and not negative.*1.5"),
        ([-1], "negative_binomial", {}, "counts, whole"),
        ([5], "binomial", {"trials": 4}, "no more than"),
        ([1], "binomial_thinning", {"trials": 5}, "whole numbers"),
        ([1], "gaussian", {"sigma": 0}, "`sigma` must hold positive"),
        ([1], "gaussian", {}, "`sigma` or the matrix `cov`"),
        ([1, 2], "gaussian", {"cov": [[1, 2], [2, 1]]}, "not positive definite"),
        ([1, 2], "gaussian", {"sigma": [1, 2, 3]}, "shape"),
        ([np.nan], "gaussian", {"sigma": 1}, "finite"),
        ([1], "poisson", {"share": [0.5, 0.4]}, "sum to 1"),
        ([1], "poisson", {"sigma": 1}, "takes `share`"),
        ([1], "poison", {}, "Did you mean `poisson`"),
    ],
)
def test_bad_input_is_explained(x, rule, settings, message):
    with pytest.raises(ValueError, match=message):
        split(x, rule, **settings)
