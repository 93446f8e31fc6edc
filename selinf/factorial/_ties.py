"""The tie threshold of Algorithm 2, tuned by a parametric bootstrap."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr

from selinf._utils.arrays import Floats

DRAWS = 200
_THRESHOLDS = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6])  # in standard errors of the leader
_MOST_GROUPS = 500


def tuned_threshold(gaps: Floats, noises: Iterable[Floats]) -> float:
    """The threshold at which the pivot for the best value is nearest to uniform.

    `gaps` are the rivals' distances below the leader, and each of `noises` is a draw of the
    errors in their estimates.
    """
    # Rivals that the model cannot tell apart move as one, and only the nearest can matter.
    _, members, sizes = np.unique(gaps, return_index=True, return_counts=True)
    members, sizes = members[:_MOST_GROUPS], sizes[:_MOST_GROUPS]
    if len(members) == 1:
        return 0.0
    noise = np.array([draw[members] for draw in noises])
    truth = _shrunk(-gaps[members], noise)
    estimates = truth + noise
    behind = estimates.max(axis=1, keepdims=True) - estimates
    uniform = np.arange(1, len(noise) + 1) / (len(noise) + 1)

    thresholds = _THRESHOLDS * noise[:, 0].std()
    losses = []
    for eta in thresholds:
        shares = sizes * (behind <= eta)
        shares = shares / shares.sum(axis=1, keepdims=True)
        error = np.sum(shares * estimates, axis=1) - truth.max()
        std_error = np.maximum((shares @ noise.T).std(axis=1), 1e-300)
        losses.append(np.mean((np.sort(ndtr(error / std_error)) - uniform) ** 2))
    return float(thresholds[np.argmin(losses)])


def _shrunk(values: Floats, noise: Floats) -> Floats:
    """Estimates are more spread out than the truth, so noise's share of their spread is removed."""
    share = min(noise.var(axis=1).mean() / values.var(), 1)
    return values.mean() + (1 - share) * (values - values.mean())
