"""The lasso step's penalty, by repeated 10-fold cross-validation over the rows.

Rows are weighted by 1 / (their arm's size). That makes the full design orthogonal, so the lasso
is a threshold; a training fold's is only nearly so, and is solved from its cross-products.
"""

import numpy as np

from selinf._rule.lasso.coordinate import descend_path
from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints
from selinf._utils.parallel import with_progress
from selinf.factorial._arms import Arms, to_effects

_FOLDS = 10


def _held_out_error(
    effects: Ints, whole: Floats, weights: Floats, totals: Floats, lams: Floats
) -> Floats:
    """At each penalty. Row k of `weights` and `totals` is the transform of fold k's own rows."""
    products = effects[:, None] ^ effects  # two effects' columns multiply to that of a third
    held_scores = totals[:, effects]
    scores = whole[effects] - held_scores
    coefs = np.zeros((_FOLDS, len(lams), len(effects)))
    gradients = np.empty(coefs.shape)
    gradients[:, 0] = scores
    # The training rows' products are the whole design's, which are the identity, less the fold's.
    training = -weights
    training[:, 0] += 1
    for k, share in enumerate(training[:, 0]):
        tolerance = share * (1e-5 * lams[0]) ** 2
        descend_path(training[k][products], share * lams, tolerance, coefs[k], gradients[k])
    # The error is b'(I - G) b - 2 b' held_scores, where G b is the scores less the gradient.
    gradients += coefs
    gradients -= (scores + 2 * held_scores)[:, None]
    return np.einsum("kla,kla->l", coefs, gradients)


def cross_validated_penalty(
    arms: Arms, effects: Ints, repeats: int, rng: np.random.Generator
) -> float:
    """The mean of the best penalty over the repeats. `effects` begins with the mean's, 0."""
    limits.check_limit(
        len(effects),
        limits.BASIS_COLUMNS,
        "Cross-validation would fit {} effects",
        "lower `max_order`, or give `lam`",
    )
    size = len(arms.mean)
    centre = arms.mean.mean()
    whole = to_effects(arms.mean - centre)
    lams = np.abs(whole[effects[1:]]).max() * np.geomspace(1, 1e-4, 81)
    weight = arms.cell_size / arms.count[arms.cell_arm]
    total = weight * (arms.cell_mean - centre)
    owner = np.arange(len(weight)) if arms.cell_cluster is None else arms.cell_cluster
    best = []
    for _ in with_progress(range(repeats), "Cross-validation"):
        cell = (rng.permutation(owner.max() + 1) % _FOLDS)[owner] * size + arms.cell_arm
        weights, totals = (
            np.bincount(cell, v, _FOLDS * size).astype(float).reshape(_FOLDS, size)
            for v in (weight, total)
        )
        error = _held_out_error(effects, whole, to_effects(weights), to_effects(totals), lams)
        best.append(lams[np.argmin(error)])
    return float(np.mean(best))
