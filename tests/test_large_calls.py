"""What makes large problems quick must change no answer: screens, horizons and threads."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support import probes

import selinf
from selinf._law import horizon
from selinf._rule.boosting import smoothers, walker


def data(n, p, slope):
    rng = np.random.default_rng(4)
    X = rng.normal(size=(n, p))
    X[:, 1] += 0.5 * X[:, 0]
    return X, slope * X[:, :3].sum(axis=1) + rng.normal(size=n)


def assert_same_answers(first, second):
    assert first.selected == second.selected and len(first.regions) == len(first.selected) > 1
    assert_allclose(first.table["p_value"], second.table["p_value"], rtol=1e-6)
    for level in (0.95, horizon._LEVEL):
        errors = first.table[["std_error"]].to_numpy()
        limits = (result.conf_int(level) / errors for result in (first, second))
        assert_allclose(*limits, rtol=1e-6, atol=1e-6)


CALLS = {
    "lasso": lambda X, y, **more: selinf.lasso_inference(X, y, folds=3, rng=1, **more),
    "boosting": lambda X, y, **more: selinf.boosting_inference(X, y, mstop=25, **more),
    "cross-validated boosting": lambda X, y, **more: selinf.boosting_inference(
        X, y, mstop=15, nu=0.3, folds=3, rng=1, **more
    ),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("n", "slope", "sigma"), [(40, 1, 1), (135, 0.5, None), (400, 1, 1)])
def test_the_horizon_keeps_its_bound(call, n, slope, sigma, monkeypatch):
    X, y = data(n, 110, slope)
    cut = CALLS[call](X, y, sigma=sigma)
    monkeypatch.setattr("selinf._line.line._MOST_FOR_WHOLE_LINES", 10**6)
    whole = CALLS[call](X, y, sigma=sigma)
    assert horizon.HORIZON_NOTE in cut.notes and horizon.HORIZON_NOTE not in whole.notes
    assert_same_answers(cut, whole)


def test_the_horizon_moves_out_to_a_remote_part_that_matters():
    region = selinf.IntervalSet([(-301, -300), (-0.01, 3), (500, 600)])
    asked = []

    def narrow(candidates):
        asked.append(candidates)
        return candidates & region

    everything = selinf.IntervalSet([(-np.inf, np.inf)])
    found = horizon.follow(everything, narrow, lambda r: selinf.TruncatedNormal(0, 1, r), 0.0)
    assert found == selinf.IntervalSet([(-301, -300), (-0.01, 3)])
    assert max(part.bounds.max() for part in asked) < 100


@pytest.mark.parametrize("learners", ["linear", "spline"])
@pytest.mark.parametrize("folds", [None, 3])
def test_wide_boosting_needs_neither_all_products_nor_all_learners(learners, folds, monkeypatch):
    X, y = data(60, 450 if learners == "linear" else 14, 1)
    if learners == "spline":
        learners = [selinf.boosting.Spline(f"x{j + 1}", knots=1, df=3) for j in range(14)]
    options = {"learners": learners, "mstop": 5, "nu": 0.5, "folds": folds, "sigma": 1, "rng": 1}
    monkeypatch.setattr(walker, "_LEAST_SCREENED", 10**6)
    plain = selinf.boosting_inference(X, y, **options)
    monkeypatch.setattr(walker, "_LEAST_SCREENED", 1)
    monkeypatch.setattr(walker, "_SHORTLIST", 2)
    monkeypatch.setattr(smoothers, "_MOST_ALWAYS_HELD", 1)
    lean = selinf.boosting_inference(X, y, **options)
    assert (
        lean._selection.booster.smoothers._is_wide
        and not plain._selection.booster.smoothers._is_wide
    )
    assert_same_answers(lean, plain)
    assert pickle.loads(pickle.dumps(lean)).path == plain.path


def test_a_wide_tuned_lasso_agrees_with_refits_along_its_lines():
    from sklearn.linear_model import lars_path

    X, y = data(40, 300, 1.5)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
    grid, fold = np.array([30.0, 18.0, 10.0, 6.0]), np.arange(40) % 3

    def lasso(X, y, lam):
        return lars_path(X, y, method="lasso", alpha_min=lam / len(y))[2][:, -1]

    def choice(y):
        errors = np.zeros(len(grid))
        for held in (fold == k for k in range(3)):
            fits = [X[held] @ lasso(X[~held], y[~held], lam * np.mean(~held)) for lam in grid]
            errors += np.sum((y[held] - fits) ** 2, axis=1)
        lam = grid[errors.argmin()]
        return lam, np.flatnonzero(np.abs(lasso(X, y, lam)) > 1e-12).tolist()

    result = selinf.lasso_inference(X, y, lam=grid, folds=fold, sigma=1)
    observed = choice(y)
    assert result.lam == observed[0] and len(result.selected) == len(observed[1])
    for contrast, law in list(
        zip(np.linalg.pinv(X[:, observed[1]]), result.laws.values(), strict=True)
    )[:4]:
        for t in probes(law.region, law.estimate, law.std_error, step=1e-3, most=8):
            if abs(t - law.estimate) < 10 * law.std_error:
                moved = y + (t - law.estimate) * contrast / (contrast @ contrast)
                assert (t in law.region) == (choice(moved) == observed)


@pytest.mark.parametrize(
    "call", [*CALLS.values(), lambda X, y, **more: selinf.infer(X, y, rng=1, **more)]
)
def test_threads_change_no_number(call):
    X, y = data(50, 700, 1)
    one, several = (call(X, y, sigma=1, n_jobs=n_jobs).table for n_jobs in (1, 3))
    assert len(one) > 1
    assert_frame_equal(one, several, check_exact=True)
    for bad in (0, 1.5, True, None):
        with pytest.raises(ValueError, match="`n_jobs`"):
            call(X, y, sigma=1, n_jobs=bad)


@pytest.mark.slow
def test_a_first_call_says_once_that_it_compiles_and_the_import_does_not(tmp_path):
    code = """if True:
        import sys, selinf
        assert "numba" not in sys.modules and "lasso" in dir(selinf)
        selinf.TruncatedNormal(1, 1).p_value()
        selinf.TruncatedNormal(1, 1, residual_df=5).p_value()
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, check=True
        )
        for _ in range(2)
    )
    assert first.stderr.count(b"selinf is compiling") == 1
    assert not (first.stdout or second.stdout or second.stderr)


def test_the_aic_of_wide_boosting_is_that_of_its_hat_matrices(monkeypatch):
    X, y = data(30, 40, 1)
    monkeypatch.setattr(smoothers, "_MOST_ALWAYS_HELD", 1)
    result = selinf.boosting_inference(X, y, mstop=8, nu=0.5, stop="aic", sigma=1, draws=100, rng=1)
    X, y = X - X.mean(axis=0), y - y.mean()
    U, left = X / np.linalg.norm(X, axis=0), np.eye(30)
    for step in range(9):
        df = 30 - np.trace(left)
        expected = np.log(np.mean((left @ y) ** 2)) + (30 + df) / (28 - df)
        assert result.tuning[step] == pytest.approx(expected)
        winner = U[:, np.abs(left @ y @ U).argmax()]
        left = left - 0.5 * np.outer(winner, winner @ left)
