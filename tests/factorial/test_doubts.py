import pickle

import numpy as np
import pandas as pd
import pytest

import selinf
from selinf import factorial_inference


def codes(result):
    return [doubt.code for doubt in result.doubts]


def survey(rng, tastes=0.0, people=30):
    """Each person rates 16 random profiles."""
    table = pd.DataFrame(rng.choice([-1, 1], (16 * people, 3)), columns=list("abc"))
    person = np.arange(len(table)) // 16
    slope = rng.normal(1, tastes, people)[person]
    return table.assign(person=person, y=slope * table.a + table.b + rng.normal(size=len(table)))


@pytest.mark.slow
def test_clean_data_are_seldom_doubted():
    rng = np.random.default_rng(1)
    found = [codes(factorial_inference("y ~ a + b", survey(rng))) for _ in range(200)]
    assert np.mean([bool(each) for each in found]) < 0.1
    assert np.mean(["dependence" in each for each in found]) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("clue", ["column", "order"])
def test_ignored_clusters_are_doubted(clue):
    rng = np.random.default_rng(1)
    found = []
    for _ in range(60):
        table = survey(rng, tastes=0.5)
        table = table.sample(frac=1, random_state=rng) if clue == "column" else table
        table = table.drop(columns="person") if clue == "order" else table
        doubts = factorial_inference("y ~ a + b + c", table).doubts
        found.append(any(d.code == "dependence" and d.terms[0] == "a" for d in doubts))
    assert np.mean(found) >= 0.9


def test_the_cameras_need_their_respondents():
    formula, cameras = "chosen ~ pixels + zoom + video", selinf.datasets.cameras()
    result = pickle.loads(pickle.dumps(factorial_inference(formula, cameras)))
    (doubt,) = (d for d in result.doubts if d.code == "dependence")
    assert doubt.remedy == "Pass cluster='respondent'."
    assert "dependence" not in codes(factorial_inference(formula, cameras, cluster="respondent"))


def test_a_wild_row_is_named_and_drawn():
    table = survey(np.random.default_rng(1)).rename(index=lambda row: f"r{row}")
    assert "influence" not in codes(factorial_inference("y ~ a + b", table))
    table.loc["r7", "y"] += 60
    result = factorial_inference("y ~ a + b", table)
    assert [d.rows for d in result.doubts if d.code == "influence"] == [("r7",)]
    assert [text.get_text() for text in result.plot_diagnostics().axes[3].texts] == ["row r7"]


def test_a_tuned_penalty_gets_a_remedy_that_runs():
    table = survey(np.random.default_rng(1))
    table["y"] = 0.1 * table.a + np.random.default_rng(2).normal(size=len(table))
    options = {"select": "lasso", "repeats": 2, "rng": 1}
    doubt = factorial_inference("y ~ a + b + c", table, **options).doubts[0]
    assert doubt.code == "weak-effect" and 'method="splitting"' in doubt.remedy
    assert not factorial_inference("y ~ a + b + c", table, method="splitting", **options).doubts
