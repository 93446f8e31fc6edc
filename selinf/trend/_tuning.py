"""Choosing the penalty by SURE or by cross-validation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from selinf._utils.arrays import Floats, Mask
from selinf._utils.parallel import with_progress
from selinf.trend._covariance import Dependence
from selinf.trend._filtering import Filter, TrendFit
from selinf.trend._grid import interpolation

_RATIO = 10 ** (-1 / 8)
_DRAWS = 30


class Tuned(NamedTuple):
    fit: TrendFit
    criterion: pd.Series | None = None  # at each penalty tried
    is_saturated: bool = False  # the criterion was still falling with knots at half the points


def absorbed_noise(noise: Dependence, used: Mask, rng: np.random.Generator) -> Floats:
    """Entry k is how much standardised noise a smooth fit with k + 1 parameters takes up.

    That is k + 1 for independent noise. The first cosines stand in for the fit's basis, and any
    approximation will do, since the bands hold whatever rule chose the knots.
    """
    from scipy.fft import dct

    sd = np.sqrt(noise.diagonal(0))
    power = np.zeros(used.sum())
    for _ in range(_DRAWS):
        power += dct((noise.draw(rng) / sd)[used], norm="ortho") ** 2
    return np.cumsum(power / _DRAWS)


class _Fold:
    def __init__(self, problem: Filter, fold: int, folds: int) -> None:
        # Folds interleave, and the two ends always train, so that nothing is extrapolated.
        test = np.zeros(len(problem.grid), dtype=bool)
        test[1 + fold : -1 : folds] = True
        x = problem.grid
        y = problem.mean
        w = problem.weight
        self._filter = Filter(x[~test], y[~test], problem.degree, w[~test])
        self._predict = interpolation(x[~test], x[test], problem.degree)
        self._y = y[test]
        self._w = w[test]
        self._share = w[~test].sum() / w.sum()

    def error(self, lam: float) -> float:
        predicted = self._predict @ self._filter.solve(lam * self._share)._values
        return float(self._w @ (self._y - predicted) ** 2) / len(predicted)


def tune(problem: Filter, rule: str, folds: int, absorbed: Floats | None = None) -> Tuned:
    """Choose the penalty. For dependent noise, `absorbed` replaces the count of parameters.

    The best penalty can lie ten decades below the largest, so the grid has no fixed floor.
    """
    n = len(problem.grid)
    if rule != "sure" and n < max(folds + 2, 2 * problem.degree + 4):
        raise ValueError(
            f"{n} distinct x are too few for {folds} folds; use SURE or a fixed `lam`."
        )
    parts = [] if rule == "sure" else [_Fold(problem, fold, folds) for fold in range(folds)]
    lams, criterion, errors, sizes = [], [], [], []
    for lam in with_progress((problem.lam_max or 1) * _RATIO ** np.arange(200), "Penalties"):
        fit = problem.solve(lam)
        misfit = problem.weight @ (problem.mean - fit._values) ** 2
        errors.append([part.error(lam) for part in parts])
        lams.append(lam)
        sizes.append(len(fit.knots))
        parameters = sizes[-1] + fit.degree + 1
        cost = parameters if absorbed is None else float(absorbed[parameters - 1])
        if parts:
            # Held-out points share noise with their neighbours, which flatters a rough fit.
            criterion.append(sum(errors[-1]) / folds + 2 * (cost - parameters) / n)
        else:
            criterion.append(float(misfit) + 2 * cost)
        best = int(np.argmin(criterion))
        # The search ends well past the best fit, or when there is little left to fit.
        turned = sizes[-1] >= 2 * sizes[best] + 20 and misfit < 1.1 * n
        if turned or sizes[-1] > n / 2 or misfit < 1e-6:
            break
    is_saturated = best == len(lams) - 1 and sizes[-1] > n / 2
    if rule == "1se":
        std_error = np.std(errors[best], ddof=1) / np.sqrt(folds)
        best = int(np.argmax(np.array(criterion) <= criterion[best] + std_error))
    name = "held-out error" if parts else "SURE"
    curve = pd.Series(criterion, pd.Index(lams, name="lam"), name=name)
    return Tuned(problem.solve(lams[best]), curve, is_saturated)
