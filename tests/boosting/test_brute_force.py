"""Against boosting written from its definition, with dense hat matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import probes

import selinf
from selinf._utils.seeds import private_stream
from selinf.boosting import Deviation, Factor, Group, Linear, RidgeFactor, Spline, Stability

RNG = np.random.default_rng(5)
TABLE = pd.DataFrame(RNG.normal(size=(48, 3)), columns=list("abc")).assign(
    g=["u", "v", "w"] * 15 + ["u", "v", "rare"], h=np.repeat(list("pqrs"), 12)
)
Y = (TABLE.a + np.sin(2 * TABLE.b) + (TABLE.g == "u") + RNG.normal(size=48)).to_numpy()
FOLDS = np.arange(48) % 3
LEARNERS = [
    Linear("a"),
    Deviation("a", knots=4),
    Spline("b", knots=4, df=2.5),
    Linear("c"),
    Factor("g"),
    RidgeFactor("h"),
]
NU, MSTOP = 0.25, 14


def fit(**options):
    return selinf.boosting_inference(
        TABLE, Y, learners=LEARNERS, nu=NU, sigma=1, rng=1, **{"mstop": MSTOP} | options
    )


def hats(designs, train):
    second = np.diff(np.eye(8), 2, axis=0)
    penalties = {"a_nl": (np.eye(6), 1), "b": (second.T @ second, 2.5), "h": (np.eye(3), 1)}
    found = {}
    for name, X in designs.items():
        gram = X[train].T @ X[train]
        if name in penalties:
            K, df = penalties[name]

            def excess(log, gram=gram, K=K, df=df):
                S = np.linalg.solve(gram + np.exp(log) * K, gram)
                return np.trace(2 * S - S @ S) - df

            gram = gram + np.exp(brentq(excess, -5, 15, xtol=1e-13)) * K
        found[name] = X @ np.linalg.pinv(gram) @ X.T * train
    return found


def boost(smoothers, y, train, steps=MSTOP):
    path, residuals = [], [y - y[train].mean()]
    for _ in range(steps):
        u = residuals[-1]
        path.append(min(smoothers, key=lambda name: np.sum((u - smoothers[name] @ u)[train] ** 2)))
        residuals.append(u - NU * smoothers[path[-1]] @ u)
    return path, np.array(residuals)


ALL = np.ones(48, dtype=bool)


def direction(result, term):
    designs = result.designs
    others = np.column_stack([np.ones(48), *(designs[t] for t in result.selected if t != term)])
    V = designs[term] - others @ np.linalg.lstsq(others, designs[term], rcond=1e-10)[0]
    if result.table.test[term] == "normal":
        return V[:, 0]
    projection = V @ np.linalg.lstsq(V, Y, rcond=1e-10)[0]
    return projection / np.linalg.norm(projection)


@pytest.mark.parametrize("folds", [None, FOLDS], ids=["fixed", "cv"])
def test_refits_agree_on_both_sides_of_the_edges(folds):
    result = fit(folds=folds)
    trains = [] if folds is None else [folds != k for k in range(3)]
    full, parts = hats(result.designs, ALL), [hats(result.designs, train) for train in trains]

    def select(y):
        risks = [
            np.mean(boost(h, y, t)[1][:, ~t] ** 2, axis=1)
            for h, t in zip(parts, trains, strict=True)
        ]
        return boost(full, y, ALL)[0][: np.argmin(sum(risks)) if risks else MSTOP]

    assert select(Y) == result.path and len(result.selected) >= 3
    assert ("level of `g` is missing" in result.summary()) == (folds is not None)
    verdicts = []
    for term, law in result.laws.items():
        for t in probes(law.region, law.estimate, law.std_error, most=30):
            if t > 0 or not law.df:
                moved = Y + (t - law.estimate) * direction(result, term)
                verdicts.append(set(select(moved)) == set(result.selected))
                assert (t in law.region) == verdicts[-1]
    assert 20 < sum(verdicts) < len(verdicts) - 20


def test_the_corrected_aic():
    result = fit(stop="aic", mstop=30, draws=100)
    smoothers = hats(result.designs, ALL)
    path, residuals = boost(smoothers, Y, ALL, 30)
    left, df = np.eye(48), [0]
    for name in path:
        left = left - NU * smoothers[name] @ left
        df.append(48 - np.trace(left))
    aic = np.log(np.mean(residuals**2, axis=1)) + (1 + np.array(df) / 48) / (
        1 - (np.array(df) + 2) / 48
    )
    np.testing.assert_allclose(result.tuning, aic, rtol=1e-9)
    assert result.path == path[: np.argmin(aic)]


def test_stability_frequencies():
    rule = Stability(q=2, threshold=0.6, pairs=4)
    result = fit(stop=rule, draws=100)
    trains = [~rows for rows in rule._held_out(48, private_stream(1))]
    assert all(train.sum() == 24 for train in trains) and not (trains[0] & trains[1]).any()
    firsts = [list(dict.fromkeys(boost(hats(result.designs, t), Y, t)[0]))[:2] for t in trains]
    frequency = pd.Series([name for names in firsts for name in names]).value_counts() / 8
    assert result.tuning[result.tuning > 0].to_dict() == frequency.to_dict()
    assert set(result.selected) == set(frequency.index[frequency >= 0.6])


def test_a_curve_is_the_centred_least_squares_fit():
    result = fit()
    centred = {
        name: result.designs[name] - result.designs[name].mean(axis=0) for name in result.selected
    }
    order = ["b", *(name for name in centred if name != "b")]
    coef = np.linalg.lstsq(np.hstack([centred[name] for name in order]), Y, rcond=1e-10)[0]
    curve = result.curve("b", at=TABLE.b[:5]).loc[TABLE.b[:5]]
    np.testing.assert_allclose(curve["estimate"], centred["b"][:5] @ coef[:8], atol=1e-8)


@pytest.mark.parametrize("cluster", [None, np.arange(48) // 2], ids=["rows", "pairs"])
def test_robust_lines_and_groups_by_brute_force(cluster):
    learners = [Linear("a"), Group(["b", "c"]), Factor("h")]
    options = {"learners": learners, "nu": NU, "mstop": MSTOP, "cluster": cluster}
    result = selinf.boosting_inference(TABLE, Y, covariance="robust", **options)
    designs = result.designs
    X = np.column_stack([np.ones(48), *designs.values()])
    residual_maker = np.eye(48) - X @ np.linalg.pinv(X)
    together = np.eye(48) if cluster is None else cluster[:, None] == cluster
    deleted = np.linalg.solve(residual_maker * together, residual_maker @ Y)
    S = np.outer(deleted, deleted) * together
    smoothers = hats({name.replace("h", "H"): block for name, block in designs.items()}, ALL)
    selection = set(boost(smoothers, Y, ALL)[0])
    assert {"a", "b + c"} <= set(result.selected)
    for term in ("a", "b + c"):
        others = np.column_stack([np.ones(48), *(designs[t] for t in result.selected if t != term)])
        C = np.linalg.pinv(designs[term] - others @ np.linalg.lstsq(others, designs[term])[0])
        weights = np.linalg.solve(C @ S @ C.T, C @ Y)
        law, size = result.laws[term], len(C)
        hotelling = law.residual_df / (law.residual_df + size - 1)
        assert (law.estimate / law.std_error) ** 2 == pytest.approx(hotelling * (C @ Y) @ weights)
        for t in probes(law.region, law.estimate, law.std_error, most=16):
            if t > 0 or size == 1:
                moved = Y + (t / law.estimate - 1) * S @ C.T @ weights
                assert (t in law.region) == (set(boost(smoothers, moved, ALL)[0]) == selection)
