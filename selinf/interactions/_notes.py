"""The sentences that say what a table of products means."""

import numpy as np

from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._result.notes import gaussian_guarantee
from selinf._utils.arguments import listing
from selinf.interactions._products import Adjust, Tests
from selinf.interactions._selection import Method

_ADJUSTED_FOR = {
    "parents": "the selected features and its own two",
    "selected": "the selected features",
    "all": "every feature",
}


def method_notes(adjust: Adjust, method: Method, chosen: list[str], noise: Noise) -> list[str]:
    target = (
        f"Target: each product's coefficient, when it alone is added to {_ADJUSTED_FOR[adjust]}. "
        "A real interaction also lends a target to the products that resemble it."
    )
    kept = f"The additive fit kept {listing(chosen, 12) or 'nothing'}."
    if method == "reuse":
        return [target, kept]
    guarantee = gaussian_guarantee(noise)
    if method == "mle":
        guarantee = "The guarantee is asymptotic: it rests on the paper's Laplace approximation."
    return [target, f"{kept} That is conditioned on.", guarantee]


def length_notes(noise: Noise, tests: Tests, naive: Tests) -> list[str]:
    """A robust correction for selection is costly, and the reader should know the ways round it."""
    ratios = (tests.std_error / naive.std_error)[~np.isnan(tests.std_error)]
    if not isinstance(noise, Sandwich) or not len(ratios) or np.median(ratios) < 2:
        return []
    return [
        f"Allowing for selection makes these intervals about {np.median(ratios):.1f} times as long "
        'as the naive ones. A lower `share` costs less, and adjust="all" with pairs="all" nothing.'
    ]
