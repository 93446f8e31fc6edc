"""The fit whose residuals show the noise: every feature's block, and the clearest products.

A real product that was left in the residuals would pass for noise that grows with its two
features. It would raise false doubts, and swell its own robust variance as fast as it grew.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from selinf._problem.noise import LEAST_DF, Noise
from selinf._problem.sandwich import Sandwich
from selinf._problem.subspaces import Basis, with_intercept
from selinf._table.model_frame import ModelFrame
from selinf._utils.arrays import Floats, Ints, row_squares

_MOST_COLUMNS = 500  # whose products are screened
_SHORTLIST = 12
_MOST_ROUNDS = 4
_CHANCE_ENTRIES = 0.2  # how many products enter, on average, when none is real


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A fit on the orthonormal columns `span`, whose hat matrix has the diagonal `leverage`."""

    span: Floats
    residual: Floats
    leverage: Floats

    @classmethod
    def additive(cls, basis: Basis, y: Floats) -> Self:
        span = with_intercept(basis.frame)
        centred = y - y.mean()
        return cls(span, centred - span @ (centred @ span), row_squares(span))

    @property
    def df(self) -> int:
        return len(self.span) - self.span.shape[1]

    def outside(self, rows: Floats) -> Floats:
        """What the fit's columns leave of each row."""
        return rows - (rows @ self.span) @ self.span.T

    def plus(self, columns: Floats) -> Self:
        """The fit with more orthonormal columns, which are orthogonal to its own."""
        return type(self)(
            np.hstack([self.span, columns]),
            self.residual - columns @ (self.residual @ columns),
            self.leverage + row_squares(columns),
        )


def cluster_totals(rows: Floats, clusters: Ints | None) -> Floats:
    """Each row's sums over the clusters, if there are any."""
    return rows if clusters is None else np.array([np.bincount(clusters, row) for row in rows])


def screened_columns(frame: ModelFrame, y: Floats) -> Ints:
    """The design's columns: all, or of very many, those nearest to the response."""
    return np.sort(np.argsort(-np.abs(y @ frame.design.matrix))[:_MOST_COLUMNS])


def with_clear_products(fit: LeastSquares, frame: ModelFrame, y: Floats) -> LeastSquares:
    """Forward selection among all products, a shortlist at a time."""
    columns = screened_columns(frame, y)
    x = frame.design.matrix.T[columns]
    owner = frame.term_of_column[columns]
    squares = x**2
    sizes = squares @ squares.T - (x @ x.T) ** 2 / len(y)
    first, second = np.nonzero((owner[:, None] < owner) & (sizes > 1e-8))
    if not len(first):
        return fit
    lengths = np.sqrt(sizes[first, second])
    threshold = -ndtri(_CHANCE_ENTRIES / 2 / len(first))
    least_df = max(LEAST_DF, fit.df // 2)
    for _ in range(_MOST_ROUNDS):
        # Scores for all pairs take one matrix product, as long as the products are not adjusted.
        scores = ((x * fit.residual) @ x.T)[first, second] / lengths
        best = np.argsort(-np.abs(scores))[:_SHORTLIST]
        shortlist = x[first[best]] * x[second[best]] / lengths[best, None]
        larger = _forward(fit, shortlist, threshold, least_df, frame.clusters)
        if larger is fit:
            break
        fit = larger
    return fit


def _forward(
    fit: LeastSquares, products: Floats, threshold: float, least_df: int, clusters: Ints | None
) -> LeastSquares:
    """A product enters on its robust z-statistic, so that it cannot just hide a noisy row."""
    left = fit.outside(products)
    while fit.df > least_df:
        lengths = np.linalg.norm(left, axis=1, keepdims=True)
        units = left / np.where(lengths > 1e-4, lengths, np.inf)
        gains = units @ fit.residual
        residuals = fit.residual - gains[:, None] * units
        deleted = residuals / np.maximum(1 - fit.leverage - units**2, 1e-8)
        errors = np.linalg.norm(cluster_totals(units * deleted, clusters), axis=1)
        is_clear = np.abs(gains) > threshold * errors
        if not is_clear.any():
            break
        entering = units[np.argmax(np.abs(gains) * is_clear)]
        fit = fit.plus(entering[:, None])
        left = left - np.outer(left @ entering, entering)
    return fit


def model_noise(basis: Basis, y: Floats, sigma: float | None) -> Noise:
    if sigma is not None:
        return Noise.given_sigma(sigma)
    centred = y - y.mean()
    residual = centred - basis.frame @ (centred @ basis.frame)
    df = len(y) - 1 - basis.frame.shape[1]
    return Noise.estimated(residual, df, y, ", or use a smaller `basis`")


def robust_noise(basis: Basis, y: Floats, frame: ModelFrame) -> Sandwich:
    fit = LeastSquares.additive(basis, y)
    if fit.df < LEAST_DF:
        raise ValueError(
            f"The additive model leaves {fit.df} degrees of freedom, too few for robust errors; "
            "use fewer features, or a smaller `basis`."
        )
    fit = with_clear_products(fit, frame, y)
    return Sandwich.of_linear(fit.residual, fit.span, y, frame.clusters)
