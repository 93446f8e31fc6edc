"""Boosting one response, and walking along a line of responses, compiled.

A run boosts one set of training rows. Run 0 has them all, and most arrays have a first axis for
the run. A learner's components are its orthonormal columns of U, and a step along component i
subtracts a multiple of row i of U'U from the correlations of U with the residual.

Along a line, while the path of winners holds, every correlation is level + t * slope. Each choice
then compares quadratics in t, and so does cross-validation. The walk finds the first comparison
to change, moves there, and repeats only the steps from that one on.
"""

import math
from typing import NamedTuple

import numpy as np

from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.compiled import FUSED, compiled, inner

_TIE = 1e-12  # a later learner must win by this relative margin
_JUST_PAST = 1e-10

# The places on an axis that holds level + t * slope.
LEVEL, SLOPE = range(2)
# The places on an axis that holds q0 + q1 t + q2 t².
Q0, Q1, Q2 = range(3)


class Components(NamedTuple):
    """The learners, as each run has them. A kernel returns early if it needs a missing row."""

    gram: Floats  # row i of a run's U'U is gram[run, slots[run, i]]
    slots: Ints  # -1 for a row that is missing
    shrink: Floats  # the eigenvalue of its learner's hat matrix, for each component
    starts: Ints  # each learner's first component, and then the number of components
    nu: float  # the step length


class Paths(NamedTuple):
    """Each run's steps for one response."""

    winners: Ints  # the learner of each step, or -1 after the run has ended
    moves: Floats  # by step, the winner's component, and LEVEL or SLOPE; the slopes are left alone
    loss: Floats  # the change in the training rows' squared error after 0, 1, ... steps


class LinePaths(NamedTuple):
    """Each run's steps at the walk's current t, from which the next call of `walk` goes on."""

    level: Floats  # the correlations after 0, 1, ... steps are level + t * slope
    slope: Floats
    winners: Ints  # the learner of each step
    moves: Floats  # by step, the winner's component, and LEVEL or SLOPE
    ends: Floats  # entry m is the t at which one of the first m choices changes, or the horizon
    taken: Ints  # the number of steps before a winner's row was missing
    gains: Floats  # workspace: Q0, Q1 and Q2 for each component
    has_won: Mask  # workspace for each learner, which comes and is left False


class HeldOutRows(NamedTuple):
    """What cross-validation needs of the rows that each run left out."""

    matrices: Floats  # U'U on those rows, or else U'
    is_gram: bool  # which of the two
    correlations: Floats  # at step 0, by LEVEL or SLOPE and by component
    weights: Floats  # of each run's squared error
    risk: Floats  # the change in that error after 0, 1, ... steps, as Q0, Q1 and Q2
    coef: Floats  # workspace: each component's LEVEL and SLOPE, which come and are left 0
    has_moved: Mask  # workspace for each component, which comes and is left False
    moved: Ints  # workspace that lists those components


@compiled()
def boost(
    components: Components,
    correlations: Floats,
    paths: Paths,
    allowed: Mask,
    most: int,
    first_run: int,
    current: Floats,
) -> tuple[int, int]:
    """Fill in the paths from the runs' `correlations` at step 0. `current` is workspace.

    Run 0 ends at a learner that is not allowed, and any run once it has chosen `most` different
    learners, unless that is 0. Returns a run and a learner whose rows are missing, or -1 twice.
    """
    gram, slots, shrink, starts, nu = components
    winners, moves, loss = paths
    runs, mstop = winners.shape
    for run in range(first_run, runs):
        for i in range(len(current)):
            current[i] = correlations[run, i]
        for m in range(mstop):
            winners[run, m] = -1
        distinct = 0
        for m in range(mstop):
            # A learner's gain is the fall in squared error from a whole step along it.
            winner = 0
            to_beat = -1.0
            for j in range(len(starts) - 1):
                gain = 0.0
                for i in range(starts[j], starts[j + 1]):
                    gain += shrink[run, i] * (2 - shrink[run, i]) * current[i] * current[i]
                if gain > to_beat:
                    winner = j
                    to_beat = gain * (1 + _TIE)
            if run == 0 and not allowed[winner]:
                break

            low, high = starts[winner], starts[winner + 1]
            for i in range(low, high):
                if slots[run, i] < 0:
                    return run, winner
                moves[run, m, i - low, LEVEL] = nu * shrink[run, i] * current[i]
            winners[run, m] = winner
            loss[run, m + 1] = loss[run, m]
            for i in range(low, high):
                slot = slots[run, i]
                move = moves[run, m, i - low, LEVEL]
                loss[run, m + 1] -= move * (2 * current[i] - move)
                for k in range(len(current)):
                    current[k] -= move * gram[run, slot, k]

            if most > 0:
                first_win = 0
                while winners[run, first_win] != winner:
                    first_win += 1
                if first_win == m:
                    distinct += 1
                if distinct == most:
                    break
    return -1, -1


