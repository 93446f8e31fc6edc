import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.optimize import bisect
from support import assert_uniform

from selinf import IntervalSet, TruncatedChi, TruncatedNormal
from selinf._utils.roots import root

INF = np.inf


def exact_tails(law, target):
    """The masses below and above the estimate, in 120 digits."""
    with mpmath.workdps(120):

        def mass(low, high):
            if not low < high:
                return 0
            a, b = ((mpmath.mpf(end) - target) / law.std_error for end in (low, high))
            return mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)

        below = sum(mass(low, min(high, law.estimate)) for low, high in law.region)
        above = sum(mass(max(low, law.estimate), high) for low, high in law.region)
        return float(below / (below + above)), float(above / (below + above))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("estimate", "intervals"),
    [
        (2.2, [(-INF, -2), (2, INF)]),
        (35.0, [(1, INF)]),
        (500.01, [(500, 501)]),
        (2 + 1e-9, [(2, INF)]),
        (1 + 3e-11, [(1, 1 + 1e-10)]),
        (0.3, [(-57.0006, -57), (0.29, 0.9)]),
        (7.9, [(-9, -8.2), (7.7, 8.05), (8.1, 8.4), (30, INF)]),
    ],
)
def test_tails_and_limits_match_high_precision(estimate, intervals, side):
    law = TruncatedNormal(side * estimate, 1.0, IntervalSet(intervals).affine(side))
    assert law.p_value() == pytest.approx(2 * min(exact_tails(law, 0)), rel=1e-9, abs=0)
    low, high = law.conf_int(0.95)
    assert exact_tails(law, low)[1] == pytest.approx(0.025, rel=1e-8)
    assert exact_tails(law, high)[0] == pytest.approx(0.025, rel=1e-8)


def test_without_truncation_it_is_the_normal_law():
    law = TruncatedNormal(1.0, 2.0)
    assert law.conf_int(0.9) == pytest.approx(stats.norm.interval(0.9, 1, 2))
    assert law.pivot(3) == pytest.approx(stats.norm.cdf(1, 3, 2))


def test_the_density_is_scipys_inside_and_zero_outside():
    law = TruncatedNormal(3.0, 2.0, IntervalSet([(2, 8)]))
    t = [1, 2.5, 7, 9]
    assert law.density(t, 1.0) == pytest.approx(stats.truncnorm.pdf(t, 0.5, 3.5, 1, 2))


def test_an_estimate_outside_its_region_is_refused():
    with pytest.raises(ValueError, match="outside its region"):
        TruncatedNormal(0.0, 1.0, IntervalSet([(1, 2)]))


@pytest.mark.parametrize("bad", [[(2, 1)], [(0, np.nan)], [1, 2, 3]])
def test_malformed_intervals_are_refused(bad):
    with pytest.raises(ValueError, match="pairs"):
        IntervalSet(bad)


def test_no_gap_is_closed():
    assert len(IntervalSet([(0, 1), (np.nextafter(1, 2), 2)])) == 2


ends = st.integers(-8, 8) | st.sampled_from([-INF, INF])
unions = st.lists(st.tuples(ends, ends).map(sorted), max_size=5)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(unions, unions)
def test_set_operations_agree_with_membership(first, second):
    a, b = IntervalSet(first), IntervalSet(second)
    for t in np.arange(-8.5, 9):
        in_a, in_b = (any(low < t < high for low, high in parts) for parts in (first, second))
        assert (t in a & b, t in a | b, -t in a.affine(-1)) == (in_a and in_b, in_a or in_b, in_a)
    assert (np.diff((a | b).bounds.ravel()) > 0).all()


@pytest.mark.parametrize("df", [1, 2, 3, 14, 200])
@pytest.mark.parametrize("target", [-30, 0, 2.5, 40])
def test_the_truncated_chi_matches_quadrature(df, target):
    law = TruncatedChi(6.0, 2.0, df, IntervalSet([(0, 1), (5.9, 9), (30, INF)]))
    with mpmath.workdps(30):

        def mass(low, high):
            return mpmath.quad(
                lambda t: t ** (df - 1) * mpmath.exp(-((t - target) ** 2) / 8),
                np.linspace(low, high, 20),
                method="gauss-legendre",
            )

        odds = float(mpmath.log((mass(6, 9) + mass(30, 90)) / (mass(0, 1) + mass(5.9, 6))))
    assert law.p_value(target) == pytest.approx(special.expit(odds), rel=1e-8, abs=0)
    assert law.pivot(target) == pytest.approx(special.expit(-odds), rel=1e-8, abs=0)


