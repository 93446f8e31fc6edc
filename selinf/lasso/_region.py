"""The stretch of a line on which the lasso selects the same model."""

from typing import Literal

import numpy as np

from selinf._core.arrays import Floats, Ints
from selinf._core.compiled import compiled
from selinf._core.law.intervals import IntervalSet
from selinf.lasso._homotopy import FLAT, InnerProducts, combine

Condition = Literal["model", "signs"]


@compiled()
def _where_others_stay_out(
    c0: Floats,
    c1: Floats,
    cross: Floats,
    norms: Floats,
    own_norms: Floats,
    lam: float,
    ends: Floats,
    sizes: Ints,
    columns: Ints,
    levels: Floats,
    slopes: Floats,
) -> Floats:
    """Of the pieces that keep every selected column, the parts where no other passes lam."""
    size = len(own_norms)
    found, count = np.empty((len(ends), 2)), 0
    for i in range(len(ends)):
        if sizes[i] < size:
            continue
        low, high, flat = ends[i - 1] if i else 0.0, ends[i], 0.0
        for a in range(size):
            flat = max(flat, FLAT * abs(slopes[i, a]) * own_norms[columns[i, a]])
        fit0 = combine(cross, columns[i], size, levels[i])
        fit1 = combine(cross, columns[i], size, slopes[i])
        for j in range(len(c0)):
            g0, g1 = c0[j] - fit0[j], c1[j] - fit1[j]
            if abs(g1) > flat * norms[j]:
                centre, radius = -g0 / g1, lam / abs(g1)
                low, high = max(low, centre - radius), min(high, centre + radius)
            elif abs(g0) > lam * (1 + FLAT):
                high = -np.inf
        if low < high:
            found[count, 0], found[count, 1] = low, high
            count += 1
    return found[:count]


class SelectedModel:
    """The lasso's solution at one lam, and the event that it has this support."""

    def __init__(self, products: InnerProducts, c: Floats, lam: float) -> None:
        self.coef = products.solve(c, lam)
        self.columns = np.flatnonzero(self.coef)
        self.cross = products.with_columns(self.columns)
        self.gram = self.cross[self.columns]
        self.scores = c
        self._lam = lam
        self._others = np.flatnonzero(self.coef == 0)
        self._other_cross = np.ascontiguousarray(self.cross[self._others].T)
        self._other_norms = products.norms[self._others]
        self._own = InnerProducts.from_gram(self.gram, len(self.columns))

    def region(self, c1: Floats, condition: Condition) -> IntervalSet:
        """The t for which c + t * c1 gives this support, or this support and these signs.

        The lasso selects the model exactly when the lasso on the model's columns alone keeps
        them all and no other column's correlation passes lam. So only they are walked.
        """
        signs = np.sign(self.coef[self.columns])
        own, own_slope = self.scores[self.columns], c1[self.columns]
        others, others_slope = self.scores[self._others], c1[self._others]
        parts = []
        for way in (1.0, -1.0):
            path = self._own.walk(own, way * own_slope, self._lam, signs, np.inf)
            if condition == "signs":
                path = path._replace(ends=path.ends[:1])
            found = _where_others_stay_out(
                others, way * others_slope, self._other_cross,
                self._other_norms, self._own.norms, self._lam, *path,
            )  # fmt: skip
            parts.append(found if way > 0 else -found[:, ::-1])
        return IntervalSet(np.vstack(parts))
