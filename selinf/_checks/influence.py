"""Does an estimate rest on a few rows: outliers, or a handful of events?"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from selinf._checks.doubt import FALSE_ALARM, Doubt
from selinf._checks.evidence import Evidence
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints

_LEAST_SHIFT = 0.75  # in standard errors
# An estimate as skewed as a Poisson count with mean 4.
_MOST_SKEWNESS = 0.5
_EVENTS_PER_TERM = 5


def influence(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt] | None:
    """Rows that the model finds too extreme, and whose deletion moves an estimate."""
    if not _has_known_tails(evidence, found):
        return None
    if not len(evidence.terms):
        return []
    n = len(evidence.y)
    suspects = np.flatnonzero(np.abs(evidence.studentised) > 2.5)
    suspects = suspects[_chance(evidence, suspects) * n < FALSE_ALARM]
    deleted = evidence.studentised[suspects] / np.sqrt(1 - evidence.leverage[suspects])
    shift = np.abs(evidence.unit_contrasts[:, suspects] * deleted)
    moves = shift > _LEAST_SHIFT
    if not moves.any():
        return []
    order = np.argsort(-shift.max(axis=0), kind="stable")[: moves.any(axis=0).sum()]
    rows = tuple(evidence.frame.response.index[suspects[order]].tolist())
    terms = evidence.worst(moves.sum(axis=1) > 0, shift.max(axis=1))
    subject = f"Row {listing(rows)} is" if len(rows) == 1 else f"Rows {listing(rows)} are"
    message = (
        f"{subject} far from the fit. Leaving one out moves {listing(terms)} by up to "
        f"{shift.max():.1f} standard errors."
    )
    robust = evidence.assumed.robust_remedy
    otherwise = robust[0].lower() + robust[1:]
    if not evidence.assumed.model_variance:  # the errors are robust already
        otherwise = "analyse a response with shorter tails, such as its logarithm or its ranks."
    remedy = f"Correct any error there. If the data are right, {otherwise}"
    return [Doubt("influence", terms, message, remedy, rows)]


def _has_known_tails(evidence: Evidence, found: Sequence[Doubt]) -> bool:
    """Against the family's own tails, many weighted or overdispersed rows would be outliers."""
    family = evidence.family
    if family.is_linear:
        return True
    is_overdispersed = any(doubt.code == "overdispersion" for doubt in found)
    has_dispersion = family.is_count and evidence.assumed.scale != 1
    return not (family.has_row_weights or is_overdispersed or has_dispersion)


def _chance(evidence: Evidence, rows: Ints) -> Floats:
    """Each row's two-sided chance of so extreme a response."""
    if not evidence.family.is_linear:
        fit = evidence.fit
        return 2 * evidence.family.tail(fit.predictor[rows], evidence.y[rows], fit.precision)
    # Studentised by the other rows alone, a residual has Student's law.
    df = evidence.df
    squares = evidence.studentised[rows] ** 2
    return 2 * stdtr(df - 1, -np.sqrt(squares * (df - 1) / np.maximum(df - squares, 1e-12)))


def few_events(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt]:
    """Too few events for the normal approximation: in all, or behind one term."""
    remedy = "Merge rare levels, leave out sparse columns, or use fewer terms."
    y = evidence.y
    terms = evidence.terms
    prior = np.broadcast_to(evidence.family.prior, y.shape)
    events = round(float(prior @ y))
    if evidence.family.is_binary:
        events = min(events, round(float(prior @ (1 - y))))
    if events < _EVENTS_PER_TERM * len(terms):
        kind = "rows in the rarer class" if evidence.family.is_binary else "events"
        message = f"There are {events} {kind} for {len(terms)} terms, too few for normal theory."
        return [Doubt("few-events", tuple(terms), message, remedy)]
    contrasts = evidence.unit_contrasts
    row_skewness = evidence.family.skewness(evidence.fit.predictor) / np.sqrt(prior)
    skewness = np.abs((contrasts * evidence.shares) @ row_skewness)
    sparse = evidence.worst(skewness > _MOST_SKEWNESS, skewness)
    if not sparse:
        return []
    message = f"Only a handful of events bear on {listing(sparse)}, too few for normal theory."
    return [Doubt("few-events", sparse, message, remedy)]
