"""Is the noise as large, as even, and of the shape that the standard errors assume?"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtr

from selinf._checks.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._checks.evidence import Assumed, Evidence, upper_tail
from selinf._problem.glm import profile_information
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, row_squares

_LEAST_CORRELATION = 0.08  # of the residuals' size with a column, for it to matter
_LEAK = (
    " The sandwich errors allow for that, but the split does not, so the selection leaks into "
    "the estimates."
)


def unequal_variance(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt]:
    """For a Gaussian response whose rows were all given one variance."""
    squares = evidence.studentised**2
    shares = evidence.shares
    # What each term's variance should be multiplied by, and how well that is measured.
    ratio = shares @ squares
    centred = shares - shares.mean(axis=1, keepdims=True)
    variance = 2 * evidence.redundancy * row_squares(centred)
    third = 8 * evidence.redundancy**2 * np.einsum("ij,ij,ij->i", centred, centred, centred)
    p_value = upper_tail(ratio - squares.mean(), variance, third)
    flagged = (p_value * len(ratio) < FALSE_ALARM) & (ratio > HARMFUL)

    drivers = _variance_drivers(evidence)
    if not (flagged.any() or drivers):
        return []
    message = "The noise is not of one size"
    message += f": it changes with {' and '.join(drivers)}." if drivers else "."
    terms = evidence.worst(flagged | (ratio > HARMFUL), ratio)
    message += _LEAK if evidence.assumed.only_in_split else _understated(terms, ratio)
    return [Doubt("unequal-variance", terms, message, evidence.assumed.robust_remedy)]


def _variance_drivers(evidence: Evidence) -> list[str]:
    """The columns, or the fitted value, along which the residuals' size trends or bends."""
    # This power of a normal residual is nearly normal, so skewed columns raise no false alarms.
    size = np.abs(evidence.studentised[evidence.rows]) ** (2 / 3)
    present = evidence.has_residual[evidence.rows]
    size = present * (size - np.average(size, weights=present + 1e-12))
    fitted = evidence.fit.predictor[evidence.rows]
    fitted = (fitted - fitted.mean()) / (fitted.std() or 1)
    columns = np.vstack([evidence.screened, fitted])
    z = np.maximum(_association(columns, size), _association(columns**2, size))
    z /= np.sqrt(evidence.redundancy)
    found = 2 * ndtr(-z) * 2 * len(z) < 3 * FALSE_ALARM
    found &= z > _LEAST_CORRELATION * np.sqrt(len(size))
    names = [evidence.names[j] for j in np.argsort(-z[:-1]) if found[j]]
    drivers = [listing(names, 3)] if names else []
    return drivers or (["the fitted value"] if found[-1] else [])


def _association(columns: Floats, centred: Floats) -> Floats:
    """The size of each column's z-statistic for a correlation with a centred vector."""
    sd = columns.std(axis=1)
    length = np.where(sd > 1e-8, sd, np.inf) * np.linalg.norm(centred)
    return np.abs(columns @ centred) / np.maximum(length, 1e-300)


def _understated(terms: tuple[str, ...], ratio: Floats) -> str:
    if not terms:
        return ""
    return (
        f" The standard errors of {listing(terms)} are too small, by a factor of up to "
        f"{np.sqrt(ratio.max()):.1f}."
    )


def can_be_overdispersed(assumed: Assumed) -> bool:
    """Counts and weighted rows can; a single 0 or 1 has the variance that its mean implies."""
    family = assumed.family
    is_aggregate = family.is_count or (family.has_row_weights and not family.is_linear)
    return assumed.model_variance and is_aggregate


def overdispersion(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt]:
    assumed = evidence.assumed
    if evidence.family.has_row_weights:
        return _excess_variation(evidence, assumed.robust_remedy)
    if assumed.scale != 1:
        return _uneven_dispersion(evidence, assumed.robust_remedy)
    return _poisson_overdispersion(evidence, assumed.robust_remedy, assumed.only_in_split)


def _poisson_overdispersion(evidence: Evidence, remedy: str, only_in_split: bool) -> list[Doubt]:
    """Dean and Lawless's score test, over all rows and as each term weighs them."""
    mean = evidence.fit.weight
    excess = ((evidence.y - mean) ** 2 - evidence.y + evidence.leverage * mean) / mean
    weights = np.vstack([evidence.shares, mean / mean.sum(), np.full(len(mean), 1 / len(mean))])
    # Rows that expect next to nothing would give the sum a tail that no gamma law follows.
    weights *= mean > 0.05
    variance = 2 * row_squares(weights)
    p_value = upper_tail(weights @ excess, variance, weights**3 @ (8 + 4 / mean))
    ratio = 1 + weights @ excess
    flagged = (p_value * len(ratio) < 2 * FALSE_ALARM) & (ratio > HARMFUL)
    if not flagged.any():
        return []
    terms = evidence.worst(ratio[:-2] > HARMFUL, ratio[:-2])
    message = f"The counts are overdispersed (Pearson dispersion {evidence.scale:.2f})."
    message += _LEAK if only_in_split else _understated(terms, ratio[:-2])
    return [Doubt("overdispersion", terms, message, remedy)]


