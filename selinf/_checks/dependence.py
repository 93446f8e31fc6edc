"""Are the rows independent? Dependence shows in their order, or in values that they share."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._checks.evidence import Evidence, upper_tail
from selinf._checks.groups import tied_groupings, unused_groupings
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints, row_squares

_WINDOWS = (2, 6, 20)


def dependence(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt]:
    # Where the mean bends along a column, its tied rows are alike for that reason.
    curved = tuple(term for doubt in found if doubt.code == "curvature" for term in doubt.terms)
    # Bounded residuals keep a few outliers from passing for a pattern.
    residual = np.clip(evidence.studentised, -3, 3)
    residual = (residual - residual.mean()) / residual.std()
    return _in_groups(evidence, residual, curved) or _in_order(evidence, residual)


def _in_order(evidence: Evidence, residual: Floats) -> list[Doubt]:
    steps = np.diff(evidence.y)
    rises = np.sum(steps > 0)
    falls = np.sum(steps < 0)
    if min(rises, falls) <= 0.05 * (rises + falls):  # sorting by the response would do it alone
        return []
    n = len(residual)
    windows = np.array([window for window in _WINDOWS if 4 * window <= n])
    if not len(windows):
        return []
    # Bartlett's estimate of the long-run variance, which is 1 for independent rows.
    long_run = np.array([_long_run(residual[None], window)[0] for window in windows]) / n
    variance = 2 * (windows - 1) * (2 * windows - 1) / (3 * windows * n)
    p_value = upper_tail(long_run - 1, variance, 2 * variance**2 * (windows > 2))
    flagged = (p_value < FALSE_ALARM / 2) & (long_run > HARMFUL)
    if not flagged.any():
        return []
    scores = evidence.unit_contrasts * evidence.studentised
    clearest = p_value.argmin()
    ratio = _long_run(scores, windows[clearest]) / np.sum(scores**2, axis=1)
    message = (
        f"Neighbouring rows have similar residuals (the total of {windows[clearest]} in a row has "
        f"{long_run[clearest]:.2f} times the variance that it should), so they may not be "
        "independent. If they were merely sorted by the response, no harm is done."
    )
    remedy = "Name the groups that they come in as `cluster`; for a series, long stretches of it."
    return [Doubt("dependence", evidence.worst(ratio > HARMFUL, ratio), message, remedy)]


def _long_run(values: Floats, window: int) -> Floats:
    """For each row of `values`, the sum of its products at lags below `window`, tapered."""
    zeros = np.zeros((len(values), window))
    totals = np.cumsum(np.hstack([zeros, values, zeros]), axis=1)
    moving = totals[:, window:] - totals[:, :-window]
    return row_squares(moving) / window


def _in_groups(evidence: Evidence, residual: Floats, curved: tuple[str, ...]) -> list[Doubt]:
    frame = evidence.frame
    groupings = unused_groupings(frame) | tied_groupings(frame, evidence.columns)
    candidates = {name: groups for name, groups in groupings.items() if name not in curved}
    found = []
    for name, groups in candidates.items():
        p_value = _analysis_of_variance(residual, groups)
        if p_value * len(candidates) < FALSE_ALARM and _are_alike(residual, groups):
            found.append((name not in evidence.frame.unused, p_value, name))
    if not found:
        return []
    is_feature, _, name = min(found)
    groups = candidates[name]
    scores = evidence.unit_contrasts * evidence.studentised
    ratio = np.array([np.sum(np.bincount(groups, row) ** 2) / (row @ row) for row in scores])
    # A column that the formula leaves out may just be another cause, which does no harm.
    if not is_feature and not (ratio > HARMFUL).any():
        return []
    message = (
        f"Rows with the same {listing([name])} have similar residuals ({groups.max() + 1:,} "
        "groups), so they may not be independent."
    )
    remedy = f"Pass cluster={name!r}."
    if is_feature:
        remedy = (
            "Name the groups that they come in as `cluster`, or model that column more flexibly."
        )
    return [Doubt("dependence", evidence.worst(ratio > HARMFUL, ratio), message, remedy)]


def _are_alike(residual: Floats, groups: Ints) -> bool:
    """Whether products of residuals within groups are clearly positive.

    Small groups of noisy rows fool the analysis of variance, but not this.
    """
    sizes = np.bincount(groups)
    totals, squares, fourths = (np.bincount(groups, residual**power) for power in (1, 2, 4))
    products = np.sum((totals**2 - squares) / sizes)
    variance = 2 * np.sum((squares**2 - fourths) / sizes**2)
    return bool(products > 2 * np.sqrt(max(variance, 0)))


def _analysis_of_variance(residual: Floats, groups: Ints) -> float:
    """The p-value for standardised residuals having one mean in all groups, but for a smooth trend.

    Means that follow the column's values show a cause that was left out, and not clusters.
    """
    sizes = np.bincount(groups)
    n = len(groups)
    count = len(sizes)
    totals = np.bincount(groups, residual) / np.sqrt(sizes)
    trend = np.sqrt(sizes)[:, None] * np.vander(np.linspace(-1, 1, count), min(count // 2, 6))
    rough = totals - trend @ np.linalg.lstsq(trend, totals)[0]
    df = count - trend.shape[1]
    statistic = (rough @ rough / df) / max((n - totals @ totals) / (n - count), 1e-300)
    return float(fdtrc(df, n - count, statistic)) if statistic > HARMFUL else 1.0
