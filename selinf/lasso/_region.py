"""The stretch of a line on which the lasso selects the same model."""

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.intervals import IntervalSet
from selinf.lasso._homotopy import FLAT, Products


class SelectedModel:
    """The lasso's solution at one lam, and the event that it has this support."""

    def __init__(self, products: Products, c: Floats, lam: float) -> None:
        self.coef = products.solve(c, lam)
        self.columns = np.flatnonzero(self.coef)
        self.cross = products.with_columns(self.columns)
        self.gram = self.cross[self.columns]
        self._c, self._lam = c, lam
        self._others = np.flatnonzero(self.coef == 0)
        self._other_cross = self.cross[self._others]
        self._other_norms = products.norms[self._others]
        self._own = Products.from_gram(self.gram, len(self.columns))

    def region(self, c1: Floats, condition: str) -> IntervalSet:
        """The t for which c + t * c1 gives this support, or this support and these signs.

        The lasso selects the model exactly when the lasso on the model's columns alone keeps
        them all and no other column's correlation passes lam. So only they are walked.
        """
        signs, size = np.sign(self.coef[self.columns]), len(self.columns)
        parts = []
        for way in (1.0, -1.0):
            path = self._own.walk(
                self._c[self.columns], way * c1[self.columns], self._lam, signs, np.inf
            )
            for i in np.flatnonzero(path.sizes == size):
                if condition == "signs" and i > 0:
                    break
                order = np.argsort(path.columns[i])
                low, high = self._others_stay_out(
                    way * c1, path.level[i, order], path.slope[i, order]
                )
                low, high = max(low, path.ends[i - 1] if i else 0.0), min(high, path.ends[i])
                if low < high:
                    parts.append(sorted((way * low, way * high)))
        return IntervalSet(parts)

    def _others_stay_out(self, c1: Floats, level: Floats, slope: Floats) -> tuple[float, float]:
        g0 = self._c[self._others] - self._other_cross @ level
        g1 = c1[self._others] - self._other_cross @ slope
        moving = np.abs(g1) > FLAT * self._other_norms * np.abs(slope * self._own.norms).max()
        if (np.abs(g0[~moving]) > self._lam * (1 + FLAT)).any():
            return np.inf, -np.inf
        centre, radius = -g0[moving] / g1[moving], self._lam / np.abs(g1[moving])
        return (centre - radius).max(initial=-np.inf), (centre + radius).min(initial=np.inf)