@inner(fastmath=FUSED)
def _held_out_risk(
    held_out: HeldOutRows, run: int, starts: Ints, winners: Ints, moves: Floats, first: int
) -> None:
    """Fill in one run's risk from step `first` on, given its own winners and moves."""
    matrix = held_out.matrices[run]
    risk = held_out.risk[run]
    coef = held_out.coef
    moved = held_out.moved
    count = 0
    for m in range(len(winners)):
        low = starts[winners[m]]
        q0, q1, q2 = risk[m, Q0], risk[m, Q1], risk[m, Q2]
        for i in range(low, starts[winners[m] + 1]):
            if not held_out.has_moved[i]:
                held_out.has_moved[i] = True
                moved[count] = i
                count += 1
            # The error falls by exactly 2 * move * (the correlation halfway through the move).
            move_level = moves[m, i - low, LEVEL]
            move_slope = moves[m, i - low, SLOPE]
            coef[i, LEVEL] += move_level / 2
            coef[i, SLOPE] += move_slope / 2
            if m >= first:
                level = held_out.correlations[run, LEVEL, i]
                slope = held_out.correlations[run, SLOPE, i]
                for place in range(count):
                    j = moved[place]
                    if held_out.is_gram:
                        product = matrix[i, j]
                    else:
                        product = 0.0
                        for row in range(matrix.shape[1]):
                            product += matrix[i, row] * matrix[j, row]
                    level -= product * coef[j, LEVEL]
                    slope -= product * coef[j, SLOPE]
                q0 -= 2 * move_level * level
                q1 -= 2 * (move_level * slope + move_slope * level)
                q2 -= 2 * move_slope * slope
            coef[i, LEVEL] += move_level / 2
            coef[i, SLOPE] += move_slope / 2
        if m >= first:
            risk[m + 1, Q0] = q0
            risk[m + 1, Q1] = q1
            risk[m + 1, Q2] = q2
    for place in range(count):
        j = moved[place]
        coef[j, LEVEL] = coef[j, SLOPE] = 0.0
        held_out.has_moved[j] = False


@compiled()
def held_out_risks(held_out: HeldOutRows, starts: Ints, winners: Ints, moves: Floats) -> None:
    """Fill in the risk of every run that left rows out."""
    for run in range(1, len(winners)):
        _held_out_risk(held_out, run, starts, winners[run], moves[run], 0)


@compiled(allocates=True)
def corrected_aic(components: Components, path: Ints, loss: Floats, total: float, n: int) -> Floats:
    """After 0, 1, ... steps of run 0's path, whose squared error is total + loss.

    It is log(error / n) + (n + df) / (n - df - 2), where df is the trace of the hat matrix.
    """
    gram = components.gram[0]
    slots = components.slots[0]
    shrink = components.shrink[0]
    starts = components.starts
    # Only the path's own components enter that trace.
    own = np.empty(len(shrink), np.int64)
    place = np.full(len(shrink), -1)  # of each component in `own`
    size = 0
    for j in path:
        for i in range(starts[j], starts[j + 1]):
            if place[i] < 0:
                own[size] = i
                place[i] = size
                size += 1
    left = np.empty((size, size))  # U'(I - hat)U
    for a in range(size):
        for b in range(size):
            left[a, b] = gram[slots[own[a]], own[b]]
    before = np.empty((size, size))  # the winner's rows of it, before its step

    aic = np.empty(len(path) + 1)
    df = 0.0
    for m in range(len(aic)):
        charge = (n + df) / (n - df - 2) if df < n - 2 else math.inf
        aic[m] = np.log(max(total + loss[m], 1e-15 * total) / n) + charge
        if m == len(path):
            break
        low, high = starts[path[m]], starts[path[m] + 1]
        for i in range(low, high):
            for b in range(size):
                before[i - low, b] = left[place[i], b]
        for i in range(low, high):
            df += components.nu * shrink[i] * before[i - low, place[i]]
            for a in range(size):
                weight = components.nu * shrink[i] * gram[slots[i], own[a]]
                for b in range(size):
                    left[a, b] -= weight * before[i - low, b]
    return aic


