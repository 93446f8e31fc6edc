"""On ordinary series a result keeps its level, or has a doubt whose remedy does."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import selinf

N = 300
X = np.arange(N)
SINE = 3 * np.sin(4 * np.pi * X / N)


def autoregression(correlation):
    def draw(rng):
        scale = (1 - correlation**2) ** 0.5
        return lfilter([scale], [1, -correlation], rng.normal(size=N + 100))[100:]

    return draw


NOISES = {
    "clean": lambda rng: rng.normal(size=N),
    "AR(0.6)": autoregression(0.6),
    "t(3)": lambda rng: rng.standard_t(3, N),
    "contaminated": lambda rng: rng.normal(0, np.where(rng.random(N) < 0.05, 6, 1)),
    "skewed": lambda rng: rng.exponential(size=N) - 1,
    "louder at the end": lambda rng: rng.normal(0, np.where(X > 0.7 * N, 2.5, 1)),
}


def results(noise, count, options):
    rng = np.random.default_rng(1)
    for _ in range(count):
        yield selinf.trend_inference(X, SINE + NOISES[noise](rng), rng=rng, **options)


def most(count, rate):
    """The count that so many trials pass once in 200 times, if each succeeds at this rate."""
    return stats.binom.ppf(0.995, count, rate)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "options"),
    [
        ("t(3)", {}),
        ("contaminated", {}),
        ("AR(0.6)", {"correlation": "estimate"}),
        ("AR(0.6)", {"correlation": 0.6}),
        ("AR(0.6)", {"cov": 0.6 ** np.abs(X[:, None] - X)}),
        ("louder at the end", {"covariance": "robust"}),
        ("skewed", {"covariance": "robust"}),
    ],
)
def test_the_level_is_kept(noise, options):
    count, bands, points = 80, 0, 0
    for result in results(noise, count, options):
        basis, table = result.basis.toarray(), result.table
        target = basis @ np.linalg.lstsq(basis, SINE)[0]
        bands += ((target < table.band_low) | (table.band_high < target)).any()
        points += ((target < table.conf_low) | (table.conf_high < target)).to_numpy()
    assert bands <= most(count, 0.05)
    assert points.mean() / count < 0.07


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "options", "code", "remedy"),
    [
        ("AR(0.6)", {}, "dependence", 'correlation="estimate"'),
        ("AR(0.6)", {"correlation": 0.2}, "dependence", 'correlation="estimate"'),
        ("louder at the end", {}, "unequal-variance", 'covariance="robust"'),
        ("skewed", {}, "skewness", 'covariance="robust"'),
        ("contaminated", {"sigma": 1}, "influence", "leave out `sigma`"),
        ("clean", {"sigma": 0.7}, "overdispersion", "leave out `sigma`"),
        ("clean", {"cov": np.eye(N) / 2}, "overdispersion", "leave out `cov`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_a_fault_is_doubted(noise, options, code, remedy):
    found = [
        any(doubt.code == code and remedy in doubt.remedy for doubt in result.doubts)
        for result in results(noise, 20, options)
    ]
    assert np.mean(found) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"sigma": 1}], ids=str)
def test_clean_series_are_seldom_doubted(options):
    assert np.mean([bool(result.doubts) for result in results("clean", 100, options)]) <= 0.1


def test_an_outlier_is_named_by_its_row_and_drawn():
    y = SINE + NOISES["clean"](np.random.default_rng(1))
    y[40] += 12
    table = pd.DataFrame({"x": X, "y": y}, index=X + 1000)
    result = pickle.loads(pickle.dumps(selinf.trend_inference("y ~ x", table, sigma=1, rng=1)))
    (doubt,) = (doubt for doubt in result.doubts if doubt.code == "influence")
    assert doubt.rows == (1040,) and "x = 40 " in doubt.message
    figure = result.plot_diagnostics()
    assert [text.get_text() for text in figure.axes[3].texts] == ["row 1040"]
    plt.close(figure)


def test_a_gross_outlier_widens_the_band_only_near_itself():
    y = SINE + NOISES["clean"](np.random.default_rng(1))
    before = selinf.trend_inference(X, y, rng=1).table["std_error"]
    y[10] += 200
    after = selinf.trend_inference(X, y, rng=1).table["std_error"]
    assert after[10] > 10 * before[10] and after[200:].mean() < 1.5 * before[200:].mean()


def test_repeated_measurements_are_doubted():
    rng = np.random.default_rng(1)
    days = np.tile(np.arange(10), 18)
    y = rng.normal(days + np.repeat(rng.normal(0, 2, 18), 10))
    doubt = selinf.trend_inference(days, y, rng=1).doubts[0]
    assert doubt.code == "dependence" and "`cov`" in doubt.remedy


def test_noise_that_wanders_for_ever_is_doubted():
    def share_doubted(series):
        fits = [selinf.trend_inference(X, y, correlation="estimate", rng=1) for y in series]
        return np.mean(["too persistent" in str(fit.doubts) for fit in fits])

    # Only some walks are caught, since a smooth trend explains much of any.
    steps = np.random.default_rng(1).normal(size=(6, N))
    assert share_doubted(steps.cumsum(axis=1)) > share_doubted(steps) == 0


@pytest.mark.parametrize(
    ("options", "codes"),
    [
        ({}, set()),
        ({"method": "reuse"}, {"no-guarantee"}),
        ({"method": "splitting"}, set()),
        ({"sigma": 0.05}, {"overdispersion", "influence", "rough-trend"}),
        ({"covariance": "robust"}, set()),
        ({"correlation": "estimate"}, set()),
        ({"cov": np.eye(N)}, set()),
    ],
)
def test_the_notes_speak_of_independence_and_every_doubt_is_data(options, codes):
    (result,) = results("clean", 1, options)
    assert "independent" in result.notes[2]
    assert sum(note.startswith("Doubt") for note in result.notes) == len(result.doubts)
    assert {doubt.code for doubt in result.doubts} == codes