def _uneven_dispersion(evidence: Evidence, remedy: str) -> list[Doubt]:
    """For counts that were given one dispersion: Koenker's test that it grows with the mean."""
    squares = evidence.studentised**2
    excess = squares - squares.mean()
    mean = evidence.fit.weight
    weights = np.vstack([evidence.shares, mean / mean.sum(), np.sqrt(mean) / np.sqrt(mean).sum()])
    centred = weights - weights.mean(axis=1, keepdims=True)
    variance = np.sum(centred**2, axis=1) * np.mean(excess**2)
    third = np.sum(centred**3, axis=1) * np.mean(excess**3)
    p_value = upper_tail(centred @ excess, variance, third)
    p_value[:-2] *= len(evidence.terms)
    ratio = weights @ squares
    if not ((p_value < 3 * FALSE_ALARM).any() and (ratio > HARMFUL).any()):
        return []
    terms = evidence.worst(ratio[:-2] > HARMFUL, ratio[:-2])
    message = "The dispersion is not one number: some rows vary more than it allows."
    return [Doubt("overdispersion", terms, message + _understated(terms, ratio[:-2]), remedy)]


def has_given_scale(assumed: Assumed) -> bool:
    return assumed.model_variance and assumed.linearity and bool(assumed.given)


def scale_too_small(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt] | None:
    """For a variance that the user gave, unless a part of the mean is known to be missed."""
    argument = evidence.assumed.given
    if evidence.assumed.scale is None or any(doubt.code == "curvature" for doubt in found):
        return None
    ratio = evidence.scale / evidence.assumed.scale
    if ratio < HARMFUL or chdtrc(evidence.df, ratio * evidence.df) > FALSE_ALARM / 2:
        return []
    message = (
        f"The residuals' variance is {ratio:.2f} times what `{argument}` allows. Either that is "
        "too small, or the model misses part of the mean."
    )
    return [Doubt("overdispersion", (), message, 'Leave it out, and pass covariance="robust".')]


def _excess_variation(evidence: Evidence, remedy: str) -> list[Doubt]:
    """Pearson's test, for binomial or weighted rows whose dispersion was taken to be 1."""
    ratio = evidence.scale
    if ratio < HARMFUL or chdtrc(evidence.df, ratio * evidence.df) > FALSE_ALARM:
        return []
    message = f"The response is overdispersed (Pearson dispersion {ratio:.2f})."
    return [Doubt("overdispersion", tuple(evidence.terms), message, remedy)]


def not_beta(evidence: Evidence, found: Sequence[Doubt]) -> list[Doubt] | None:
    """Hausman's test: a beta fit matches log odds, and should match the plain means too."""
    fit = evidence.fit
    family = evidence.family
    X = evidence.frame.design.matrix
    if len(fit.coef) != X.shape[1] + 1:
        return None
    mean = family.mean(fit.predictor)
    slope = mean * (1 - mean)
    directions = np.column_stack([np.ones(len(mean)), fit.predictor - fit.predictor.mean()])
    misfit = (evidence.y - mean) @ directions
    # The fit has already used up the part of those sums that its own scores explain.
    weighted = slope[:, None] * directions
    shared = np.vstack([weighted.sum(axis=0), X.T @ weighted])
    used = shared.T @ np.linalg.solve(fit.precision * profile_information(X, fit, family), shared)
    total = directions.T @ weighted / (1 + fit.precision)
    statistic = misfit @ np.linalg.pinv(total - used) @ misfit
    # The bias that this implies, in squared standard errors, must also be enough to matter.
    bias = misfit @ np.linalg.pinv(total) @ misfit
    ends = [np.mean(evidence.y == end) for end in (evidence.y.min(), evidence.y.max())]
    is_piled = max(ends) > max(0.05, 5 / len(mean))
    if not (is_piled or (chdtrc(2, statistic) < FALSE_ALARM and bias > 0.15)):
        return []
    message = "The response does not follow a beta law, which biases the slopes."
    if is_piled:
        message = f"{max(ends):.0%} of the responses are piled at one end, which biases a beta fit."
    remedy = 'Pass family="fractional", with any zeros and ones as they were.'
    return [Doubt("wrong-family", tuple(evidence.terms), message, remedy)]