@inner(fastmath=FUSED)
def _overtaken(c0: float, c1: float, c2: float, soonest: float) -> float:
    """The first h at which the lead c0 + c1 h + c2 h^2 is lost, if that is before `soonest`."""
    c0 = c0 if c0 > 0 else 0.0
    discriminant = c1 * c1 - 4 * c0 * c2
    if discriminant <= 0 or (c1 >= 0 and c2 >= 0):
        return soonest
    root = math.sqrt(discriminant)
    h = 2 * c0 / (root - c1) if c1 < 0 else (c1 + root) / (-2 * c2)  # whichever does not cancel
    return h if h < soonest else soonest


@inner(fastmath=FUSED)
def _rerun(components: Components, paths: LinePaths, run: int, t: float, first: int) -> int:
    """Take a run's steps from `first` on, until a winner's row is missing. Returns those taken."""
    gram = components.gram[run]
    shrink = components.shrink[run]
    starts = components.starts
    level = paths.level[run]
    slope = paths.slope[run]
    ends = paths.ends[run]
    g0, g1, g2 = paths.gains[Q0], paths.gains[Q1], paths.gains[Q2]
    size = len(shrink)
    learners = len(starts) - 1
    mstop = paths.winners.shape[1]
    for m in range(first, mstop):
        # At t + h, the gain of each component, and then of each learner, is g0 + g1 h + g2 h².
        for i in range(size):
            weight = shrink[i] * (2 - shrink[i])
            value = level[m, i] + t * slope[m, i]
            g0[i] = weight * value * value
            g1[i] = 2 * weight * value * slope[m, i]
            g2[i] = weight * slope[m, i] * slope[m, i]
        if learners < size:
            for j in range(learners):
                s0 = s1 = s2 = 0.0
                for i in range(starts[j], starts[j + 1]):
                    s0 += g0[i]
                    s1 += g1[i]
                    s2 += g2[i]
                g0[j], g1[j], g2[j] = s0, s1, s2
        winner = 0
        to_beat = -1.0
        for j in range(learners):
            if g0[j] > to_beat:
                winner = j
                to_beat = g0[j] * (1 + _TIE)
        paths.winners[run, m] = winner

        # The winner leads each rival by c0 + c1 h + c2 h². Mostly no lead can be lost before an
        # earlier step changes, which a lower bound shows in a loop that vectorises.
        w0, w1, w2 = g0[winner], g1[winner], g2[winner]
        soonest = ends[m] - t
        threats = 0
        for j in range(learners):
            c1 = w1 - g1[j]
            c2 = w2 - g2[j]
            fall = (c1 if c1 < 0 else 0.0) + soonest * (c2 if c2 < 0 else 0.0)
            if w0 - g0[j] + soonest * fall < 0:
                threats += 1
        if threats > 0:
            for j in range(learners):
                c0, c1, c2 = w0 - g0[j], w1 - g1[j], w2 - g2[j]
                is_threat = c0 < soonest * (abs(c1) + soonest * abs(c2))
                # A lead that is zero for every t belongs to a twin, which the lower index beats.
                if is_threat and (c0 > _TIE * w0 or abs(c1) > 1e2 * _TIE * abs(w1)):
                    soonest = _overtaken(c0, c1, c2, soonest)
        ends[m + 1] = t + soonest if soonest < ends[m] - t else ends[m]

        low = starts[winner]
        for i in range(low, starts[winner + 1]):
            slot = components.slots[run, i]
            if slot < 0:
                return m
            move_level = components.nu * shrink[i] * level[m, i]
            move_slope = components.nu * shrink[i] * slope[m, i]
            paths.moves[run, m, i - low, LEVEL] = move_level
            paths.moves[run, m, i - low, SLOPE] = move_slope
            if i == low:
                for k in range(size):
                    level[m + 1, k] = level[m, k] - move_level * gram[slot, k]
                    slope[m + 1, k] = slope[m, k] - move_slope * gram[slot, k]
            else:
                for k in range(size):
                    level[m + 1, k] -= move_level * gram[slot, k]
                    slope[m + 1, k] -= move_slope * gram[slot, k]
    return mstop


