"""Does the mean bend along a column where the model is straight?"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from selinf._checks.doubt import FALSE_ALARM, Doubt
from selinf._checks.evidence import Evidence
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats

_LEAST_SHARE = 0.005  # of the residual variance, for a bend to be worth a doubt


def curvature(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt]:
    """Score tests for adding a parabola or a bounded S-shape in each column."""
    x = evidence.screened
    z = np.maximum(_bend(evidence, x, x * x), _bend(evidence, x, x / (1 + np.abs(x))))
    bends = 2 * ndtr(-z) * 2 * len(z) < 1.5 * FALSE_ALARM
    bends &= z**2 > _LEAST_SHARE * x.shape[1]
    # The columns of a formula's own basis are curves already.
    blocks = evidence.frame.owners
    names = [evidence.names[j] for j in np.argsort(-z) if bends[j]]
    names = [name for name in names if name not in blocks]
    if not names:
        return []
    message = (
        f"The residuals bend along {listing(names)}. A slope then only summarises a curve, and "
        "the curve passes for noise."
    )
    example = names[0] if names[0].isidentifier() else "x"
    remedy = f"Give the formula a spline or a log, such as `bs({example}, df=5)`."
    return [Doubt("curvature", tuple(names), message, remedy)]


def _bend(evidence: Evidence, x: Floats, shape: Floats) -> Floats:
    """The size of each z-statistic. Adjusting a shape for its own column only is cautious."""
    weight = evidence.fit.weight[evidence.rows]
    residual = evidence.fit.residual[evidence.rows]
    share = weight / weight.sum()
    x = x - (x @ share)[:, None]
    shape = shape - (shape @ share)[:, None]
    size = shape**2 @ weight
    shape -= x * ((shape * x) @ weight / np.maximum(x**2 @ weight, 1e-300))[:, None]
    squares = shape**2
    information = squares @ weight
    # The larger of two variances, so that uneven noise does not pass for a bend.
    scale = 1.0 if evidence.family.is_binary else evidence.scale
    variance = np.maximum(scale * information, squares @ residual**2)
    clusters = evidence.frame.clusters
    if clusters is not None:
        totals = np.array([np.bincount(clusters[evidence.rows], row) for row in shape * residual])
        variance = np.maximum(variance, np.sum(totals**2, axis=1))
    # A column with two values cannot bend.
    variance[information <= 1e-10 * size + 1e-20] = np.inf
    return np.abs(shape @ residual) / np.sqrt(variance)
