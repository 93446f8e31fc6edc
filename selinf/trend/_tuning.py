"""Choosing the penalty by SURE or by cross-validation."""

import numpy as np
import pandas as pd

from selinf._core.progress import with_progress
from selinf.trend._filtering import Filter, TrendFit
from selinf.trend._grid import interpolation

_RATIO = 10 ** (-1 / 8)


class _Fold:
    def __init__(self, problem: Filter, fold: int, folds: int) -> None:
        # Folds interleave, and the two ends always train, so that nothing is extrapolated.
        test = np.zeros(len(problem.grid), dtype=bool)
        test[1 + fold : -1 : folds] = True
        x, y, w = problem.grid, problem.mean, problem.weight
        self._filter = Filter(x[~test], y[~test], problem.degree, w[~test])
        self._predict = interpolation(x[~test], x[test], problem.degree)
        self._y, self._w, self._share = y[test], w[test], w[~test].sum() / w.sum()

    def error(self, lam: float) -> float:
        predicted = self._predict @ self._filter.solve(lam * self._share)._values
        return float(self._w @ (self._y - predicted) ** 2) / len(predicted)


def tune(problem: Filter, rule: str, folds: int) -> tuple[TrendFit, pd.Series, list[str]]:
    """The chosen fit, the criterion at each penalty tried, and any doubt.

    The best penalty can lie ten decades below the largest, so the grid has no fixed floor.
    """
    n = len(problem.grid)
    if rule != "sure" and n < max(folds + 2, 2 * problem.degree + 4):
        raise ValueError(
            f"{n} distinct x are too few for {folds} folds; use SURE or a fixed `lam`."
        )
    parts = [_Fold(problem, fold, folds) for fold in range(folds) if rule != "sure"]
    lams, criterion, errors, sizes = [], [], [], []
    for lam in with_progress((problem.lam_max or 1) * _RATIO ** np.arange(200), "Penalties"):
        fit = problem.solve(lam)
        misfit = problem.weight @ (problem.mean - fit._values) ** 2
        errors.append([part.error(lam) for part in parts])
        lams.append(lam)
        sizes.append(len(fit.knots))
        sure = float(misfit) + 2 * (sizes[-1] + fit.degree + 1)
        criterion.append(sum(errors[-1]) / folds if parts else sure)
        best = int(np.argmin(criterion))
        turned = sizes[-1] >= 2 * sizes[best] + 20 and misfit < 1.1 * n
        if turned or sizes[-1] > n / 2 or misfit < 1e-6:
            break
    doubts = []
    if best == len(lams) - 1 and sizes[-1] > n / 2:
        doubts.append(
            "Doubt: the criterion was still falling with knots at half the points. Sigma may be "
            "too small, or the trend too rough for this degree."
        )
    if rule == "1se":
        spread = np.std(errors[best], ddof=1) / np.sqrt(folds)
        best = int(np.argmax(np.array(criterion) <= criterion[best] + spread))
    name = "held-out error" if parts else "SURE"
    return (
        problem.solve(lams[best]),
        pd.Series(criterion, pd.Index(lams, name="lam"), name=name),
        doubts,
    )
