import numpy as np
import pandas as pd
import pytest

import selinf
from selinf.boosting import Factor, Linear, Spline, sampling_inference

TABLE = selinf.datasets.prostate()


def fit(table=TABLE, **options):
    return selinf.boosting_inference("lpsa ~ .", table, **{"mstop": 20, "rng": 1} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learners": "splines"}, "Did you mean `spline`"),
        ({"learners": ["linear"]}, "1 kinds for 8 columns"),
        ({"learners": [Linear("age"), Linear("age")]}, "Duplicate learners for `age`"),
        ({"learners": [Linear("agee")]}, "Did you mean `age`"),
        ({"learners": [Factor("lcavol")]}, "too many for a factor"),
        ({"learners": [Spline("age", df=2)]}, "`df` above 2"),
        ({"learners": "spline"}, "give `sigma`"),
        ({"nu": 1.5}, "`nu`"),
        ({"mstop": 0}, "`mstop`"),
        ({"sigma": "ols"}, "`sigma` cannot be"),
        ({"stop": "aic", "folds": 5}, "not both"),
        ({"stop": "aic", "method": "path"}, "fixed or a cross-validated"),
        ({"joint": {"size": ["lcavol", "lwieght"]}}, "Did you mean `lweight`"),
        ({"joint": {"svi": ["lcavol", "lweight"]}}, "learner outside it"),
        ({"proposal": "t"}, "`proposal`"),
    ],
)
def test_a_bad_argument_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_a_relabelled_factor_is_a_duplicate():
    labels = TABLE.gleason.astype("category")
    twin = labels.map({6: "z", 7: "a", 8: "m", 9: "b"}).astype(str)
    with pytest.raises(ValueError, match="`twin` is a duplicate of `gleason`"):
        fit(TABLE.assign(gleason=labels, twin=twin))


def test_past_the_budget_it_samples_and_says_so():
    exact, result = fit(), fit(max_pieces=5)
    assert "budget of 5 pieces" in result.notes[-1] and result.regions == {}
    assert (abs(result.table.p_value - exact.table.p_value) < 4 * result.table.mc_error).all()


def test_cross_validation_may_select_nothing():
    # Each fold's slope is the opposite of the other's.
    x = np.tile(np.arange(10.0), 2)
    result = selinf.boosting_inference(
        x, x * np.repeat([1, -1.1], 10), folds=np.repeat([0, 1], 10), sigma=1
    )
    assert (result.selected, result.mstop) == ([], 0) and "No term was selected" in result.summary()
    assert result.plot_paths().texts[0].get_text() == "No step was taken."


def test_a_term_that_the_others_span_is_marked():
    rng = np.random.default_rng(0)
    dose = np.repeat([0.0, 1, 2, 3], 10)
    X = pd.DataFrame({"dose": dose, "arm": np.array(list("abcd"))[dose.astype(int)]})
    X["arm"] = np.where(np.arange(40) < 5, "e", X["arm"])
    learners = [Linear("dose"), selinf.boosting.RidgeFactor("arm")]
    y = dose + (dose == 1) + rng.normal(size=40)
    result = selinf.boosting_inference(X, y, learners=learners, mstop=50)
    assert result.table["test"].tolist() == ["untestable", "chi(3)"]
    assert "`dose` cannot be tested, since the other selected terms span it" in result.notes[-1]
    result.plot()
    joint = selinf.boosting_inference(
        X, y, learners=learners, mstop=50, joint={"both": ["dose", "arm"]}
    )
    assert joint.table["test"].to_dict() == {"both": "chi(4)"}


def test_a_model_that_fills_the_rows_is_untestable():
    X = np.random.default_rng(0).normal(size=(15, 3))
    result = selinf.boosting_inference(X[:, :2], X[:, 2], learners="spline", sigma=1)
    assert set(result.table["test"]) == {"untestable"} and "perfectly" in result.notes[-1]
    result.plot()


def test_the_papers_three_variances():
    y, result = TABLE.lpsa, fit(sigma="boosting")
    assert result.sigma == pytest.approx((y - result.fitted).std())
    assert fit(sigma="response").sigma == pytest.approx(y.std(ddof=0))
    X = TABLE[result.selected].assign(one=1)
    assert fit(sigma="refit").sigma == pytest.approx((y - X @ np.linalg.lstsq(X, y)[0]).std())


def test_a_straight_curve_is_the_slope_times_the_distance():
    result = fit()
    row = result.curve("lcavol", at=[TABLE.lcavol.mean() + 2]).iloc[0]
    for name in ("estimate", "conf_low", "conf_high"):
        assert row[name] == pytest.approx(2 * result.table.loc["lcavol", name])
    with pytest.raises(ValueError, match="`age` is not"):
        result.curve("age")


def test_a_bad_rule_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="fix its seed"):
        sampling_inference("lpsa ~ .", TABLE, select=lambda y: rng.choice(TABLE.columns[:8], 3))
    with pytest.raises(ValueError, match="Did you mean `age`"):
        sampling_inference("lpsa ~ .", TABLE, select=lambda y: ["Age"])
