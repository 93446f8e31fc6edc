"""Least squares on a banded basis, with pointwise and uniform bands, in linear time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solveh_banded
from scipy.special import ndtr, ndtri, owens_t, stdtr

from selinf._result.tables import table_of, wald_columns
from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import compiled
from selinf._utils.roots import root
from selinf.trend._covariance import Dependence


def _diagonals(basis: Any, weights: Floats, degree: int) -> Floats:
    """Row d is the d-th diagonal of basis' diag(weights) basis, padded with zeros."""
    gram = basis.T @ basis.multiply(weights[:, None])
    return np.array([np.append(gram.diagonal(d), np.zeros(d)) for d in range(degree + 1)])


def _dependent_diagonals(basis: Any, weights: Floats, noise: Dependence, degree: int) -> Floats:
    """The diagonals of B' cov B, where B = diag(weights) basis, as far as they are not zero."""
    columns = basis.tocsc()
    columns.sort_indices()
    size = columns.shape[1]
    first_row = np.minimum.accumulate(columns.indices[columns.indptr[:-1]][::-1])[::-1]
    last_row = columns.indices[columns.indptr[1:] - 1]
    ends = np.searchsorted(first_row, last_row + noise.bandwidth, side="right")
    width = max(int(np.max(ends - np.arange(size))), degree + 1)
    # Columns so far apart meet no column in common, so one product serves them all.
    stride = min(2 * width - 1, size)
    diagonals = np.zeros((width, size))
    for start in range(stride):
        chosen = np.arange(start, size, stride)
        together = np.zeros(size)
        together[chosen] = 1
        product = basis.T @ (weights * noise.times(weights * (basis @ together)))
        diagonals[:, chosen] = np.pad(product, (0, width))[chosen + np.arange(width)[:, None]]
    return diagonals


def determines(basis: Any, weights: Floats, degree: int) -> bool:
    """Whether the rows with weight fix every coefficient of the basis."""
    gram = _diagonals(basis, weights, degree)
    factor, failed = lapack.dpbtrf(gram, lower=1)
    return not failed and bool(np.all(factor[0] ** 2 > 1e-10 * gram[0]))


def _inverse_diagonals(band: Any, count: int) -> Any:
    """The first `count` diagonals of a symmetric band matrix's inverse."""
    Z = np.zeros((count, band.shape[1]), band.dtype)
    _takahashi(band.copy(), Z)
    return Z


@compiled()
def _takahashi(L: Any, Z: Any) -> None:
    """Factor the band `L` in place, and fill `Z` by Takahashi's recursion."""
    width, size = L.shape
    count = len(Z)
    # The factors are L D L', with D in the first row.
    for i in range(size):
        for a in range(1, min(width, size - i)):
            for c in range(a, min(width, size - i)):
                L[c - a, i + a] -= L[a, i] * L[c, i] / L[0, i]
        for a in range(1, width):
            L[a, i] /= L[0, i]
    # The inverse solves Z = inv(D) inv(L) + (I - L') Z, whose band needs only later rows' bands.
    for i in range(size - 1, -1, -1):
        for d in range(min(count, size - i) - 1, -1, -1):
            total = 1 / L[0, i] if d == 0 else 0
            for a in range(1, min(width, size - i)):
                total -= L[a, i] * Z[abs(d - a), i + min(a, d)]
            Z[d, i] = total


def _row_forms(matrix: Any, V: Floats) -> Floats:
    """b'V b for each row b of a sparse matrix, where row d of `V` is a covariance's diagonal d."""
    forms = np.zeros(matrix.shape[0])
    _add_forms(matrix.data, matrix.indices, matrix.indptr, V, forms)
    return np.maximum(forms, 0)


@compiled()
def _add_forms(data: Floats, indices: Ints, starts: Ints, V: Floats, forms: Floats) -> None:
    for i in range(len(forms)):
        for a in range(starts[i], starts[i + 1]):
            for c in range(starts[i], starts[i + 1]):
                entry = V[abs(indices[a] - indices[c]), min(indices[a], indices[c])]
                forms[i] += data[a] * data[c] * entry


class Projection:
    """The weighted fit on a basis whose rows are in the order of x, and its covariance.

    `noise` is the variances of independent points, or else their covariance.
    """

    def __init__(
        self, basis: Any, weights: Floats, noise: Floats | Dependence, degree: int
    ) -> None:
        self._basis = basis
        self._weights = weights
        self._gram = _diagonals(basis, weights, degree)
        basis.sort_indices()
        first = basis.indices[basis.indptr[:-1]]
        last = basis.indices[basis.indptr[1:] - 1]
        span = np.maximum(last[1:], last[:-1]) - np.minimum(first[1:], first[:-1])
        # The sandwich G^-1 H G^-1 is minus the derivative of (G + t H)^-1: take a complex step.
        if isinstance(noise, np.ndarray):
            middle = _diagonals(basis, weights**2 * noise, degree)
        else:
            middle = _dependent_diagonals(basis, weights, noise, degree)
        gram = np.pad(self._gram, ((0, len(middle) - len(self._gram)), (0, 0)))
        tiny = 1e-30 / np.max(middle[0] / gram[0])
        count = max(span.max() + 1, len(gram))
        V = -_inverse_diagonals(gram + 1j * tiny * middle, count).imag / tiny
        self.std_error = np.sqrt(_row_forms(basis, V))
        # Differences come first, since 2 - 2 * correlation would cancel.
        unit = basis.multiply(1 / self.std_error[:, None]).tocsr()
        steps = unit[1:] - unit[:-1]
        self.lengths = np.sqrt(_row_forms(steps, V))

    def __call__(self, y: Floats) -> Floats:
        right = self._basis.T @ (self._weights * y)
        return self._basis @ solveh_banded(self._gram[: len(right)], right, lower=True)


@dataclass(frozen=True)
class Multiplier:
    """The number of standard errors that covers every point at once."""

    lengths: Floats
    bound: str
    df: float | None

    def __call__(self, level: float) -> float:
        slopes = np.tan(np.arcsin(np.minimum(self.lengths / 2, 1)))
        # T(c, a) is linear in a small slope, so those are pooled and the cost stays flat.
        small = slopes[slopes < 1e-3].sum()
        large = slopes[slopes >= 1e-3]
        length = self.lengths.sum()

        def excess(c: float) -> float:
            if self.df:
                decay = (1 + c * c / self.df) ** (-self.df / 2)
                tail = length / (2 * np.pi) * decay + stdtr(self.df, -c)
            elif self.bound == "tube":
                tail = length / (2 * np.pi) * np.exp(-c * c / 2) + ndtr(-c)
            else:
                tail = 2 * owens_t(c, large).sum() + small / np.pi * np.exp(-c * c / 2) + ndtr(-c)
            return float(tail - (1 - level) / 2)

        # The tube formula is a bound only from 1 on.
        least = 1.0 if self.df or self.bound == "tube" else float(-ndtri((1 - level) / 2))
        return least if excess(least) <= 0 else root(excess, least, 1e3 if self.df else 12, 2e-12)


@dataclass(frozen=True)
class Bands:
    """An estimate at each x, with what gives its bands at any level."""

    x: pd.Index
    estimate: Floats
    std_error: Floats
    multiplier: Multiplier

    def table(self, level: float) -> pd.DataFrame:
        margin = self.multiplier(level) * self.std_error
        columns = wald_columns(self.estimate, self.std_error, level, self.multiplier.df)
        uniform = {"band_low": self.estimate - margin, "band_high": self.estimate + margin}
        return table_of(columns | uniform, self.x)