@inner()
def _earliest_stop(winners: Ints, taken: int, wanted: int, has_won: Mask) -> int:
    """The number of steps by which `wanted` different learners have won, or mstop + 1."""
    earliest = len(winners) + 1
    distinct = 0
    for m in range(taken):
        if not has_won[winners[m]]:
            has_won[winners[m]] = True
            distinct += 1
            if distinct == wanted:
                earliest = m + 1
                break
    for m in range(taken):
        has_won[winners[m]] = False
    return earliest


@inner()
def _best_stop(risk: Floats, weights: Floats, t: float, end: float) -> tuple[int, float]:
    """The stop with the least cross-validated risk at t, and where another undercuts it."""
    total = risk[0]  # run 0 has no risk of its own, so this holds the sum, as a quadratic about t
    best = 0
    for m in range(len(total)):
        q0 = q1 = q2 = 0.0
        for run in range(1, len(risk)):
            q0 += weights[run] * risk[run, m, Q0]
            q1 += weights[run] * risk[run, m, Q1]
            q2 += weights[run] * risk[run, m, Q2]
        total[m, Q0] = q0 + t * (q1 + t * q2)
        total[m, Q1] = q1 + 2 * t * q2
        total[m, Q2] = q2
        if total[m, Q0] < total[best, Q0]:
            best = m
    soonest = end - t
    for m in range(len(total)):
        c0 = total[m, Q0] - total[best, Q0]
        c1 = total[m, Q1] - total[best, Q1]
        c2 = total[m, Q2] - total[best, Q2]
        soonest = _overtaken(c0, c1, c2, soonest)
    return best, t + soonest if soonest < end - t else end


@compiled()
def walk(
    components: Components,
    held_out: HeldOutRows | None,
    paths: LinePaths,
    wanted: int,
    any_stop: bool,
    unit: float,
    t: float,
    stop: float,
    most_pieces: int,
    found: Floats,
) -> tuple[float, int, int, int]:
    """Write to `found` the intervals from t towards `stop` that give the selection.

    In run 0 only the `wanted` learners that were selected have slots. Without held-out rows the
    path must run to its last step, unless `any_stop`. `unit` is the t of one standard deviation of
    the response.

    It ends early after `most_pieces`, when `found` is full, and when a fold needs a row. Returns
    how far it got, the numbers of pieces and of intervals, and the run of that fold or else 0.
    """
    _, _, winners, moves, ends, taken, _, has_won = paths
    runs, mstop = winners.shape
    horizon = ends[0, 0]
    # The stops from the earliest to taken[0] give the selection.
    earliest = _earliest_stop(winners[0], taken[0], wanted, has_won)
    pieces = count = 0
    while t < stop and pieces < most_pieces and count < len(found):
        inside = t + _JUST_PAST * (t if t > unit else unit)  # a point of the next piece
        end = horizon
        for run in range(runs):
            # A winner whose row is missing was chosen too, though its step was not taken.
            choices = taken[run] + 1 if taken[run] < mstop else mstop
            if ends[run, choices] <= inside:
                first = 0
                while ends[run, first + 1] > inside:
                    first += 1
                taken[run] = _rerun(components, paths, run, inside, first)
                choices = taken[run] + 1 if taken[run] < mstop else mstop
                if run == 0:
                    earliest = _earliest_stop(winners[0], taken[0], wanted, has_won)
                elif held_out is not None:
                    if taken[run] < mstop:
                        for m in range(first, choices):
                            ends[run, m + 1] = 0.0  # so that these steps are taken again
                        return t, pieces, count, run
                    starts = components.starts
                    _held_out_risk(held_out, run, starts, winners[run], moves[run], first)
            if ends[run, choices] < end:
                end = ends[run, choices]
            if earliest > taken[0]:
                break  # no stop will do, whatever the folds say

        chosen = taken[0] if any_stop else mstop
        if held_out is not None and earliest <= taken[0]:
            chosen, end = _best_stop(held_out.risk, held_out.weights, inside, end)
        if end >= stop or end >= horizon * (1 - 1e-9):
            end = stop
        if earliest <= chosen <= taken[0]:
            if count == 0 or found[count - 1, 1] != t:
                found[count, 0] = t
                count += 1
            found[count - 1, 1] = end
        pieces += 1
        t = end
    return t, pieces, count, 0
