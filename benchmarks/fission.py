"""Trend filtering beside cvxpy with Clarabel, and the masking procedures beside BH."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import selinf
from benchmarks.measure import Row, cpu, in_fresh_process, seconds
from selinf.simulation import grid_sample
from selinf.trend._filtering import Filter


def _clarabel(x: Any, y: Any, w: Any, degree: int, lams: Any) -> int:
    import cvxpy

    b, lam = cvxpy.Variable(len(x)), cvxpy.Parameter(nonneg=True)
    differences = cvxpy.diff(b)
    for d in range(1, degree + 1):
        differences = cvxpy.diff(cvxpy.multiply(d / (x[d:] - x[:-d]), differences))
    loss = cvxpy.sum_squares(cvxpy.multiply(np.sqrt(w), y - b)) / 2
    problem = cvxpy.Problem(cvxpy.Minimize(loss + lam * cvxpy.norm1(differences)))
    failures = 0
    for lam.value in lams:
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(cvxpy.CLARABEL)
            failures += problem.status != "optimal"
        except cvxpy.SolverError:
            failures += 1
    return failures


def _doppler(n: int) -> tuple[np.ndarray, np.ndarray]:
    t = np.arange(1, n + 1) / n
    trend = np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05))
    return np.arange(float(n)), np.random.default_rng(1).normal(trend, 0.1)


def _one_lambda(n: int, degree: int) -> float:
    x, y = _doppler(n)
    lam = 1e-5 * Filter(x, y, degree, None).lam_max
    selinf.trend.fit(x[:2000], y[:2000], 1.0, degree=degree)
    return cpu(lambda: selinf.trend.fit(x, y, lam, degree=degree), 1, warm=False)


def _bands(n: int) -> float:
    from selinf.trend._bands import Multiplier, Projection
    from selinf.trend._grid import b_splines

    x, y = _doppler(n)

    def bands() -> None:
        projection = Projection(b_splines(x, np.arange(9, n - 9, 50), 2), np.ones(n), np.ones(n), 2)
        projection(y)
        Multiplier(projection.lengths, "hunter", None)(0.95)

    return cpu(bands, 3)


def rows() -> Iterator[Row]:
    data = selinf.datasets.spectrum("quasar").query("sigma < inf")
    x, y, w = data["wavelength"].to_numpy(), data["flux"].to_numpy(), data["sigma"].to_numpy() ** -2
    for degree, target in ((1, "0.08 s"), (2, "0.2 s")):
        lams = Filter(x, y, degree, w).lam_max * np.geomspace(1, 1e-5, 50)
        ours = cpu(partial(selinf.trend.path, x, y, lams, degree=degree, weights=w))
        began, failures = time.process_time(), _clarabel(x, y, w, degree, lams)
        theirs = time.process_time() - began
        yield (
            f"50-lambda path, quasar of {len(x):,} pixels, degree {degree}",
            seconds(ours),
            target,
            f"Clarabel: {seconds(theirs)}, {failures} of 50 not solved to its tolerance",
        )
    for degree in (1, 2, 3):
        taken, peak = in_fresh_process(_one_lambda, 1_000_000, degree)
        yield (
            f"One lambda, n = 1,000,000, degree {degree}",
            f"{seconds(taken)}, {peak:.2f} GB",
            "6 s, 1 GB",
            "",
        )
    yield (
        "Bands, n = 1,000,000, a knot every 50",
        seconds(_bands(10**6)),
        "linear in n",
        f"n = 100,000: {seconds(_bands(10**5))}",
    )

    def run(procedure: str, seed: int) -> float:
        x, y, excess, _ = grid_sample(rng=seed)
        result = selinf.fission.multiple_testing(
            y, x, sigma=1, procedure=procedure, fdr=0.2, share=0.8, rng=seed
        )
        return float(result.rejected[excess > 0].mean())

    def measured(procedure: str) -> str:
        power = np.mean([run(procedure, seed) for seed in range(100)])
        return f"{seconds(cpu(partial(run, procedure, 1)))}, power {power:.2f}"

    for name, power in (("AdaPT", 0.8), ("STAR", 0.9)):
        yield (
            f"{name}, 50 x 50 grid, tau 0.5, 100 draws",
            measured(name.lower()),
            f"0.3 s, power {power}",
            f"BH: {measured('bh')}",
        )
