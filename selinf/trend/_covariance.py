"""The covariance of dependent noise along a series, with the rows in the order of x."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky_banded

from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.compiled import compiled

_NEGLIGIBLE = 1e-12  # a correlation that cannot show in a standard error


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A first-order autoregression, plus noise that each point has to itself."""

    shared: Floats  # the autoregression's standard deviation at each point
    links: Floats  # its correlation between each point and the next
    own: Floats  # the standard deviation of the rest

    @property
    def bandwidth(self) -> int:
        """The most rows that lie between two correlated points."""
        decay = np.cumsum(np.append(0, -np.log(np.maximum(np.abs(self.links), _NEGLIGIBLE))))
        last = np.searchsorted(decay, decay - np.log(_NEGLIGIBLE))
        return int(np.max(last - np.arange(len(decay))))

    def diagonal(self, lag: int) -> Floats:
        """The covariance of each point with the one `lag` rows later."""
        if lag == 0:
            return self.shared**2 + self.own**2
        windows = np.lib.stride_tricks.sliding_window_view(self.links, lag)
        return self.shared[:-lag] * windows.prod(axis=1) * self.shared[lag:]

    def times(self, vector: Floats) -> Floats:
        scaled = self.shared * vector
        from_left = _recursion(self.links, scaled)
        from_right = _recursion(self.links[::-1].copy(), scaled[::-1].copy())[::-1]
        return self.shared * (from_left + from_right - scaled) + self.own**2 * vector

    def draw(self, rng: np.random.Generator) -> Floats:
        n = len(self.shared)
        innovations = rng.standard_normal(n) * np.sqrt(1 - np.append(0, self.links) ** 2)
        return self.shared * _recursion(self.links, innovations) + self.own * rng.standard_normal(n)


@compiled(allocates=True)
def _recursion(links: Floats, inputs: Floats) -> Floats:
    """Each input, plus the value before it times their link."""
    values = inputs.copy()
    for i in range(1, len(values)):
        values[i] += links[i - 1] * values[i - 1]
    return values


class BandMatrix:
    """A given covariance, whose cost grows with the width of its band."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        rows, columns = matrix.nonzero()
        self.bandwidth = int(np.abs(rows - columns).max(initial=0))
        band = np.zeros((self.bandwidth + 1, matrix.shape[0]))
        entries = matrix.tocoo()
        lower = (entries.row >= entries.col) & (entries.data != 0)
        band[(entries.row - entries.col)[lower], entries.col[lower]] = entries.data[lower]
        try:
            self._root = cholesky_banded(band, lower=True)
        except np.linalg.LinAlgError:
            raise ValueError(
                "`cov` is not positive definite: some combination of points has a variance of 0 "
                "or less. Add a little to its diagonal, or pass `correlation` in its place."
            ) from None

    def diagonal(self, lag: int) -> Floats:
        return self._matrix.diagonal(lag)

    def times(self, vector: Floats) -> Floats:
        return self._matrix @ vector

    def draw(self, rng: np.random.Generator) -> Floats:
        from scipy.sparse import dia_array

        root = dia_array((self._root, -np.arange(self.bandwidth + 1)), shape=self._matrix.shape)
        return root @ rng.standard_normal(root.shape[0])


Dependence = Autoregression | BandMatrix


def read_cov(cov: Any, kept: Mask, order: Ints) -> BandMatrix:
    """A user's matrix, cut to the rows that were kept and put in the order of x."""
    from scipy.sparse import csr_array, issparse

    try:
        matrix = cov if issparse(cov) else np.asarray(cov, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("`cov` must be a matrix of numbers, dense or sparse.") from None
    n = len(kept)
    if matrix.shape != (n, n):
        raise ValueError(
            f"`cov` must have a row and a column for each of the {n:,} points, but its shape is "
            f"{matrix.shape}. For independent points, give `sigma` in its place."
        )
    rows = np.flatnonzero(kept)[order]
    matrix = csr_array(matrix, dtype=float)[rows][:, rows]
    matrix.sum_duplicates()
    is_finite = np.isfinite(matrix.data).all()
    if not is_finite or abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise ValueError("`cov` must be a finite, symmetric matrix; fill in both of its triangles.")
    return BandMatrix(matrix)
