import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_covers, needs

import selinf
from selinf.datasets import _paper_files as paper_files
from selinf.simulation import replicate, score, trend_sample
from selinf.trend._noise import difference_sigma


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("weighted", [True, False])
def test_against_dense_algebra(degree, weighted):
    rng = np.random.default_rng(1)
    x, sigma = np.round(rng.uniform(0, 20, 120), 1), rng.uniform(0.1, 1, 120)
    y = rng.normal(2 * np.sin(x), sigma)
    sigma[:6], y[:6] = np.inf, np.nan
    result = selinf.trend_inference(
        x, y, sigma=sigma, degree=degree, weighted=weighted, bound="tube", share=0.3, rng=1
    )
    assert result.table.index.tolist() == x.tolist() and len(result.selected) > 2
    N, w = result.basis.toarray(), sigma[6:] ** (-2 * weighted)
    hat = N @ np.linalg.solve(N[6:].T * w @ N[6:], N[6:].T * w)
    assert_allclose(result.naive["estimate"], hat @ y[6:], atol=1e-9)
    curve = hat * sigma[6:] / np.sqrt(0.7)
    se = np.linalg.norm(curve, axis=1)
    assert_allclose(result.table["std_error"], se, rtol=1e-8)
    length = np.linalg.norm(np.diff((curve / se[:, None])[np.argsort(x)], axis=0), axis=1).sum()
    c = ((result.table["band_high"] - result.table["estimate"]) / se).iloc[0]
    assert length / (2 * np.pi) * np.exp(-c * c / 2) + stats.norm.sf(c) == pytest.approx(
        0.025, rel=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"degree": 0},
        {"lam": "1se"},
        {"degree": 2, "weighted": False},
        {"degree": 3, "bound": "tube"},
        {"sigma": None},
        {"method": "splitting", "lam": "1se"},
    ],
    ids=str,
)
def test_both_bands_cover(options):
    sigma = 0.3 if "sigma" in options else np.geomspace(0.1, 1, 100)

    def trial(rng):
        x, y, _, mean = trend_sample(n=100, sigma=sigma, rng=rng)
        result = selinf.trend_inference(x, y, level=0.8, rng=rng, **{"sigma": sigma} | options)
        table, truth = result.table, result.targets(mean)
        return score(
            table, truth, whole=((table.band_low <= truth) & (truth <= table.band_high)).all()
        )

    study = replicate(trial, 400, rng=1)
    if "sigma" not in options:
        assert_covers(study, 0.8)
    assert study.failures.empty and study.table["covered"].mean() > 0.78
    # The band is a bound: at its level or somewhat above, give or take three errors of 0.02.
    assert 0.74 < study.table["whole"].mean() < 0.95


@pytest.mark.parametrize("sigma", [0.3, None])
def test_splitting_is_least_squares_on_the_points_that_chose_nothing(sigma):
    x, y, *_ = trend_sample(sigma=0.3, rng=1)
    result = selinf.trend_inference(x, y, sigma=sigma, method="splitting", share=0.4, rng=1)
    held = ~np.isin(x, result.fit.grid)
    assert held.sum() == 120 and np.diff(result.fit.grid).max() == 3
    N = np.column_stack([x**0, x, *(np.maximum(x - knot, 0) for knot in result.selected)])
    hat = N @ np.linalg.pinv(N[held])
    assert_allclose(result.table["estimate"], hat @ y[held], atol=1e-8)
    scale = sigma or np.linalg.norm((y - hat @ y[held])[held]) / np.sqrt(120 - N.shape[1])
    assert_allclose(result.table["std_error"], scale * np.linalg.norm(hat, axis=1), rtol=1e-7)
    assert_allclose(result.naive["estimate"], N @ np.linalg.pinv(N) @ y, atol=1e-8)


def test_splitting_refuses_pieces_without_held_back_points():
    x, y, *_ = trend_sample(rng=1)
    with pytest.raises(ValueError, match="held-back points are too few"):
        selinf.trend_inference(x, y, sigma=0.1, lam=1e-3, method="splitting", share=0.9, rng=1)


def test_sure_and_cross_validation_are_their_definitions():
    x, y, *_ = trend_sample(n=90, sigma=0.5, rng=1)
    sure, cv, cautious = (
        selinf.trend_inference(x, y, sigma=0.5, lam=rule, folds=3, method="reuse")
        for rule in ("sure", "cv", "1se")
    )
    fit = selinf.trend.fit(x, y, sure.lam, weights=np.full(90, 4))
    assert sure.tuning.min() == pytest.approx(
        4 * np.sum((y - fit.fitted) ** 2) + 2 * (len(fit.knots) + 2)
    )
    errors = []
    for fold in range(3):
        test = np.isin(np.arange(90), np.arange(1 + fold, 89, 3))
        fit = selinf.trend.fit(x, y, cv.lam * (~test).mean(), weights=4 * ~test)
        errors.append(4 * np.mean((y - fit.fitted)[test] ** 2))
    assert cv.tuning.min() == pytest.approx(np.mean(errors))
    assert cautious.lam == cv.tuning.index[cv.tuning <= np.mean(errors) + stats.sem(errors)].max()


def test_slopes_and_uneven_spacing_do_not_inflate_the_estimated_noise():
    rng = np.random.default_rng(1)
    x = np.round(rng.uniform(0, 500, 5000), 1)
    assert difference_sigma(x, rng.normal(10 * abs(x % 100 - 50), 0.05), 1) == pytest.approx(
        0.05, rel=0.05
    )


def test_the_units_of_x_change_nothing():
    x, y, *_ = trend_sample(rng=1)
    first, second = (
        selinf.trend_inference(t, y, degree=2, rng=1).table for t in (x, 1e9 + 1e3 * x)
    )
    assert_allclose(first, second, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("sigma", [0, -1, np.zeros(200)])
def test_a_variance_must_be_positive(sigma):
    with pytest.raises(ValueError, match="`sigma` must"):
        selinf.trend_inference(*trend_sample(rng=1)[:2], sigma=sigma)


@pytest.mark.parametrize(
    "paper", [False, pytest.param(True, marks=needs(*paper_files.SPECTRA.values()))]
)
@pytest.mark.parametrize(("kind", "degree"), [("quasar", 1), ("galaxy", 2), ("star", 3)])
def test_whole_spectra(kind, degree, paper):
    data = selinf.datasets.spectrum(kind, paper=paper)
    result = selinf.trend_inference(
        data.wavelength, data.flux, sigma=data.sigma, degree=degree, rng=1
    )
    assert len(result.table) == len(data) and np.isfinite(result.table.to_numpy()).all()
    residuals = (data.flux - result.naive["estimate"].to_numpy()) / data.sigma
    assert len(result.selected) > 10 and np.mean(residuals**2) < 2.5
