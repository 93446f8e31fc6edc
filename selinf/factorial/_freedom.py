"""Degrees of freedom for the variance of a weighted sum of arm means."""

import numpy as np

from selinf._utils.arrays import Floats, Ints

_MOST_ENTRIES = 2_000_000  # of the table of clusters by arms


def satterthwaite(parts: Floats, df: Floats) -> float:
    """For a sum of independent variance estimates; infinite if they are all 0."""
    total = parts.sum()
    return float(1 / np.sum((parts / total) ** 2 / df)) if total > 0 else np.inf


def bell_mccaffrey(weights: Floats, count: Ints, arm: Ints, cluster: Ints, size: Floats) -> float:
    """For the CR2 variance, were the rows independent and of one variance.

    `arm`, `cluster` and `size` describe the cells. The clusters' scores then have a covariance
    M = diag(own) - shared shared', and the degrees of freedom are trace(M)² / trace(M²).
    """
    own_part, shared_part = _parts(weights[arm], count[arm], size)
    own = np.bincount(cluster, own_part)
    diagonal = own - np.bincount(cluster, shared_part**2)
    if len(own) * len(count) > _MOST_ENTRIES:
        trace_of_square = own @ diagonal  # an upper bound, which errs towards caution
    else:
        shared = np.zeros((len(own), len(count)))
        shared[cluster, arm] = shared_part
        gram = shared @ shared.T if len(own) < len(count) else shared.T @ shared
        trace_of_square = own @ (2 * diagonal - own) + np.sum(gram**2)
    return max(float(diagonal.sum() ** 2 / trace_of_square), 1.0)


def bell_mccaffrey_by_arm(count: Ints, arm: Ints, size: Floats) -> Floats:
    """The same for each arm's own mean."""
    own, shared = _parts(np.ones(len(arm)), count[arm], size)
    trace = np.bincount(arm, own - shared**2)
    trace_of_square = np.bincount(arm, own * (own - 2 * shared**2))
    trace_of_square += np.bincount(arm, shared**2) ** 2
    return np.maximum(trace**2 / trace_of_square, 1)


def _parts(weight: Floats, rows_in_arm: Ints, size: Floats) -> tuple[Floats, Floats]:
    """Each cell's variance about the true mean, and its loading on its arm's estimated mean."""
    share = size / rows_in_arm
    has_others = share < 1
    scale = weight * share / np.sqrt(np.where(has_others, 1 - share, 1))
    return scale**2 / size, has_others * scale / np.sqrt(rows_in_arm)
