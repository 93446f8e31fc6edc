"""Following a region only as far along its line as can matter.

What lies beyond the horizon is either in the region or not, and each choice gives a law. The true
law's tails lie between theirs. So the horizon moves out until the two agree.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logit

from selinf._law.laws import Law
from selinf._line.intervals import IntervalSet
from selinf._line.line import has_room

# With more candidates than this, following each line to its ends takes most of the time.
MOST_FOR_WHOLE_LINES = 100
LEVEL = 0.9999  # up to which the bound holds
TOLERANCE = 1e-7  # of a tail probability, relatively
NOTE = (
    "Regions were followed until the rest of the line could not change a p-value, or the tail "
    f"probability at a limit of level up to {LEVEL:.2%}, by a millionth of itself."
)

_FIRST_REACH = 12.0  # in standard errors
_LEAST_P = 1e-300
_WHOLE = 1e7  # a reach at which the rest is followed to its end


def follow(
    possible: IntervalSet,
    narrow: Callable[[IntervalSet], IntervalSet],
    law_of: Callable[[IntervalSet], Law],
    z: float,
) -> IntervalSet:
    """The region, in standard errors from an estimate that is `z` of them from 0.

    `possible` contains the region, and `narrow` gives the region's part of any part of that. Beyond
    the horizon, the verdict at the horizon is taken to hold.
    """
    reach = {way: _first_reach(z, way) for way in (-1.0, 1.0)}
    known = narrow(possible & IntervalSet([(-reach[-1], reach[1])]))
    if not has_room(known):
        return known
    rests = {way: possible & _between(way, reach[way], math.inf) for way in reach}
    while ways := [way for way, rest in rests.items() if _matters(known, rest, way, law_of)]:
        for way in ways:
            reach[way] = 4 * reach[way] if reach[way] < _WHOLE else math.inf
            known |= narrow(rests[way] & _between(way, 0, reach[way]))
            rests[way] &= _between(way, reach[way], math.inf)
    for way, rest in rests.items():
        if way * reach[way] * (1 - 1e-9) in known:
            known |= rest
    return known


def _between(way: float, near: float, far: float) -> IntervalSet:
    return IntervalSet([sorted([way * near, way * far])])


def _first_reach(z: float, way: float) -> float:
    """Towards 0 it passes 0, unless the p-value would underflow before that."""
    if way * z >= 0:
        return _FIRST_REACH
    underflow = -2.1 * math.log(_LEAST_P)
    if z * z <= underflow:
        return abs(z) + _FIRST_REACH
    return max(abs(z) - math.sqrt(z * z - underflow), _FIRST_REACH)


def _matters(
    known: IntervalSet, rest: IntervalSet, way: float, law_of: Callable[[IntervalSet], Law]
) -> bool:
    if not len(rest):
        return False
    without, including = law_of(known), law_of(known | rest)
    p_values = without.p_value(), including.p_value()
    if not math.isclose(*p_values, rel_tol=TOLERANCE, abs_tol=_LEAST_P):
        return True
    # The rest weighs most for the target that is nearest to it.
    log_odds = -way * float(logit((1 - LEVEL) / 2))
    limit = without._target(log_odds)
    if not np.isfinite(limit):
        return True
    mean = without._standardise(limit)
    return not abs(including._log_odds_above(mean) - without._log_odds_above(mean)) < TOLERANCE
