"""Do rows that come together, in order or by a label, push an effect the same way?

Respondents who differ in their tastes need not differ in their average residual, so each effect's
own scores are examined, and not the residuals alone.
"""

import numpy as np
import pandas as pd

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._checks.evidence import Evidence, upper_tail
from selinf._checks.groups import unused_groupings
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints

_STRETCHES = (4, 16, 64)  # lengths of runs of neighbouring rows
_FEWEST_STRETCHES = 6


def _products(
    order: Ints, ends: Ints, arm: Ints, count: Ints, error: Floats, scores: Floats
) -> tuple[Floats, float, float]:
    """Each effect's sum of products of scores within groups, centred at its null mean.

    Group g is order[ends[g - 1]:ends[g]]. The sum's second and third cumulants under random
    signs, which are the same for all effects, are also returned.
    """
    from scipy.sparse import csr_array

    bounds = np.append(0, ends)
    members = csr_array((np.ones(len(order)), order, bounds), shape=(len(ends), len(order)))
    totals = members @ scores
    square = error**2
    squares = members @ square
    fourths = members @ square**2
    sixths = members @ (square**2 * square)
    # Residuals in one arm are negatively correlated.
    group = np.repeat(np.arange(len(ends)), np.diff(bounds))
    cell, _ = pd.factorize(group * len(count) + arm[order])
    shared = (np.bincount(cell)[cell] - 1) / np.maximum(count[arm[order]] - 1, 1)
    expected = square[order] @ (1 - shared)
    variance = 2 * np.sum(squares**2 - fourths)
    third = 8 * np.sum(squares * (squares**2 - 3 * fourths) + 2 * sixths)
    return np.einsum("gj,gj->j", totals, totals) - expected, variance, third


def agreeing_scores(
    terms: list[str], sign: Floats, arm: Ints, error: Floats, evidence: Evidence
) -> list[Doubt]:
    """A term's estimate errs by the sum of each row's `error` times its arm's `sign`.

    Errors come from bounded residuals, so that a few outliers do not pass for a pattern.
    """
    n = len(arm)
    count = np.bincount(arm)
    y = evidence.y
    is_sorted = bool((y[1:] >= y[:-1]).all() or (y[1:] <= y[:-1]).all())
    # Each grouping is the rows in the order of their groups, and where the groups end.
    groupings: dict[object, tuple[Ints, Ints]] = {
        name: (np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)))
        for name, groups in unused_groupings(evidence.frame).items()
    }
    names = list(groupings)
    for length in _STRETCHES:
        if not is_sorted and n >= _FEWEST_STRETCHES * length:
            ends = np.minimum(np.arange(length, n + length, length), n)
            groupings[length, "rows"] = np.arange(n), ends
    if not groupings:
        return []
    error = error / np.sqrt(error @ error)
    scores = sign[arm] * error[:, None]
    sums = [_products(*groups, arm, count, error, scores) for groups in groupings.values()]
    excess, variance, third = (np.array(part) for part in zip(*sums, strict=True))
    # Residuals from arm means repeat each other: with two rows an arm, each is there twice.
    repeats = n / evidence.df
    largest = excess.max(axis=1)
    p_value = upper_tail(largest, repeats * variance, repeats**2 * third)
    flagged = (p_value * excess.size < 2 * FALSE_ALARM) & (1 + largest > HARMFUL)
    if not flagged.any():
        return []

    columns = [name for name, found in zip(names, flagged, strict=False) if found]
    ratio = 1 + excess[flagged].max(axis=0)
    harmed = tuple(terms[j] for j in np.argsort(-ratio) if ratio[j] > HARMFUL)
    message = (
        f"{f'Rows with the same {listing(columns)}' if columns else 'Neighbouring rows'} err "
        f"together, so they may not be independent. The standard errors of {listing(harmed)} "
        f"may be too small, by a factor of up to {np.sqrt(ratio.max()):.1f}."
    )
    remedy = "Name the groups that they come in as `cluster`; for a series, long stretches of it."
    if len(columns) == 1:
        remedy = f"Pass cluster={columns[0]!r}."
    elif columns:
        remedy = "Pass the column that names the respondents or batches as `cluster`."
    return [Doubt("dependence", harmed, message, remedy)]