def test_without_truncation_it_is_the_chi_law():
    law = TruncatedChi(30.0, 1.0, 5)
    assert law.p_value() == pytest.approx(stats.chi.sf(30, 5), rel=1e-10, abs=0)
    assert law.density([-1, 0.5, 3]) == pytest.approx(stats.chi.pdf([-1, 0.5, 3], 5))
    assert law.pivot(law.conf_int(0.9)[0]) == pytest.approx(0.9)


@pytest.mark.parametrize("df", [1, 1.3, 2, 4.5, 17, 1e3, 1e7])
@pytest.mark.parametrize("t", [0.01, 1.7, -6, 35])
def test_without_truncation_the_laws_are_students_and_fishers(df, t):
    law = TruncatedNormal(2 * t, 2, residual_df=df)
    assert law.p_value() == pytest.approx(2 * stats.t.sf(abs(t), df), rel=1e-7)
    assert law.conf_int(0.99) == pytest.approx(stats.t.interval(0.99, df, 2 * t, 2), rel=1e-7)
    for size in (1, 2, 7):
        magnitude = TruncatedChi(abs(t), 1, size, residual_df=df)
        assert magnitude.p_value() == pytest.approx(stats.f.sf(t * t / size, size, df), rel=1e-7)


@pytest.mark.parametrize("df", [3, 8.5, 60])
@pytest.mark.parametrize("size", [None, 4])
@pytest.mark.parametrize("target", [-300, -4, 0, 2.4, 9, 1e4])
def test_truncated_t_and_f_against_quadrature(df, size, target):
    parts = [(0.1, 0.3), (2, 2.6), (5, np.inf)]
    options = {"region": IntervalSet(parts), "residual_df": df}
    law = TruncatedChi(2.2, 0.8, size, **options) if size else TruncatedNormal(2.2, 0.8, **options)
    radius = mpmath.sqrt(df * 0.64 + (2.2 - mpmath.mpf(target)) ** 2)

    def density(x):
        return x ** ((size or 1) - 1) * abs(radius**2 - (x - target) ** 2) ** (df / 2 - 1)

    def mass(first, last):
        ends = [(max(a, first, target - radius), min(b, last, target + radius)) for a, b in parts]
        return sum(mpmath.quad(density, mpmath.linspace(a, b, 9)) for a, b in ends if a < b)

    assert law.pivot(target) == pytest.approx(float(mass(0, 2.2) / mass(0, np.inf)), rel=1e-6)
    assert law.density(2.2, target) == pytest.approx(float(density(2.2) / mass(0, np.inf)), 1e-6)


@pytest.mark.parametrize("df", [2, 6])
def test_the_truncated_t_is_exact_far_beyond_a_threshold(df):
    rng = np.random.default_rng(0)
    region = IntervalSet([(-np.inf, -3), (3, np.inf)])
    estimates = stats.truncnorm.rvs(2.5, np.inf, loc=0.5, size=3000, random_state=rng)
    below = rng.random(3000) < stats.norm.sf(3.5) / (stats.norm.sf(3.5) + stats.norm.sf(2.5))
    estimates[below] = stats.truncnorm.rvs(-np.inf, -3.5, 0.5, size=below.sum(), random_state=rng)
    errors = np.sqrt(rng.chisquare(df, 3000) / df)
    pairs = zip(estimates, errors, strict=True)
    assert_uniform([TruncatedNormal(t, s, region, df).pivot(0.5) for t, s in pairs])


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x**3 - 2,
        lambda x: np.tanh(50 * (x - 1)),
        lambda x: (x - 0.7) ** 9,
        lambda x: np.sign(x - 0.3),
    ],
)
def test_a_root_agrees_with_scipys(f):
    assert root(f, 4, -3, 1e-12) == pytest.approx(bisect(f, -3, 4, xtol=1e-13), abs=2e-12)
    with pytest.raises(ValueError, match="one sign"):
        root(f, 2, 3, 1e-12)
