"""The lasso beside sicore, which is given the same pseudo-data and a lasso step to repeat."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf._problem.families import LOGISTIC, choose_family
from selinf._problem.glm import WeightedColumns, fit_glm
from selinf._problem.problem import linearise
from selinf.simulation import glm_sample


def sicore_p_values(X: Any, y: Any, family: str, lam: float) -> np.ndarray:
    from sicore import SelectiveInferenceNorm
    from sklearn.linear_model import Lasso

    X, zero = (X - X.mean(axis=0)) / X.std(axis=0), np.zeros(len(y))
    fit = fit_glm(X, y, choose_family(family), zero)
    pseudo = linearise(fit, WeightedColumns(X, fit.weight), zero)
    U, gram = pseudo.U, pseudo.U.T @ pseudo.U
    solver = Lasso(lam / len(y), fit_intercept=False, precompute=gram, tol=1e-12, max_iter=10**5)

    def step(a: np.ndarray, b: np.ndarray, t: float) -> tuple[list[int], Any]:
        signs = np.sign(solver.fit(U, a + t * b).coef_)
        on = signs != 0
        c = np.column_stack([a @ U - lam * signs, b @ U])
        coef = np.linalg.solve(gram[np.ix_(on, on)], c[on])
        rest = c[~on] - gram[np.ix_(~on, on)] @ coef
        limits = np.vstack([-signs[on, None] * coef, rest - [lam, 0], -rest - [lam, 0]])
        ends = -limits[:, 0] / np.where(limits[:, 1] == 0, np.nan, limits[:, 1])
        low = ends[limits[:, 1] < -1e-12].max(initial=-np.inf)
        high = ends[limits[:, 1] > 1e-12].min(initial=np.inf)
        return np.flatnonzero(on).tolist(), [[min(low, t), max(high, t)]]

    model = np.flatnonzero(solver.fit(U, pseudo.z).coef_).tolist()
    tests = (SelectiveInferenceNorm(pseudo.z, 1.0, eta) for eta in np.linalg.pinv(U[:, model]))
    return np.array([test.inference(step, model.__eq__).p_value for test in tests])


def _table(X: Any, y: Any, family: str, **options: Any) -> Any:
    known = {"sigma": 1} if family == "gaussian" else {}
    return selinf.lasso_inference(X, y, family=family, rng=1, **known, **options).table


def _beside_sicore(label: str, X: Any, y: Any, family: str, lam: float, target: str) -> Row:
    ours = partial(_table, X, y, family, lam=lam)
    theirs = partial(sicore_p_values, np.asarray(X), np.asarray(y, dtype=float), family, lam)
    peer = f"sicore, p-values only: {seconds(cpu(theirs, 1))}"
    return f"{label}, {len(ours())} terms", seconds(cpu(ours)), target, peer


def _large() -> tuple[float, float, int]:
    X, y, *_ = glm_sample("logistic", n=100_000, p=200, rng=1)
    ours = partial(_table, X, y, "logistic", lam=100)
    columns = np.asfortranarray(X)  # the layout in which the fit is fastest
    glm = cpu(lambda: fit_glm(columns, y, LOGISTIC, np.zeros(len(y))), 3)
    return cpu(ours, 3), glm, len(ours())


def rows() -> Iterator[Row]:
    X, y, *_ = glm_sample("logistic", rng=1)
    yield _beside_sicore("Logistic, 500 x 20, lam 5", X, y, "logistic", 5, "20 ms")
    tuned = partial(_table, X, y, "logistic", lam=np.geomspace(1, 6, 20))
    yield f"The same, grid of 20, {len(tuned())} terms", seconds(cpu(tuned)), "0.3 s", ""
    yield "The same, by 10-fold cross-validation", seconds(cpu(partial(tuned, folds=10))), "", ""
    X, y, *_ = glm_sample("gaussian", n=200, p=50, rng=1)
    yield _beside_sicore("Gaussian, 200 x 50, lam 20", X, y, "gaussian", 20, "20 ms")
    spam = selinf.datasets.spam()
    yield _beside_sicore(
        "Spambase, lam 20", spam.iloc[:, :-1], spam["spam"], "logistic", 20, "0.5 s"
    )
    (ours, glm, terms), peak = in_fresh_process(_large)
    yield (
        f"Logistic, 100,000 x 200, lam 100, {terms} terms",
        f"{seconds(ours)}, {peak:.2f} GB",
        "twice the GLM fit, 1.5 GB",
        f"selinf's GLM fit alone: {seconds(glm)}",
    )
