"""Pivots and error rates, for one term at a time and given that it was selected."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from support import assert_at_most, assert_uniform

import selinf
from selinf.simulation import replicate

pytestmark = pytest.mark.slow


def best_one(X, f):
    return X.columns[np.abs((f.to_numpy() - f.mean()) @ X.to_numpy()).argmax()]


def projection(X, mean, columns):
    design = np.column_stack([np.ones(len(X)), X.to_numpy()[:, X.columns.get_indexer(columns)]])
    return dict(zip(columns, np.linalg.lstsq(design, mean)[0][1:], strict=True))


def all_rows(trial, replicates):
    """`replicate` sets aside a trial that raises, which would thin the sample unseen."""
    study = replicate(trial, replicates, rng=1)
    assert study.failures.empty, study
    return study.table


RULES = {
    "full": (selinf.infer, {"lam": 1}),
    "carved": (selinf.infer, {"lam": 1, "target": "selected"}),
    "stepwise": (selinf.infer, {"select": "stepwise"}),
    "boosting": (selinf.infer, {"select": "boosting", "steps": 8}),
    "own": (selinf.infer, {"select": best_one}),
    "lasso_inference": (selinf.lasso_inference, {"lam": 9, "share": 0.75}),
    "boosting_inference": (selinf.boosting_inference, {"mstop": 8, "share": 0.75}),
}


@pytest.mark.parametrize("rule", RULES)
def test_pivots_are_uniform_for_a_known_sigma(rule):
    call, options = RULES[rule]
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(40, 3)) + 0.6 * rng.normal(size=(40, 1)), columns=list("abc"))
    mean = 0.1 * X.a.to_numpy()

    def trial(rng):
        result = call(X, rng.normal(mean), sigma=1, rng=rng, **options)
        truth = projection(X, mean, list(X) if rule == "full" else result.selected)
        # One term from each data set, so that the pivots are independent.
        term = rng.choice(result.selected) if result.selected else None
        if term is None:
            return {"pivot": np.nan}
        law = result.laws[term]
        naive = selinf.TruncatedNormal(law.estimate, law.std_error).pivot(truth[term])
        return {"pivot": law.pivot(truth[term]), "naive": naive}

    table = all_rows(trial, 750 if rule == "stepwise" else 550).dropna()
    assert_uniform(table["pivot"])
    # Ignoring the selection leaves the pivots too spread out, which this statistic can tell.
    squares = stats.norm.ppf(table[["pivot", "naive"]]) ** 2
    assert stats.chi2.sf(squares[:, 0].sum(), len(table)) > 0.001
    assert stats.chi2.sf(squares[:, 1].sum(), len(table)) < 0.01


@pytest.mark.parametrize("target", ["full", "selected"])
def test_a_useless_factors_joint_test_is_uniform_given_its_selection(target):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=60), "g": list("tuvw") * 15})

    def trial(rng):
        result = selinf.infer(table, rng.normal(table.x), sigma=1, lam=0.6, target=target, rng=rng)
        return {"p": result.tests["p_value"].get("g", np.nan)}

    assert_uniform(all_rows(trial, 650)["p"].dropna())


def test_wide_data_with_an_unknown_sigma():
    def trial(rng):
        X = pd.DataFrame(rng.normal(size=(100, 1000))).add_prefix("x")
        mean = X.iloc[:, :5] @ np.linspace(0.5, 1, 5)
        table = selinf.infer(X, rng.normal(mean), rng=rng).table
        truth = pd.Series(projection(X, mean, list(table.index)))
        missed = (truth < table.conf_low) | (truth > table.conf_high)
        found = table["p_value"].reindex(X.columns[:5]) < 0.05
        return {"found": found.sum(), "missed": float(missed.sample(1, random_state=rng).item())}

    table = all_rows(trial, 100)
    assert table["found"].mean() + 2 * table["found"].sem() >= 4
    assert_at_most(table["missed"], 0.05)


@pytest.mark.parametrize("target", ["full", "selected"])
def test_selected_noise_in_a_logistic_model_with_strong_effects(target):
    def trial(rng):
        X = rng.normal(size=(300, 12))
        y = rng.random(300) < expit(2 * X[:, 0] - X[:, 1])
        table = selinf.infer(X, y, target=target, rng=rng).table
        noise = table["p_value"].drop(["x1", "x2"], errors="ignore")
        first = not table.conf_low["x1"] < 2 < table.conf_high["x1"]
        return {"noise": float(noise.iloc[0] < 0.05) if len(noise) else np.nan, "first": first}

    table = all_rows(trial, 250)
    assert_at_most(table["noise"], 0.05)
    assert_at_most(table["first"], 0.05)
