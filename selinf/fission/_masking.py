"""False discovery rate control: BH, and AdaPT and STAR, which learn from masked p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from selinf._result.tables import adjust_p
from selinf._utils.arguments import check_fraction, check_positive, require
from selinf._utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Rejections:
    """The outcome of a multiple-testing procedure.

    Attributes
    ----------
    rejected : ndarray of bool
        The discoveries.
    removed : ndarray of int
        The hypotheses that were unmasked, in order. Empty for BH.

    Examples
    --------
    >>> from selinf.fission import bh
    >>> bh([0.001, 0.9]).rejected.tolist()
    [True, False]
    """

    rejected: Mask
    removed: Ints


def _check(p: ArrayLike, fdr: float) -> Floats:
    check_fraction("fdr", fdr)
    values = np.asarray(p, dtype=float)
    if values.ndim != 1 or not len(values):
        raise ValueError("`p` must be a vector of p-values.")
    require((values >= 0) & (values <= 1), values, "values from 0 to 1", "p")
    return values


def _covariates(
    x: Any, count: int, bandwidth: float | None
) -> tuple[Floats, Callable[[Floats], Floats]]:
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("The covariates `x` must be numeric.") from None
    if points.ndim not in (1, 2) or len(points) != count:
        raise ValueError(f"`x` must hold covariates for each of the {count:,} hypotheses.")
    require(np.isfinite(points), points, "finite numbers")
    points = points.reshape(count, -1)
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    return points, local_mean(
        points, None if bandwidth is None else check_positive("bandwidth", bandwidth)
    )


def _masked_view(p: Floats, masked: Mask) -> Floats:
    """All that a working model may see: the logs of the two values that each p-value could be."""
    low, high = np.minimum(p, 1 - p), np.maximum(p, 1 - p)
    return np.log(np.maximum(np.where(masked, [low, high], p), 1e-15))


def _expect(view: Floats, mu: Floats) -> tuple[Floats, Floats]:
    """Under the density p^(1/mu - 1) / mu: the pair's mean density, and the expected -log p."""
    density = np.exp((1 / mu - 1) * view) / mu
    return density.mean(axis=0), -(density * view).sum(axis=0) / density.sum(axis=0)


def bh(p: ArrayLike, fdr: float = 0.1) -> Rejections:
    """Benjamini and Hochberg's procedure.

    Parameters
    ----------
    p : array_like
        Independent p-values.
    fdr : float
        The false discovery rate to control.

    Returns
    -------
    Rejections

    Examples
    --------
    >>> from selinf.fission import bh
    >>> bh([0.01, 0.04, 0.5], fdr=0.1).rejected.tolist()
    [True, True, False]
    """
    return Rejections(adjust_p(_check(p, fdr), "bh") <= fdr, np.array([], dtype=np.int64))


