"""Trend filtering at given penalties."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from selinf._table.columns import as_dates, days_since
from selinf._table.sources import to_pandas_or_numpy
from selinf._utils.arguments import check_count, check_positive, counted, require
from selinf._utils.arrays import Floats, Ints
from selinf._utils.parallel import with_progress
from selinf.trend._grid import interpolation, spacings
from selinf.trend._solvers import (
    Iterate,
    WeightedGrid,
    active_set,
    interior_point,
    objective,
    sweep,
)

_WARM_SWEEPS = 100


@dataclass(frozen=True, eq=False, repr=False)
class TrendFit:
    """A trend filter from `fit` or `path`, whose optimality has been certified.

    Attributes
    ----------
    fitted : ndarray
        The fit at each given point, in the given order.
    knots : ndarray of int
        The positions j at which the fit's differences, ``D @ b`` in `fit`, are not zero. Difference
        j spans ``grid[j : j + degree + 2]``.
    signs : ndarray
        The sign of each knot.
    objective : float
        The minimum.
    grid : ndarray
        The distinct x with positive weight, sorted. Dates are counted in days from the first.
    lam : float
        The penalty.
    degree : int
        The degree of the pieces.

    Examples
    --------
    >>> import selinf
    >>> selinf.trend.fit([0, 1, 2, 3, 4], [2, 1, 0, 1, 2], 1e-9).predict([0.5, 6]).round(6).tolist()
    [1.5, 4.0]
    """

    knots: Ints
    signs: Floats
    objective: float
    grid: Floats
    lam: float
    degree: int
    _values: Floats
    _x: Floats
    _origin: Any = None  # the date from which x counts days, if it does

    @property
    def fitted(self) -> Floats:
        return self._values if np.array_equal(self._x, self.grid) else self.predict(self._x)

    def predict(self, x: ArrayLike) -> Floats:
        """The fit at any `x`; beyond the data it continues the end pieces."""
        points, origin = _positions(x, self._origin)
        if origin is not self._origin:
            raise ValueError("The trend was fitted to numbers, so `x` cannot hold dates.")
        require(np.isfinite(points), points, "finite numbers")
        matrix = interpolation(self.grid, points.ravel(), self.degree)
        return (matrix @ self._values).reshape(points.shape)

    def __repr__(self) -> str:
        knots = counted(len(self.knots), "knot")
        return f"Trend of degree {self.degree} at lam = {self.lam:.4g}, with {knots}"


def _positions(x: Any, origin: Any) -> tuple[Floats, Any]:
    """x as numbers. Dates count days from `origin`, or else from the first, which is returned."""
    x = to_pandas_or_numpy(x)
    is_numeric = np.asarray(x).dtype.kind in "biuf"
    dates = None if is_numeric else as_dates(x if np.ndim(x) == 1 else np.ravel(x))
    if dates is not None:
        origin = dates.min() if origin is None else origin
        return days_since(origin, dates).reshape(np.shape(x)), origin
    try:
        return np.array(x, dtype=float), origin
    except (TypeError, ValueError):
        raise ValueError("`x` must be numeric, or hold dates.") from None


def check_degree(degree: Any) -> int:
    if check_count("degree", degree, least=0) > 3:
        raise ValueError(f"`degree` must be 0, 1, 2 or 3, not {degree}.")
    return int(degree)


def merge_ties(x: Floats, y: Floats, w: Floats) -> tuple[Floats, Floats, Floats]:
    """Distinct sorted x, with the weighted mean of y and the total weight at each."""
    grid, group = np.unique(x, return_inverse=True)
    total = np.bincount(group, w).astype(float)
    return grid, np.bincount(group, w * y) / total, total


class Filter:
    """One problem, put in standard units. Each solution starts from the one before."""

    def __init__(self, x: Any, y: Any, degree: int, weights: Any, origin: Any = None) -> None:
        self.degree = check_degree(degree)
        self._x, self._origin = _positions(x, origin)
        try:
            y = np.array(y, dtype=float)
            w = np.ones(self._x.shape) if weights is None else np.array(weights, dtype=float)
        except (TypeError, ValueError):
            raise ValueError("`y` and `weights` must be numeric.") from None
        if not (self._x.ndim == 1 and self._x.shape == y.shape == w.shape):
            raise ValueError("`x`, `y` and `weights` must be vectors of one length.")
        require(np.isfinite(self._x), self._x, "finite numbers")
        require((w >= 0) & (w < np.inf), w, "finite numbers that are not negative", "weights")
        require(np.isfinite(y) | (w == 0), y, "finite numbers wherever the weight is not 0", "y")
        x, y, w = self._x[w > 0], y[w > 0], w[w > 0]
        self.grid, self.mean, self.weight = merge_ties(x, y, w)
        n = len(self.grid)
        if n < degree + 2:
            raise ValueError(f"Degree {degree} needs {degree + 2} distinct x with weight, not {n}.")
        self._within = w @ (y - self.mean[np.searchsorted(self.grid, x)]) ** 2 / 2

        spacing = np.ptp(self.grid) / (n - 1)
        typical = self.weight.mean()
        h = spacings(self.grid, degree) / spacing
        self._points = WeightedGrid.of(self.degree, h, self.weight / typical)
        self._signs = np.zeros(n - degree - 1)
        self._out = Iterate.zeros(n)
        # The penalty leaves a polynomial alone, so the solvers get only what that does not explain.
        self._polynomial = self.mean.mean() + self._without_knots(self.mean - self.mean.mean())
        residual = self.mean - self._polynomial
        self._scale = float(np.abs(residual).max())
        if self._scale <= 1e-13 * np.abs(self.mean).max():  # a polynomial, up to rounding
            residual = np.zeros(n)
            self._scale = 1.0
        self._y = residual / self._scale
        self._lam_unit = self._scale * typical * spacing**degree
        self._loss_unit = self._scale**2 * typical
        self._without_knots(self._y)
        self.lam_max = float(np.abs(self._out.u).max() * self._lam_unit)
        self._is_warm = n <= 1000  # whether the active set can do without the interior point

    def _without_knots(self, y: Floats) -> Floats:
        none = np.zeros(len(self._signs))
        sweep(self._points, y, v=none, g=none, out=self._out)
        return self._out.b.copy()

    def _certify(self, penalty: float, sweeps: int) -> bool:
        return active_set(self._points, self._y, penalty, self._signs, self._out, sweeps)

    def solve(self, lam: float) -> TrendFit:
        penalty = check_positive("lam", lam) / self._lam_unit
        is_near = self._is_warm or lam >= self.lam_max
        if not (is_near and self._certify(penalty, _WARM_SWEEPS)):
            interior_point(self._points, self._y, penalty, self._signs, self._out)
            if not self._certify(penalty, max(300, 20_000_000 // len(self._y))):
                raise ValueError(
                    f"The trend at lam = {lam:.4g} could not be certified: rounding decides where "
                    "its knots lie. Use a lower `degree`, or average neighbouring points."
                )
        self._is_warm = True
        knots = np.flatnonzero(self._signs)
        value = objective(self._points.w, self._y, self._out, penalty)
        return TrendFit(
            knots=knots,
            signs=self._signs[knots],
            objective=float(value * self._loss_unit + self._within),
            grid=self.grid,
            lam=float(lam),
            degree=self.degree,
            _values=self._polynomial + self._scale * self._out.b,
            _x=self._x,
            _origin=self._origin,
        )


def fit(
    x: ArrayLike, y: ArrayLike, lam: float, *, degree: int = 1, weights: ArrayLike | None = None
) -> TrendFit:
    """Fit a piecewise polynomial whose knots the data choose.

    It minimises ``0.5 * sum(w * (y - b)**2) + lam * sum(abs(D @ b))``, where D takes differences
    of order ``degree + 1``, on the scale of R's genlasso and glmgen. Time is linear in n.

    Parameters
    ----------
    x : array_like
        Positions, which may be uneven, unsorted or tied. Dates are counted in days.
    y : array_like
        The observation at each position.
    lam : float
        The penalty.
    degree : {0, 1, 2, 3}
        The degree of the pieces.
    weights : array_like, optional
        Inverse variances. A point of weight 0 is masked: it is predicted and not fitted.

    Returns
    -------
    TrendFit

    Examples
    --------
    >>> import selinf
    >>> step = selinf.trend.fit([1, 2, 3, 4], [0, 0, 5, 5], 1, degree=0)
    >>> step.fitted.round(9).tolist(), step.knots.tolist()
    ([0.5, 0.5, 4.5, 4.5], [1])
    """
    return Filter(x, y, degree, weights).solve(lam)


def path(
    x: ArrayLike,
    y: ArrayLike,
    lams: ArrayLike,
    *,
    degree: int = 1,
    weights: ArrayLike | None = None,
) -> list[TrendFit]:
    """Fit several penalties, each from the solution at the next larger one.

    Parameters
    ----------
    x : array_like
        Positions, which may be uneven, unsorted or tied. Dates are counted in days.
    y : array_like
        The observation at each position.
    lams : array_like
        The penalties, in any order.
    degree : {0, 1, 2, 3}
        The degree of the pieces.
    weights : array_like, optional
        Inverse variances, as in `fit`.

    Returns
    -------
    list of TrendFit
        In the order of `lams`.

    Examples
    --------
    >>> import selinf
    >>> fits = selinf.trend.path([1, 2, 3, 4], [0, 1, 5, 5], [100, 2, 0.1], degree=0)
    >>> [len(fit.knots) for fit in fits]
    [0, 1, 2]
    """
    if np.ndim(lams) != 1:
        raise ValueError("`lams` must be a sequence of penalties.")
    wanted = [check_positive("lams", lam) for lam in np.asarray(lams).tolist()]
    problem = Filter(x, y, degree, weights)
    fits = {
        lam: problem.solve(lam) for lam in with_progress(sorted(set(wanted))[::-1], "Penalties")
    }
    return [fits[lam] for lam in wanted]
