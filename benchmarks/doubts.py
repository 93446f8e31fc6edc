"""What the checks behind `doubts` add to a call that makes its table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import selinf
from benchmarks.measure import Row, cpu, seconds
from selinf import simulation


def _calls() -> Iterator[tuple[str, Callable[[], Any], int]]:
    logistic = simulation.glm_sample("logistic", rng=1)[:2]
    gaussian = simulation.glm_sample("gaussian", n=200, p=50, rng=1)[:2]
    small = simulation.glm_sample("gaussian", n=100, p=26, rng=1)[:2]
    tall = simulation.glm_sample("gaussian", n=50_000, p=50, rng=1)[:2]
    lasso = partial(selinf.lasso_inference, rng=1)
    yield "Lasso, logistic, 500 x 20", partial(lasso, *logistic, family="logistic", lam=5), 41
    yield "Lasso, 200 x 50", partial(lasso, *gaussian, lam=20), 41
    yield (
        "Lasso, Spambase",
        partial(lasso, "spam ~ .", selinf.datasets.spam(), family="logistic", lam=20),
        5,
    )
    yield "Lasso, 50,000 x 50", partial(lasso, *tall, lam=300), 5
    yield "Boosting, 100 x 26", partial(selinf.boosting_inference, *small, mstop=40), 9
    yield "Fission, 200 x 50", partial(selinf.fission_inference, *gaussian, rng=1), 21
    additive = simulation.additive_sample(rng=1)[:2]
    yield "Interactions, Setting 1", partial(selinf.interaction_inference, *additive, rng=1), 21
    series = simulation.trend_sample(n=1000, rng=1)[:2]
    yield "Trend, 1,000 points", partial(selinf.trend_inference, *series, rng=1), 9
    arms = simulation.factorial_population({"F1": 0.5}, factors=10, per_arm=4, rng=1).draw(1)
    yield "Factorial, 10 factors", partial(selinf.factorial_inference, *arms, heredity="weak"), 41
    yield "`infer`, logistic, 500 x 20", partial(selinf.infer, *logistic), 41


def rows() -> Iterator[Row]:
    for label, call, repeats in _calls():
        plain = cpu(lambda call=call: call().table, repeats)
        fresh = [call() for _ in range(repeats + 1)]
        for result in fresh:
            _ = result.table
        checks = cpu(lambda fresh=fresh: fresh.pop().doubts, repeats)
        yield (
            label,
            f"{seconds(checks)}, or {checks / plain:.0%}",
            "25%",
            f"the call: {seconds(plain)}",
        )
