"""The noise of an experiment without replicates, from the many effects that are only noise."""

from itertools import chain, islice

import numpy as np

from selinf.factorial._layout import Layout

_FEWEST_CONTRASTS = 7
_MOST_EFFECTS = 20_000  # among which orthogonal contrasts are sought


def pseudo_standard_error(layout: Layout) -> tuple[float, float]:
    """Lenth's estimate of the noise's standard deviation, and its degrees of freedom."""
    rows = len(layout)
    count = len(layout.factors)
    mains = np.column_stack([np.ones(rows), *(factor.columns() for factor in layout.factors)])
    is_orthogonal = mains.shape[1] == count + 1 and np.allclose(
        mains.T @ mains, rows * np.eye(count + 1)
    )
    if not is_orthogonal or np.ptp(layout.weights) > 0 or layout.arm_sizes.max() > 1:
        raise ValueError(
            'covariance="lenth" needs an orthogonal two-level design, with one row in each arm '
            "and no weights; leave it out."
        )
    # Effects that are aliased with an earlier one, or with a block, add no contrast.
    taken = np.column_stack([np.ones(rows), layout.covariates])
    kept = taken.shape[1]
    effects = chain.from_iterable(layout.effects(order) for order in range(1, count + 1))
    for effect in islice(effects, _MOST_EFFECTS):
        column = layout.columns(effect)
        if np.abs(column.T @ taken).max() < 1e-8 * rows:
            taken = np.hstack([taken, column])
        if taken.shape[1] == rows:
            break
    sizes = np.abs((layout.y - layout.y.mean()) @ taken[:, kept:]) / np.sqrt(rows)
    if len(sizes) < _FEWEST_CONTRASTS:
        raise ValueError(
            f'covariance="lenth" needs {_FEWEST_CONTRASTS} orthogonal contrasts, but the design '
            f"has {len(sizes)}; replicate some runs."
        )
    first = 1.5 * np.median(sizes)
    sigma = 1.5 * float(np.median(sizes[sizes <= 2.5 * first]))
    if sigma <= 1e-13 * np.abs(layout.y).max():
        raise ValueError("Most effects are exactly 0, so they show no noise to measure.")
    return sigma, len(sizes) / 3
