"""Is the noise as large, and as even, as the standard errors assume?"""

import numpy as np
from scipy.special import chdtrc, ndtr

from selinf._core.arrays import Floats
from selinf._core.checks import listing
from selinf._core.doubts.doubt import FALSE_ALARM, HARMFUL, Doubt
from selinf._core.doubts.evidence import Evidence, upper_tail

_LEAST_CORRELATION = 0.08  # of the residuals' size with a column, for it to matter
_LEAK = (
    " The sandwich errors allow for that, but the split does not, so the selection leaks into "
    "the estimates."
)


def unequal_variance(evidence: Evidence, remedy: str, only_in_split: bool) -> list[Doubt]:
    """For a Gaussian response whose rows were all given one variance."""
    squares = evidence.studentised**2
    shares = evidence.shares
    # What each term's variance should be multiplied by, and how well that is measured.
    ratio = shares @ squares
    centred = shares - shares.mean(axis=1, keepdims=True)
    variance = 2 * evidence.redundancy * np.einsum("ij,ij->i", centred, centred)
    third = 8 * evidence.redundancy**2 * np.einsum("ij,ij,ij->i", centred, centred, centred)
    p_value = upper_tail(ratio - squares.mean(), variance, third)
    flagged = (p_value * len(ratio) < FALSE_ALARM) & (ratio > HARMFUL)

    drivers = _variance_drivers(evidence)
    if not (flagged.any() or drivers):
        return []
    message = "The noise is not of one size"
    message += f": it changes with {' and '.join(drivers)}." if drivers else "."
    terms = evidence.worst(flagged | (ratio > HARMFUL), ratio)
    message += _LEAK if only_in_split else _understated(terms, ratio)
    return [Doubt("unequal-variance", terms, message, remedy)]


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
    spread = columns.std(axis=1)
    length = np.where(spread > 1e-8, spread, np.inf) * np.linalg.norm(centred)
    return np.abs(columns @ centred) / np.maximum(length, 1e-300)


def _understated(terms: tuple[str, ...], ratio: Floats) -> str:
    if not terms:
        return ""
    return (
        f" The standard errors of {listing(terms)} are too small, by a factor of up to "
        f"{np.sqrt(ratio.max()):.1f}."
    )


def poisson_overdispersion(evidence: Evidence, remedy: str, only_in_split: bool) -> list[Doubt]:
    """Dean and Lawless's score test, over all rows and as each term weighs them."""
    mean = evidence.fit.weight
    excess = ((evidence.y - mean) ** 2 - evidence.y + evidence.leverage * mean) / mean
    weights = np.vstack([evidence.shares, mean / mean.sum(), np.full(len(mean), 1 / len(mean))])
    # Rows that expect next to nothing would give the sum a tail that no gamma law follows.
    weights *= mean > 0.05
    variance = 2 * np.einsum("ij,ij->i", weights, weights)
    p_value = upper_tail(weights @ excess, variance, weights**3 @ (8 + 4 / mean))
    ratio = 1 + weights @ excess
    flagged = (p_value * len(ratio) < 2 * FALSE_ALARM) & (ratio > HARMFUL)
    if not flagged.any():
        return []
    terms = evidence.worst(ratio[:-2] > HARMFUL, ratio[:-2])
    message = f"The counts are overdispersed (Pearson dispersion {evidence.scale:.2f})."
    message += _LEAK if only_in_split else _understated(terms, ratio[:-2])
    return [Doubt("overdispersion", terms, message, remedy)]


def uneven_dispersion(evidence: Evidence, remedy: str) -> list[Doubt]:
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


def scale_too_small(evidence: Evidence, given: float, argument: str) -> list[Doubt]:
    """For a variance that the user gave."""
    ratio = evidence.scale / given
    if ratio < HARMFUL or chdtrc(evidence.df, ratio * evidence.df) > FALSE_ALARM / 2:
        return []
    message = (
        f"The residuals' variance is {ratio:.2f} times what `{argument}` allows. Either that is "
        "too small, or the model misses part of the mean."
    )
    return [Doubt("overdispersion", (), message, 'Leave it out, and pass covariance="robust".')]


def excess_variation(evidence: Evidence, remedy: str) -> list[Doubt]:
    """Pearson's test, for binomial or weighted rows whose dispersion was taken to be 1."""
    ratio = evidence.scale
    if ratio < HARMFUL or chdtrc(evidence.df, ratio * evidence.df) > FALSE_ALARM:
        return []
    message = f"The response is overdispersed (Pearson dispersion {ratio:.2f})."
    return [Doubt("overdispersion", tuple(evidence.terms), message, remedy)]
