import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support import assert_covers, assert_uniform

import selinf
from selinf.simulation import additive_sample, replicate, score

pytestmark = pytest.mark.slow


# Mean lengths from an independent implementation's 1,000 replicates, rounded to 0.1.
@pytest.mark.long
@pytest.mark.parametrize(
    ("null", "sigma", "method", "length"),
    [
        (False, 2, "exact", 10.6),
        (False, None, "exact", 11.9),
        (False, 2, "fission", 17.1),
        (False, 2, "reuse", 5.4),
        (True, 2, "exact", 9.3),
        (True, 2, "splitting", 13.4),
    ],
)
def test_setting_1(null, sigma, method, length):
    def trial(rng):
        X, y, _, mean = additive_sample(rng=rng)
        y, mean = (y - mean, 0 * mean) if null else (y, mean)
        result = selinf.interaction_inference(
            X,
            y,
            basis="quadratic",
            adjust="selected",
            sigma=sigma,
            method=method,
            level=0.9,
            rng=rng,
        )
        rows = result.table["estimable"].astype(bool)
        if not rows.any():
            return pd.DataFrame()
        scores = score(result.table[rows], result.targets(mean))
        one = scores.iloc[rng.integers(len(scores))]
        return {
            "covered": scores.covered.mean(),
            "width": scores.width.mean(),
            "pivot": ndtr((one.estimate - one.target) / one.std_error),
        }

    study = replicate(trial, 400, rng=1)
    table = study.table
    assert study.failures.empty
    assert abs(table.width.mean() - length) < 3 * 1.2 * table.width.sem() + 0.05
    if method == "reuse":
        assert table.covered.mean() < 0.885 and table["pivot"].mean() < 0.45
    else:
        assert abs(table.covered.mean() - (0.9 if sigma else 0.91)) < 3 * table.covered.sem()
        assert_uniform(table["pivot"])


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (150, {}),
        (150, {"adjust": "all"}),
        (45, {"pairs": "all"}),
        (150, {"ridge": 30}),
        (150, {"omega_cov": 60 * np.eye(50)}),
    ],
    ids=["default", "all", "wide", "ridge", "own covariance"],
)
def test_splines_cover(n, options):
    def trial(rng):
        X, y, _, mean = additive_sample(n=n, p=10, rng=rng)
        result = selinf.interaction_inference(X, y, sigma=2, rng=rng, **options)
        return score(result.table[result.table["estimable"]], result.targets(mean))

    assert_covers(replicate(trial, 250, rng=1))


def test_main_effects_and_the_joint_test_under_the_null():
    def trial(rng):
        X = additive_sample(p=10, rng=rng).X
        result = selinf.interaction_inference(
            X, rng.normal(size=200), basis="quadratic", sigma=1, pairs="all", level=0.9, rng=rng
        )
        joint = result.joint_test(["x1:x2", "x1:x3", "x2:x3"])["p_value"]
        if not result.selected:
            return {"joint": joint}
        curve = result.curve(result.selected[0])
        return {
            "joint": joint,
            "covered": score(result.main_coefficients(), 0.0).covered.mean(),
            "block": result.main_effects().p_value.iloc[0],
            "exact": result.main_effects(exact=True).p_value.iloc[0],
            "band": float(((curve.band_low < 0) & (curve.band_high > 0)).all()),
        }

    study = replicate(trial, 500, rng=1)
    table = study.table.dropna()
    assert study.failures.empty and abs(table.covered.mean() - 0.9) < 3 * table.covered.sem()
    assert table.band.mean() > 0.9 - 3 * table.band.sem()
    assert abs((table.block < 0.1).mean() - 0.1) < 3 * np.sqrt(0.09 / len(table))
    assert_uniform(table.exact)
    assert_uniform(study.table.joint)
