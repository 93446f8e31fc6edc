"""Does the mean bend where a feature's block cannot, and does that move a product?"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._problem.noise import LEAST_DF
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf.interactions._basis import cubic_splines
from selinf.interactions._residuals import LeastSquares, cluster_totals, screened_columns
from selinf.interactions._ties import lack_of_fit

_BINS = 12
_MOST_CELLS = 200_000  # that are screened
_MOST_FEATURES = 4  # that are then tested
_KNOTS = 9
# A bias of this many standard errors makes a 95% interval miss about 6.4%.
_HARMFUL_SHIFT = 0.35
_LARGE_SHIFT = 1.0


def with_missed_curves(
    fit: LeastSquares, frame: ModelFrame, y: Floats, ties: Mapping[int, Ints]
) -> tuple[LeastSquares, dict[str, Floats]]:
    """The fit with a finer spline for each feature that needs one, and the curve that each adds."""
    curves = {}
    for j in _suspects(fit, frame, y):
        splines = cubic_splines(frame.design.matrix[:, j], _KNOTS)
        left = fit.outside(splines.T)
        values, vectors = np.linalg.eigh(left @ left.T)
        keep = values > 1e-8
        whitener = vectors[:, keep] / np.sqrt(values[keep])
        extra = left.T @ whitener
        if not 0 < extra.shape[1] <= fit.df - LEAST_DF:
            continue
        if _p_value(fit, extra, frame.clusters) * len(frame.terms) > FALSE_ALARM:
            continue
        if j in ties and not _is_smooth(fit, extra, ties[j]):
            continue
        curves[frame.design.names[j]] = splines @ (whitener @ (fit.residual @ extra))
        fit = fit.plus(extra)
    return fit, curves


def _is_smooth(fit: LeastSquares, extra: Floats, groups: Ints) -> bool:
    """Whether a curve explains more than its share of the differences between tied rows' means."""
    rest = lack_of_fit(fit.plus(extra), groups)
    if rest is None:
        return False
    ratio = np.mean((fit.residual @ extra) ** 2) / max(rest.mean_square, 1e-300)
    return bool(fdtrc(extra.shape[1], rest.df, ratio) < FALSE_ALARM)


def _suspects(fit: LeastSquares, frame: ModelFrame, y: Floats) -> Ints:
    """The numeric columns along which the residuals' running mean wanders most."""
    numbers = {name for name, term in frame.terms.items() if term.levels is None}
    columns = [j for j in screened_columns(frame, y) if frame.design.names[j] in numbers]
    rows = slice(None, None, 1 + len(y) * len(columns) // _MOST_CELLS)
    residual = fit.residual[rows]
    ordered = residual[np.argsort(frame.design.matrix.T[columns, rows], axis=1)]
    edges = np.linspace(0, len(residual), min(_BINS, len(residual)) + 1).astype(int)
    totals = np.add.reduceat(ordered, edges[:-1], axis=1)
    between = np.sum(totals**2 / np.diff(edges), axis=1)
    order = np.argsort(-between)[:_MOST_FEATURES]
    is_suspect = between[order] > _BINS * np.mean(residual**2)
    return np.array(columns, dtype=int)[order[is_suspect]]


def _p_value(fit: LeastSquares, extra: Floats, clusters: Ints | None) -> float:
    """Rao and Scott's test, so that uneven or clustered noise does not pass for a bend."""
    scores = fit.residual @ extra
    # A curve that was left in the residuals would swell its own variance.
    larger = fit.plus(extra)
    unshrunk = larger.residual / np.sqrt(np.maximum(1 - larger.leverage, 1e-6))
    parts = cluster_totals(extra.T * unshrunk, clusters)
    covariance = parts @ parts.T
    if not covariance.any():
        return 0.0
    scale = np.sum(covariance**2) / np.trace(covariance)
    return float(chdtrc(np.trace(covariance) / scale, scores @ scores / scale))


def curvature(
    curves: Mapping[str, Floats],
    products: Sequence[str],
    contrasts: Floats,
    kinds: Mapping[str, str | None],
    variance: float,
) -> list[Doubt]:
    """A doubt if the `curves`, which the basis misses, are large or move a product.

    `contrasts` give the products' estimates, in standard errors; `variance` is the noise's.
    """
    if not curves:
        return []
    missed = np.sum(list(curves.values()), axis=0)
    is_flexible = all(kinds[name] in ("spline", None) for name in curves)
    is_large = 1 + np.mean(missed**2) / variance > HARMFUL
    # The little that a spline misses is rough, and moves the products no more than noise would.
    least = _LARGE_SHIFT if is_flexible and not is_large else _HARMFUL_SHIFT
    shifts = np.abs(contrasts @ missed)
    moved = [products[row] for row in np.argsort(-shifts) if shifts[row] > least]
    if not (moved or is_large):
        return []
    message = (
        f"The mean bends along {listing(curves)} more than the basis allows, and a missed curve "
        "can pass for a product."
    )
    if moved:
        message += f" It moves {listing(moved)} by up to {shifts.max():.1f} standard errors."
    remedy = 'Pass basis="spline".'
    if is_flexible:
        remedy = (
            "Map such a feature to a richer block in `basis`: a spline with more knots, or "
            "indicators of its values."
        )
    return [Doubt("curvature", (*curves, *moved), message, remedy)]
