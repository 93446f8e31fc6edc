"""Do proportions follow a beta law closely enough for its estimate of their mean?"""

import numpy as np
from scipy.special import chdtrc

from selinf._core.doubts.doubt import FALSE_ALARM, Doubt
from selinf._core.doubts.evidence import Evidence
from selinf._core.fit.glm import profile_information


def not_beta(evidence: Evidence) -> list[Doubt]:
    """Hausman's test: a beta fit matches log odds, and should match the plain means too."""
    fit, family = evidence.fit, evidence.family
    X = evidence.frame.design.matrix
    if len(fit.coef) != X.shape[1] + 1:
        return []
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
