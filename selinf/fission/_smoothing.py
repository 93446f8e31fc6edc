"""Local averages over covariates, which stand in for the regressions of AdaPT and STAR."""

from collections.abc import Callable
from functools import partial

import numpy as np

from selinf._utils.arrays import Floats

_NEIGHBOURS = 50


def local_mean(x: Floats, bandwidth: float | None) -> Callable[[Floats], Floats]:
    """A Gaussian-kernel average over covariates scaled to [0, 1], or over nearest neighbours.

    By default either one takes in about 50 points.
    """
    n, dimension = x.shape
    if dimension > 2:
        from scipy.spatial import KDTree

        count = _NEIGHBOURS if bandwidth is None else n * (3.5 * bandwidth) ** dimension
        nearest = KDTree(x).query(x, np.arange(min(max(int(count), 2), n, 500)) + 1)[1]
        return lambda values: values[nearest].mean(axis=1)

    # Scattered points are binned, so that the kernel acts on one axis at a time.
    from scipy.ndimage import gaussian_filter1d

    bandwidth = bandwidth or (_NEIGHBOURS / n) ** (1 / dimension) / np.sqrt(4 * np.pi)
    bins = int(np.clip(3 / bandwidth, 8, 4 * n ** (1 / dimension)))
    shape = (bins + 1,) * dimension
    cell = np.ravel_multi_index(tuple(np.rint(x * bins).astype(int).T), shape)

    blur = partial(gaussian_filter1d, sigma=bandwidth * bins, mode="constant")
    # A small matrix is quicker than the filter that it stands for.
    kernel = blur(np.eye(bins + 1)) if bins < 200 else None

    def total(values: Floats) -> Floats:
        sums = np.bincount(cell, values, (bins + 1) ** dimension).reshape(shape)
        for _ in shape:
            sums = (blur(sums) if kernel is None else sums @ kernel).T
        return sums.ravel()[cell]

    mass = total(np.ones(n))
    return lambda values: total(values) / mass
