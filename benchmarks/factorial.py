"""The factorial analysis, beside the regression that it replaces."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf.datasets import _paper_files as paper_files


def _experiment(factors: int, per_arm: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    arm = rng.permutation(per_arm * 2**factors)
    X = np.column_stack([(2 * (arm >> k & 1) - 1).astype(np.int8) for k in range(factors)])
    return X, 0.2 * X[:, :5].sum(axis=1) + 0.1 * X[:, 0] * X[:, 1] + rng.exponential(size=len(arm))


def _table(X: Any, y: Any, **options: Any) -> Any:
    return selinf.factorial_inference(X, y, rng=1, **options).table


def _regression(X: np.ndarray, y: np.ndarray) -> None:
    import statsmodels.api as sm

    terms = [list(term) for d in range(4) for term in combinations(range(X.shape[1]), d)]
    sm.OLS(y, np.column_stack([X[:, term].prod(axis=1) for term in terms])).fit(cov_type="HC2")


def _large() -> float:
    return cpu(partial(_table, *_experiment(20, 2), heredity="weak"), 2)


def _conjoint() -> pd.DataFrame:
    """All ten main effects are real, so all 45 pairs are tested."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.integers(5, size=(100_000, 10))).add_prefix("a")
    mean = 0.1 * table.sum(axis=1) + 0.05 * table["a0"] * table["a1"]
    return table.astype("category").assign(
        respondent=np.arange(len(table)) // 20, rating=rng.normal(mean)
    )


def _clustered_regression(table: pd.DataFrame) -> None:
    import statsmodels.formula.api as smf

    attributes = " + ".join(table.columns.drop(["respondent", "rating"]))
    model = smf.ols(f"rating ~ ({attributes})**2", table)
    model.fit(cov_type="cluster", cov_kwds={"groups": table["respondent"]})


def _large_conjoint() -> float:
    return cpu(partial(_table, "rating ~ .", _conjoint(), cluster="respondent"), 1)


def _large_regression() -> float:
    return cpu(partial(_clustered_regression, _conjoint()), 1)


def _merged_levels(table: pd.DataFrame) -> np.ndarray:
    high = {
        "military": [1],
        "religion": [1, 2, 3, 4, 5],
        "college": [1, 2, 3, 5],
        "income": [4, 5],
        "race": [1, 2, 3, 5],
        "age": [3, 4, 5],
        "gender": [1],
    }
    return np.column_stack([table[name].cat.codes.isin(codes) for name, codes in high.items()])


def rows() -> Iterator[Row]:
    X, y = _experiment(10, 4)
    beside = f"statsmodels, effects to order 3, HC2: {seconds(cpu(partial(_regression, X, y), 3))}"
    yield (
        "10 factors, 4,096 rows, weak heredity",
        seconds(cpu(partial(_table, X, y, heredity="weak"))),
        "15 ms",
        beside,
    )
    if paper_files.CANDIDATES.on_disk():
        table = selinf.datasets.candidates().dropna()
        X = _merged_levels(table)
        ours = cpu(partial(_table, X, table["rating"], select="lasso"))
        yield "Table 2's strong row, 50 repeats of cross-validation", seconds(ours), "0.5 s", ""
        theirs = cpu(partial(_clustered_regression, table), 3)
        call = partial(_table, "rating ~ .", table, cluster="respondent", max_order=2)
        for heredity in ("strong", "none"):
            yield (
                f'The candidates with all their levels, to order 2, heredity "{heredity}"',
                seconds(cpu(partial(call, heredity=heredity))),
                "0.3 s",
                f"statsmodels, all pairs, clustered: {seconds(theirs)}",
            )
    taken, peak = in_fresh_process(_large_conjoint)
    theirs, their_peak = in_fresh_process(_large_regression)
    yield (
        "10 attributes of 5 levels, 100,000 rows, 5,000 respondents",
        f"{seconds(taken)}, {peak:.2f} GB",
        "10 s, 1.5 GB",
        f"statsmodels, all pairs, clustered: {seconds(theirs)}, {their_peak:.2f} GB",
    )
    taken, peak = in_fresh_process(_large)
    yield "20 factors, 2,097,152 rows", f"{seconds(taken)}, {peak:.2f} GB", "5 s, 1.5 GB", ""
