"""The t laws, the conditional intervals and the best arm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from selinf import factorial_inference
from selinf._line.intervals import IntervalSet
from selinf.factorial._laws import Screened


def layout(factors, rows):
    arm = np.repeat(np.arange(2**factors), rows)
    return 2 * (arm[:, None] >> np.arange(factors) & 1) - 1


def assert_rate_at_most(events, rate):
    assert len(events) >= 200
    assert stats.binomtest(int(np.sum(events)), len(events), rate, "greater").pvalue > 0.005


def test_one_factor_gives_welchs_test():
    X = layout(1, 6)
    y = 5 * X[:, 0] + np.random.default_rng(1).normal(size=12) * (2 + X[:, 0])
    welch = stats.ttest_ind(y[6:], y[:6], equal_var=False)
    result = factorial_inference(X, y)
    row = result.amce().iloc[0]
    assert row["p_value"] == pytest.approx(welch.pvalue)
    assert_allclose(row[["conf_low", "conf_high"]], welch.confidence_interval())
    tested = result.candidates.iloc[0]
    assert tested["residual_df"] == pytest.approx(welch.df)
    assert tested["z"] == pytest.approx(stats.norm.isf(welch.pvalue / 2))
    alone = result.contrast(result.arm(x1=1)).plug_in.iloc[0]
    assert alone["p_value"] == pytest.approx(stats.ttest_1samp(y[6:], 0).pvalue)
    assert result.steps["threshold"].item() == pytest.approx(stats.norm.isf(0.025))


@pytest.mark.parametrize("clusters", [3, 7])
def test_clusters_get_bell_and_mccaffreys_degrees_of_freedom(clusters):
    rng = np.random.default_rng(1)
    X, cluster = layout(2, [20, 30, 25, 35]), rng.integers(clusters, size=110)
    G = np.column_stack([np.ones(110), X, X.prod(axis=1)])
    residual_maker = np.eye(110) - G @ np.linalg.pinv(G)

    def expected(row_weights):
        columns = []
        for rows in cluster == np.arange(clusters)[:, None]:
            values, vectors = np.linalg.eigh(residual_maker[np.ix_(rows, rows)])
            adjusted = (vectors / np.sqrt(values)) @ vectors.T @ row_weights[rows]
            columns.append(residual_maker[:, rows] @ adjusted)
        M = np.array(columns) @ np.array(columns).T
        return np.trace(M) ** 2 / np.sum(M**2)

    result = factorial_inference(X, rng.normal(size=110), cluster=cluster)
    df = expected(np.linalg.pinv(G)[1])
    assert result.candidates["residual_df"].iloc[0] == pytest.approx(df)
    assert result._analysis.whole.arms.arm_df[0] == pytest.approx(
        expected((np.arange(110) < 20) / 20)
    )


@pytest.mark.parametrize("select", ["bonferroni", "lasso"])
def test_a_conditional_p_value_is_a_ratio_of_tails(select):
    X = layout(1, 6)
    y = 1.2 * X[:, 0] + np.random.default_rng(1).normal(size=12)
    options = {"select": select, "lam": 0.7, "quantiles": "normal"} if select == "lasso" else {}
    result = factorial_inference(X, y, method="conditional", **options)
    naive = result.naive.iloc[0]
    passing = 2 * stats.norm.sf(0.7 / naive["std_error"]) if options else 0.05
    assert result.table["p_value"].item() == pytest.approx(naive["p_value"] / passing)


def test_an_interaction_is_conditioned_on_its_correlated_parents():
    X = layout(2, [6, 40, 40, 6])
    rng = np.random.default_rng(1)
    y = X.sum(axis=1) + X.prod(axis=1) + rng.normal(size=92) * (1 + (X > 0).all(axis=1))
    result = factorial_inference(X, y, method="conditional")
    analysis, error = result._analysis, result.table.loc["x1:x2", "std_error"]
    event = analysis.selective._event((0, 1), np.array([1 / error]), with_own=False)
    direction = analysis.whole.arms.covariance_with(np.array([1, -1, -1, 1]) / 4) / error
    positions = np.linspace(-30, 10, 41)
    moved = (y + x * direction[analysis.layout.arm] for x in positions)
    same = [factorial_inference(X, new, max_order=1).selected == ["x1", "x2"] for new in moved]
    assert same == [x in event for x in positions] and not all(same)


@pytest.mark.slow
def test_three_rows_an_arm_keep_the_level():
    X, rng = layout(3, 3), np.random.default_rng(1)
    found = [bool(factorial_inference(X, y).selected) for y in rng.normal(size=(600, 24))]
    assert_rate_at_most(found, 0.05)


@pytest.mark.slow
def test_weak_effects_get_a_doubt_whose_remedy_covers():
    X, rng = layout(4, 4), np.random.default_rng(1)
    size = 1.5 / 8
    missed, doubted, still_missed = [], [], []
    for y in size * X.sum(axis=1) + rng.normal(size=(500, 64)):
        result = factorial_inference(X, y, max_order=1)
        if not result.selected:
            continue
        named = [term for d in result.doubts if d.code == "weak-effect" for term in d.terms]
        doubted += [term in named for term in result.selected]
        mended = factorial_inference(X, y, max_order=1, method="conditional")
        assert mended.selected == result.selected
        for tally, table in [(missed, result.table), (still_missed, mended.table)]:
            tally += list((table["conf_low"] > size) | (table["conf_high"] < size))
    assert np.mean(missed) > 0.1 and np.mean(doubted) > 0.9
    assert_rate_at_most(still_missed, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["consistent", "fission"])
def test_the_chosen_arms_are_covered_with_weak_effects(method):
    X, rng = layout(6, 8), np.random.default_rng(1)
    sizes = np.array([5, 3, 2, 1.5, 1, 0]) / np.sqrt(512)
    missed, papers = [], []
    for y in X @ sizes + rng.normal(size=(200, 512)):
        best = factorial_inference(X, y, method=method, level=0.8, rng=rng).best_arm()
        own = best.ties.to_numpy(dtype=float) @ sizes
        truth = [own[0], own.mean(), sizes.sum()]
        _, low, high = best.selective.to_numpy().T
        missed.append((low > truth) | (high < truth))
        papers.append(best.table["conf_high"].iloc[0] < sizes.sum())
    assert np.mean(papers) > 0.5
    for events in np.transpose(missed):
        assert_rate_at_most(events, 0.2)
    assert np.mean(missed, axis=0)[1] > 0.1  # not by being needlessly long


def test_the_best_contrast_among_single_arms_is_the_best_arm():
    X = layout(3, 10)
    y = X[:, 0] + 0.5 * X[:, 1] + np.random.default_rng(1).normal(size=80)
    result = factorial_inference(X, y, heredity="weak", rng=1)
    rivals = {f"arm {k}": row for k, row in enumerate(np.eye(8))}
    for eta in (0, 1.5, "tune"):
        arms, contrasts = result.best_arm(eta=eta), result.best_contrast(rivals, eta=eta)
        assert_allclose(contrasts.table, arms.table)
        assert_allclose(contrasts.selective, arms.selective)
        assert contrasts.eta == pytest.approx(arms.eta)
    assert result.best_contrast(rivals).ties["contrast"].tolist() == ["arm 3", "arm 7"]
    assert "unselected effect set to 0" in repr(arms)
    with pytest.raises(ValueError, match="map each rival's name"):
        result.best_contrast(np.eye(8))
    with pytest.raises(ValueError, match="tune"):
        result.best_arm(eta="auto")


def test_tuning_joins_exact_ties_and_leaves_a_clear_leader():
    X, rng = layout(2, 100), np.random.default_rng(1)

    def ties(mean):
        results = (factorial_inference(X, mean + rng.normal(size=400), rng=1) for _ in range(15))
        return [len(result.best_arm(eta="tune").ties) for result in results]

    assert np.mean(ties(X.sum(axis=1) - X.prod(axis=1))) > 1.5
    assert set(ties(X.sum(axis=1))) == {1}


def test_an_estimate_on_the_very_threshold_has_no_empty_interval():
    law = Screened(0.5, 1.0, 20.0, IntervalSet([(-0.5, np.inf)]), threshold=4, others=15.7501)
    assert law.conf_int() == (-np.inf, np.inf)
