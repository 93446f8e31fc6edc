import cvxpy
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import difference_matrix, load_case, reference_cases

from selinf import trend
from selinf.trend import _filtering as filtering
from selinf.trend._grid import b_splines


@pytest.mark.parametrize("start", ["cold", "path", "interior point"])
@reference_cases("trend")
def test_reference_case(path, start):
    case, data = load_case(path)
    if start == "path":
        lams = case["lam"] * np.geomspace(1, 1e3, 12)
        fit = trend.path(data.x, data.y, lams, degree=case["degree"], weights=data.w)[0]
    else:
        problem = filtering.Filter(data.x, data.y, case["degree"], data.w)
        problem._warm = start == "cold"
        fit = problem.solve(case["lam"])
    assert fit.knots.tolist() == case["knots"] and fit.signs.tolist() == case["signs"]
    assert_allclose(fit.fitted, case["fitted"], atol=1e-8, rtol=0)
    assert fit.objective == pytest.approx(case["objective"], rel=1e-9)


def series(n=60):
    rng = np.random.default_rng(1)
    x = np.sort(rng.uniform(0, 30, n))
    return x, np.sin(x / 3) + rng.normal(0, 0.3, n), rng.uniform(0.3, 3, n)


@pytest.mark.parametrize("degree", range(4))
def test_unsorted_tied_and_masked_points_against_cvxpy(degree):
    x, y, w = series()
    x = np.random.default_rng(0).permutation(np.round(x))
    w[5], y[5] = 0, np.nan
    fit = trend.fit(x, y, 0.5, degree=degree, weights=w)
    used, b = w > 0, cvxpy.Variable(len(fit.grid))
    loss = w[used] @ cvxpy.square(y[used] - b[np.searchsorted(fit.grid, x[used])]) / 2
    problem = cvxpy.Problem(
        cvxpy.Minimize(loss + 0.5 * cvxpy.norm1(difference_matrix(fit.grid, degree) @ b))
    )
    assert fit.objective == pytest.approx(problem.solve(cvxpy.CLARABEL), rel=1e-6)
    assert_allclose(fit.fitted[used], b.value[np.searchsorted(fit.grid, x[used])], atol=1e-3)
    assert np.isfinite(fit.fitted[5])


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("knots", [[], [0, 1, 2, 20, 21, 40, -1]])
def test_the_basis_and_prediction_are_the_falling_factorials(degree, knots):
    x = series()[0]
    knots = np.array(knots, dtype=int) % (59 - degree)

    def falling(t, knots):
        pieces = [
            np.prod(t[:, None] - x[j + 1 : j + degree + 1], axis=1) * (t > x[j + degree])
            for j in knots
        ]
        return np.column_stack([np.vander(t / 30, degree + 1), *pieces])

    basis, dense = b_splines(x, knots, degree).toarray(), falling(x, knots)
    assert basis.shape == dense.shape and basis.min() > -1e-12
    assert_allclose(basis.sum(axis=1), 1)
    assert_allclose(basis @ np.linalg.lstsq(basis, dense)[0], dense, atol=1e-8)
    fit, new = trend.fit(x, series()[1], 1.0, degree=degree), np.linspace(-2, 33, 50)
    coef = np.linalg.lstsq(falling(x, fit.knots), fit.fitted)[0]
    assert_allclose(fit.predict(new), falling(new, fit.knots) @ coef, atol=1e-6)


@pytest.mark.parametrize("degree", range(4))
def test_a_long_series_is_certified_by_an_independent_dual(degree):
    rng, n = np.random.default_rng(2), 20_000
    y = np.sin(np.arange(n) / 300) + rng.normal(size=n)
    lam = [50, 3e3, 2e5, 1e7][degree]
    fit = trend.fit(np.arange(n), y, lam, degree=degree)
    u = (y - fit.fitted).astype(np.longdouble)
    for _ in range(degree + 1):
        u = -np.cumsum(u)[:-1]
    # Summing residuals loses accuracy with each order, so this check is the looser one.
    assert len(fit.knots) > 10 and np.abs(u).max() < lam * (1 + 1e-5)
    assert_allclose(u[fit.knots].astype(float), lam * fit.signs, rtol=1e-5)


def test_ties_and_polynomials_make_no_knots():
    assert trend.path(range(6), [0, 0, 0, 4, 4, 4], [9, 1, 0.1], degree=0)[-1].knots.tolist() == [2]
    assert trend.fit(range(9), np.arange(9.0) ** 2 / 3, 1e-20, degree=2).knots.size == 0


def test_an_uncertified_fit_is_never_returned(monkeypatch):
    real = filtering.active_set
    monkeypatch.setattr(filtering, "interior_point", lambda *problem: None)
    monkeypatch.setattr(filtering, "active_set", lambda *problem: real(*problem[:-1], 1))
    with pytest.raises(ValueError, match="could not be certified"):
        trend.fit(*series()[:2], 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"degree": 4}, "`degree`"),
        ({"lam": -1}, "`lam`"),
        ({"weights": [1, -1, 1]}, "`weights`"),
        ({"y": [1, np.nan, 2]}, "`y`"),
        ({"x": [1, 1, 2]}, "3 distinct x"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(ValueError, match=message):
        trend.fit(**{"x": [1, 2, 3], "y": [1, 0, 2], "lam": 1} | changes)


@pytest.mark.parametrize("degree", [2, 3])
def test_a_very_wide_gap_against_exact_arithmetic(degree):
    x = np.append(np.arange(20.0), 1020 + np.arange(20))
    y = np.sin(x / 2) + np.random.default_rng(1).normal(0, 0.2, 40)
    for fit in trend.path(x, y, [3, 0.3, 0.01], degree=degree):
        with mpmath.workdps(80):
            exact = np.array([mpmath.mpf(t) for t in x])
            D = difference_matrix(exact, degree) * mpmath.mpf(1)
            free = np.setdiff1d(np.arange(len(D)), fit.knots)
            rest = y - fit.lam * fit.signs @ D[fit.knots]
            u = np.array(list(mpmath.lu_solve(mpmath.matrix(D[free] @ D[free].T), D[free] @ rest)))
            b = rest - u @ D[free]
            assert max(abs(u)) <= fit.lam and min(fit.signs * (D[fit.knots] @ b)) > 0
        assert_allclose(fit.fitted, b.astype(float), atol=1e-7)
