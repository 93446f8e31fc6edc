import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import selinf
from selinf.simulation import glm_sample, performance, replicate, score


def unreliable(rng):
    if rng.random() < 0.3:
        raise ArithmeticError("unlucky")
    X, y, *_ = glm_sample("gaussian", n=60, p=5, rng=rng)
    return selinf.lasso_inference(X, y, lam=30).table


def test_the_number_of_workers_changes_nothing():
    serial, parallel = (replicate(unreliable, 20, rng=3, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_frame_equal(serial.table, parallel.table, check_exact=True)
    assert_series_equal(serial.failures, parallel.failures)


def test_failures_are_counted_shown_and_repeatable():
    study = replicate(unreliable, 20, rng=3)
    assert (
        0 < len(study.failures) < 20 and not study.table.replicate.isin(study.failures.index).any()
    )
    assert f"{len(study.failures)} x ArithmeticError: unlucky" in repr(study)
    with pytest.raises(ArithmeticError):
        unreliable(study.generator(study.failures.index[0]))


def test_a_longer_study_extends_a_shorter_one():
    def trial(rng):
        return {"u": rng.random()}

    short = replicate(trial, 5)
    long = replicate(trial, 9, rng=short.seed)
    assert_frame_equal(long.table.iloc[:5], short.table)
    assert long.table["u"].is_unique


def test_a_study_with_nothing_to_show_is_an_error():
    with pytest.raises(ValueError, match=r"Every replicate failed.*ZeroDivisionError"):
        replicate(lambda rng: 1 / 0, 3)
    with pytest.raises(ValueError, match="dict or a DataFrame"):
        replicate(lambda rng: 1.0, 3)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False)])
def test_progress_is_shown_on_request_and_not_to_a_file(capsys, progress, shown):
    replicate(lambda rng: {"u": 1}, 4, progress=progress)
    assert ("4/4" in capsys.readouterr().err) == shown


def test_copies_of_an_interval_do_not_shrink_the_monte_carlo_error():
    def trial(rng):
        z = np.repeat(rng.normal(), 7)
        return score(pd.DataFrame({"conf_low": z - 1, "conf_high": z + 1}), 0.0)

    summary = performance(replicate(trial, 200, rng=1).table).iloc[0]
    assert summary.mc_error == pytest.approx(
        np.sqrt(summary.coverage * (1 - summary.coverage) / 199)
    )


def test_a_score_keeps_column_labels_that_are_not_text():
    labels = ["conf_low", "conf_high", 2024, "2024", 0.5, ("a", 1)]
    scored = score(pd.DataFrame([[-1.0, 1.0, 2.0, 3.0, 4.0, 5.0]], columns=labels), 0.0, method="m")
    assert list(scored) == ["method", *labels, "target", "covered", "width", "rejected"]
    assert scored[2024].item() == 2


@pytest.mark.slow
def test_a_trial_has_one_thread_also_in_a_library_imported_after_the_first_study():
    code = """
from threadpoolctl import threadpool_info, threadpool_limits
from selinf.simulation import replicate

def trial(rng):
    return {"threads": max(pool["num_threads"] for pool in threadpool_info())}

replicate(trial, 1)
pools = len(threadpool_info())
import sklearn
threadpool_limits(2)
print(len(threadpool_info()) > pools, trial(None)["threads"], *replicate(trial, 1).table.threads)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True 2 1\n"


def test_the_generator_has_the_dispersion_and_correlation_asked_for():
    X, y, _, mean = glm_sample(
        "poisson", n=50_000, p=3, intercept=1, slopes=[0.3], dispersion=3, correlation=0.5, rng=1
    )
    assert np.mean((y - mean) ** 2 / mean) == pytest.approx(3, rel=0.05)
    assert np.corrcoef(X.T)[0] == pytest.approx([1, 0.5, 0.25], abs=0.02)


@pytest.mark.parametrize("names", [["term"], [None], ["term", None], ["term", "row"]])
def test_a_named_index_becomes_a_column_however_the_replicates_differ(names):
    def trial(rng):
        name = names[rng.bit_generator.seed_seq.spawn_key[0] % len(names)]
        return pd.DataFrame({"value": [1.0, 2.0]}, pd.Index(["a", "b"], name=name))

    table = replicate(trial, 4, rng=1).table
    assert set(table) == {"replicate", "value", *filter(None, names)}
    assert table.index.equals(pd.RangeIndex(8)) and table["value"].tolist() == [1, 2] * 4
    for name in filter(None, names):
        assert table[name].dropna().tolist() == ["a", "b"] * (4 // len(names))
