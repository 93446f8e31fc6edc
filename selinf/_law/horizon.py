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
from selinf._line.line import is_interior

_LEVEL = 0.9999  # up to which the bound holds
_TOLERANCE = 1e-7  # of a tail probability, relatively
HORIZON_NOTE = (
    "Regions were followed until the rest of the line could not change a p-value, or the tail "
    f"probability at a limit of level up to {_LEVEL:.2%}, by a millionth of itself."
)

_FIRST_HORIZON = 12.0  # in standard errors
_LEAST_P = 1e-300
_WHOLE = 1e7  # a horizon at which the rest is followed to its end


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
    horizon = {side: _first_horizon(z, side) for side in (-1.0, 1.0)}
    known = narrow(possible & IntervalSet([(-horizon[-1], horizon[1])]))
    if not is_interior(known):
        return known
    rests = {side: possible & _between(side, horizon[side], math.inf) for side in horizon}
    while sides := [side for side, rest in rests.items() if _matters(known, rest, side, law_of)]:
        for side in sides:
            horizon[side] = 4 * horizon[side] if horizon[side] < _WHOLE else math.inf
            known |= narrow(rests[side] & _between(side, 0, horizon[side]))
            rests[side] &= _between(side, horizon[side], math.inf)
    for side, rest in rests.items():
        if side * horizon[side] * (1 - 1e-9) in known:
            known |= rest
    return known


def _between(side: float, near: float, far: float) -> IntervalSet:
    return IntervalSet([sorted([side * near, side * far])])


def _first_horizon(z: float, side: float) -> float:
    """Towards 0 it passes 0, unless the p-value would underflow before that."""
    if side * z >= 0:
        return _FIRST_HORIZON
    underflow = -2.1 * math.log(_LEAST_P)
    if z * z <= underflow:
        return abs(z) + _FIRST_HORIZON
    return max(abs(z) - math.sqrt(z * z - underflow), _FIRST_HORIZON)


def _matters(
    known: IntervalSet, rest: IntervalSet, side: float, law_of: Callable[[IntervalSet], Law]
) -> bool:
    if not len(rest):
        return False
    without = law_of(known)
    including = law_of(known | rest)
    p_values = without.p_value(), including.p_value()
    if not math.isclose(*p_values, rel_tol=_TOLERANCE, abs_tol=_LEAST_P):
        return True
    # The rest weighs most for the target that is nearest to it.
    log_odds = -side * float(logit((1 - _LEVEL) / 2))
    limit = without._target(log_odds)
    if not np.isfinite(limit):
        return True
    mean = without._standardise(limit)
    return not abs(including._log_odds_above(mean) - without._log_odds_above(mean)) < _TOLERANCE
