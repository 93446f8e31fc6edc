from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import assert_at_most, assert_covers

import selinf
from selinf.simulation import factorial_population, performance, replicate, score

pytestmark = pytest.mark.slow


def study(effects, measure, replicates=500, **options):
    population = factorial_population(effects, factors=6, per_arm=8, rng=0)

    def trial(rng):
        return measure(
            selinf.factorial_inference(*population.draw(rng), rng=rng, **options), population
        )

    return replicate(trial, replicates, rng=1)


def effects(result, population):
    return score(result.table, population.effects.reindex(result.table.index, fill_value=0.0))


STRONG = {"F1": 0.5, "F2": -0.5, "F3": 0.4, "F1:F2": 0.3}
WEAK = {f"F{k}": 0.04 for k in range(1, 7)}  # about one standard error each


def test_strong_effects_and_contrasts_cover_when_alpha_is_small():
    assert_covers(study(STRONG, effects, alpha=0.001))

    def corner(result, population):
        weights = result.arm(dict.fromkeys(result.levels, 1))
        return score(result.contrast(weights).table, weights @ population.means)

    assert_covers(study(STRONG, corner, alpha=0.001))


def test_weak_effects_need_a_split_or_simultaneous_intervals():
    assert performance(study(WEAK, effects).table).coverage.item() < 0.75
    assert_covers(study(WEAK, effects, 1000, method="fission", select="lasso", lam=0.08))
    assert_covers(study(WEAK, effects, 1000, method="splitting", select="lasso", lam=0.08))
    simultaneous = study(WEAK, effects, method="simultaneous")
    assert (~simultaneous.table.groupby("replicate")["covered"].all()).sum() <= 0.05 * 500


@pytest.mark.parametrize(
    "truth",
    [STRONG, {"F1": 0.3, "F2": 0.3, "F1:F2": -0.3}, {"F1": 0.3, "F2": 0.32, "F1:F2": -0.3}],
    ids=["one best", "three tied", "near ties"],
)
def test_the_best_arm_covers(truth):
    def best(result, population):
        return score(result.best_arm().table, population.means.max())

    result = study(truth, best, alpha=0.001)
    assert_covers(result, rows="term == 'best'")
    winner = result.table.query("term != 'best'")
    assert (winner.estimate - winner.target).mean() > 0.3


def clustered(rng, is_named=True, **options):
    person, X = np.arange(1200) // 12, rng.choice([-1, 1], (1200, 3))
    y = X[:, 0] * rng.normal(1, 1, 100)[person] + rng.normal(size=1200)
    cluster = person if is_named else None
    return score(selinf.factorial_inference(X, y, cluster=cluster, rng=rng, **options).table, 1.0)


@pytest.mark.parametrize("method", ["consistent", "fission", "splitting"])
def test_clusters_are_allowed_for(method):
    result = replicate(partial(clustered, method=method), 500, rng=1)
    assert (result.table["term"] == "x1").sum() == 500
    assert_covers(result, rows="term == 'x1'")


def test_ignored_clusters_do_harm():
    table = replicate(partial(clustered, is_named=False), 500, rng=1).table
    assert table.query("term == 'x1'")["covered"].mean() < 0.75


@pytest.mark.parametrize("method", ["conditional", "carving", "fission"])
def test_each_level_of_strong_weak_and_null_effects_covers_given_selection(method):
    truth = {"a[0]": -0.6, "a[1]": 0, "a[2]": 0.6, "b[0]": -0.12, "b[3]": 0.12, "a[0]:b[0]": 0}
    names = pd.Index(["a", "b", "c"])

    def trial(rng):
        who = np.arange(800) // 4
        levels = rng.integers([3, 4, 3], size=(800, 3))
        a, b, _ = levels.T
        tastes = rng.normal(0, 0.5, (200, 1)) + rng.normal(0, 0.4, (200, 4))
        y = 0.6 * a + 0.08 * b + tastes[who, b] + rng.normal(0, 0.6 + 0.2 * a)
        options = {"cluster": who, "alpha": 0.6, "max_order": 2, "method": method, "rng": rng}
        return selinf.factorial_inference(pd.DataFrame(levels, columns=names), y, **options).table

    result = replicate(trial, 1000, rng=1)
    assert result.failures.empty
    for term, target in (truth | {"c[1]": 0}).items():
        assert_at_most(~score(result.table[result.table["term"] == term], target)["covered"], 0.05)
