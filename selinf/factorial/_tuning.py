"""The lasso step's penalty, by repeated 10-fold cross-validation over the rows.

Rows are weighted by 1 / (their arm's size). That makes the full design orthogonal, so the lasso
is a threshold; a training fold's is only nearly so, and is solved from its cross-products.
"""

import math

import numpy as np

from selinf._utils import limits
from selinf._utils.arrays import Floats, Ints
from selinf._utils.compiled import compiled
from selinf._utils.parallel import with_progress
from selinf.factorial._arms import Arms, to_effects

_FOLDS = 10


@compiled(allocates=True)
def _fold_errors(
    effects: Ints, whole: Floats, weight: Floats, total: Floats, lams: Floats
) -> Floats:
    """Held-out error along the path. `weight` and `total` are the held-out rows' transforms."""
    size, share = len(effects), 1 - weight[0]
    gram = np.empty((size, size))
    for a in range(size):
        for b in range(size):
            gram[a, b] = (a == b) - weight[effects[a] ^ effects[b]]
    c, coef, errors = whole[effects] - total[effects], np.zeros(size), np.empty(len(lams))
    gradient = c.copy()
    for step, lam in enumerate(lams):
        for _ in range(1000):
            moved = 0.0
            for a in range(size):
                score = gradient[a] + share * coef[a]
                excess = max(abs(score) - (lam * share if a else 0.0), 0.0)
                change = math.copysign(excess, score) / share - coef[a]
                if change:
                    coef[a] += change
                    for b in range(size):
                        gradient[b] -= change * gram[a, b]
                    moved = max(moved, abs(change))
            if moved <= 1e-5 * lams[0]:
                break
        # The held-out products are the identity less the training ones.
        errors[step] = np.sum(coef * (coef - c + gradient - 2 * total[effects]))
    return errors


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
    size, centre = len(arms.mean), arms.mean.mean()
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
        errors = [
            _fold_errors(effects, whole, w, t, lams)
            for w, t in zip(to_effects(weights), to_effects(totals), strict=True)
        ]
        best.append(lams[np.argmin(np.sum(errors, axis=0))])
    return float(np.mean(best))
