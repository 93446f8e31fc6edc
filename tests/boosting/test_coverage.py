import numpy as np
import pandas as pd
import pytest
from support import assert_covers, assert_uniform

import selinf
from selinf.boosting import Spline, Stability, sampling_inference
from selinf.simulation import glm_sample, replicate, score

pytestmark = pytest.mark.slow


def check(infer, replicates, **setting):
    def trial(rng):
        X, y, _, mean = glm_sample(
            "gaussian", rng=rng, **{"n": 25, "p": 6, "slopes": (0.7, -0.4)} | setting
        )
        result = infer(X, y, rng)
        truth = result.targets(mean)
        pivots = np.full(len(truth), np.nan)
        if len(truth):
            j = rng.integers(len(truth))
            pivots[j] = result.laws[truth.index[j]].pivot(truth.iloc[j])
        # A lower bound is for the magnitude, which is never below 0.
        return score(
            result.table, truth.mask(result.table.test != "normal", truth.clip(0)), pivot=pivots
        )

    study = replicate(trial, replicates, rng=1)
    assert_uniform(study.table["pivot"].dropna())
    return study


@pytest.mark.parametrize("options", [{}, {"folds": 3}, {"method": "path"}], ids=str)
def test_pivots_are_uniform(options):
    assert_covers(
        check(
            lambda X, y, rng: selinf.boosting_inference(
                X, y, mstop=15, nu=0.2, sigma=1, rng=rng, **options
            ),
            500,
        )
    )


@pytest.mark.parametrize(
    "stop", ["aic", Stability(q=2, threshold=0.6, pairs=3)], ids=["aic", "stability"]
)
def test_sampled_rules_give_uniform_pivots(stop):
    check(
        lambda X, y, rng: selinf.boosting_inference(
            X, y, mstop=12, nu=0.3, stop=stop, sigma=1, draws=150, rng=rng
        ),
        330,
    )


def test_chi_pivots_are_uniform():
    learners = [Spline(f"x{j}", knots=3) for j in (1, 2, 3, 4)]
    check(
        lambda X, y, rng: selinf.boosting_inference(X, y, learners=learners, mstop=8, sigma=1),
        400,
        n=50,
        p=4,
    )


def test_a_rule_of_ones_own():
    def infer(X, y, rng):
        return sampling_inference(
            X, y, select=lambda y: [f"x{abs(y @ X).argmax() + 1}"], sigma=1, draws=300, rng=rng
        )

    study = check(infer, 400, slopes=[0], intercept=0)
    assert_covers(study)


def test_a_point_on_a_curve_covers():
    learners = [Spline("x1", knots=3), Spline("x2", knots=3), Spline("x3", knots=3)]

    def trial(rng):
        X = rng.uniform(-1, 1, (60, 3))
        mean = X[:, 0] ** 2
        result = selinf.boosting_inference(X, rng.normal(mean), learners=learners, mstop=8, sigma=1)
        if "x1" not in result.selected:
            return pd.DataFrame()
        return score(result.curve("x1", at=[0.0]), -mean.mean())

    assert_covers(replicate(trial, 500, rng=1))