def adapt(
    p: ArrayLike, x: ArrayLike, fdr: float = 0.1, *, bandwidth: float | None = None
) -> Rejections:
    """AdaPT (Lei and Fithian, 2018): learn from covariates where discoveries are likely.

    Parameters
    ----------
    p : array_like
        Independent p-values, whose null density is flat or rising.
    x : array_like
        One or more covariates for each, on a grid or scattered.
    fdr : float
        The false discovery rate to control.
    bandwidth : float, optional
        The reach of the local averages, as a share of each covariate's range. It affects only
        the power. By default it takes in about 50 hypotheses.

    Returns
    -------
    Rejections

    Examples
    --------
    >>> import selinf
    >>> from scipy.stats import norm
    >>> x, y, _, mean = selinf.simulation.grid_sample(rng=1)
    >>> found = selinf.fission.adapt(norm.sf(y), x, fdr=0.2).rejected
    >>> bool(found[mean > 0].mean() > 0.7)
    True
    """
    p = _check(p, fdr)
    _, smooth = _covariates(x, len(p), bandwidth)
    masked = np.minimum(p, 1 - p) <= 0.45
    batch = max(int(masked.sum()) // 20, 1)
    removed = [np.array([], dtype=np.int64)]
    pi = np.full(len(p), 0.1)
    mu = np.full(len(p), 3.0)
    while masked.any():
        view = _masked_view(p, masked)
        for _ in range(5):
            density, surprise = _expect(view, mu)
            real = pi * density / (pi * density + 1 - pi)
            pi = smooth(real)
            mu = np.maximum(smooth(real * surprise) / pi, 1 + 1e-5)
            pi = pi.clip(1e-5, 1 - 1e-5)
        local_fdr = (pi / mu + 1 - pi) / (pi * np.exp((1 / mu - 1) * view[0]) / mu + 1 - pi)
        order = np.flatnonzero(masked)[np.argsort(-local_fdr[masked], kind="stable")]
        # The counts that would be left before each removal in turn.
        large = np.cumsum(p[order][::-1] > 0.5)[::-1]
        small = np.arange(len(order), 0, -1) - large
        stops = np.flatnonzero((1 + large[:batch]) <= fdr * small[:batch])
        removed.append(order[: stops[0] if len(stops) else batch])
        masked[removed[-1]] = False
        if len(stops):
            break
    return Rejections(masked & (p <= 0.5), np.concatenate(removed))


def _directions(dimension: int) -> Floats:
    if dimension == 2:
        angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    some = np.random.default_rng(0).standard_normal((50 * (dimension > 1), dimension))
    return np.vstack([np.eye(dimension), some, -np.eye(dimension), -some])


def star(
    p: ArrayLike, x: ArrayLike, fdr: float = 0.1, *, bandwidth: float | None = None
) -> Rejections:
    """STAR (Lei, Ramdas and Fithian, 2021): peel a convex region down to the discoveries.

    Everything inside the final region is rejected, large p-values included.

    Parameters
    ----------
    p : array_like
        Independent p-values, whose null density is flat or rising.
    x : array_like
        One or more covariates for each, on a grid or scattered.
    fdr : float
        The false discovery rate to control.
    bandwidth : float, optional
        The reach of the local averages, as in `adapt`.

    Returns
    -------
    Rejections

    Examples
    --------
    >>> import selinf
    >>> from scipy.stats import norm
    >>> x, y, _, mean = selinf.simulation.grid_sample(rng=1)
    >>> found = selinf.fission.star(norm.sf(y), x, fdr=0.2).rejected
    >>> bool(found[mean > 0].mean() > 0.9)
    True
    """
    p = _check(p, fdr)
    points, smooth = _covariates(x, len(p), bandwidth)
    # Rounding lets points on one line tie, so that a slice takes all of them or none.
    depth = np.round(_directions(points.shape[1]) @ points.T, 10)
    masked = np.ones(len(p), dtype=bool)
    removed = [np.array([], dtype=np.int64)]
    mu = np.full(len(p), max(-_masked_view(p, masked)[0].mean(), 1))
    while 2 + 2 * np.sum(p[masked] > 0.5) > fdr * (1 + masked.sum()):
        if fdr * (1 + masked.sum()) < 2:
            return Rejections(np.zeros(len(p), dtype=bool), np.concatenate(removed))
        if len(removed) % 10 == 1:
            view = _masked_view(p, masked)
            for _ in range(5):
                mu = np.maximum(smooth(_expect(view, mu)[1]), 1)
        inside = np.flatnonzero(masked)
        rank = len(inside) - max(int(0.05 * len(inside)), 1)
        slices = depth >= np.partition(depth, rank, axis=1)[:, [rank]]
        worst = slices[np.argmin(slices @ mu[inside] / slices.sum(axis=1))]
        removed.append(inside[worst])
        masked[removed[-1]] = False
        depth = depth.compress(~worst, axis=1)
    return Rejections(masked, np.concatenate(removed))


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
