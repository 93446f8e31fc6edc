"""Boosting one response, and walking along a line of responses, compiled.

A step along component i subtracts a multiple of `update[run, slots[run, i]]` from the run's
correlations. A slot of -1 means that this row has not been computed, and a kernel then returns.

Along a line, while the path of winners holds, every correlation is a + t b. Each choice then
compares quadratics in t, and so does cross-validation. The walk finds the first comparison to
change, moves there, and repeats only the steps from that one on. `walker` owns its arrays.
"""

import math

import numpy as np

from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.compiled import compiled, inner

TIE = 1e-12  # a later learner must win by this relative margin


@compiled()
def boost(
    update: Floats,
    slots: Ints,
    shrink: Floats,
    starts: Ints,
    states: Floats,
    nu: float,
    most: int,
    allowed: Mask,
    first_run: int,
    winners: Ints,
    moves: Floats,
    fit: Floats,
    state: Floats,
    seen: Ints,
) -> tuple[int, int]:
    """Fill in the runs' winners and moves, and the change so far in their squared error.

    A run ends early, with winners of -1, once it has chosen `most` different learners, and run 0
    at a learner that is not allowed. Returns a run and a learner whose rows are missing, or -1.
    """
    size = len(state)
    for run in range(first_run, len(winners)):
        for i in range(size):
            state[i] = states[run, i]
        distinct = 0
        for m in range(winners.shape[1]):
            winners[run, m] = -1
        for m in range(winners.shape[1]):
            bar, winner = -1.0, 0
            for j in range(len(starts) - 1):
                gain = 0.0
                for i in range(starts[j], starts[j + 1]):
                    gain += shrink[run, i] * (2 - shrink[run, i]) * state[i] * state[i]
                if gain > bar:
                    bar, winner = gain * (1 + TIE), j
            if run == 0 and not allowed[winner]:
                break
            low, high = starts[winner], starts[winner + 1]
            for i in range(low, high):
                if slots[run, i] < 0:
                    return run, winner
                moves[run, m, i - low, 0] = nu * shrink[run, i] * state[i]
            winners[run, m] = winner
            fit[run, m + 1] = fit[run, m]
            for i in range(low, high):
                slot, move = slots[run, i], moves[run, m, i - low, 0]
                fit[run, m + 1] -= move * (2 * state[i] - move)
                for k in range(size):
                    state[k] -= move * update[run, slot, k]
            seen[distinct] = winner
            place = 0
            while seen[place] != winner:
                place += 1
            distinct += place == distinct
            if distinct == most:
                break
    return -1, -1


@inner(fastmath={"contract"})
def held_out_risk(
    held: Floats,
    is_gram: bool,
    correlations: Floats,
    starts: Ints,
    winners: Ints,
    moves: Floats,
    first: int,
    risk: Floats,
    coef: Floats,
    used: Ints,
) -> None:
    """From step `first` on, the change so far in one fold's held-out squared error.

    The held-out `correlations` at step 0, and the moves, have a level and a slope in t, so the
    change is a quadratic. `held` has the components' products on those rows, or else their values.
    `coef` is workspace that comes, and is left, at 0.
    """
    count = 0
    for m in range(len(winners)):
        low = starts[winners[m]]
        q0, q1, q2 = risk[m, 0], risk[m, 1], risk[m, 2]
        for i in range(low, starts[winners[m] + 1]):
            move_a, move_b = moves[m, i - low, 0], moves[m, i - low, 1]
            if coef[i, 2] == 0:
                coef[i, 2] = 1.0
                used[count] = i
                count += 1
            # The correlation halfway through the move gives the change exactly.
            coef[i, 0] += move_a / 2
            coef[i, 1] += move_b / 2
            a, b = correlations[0, i], correlations[1, i]
            for place in range(count if m >= first else 0):
                j = used[place]
                product = held[i, j] if is_gram else 0.0
                for row in range(0 if is_gram else held.shape[1]):
                    product += held[i, row] * held[j, row]
                a -= product * coef[j, 0]
                b -= product * coef[j, 1]
            q0 -= 2 * move_a * a
            q1 -= 2 * (move_a * b + move_b * a)
            q2 -= 2 * move_b * b
            coef[i, 0] += move_a / 2
            coef[i, 1] += move_b / 2
        if m >= first:
            risk[m + 1, 0], risk[m + 1, 1], risk[m + 1, 2] = q0, q1, q2
    for place in range(count):
        coef[used[place], 0] = coef[used[place], 1] = coef[used[place], 2] = 0.0


@compiled()
def held_out_risks(
    held: Floats,
    is_gram: bool,
    correlations: Floats,
    starts: Ints,
    winners: Ints,
    moves: Floats,
    risk: Floats,
    coef: Floats,
    used: Ints,
) -> None:
    for run in range(1, len(winners)):
        held_out_risk(
            held[run], is_gram, correlations[run], starts, winners[run], moves[run], 0,
            risk[run], coef, used,
        )  # fmt: skip


@compiled(allocates=True)
def corrected_aic(
    update: Floats,
    slots: Ints,
    shrink: Floats,
    starts: Ints,
    path: Ints,
    nu: float,
    change: Floats,
    total: float,
    n: int,
) -> Floats:
    """After each step of a path, given the change so far in the total sum of squares."""
    # Only the path's own components enter the trace of its hat matrix.
    own, place = np.empty(len(shrink), np.int64), np.full(len(shrink), -1)
    size = 0
    for j in path:
        for i in range(starts[j], starts[j + 1]):
            if place[i] < 0:
                own[size], place[i] = i, size
                size += 1
    left, rows = np.empty((size, size)), np.empty((size, size))  # U'(I - hat)U, and some of it
    for a in range(size):
        for b in range(size):
            left[a, b] = update[slots[own[a]], own[b]]

    aic = np.empty(len(path) + 1)
    df = 0.0
    for m in range(len(aic)):
        charge = (n + df) / max(n - df - 2, 0.0)
        aic[m] = math.log(max(total + change[m], 1e-15 * total) / n) + charge
        if m == len(path):
            break
        low, high = starts[path[m]], starts[path[m] + 1]
        for i in range(low, high):
            for b in range(size):
                rows[i - low, b] = left[place[i], b]
        for i in range(low, high):
            df += nu * shrink[i] * rows[i - low, place[i]]
            for a in range(size):
                weight = nu * shrink[i] * update[slots[i], own[a]]
                for b in range(size):
                    left[a, b] -= weight * rows[i - low, b]
    return aic


_JUST_PAST = 1e-10

# The places in `counts`, which lets a walk go on from where it returned.
PIECES, FOUND, EARLIEST, LATEST, NEEDY_RUN = range(5)


@inner()
def _overtaken(c0: float, c1: float, c2: float, soonest: float) -> float:
    """The first h at which the lead c0 + c1 h + c2 h^2 is lost, if that is before `soonest`."""
    c0 = c0 if c0 > 0 else 0.0
    discriminant = c1 * c1 - 4 * c0 * c2
    if discriminant <= 0 or (c1 >= 0 and c2 >= 0):
        return soonest
    root = math.sqrt(discriminant)
    h = 2 * c0 / (root - c1) if c1 < 0 else (c1 + root) / (-2 * c2)
    return h if h < soonest else soonest


@inner(fastmath={"contract"})
def _rerun(
    update: Floats,
    slots: Ints,
    shrink: Floats,
    starts: Ints,
    nu: float,
    x: float,
    first: int,
    a: Floats,
    b: Floats,
    winners: Ints,
    ends: Floats,
    moves: Floats,
    gain: Floats,
) -> int:
    """Take the steps from `first` at t = x, until a winner has no slot. Returns those taken.

    ends[m + 1] becomes the first t at which one of the steps up to m changes.
    """
    size, learners = len(shrink), len(starts) - 1
    g0, g1, g2 = gain[0], gain[1], gain[2]
    for m in range(first, len(winners)):
        for i in range(size):
            weight, value = shrink[i] * (2 - shrink[i]), a[m, i] + x * b[m, i]
            g0[i] = weight * value * value
            g1[i] = 2 * weight * value * b[m, i]
            g2[i] = weight * b[m, i] * b[m, i]
        for j in range(learners if learners < size else 0):
            s0 = s1 = s2 = 0.0
            for i in range(starts[j], starts[j + 1]):
                s0, s1, s2 = s0 + g0[i], s1 + g1[i], s2 + g2[i]
            g0[j], g1[j], g2[j] = s0, s1, s2
        winner, bar = 0, -1.0
        for j in range(learners):
            if g0[j] > bar:
                winner, bar = j, g0[j] * (1 + TIE)
        w0, w1, w2 = g0[winner], g1[winner], g2[winner]
        soonest = ends[m] - x
        threats = 0  # counted without a branch, so that the common case of none is quick
        for j in range(learners):
            c1, c2 = w1 - g1[j], w2 - g2[j]
            fall = (c1 if c1 < 0 else 0.0) + soonest * (c2 if c2 < 0 else 0.0)
            threats += w0 - g0[j] + soonest * fall < 0
        for j in range(learners if threats else 0):
            c0, c1, c2 = w0 - g0[j], w1 - g1[j], w2 - g2[j]
            is_threat = c0 < soonest * (abs(c1) + soonest * abs(c2))
            # A lead that is zero for every t belongs to a twin, which the lower index beats.
            if is_threat and (c0 > TIE * w0 or abs(c1) > 1e2 * TIE * abs(w1)):
                soonest = _overtaken(c0, c1, c2, soonest)
        winners[m] = winner
        ends[m + 1] = x + soonest if soonest < ends[m] - x else ends[m]

        low, high = starts[winner], starts[winner + 1]
        for i in range(low, high):
            slot = slots[i]
            if slot < 0:
                return m
            move_a = moves[m, i - low, 0] = nu * shrink[i] * a[m, i]
            move_b = moves[m, i - low, 1] = nu * shrink[i] * b[m, i]
            if i == low:
                for k in range(size):
                    a[m + 1, k] = a[m, k] - move_a * update[slot, k]
                    b[m + 1, k] = b[m, k] - move_b * update[slot, k]
            else:
                for k in range(size):
                    a[m + 1, k] -= move_a * update[slot, k]
                    b[m + 1, k] -= move_b * update[slot, k]
    return len(winners)


@inner()
def _best_stop(risk: Floats, weights: Floats, x: float, end: float) -> tuple[int, float]:
    """The stop with the least cross-validated risk at x, and where another undercuts it."""
    total = risk[0]  # the full data have no risk of their own
    best = 0
    for m in range(len(total)):
        q0 = q1 = q2 = 0.0
        for run in range(1, len(risk)):
            q0 += weights[run] * risk[run, m, 0]
            q1 += weights[run] * risk[run, m, 1]
            q2 += weights[run] * risk[run, m, 2]
        total[m, 0], total[m, 1], total[m, 2] = q0 + x * (q1 + x * q2), q1 + 2 * x * q2, q2
        if total[m, 0] < total[best, 0]:
            best = m
    soonest = end - x
    for m in range(len(total)):
        c0, c1 = total[m, 0] - total[best, 0], total[m, 1] - total[best, 1]
        soonest = _overtaken(c0, c1, total[m, 2] - total[best, 2], soonest)
    return best, x + soonest if soonest < end - x else end


@compiled()
def walk(
    update: Floats,
    slots: Ints,
    shrink: Floats,
    starts: Ints,
    nu: float,
    wanted: int,
    any_stop: bool,
    folds: tuple[Floats, bool, Floats, Floats, Floats, Floats, Ints] | None,
    a: Floats,
    b: Floats,
    winners: Ints,
    ends: Floats,
    moves: Floats,
    taken: Ints,
    gain: Floats,
    seen: Mask,
    counts: Ints,
    found: Floats,
    unit: float,
    t: float,
    stop: float,
    last_piece: int,
) -> float:
    """Add to `found` the intervals from t towards `stop` that give the selection, and say how far.

    In run 0 only the `wanted` learners that were selected have slots. Without folds the path must
    run to its last step, unless `any_stop`. It returns early at `last_piece`, when `found` is full,
    and when a fold needs a row. `unit` is the t of one spread of the response.
    """
    runs, mstop = winners.shape
    horizon = ends[0, 0]
    while t < stop and counts[PIECES] < last_piece and counts[FOUND] < len(found):
        x = t + _JUST_PAST * (t if t > unit else unit)
        end = horizon
        for run in range(runs):
            last = taken[run] + (taken[run] < mstop)  # the last choice that was made
            if ends[run, last] <= x:
                first = 0
                while ends[run, first + 1] > x:
                    first += 1
                taken[run] = _rerun(
                    update[run], slots[run], shrink[run], starts, nu, x, first,
                    a[run], b[run], winners[run], ends[run], moves[run], gain,
                )  # fmt: skip
                last = taken[run] + (taken[run] < mstop)
                if run == 0:
                    # The stops from the earliest to the latest give the selection.
                    counts[EARLIEST], counts[LATEST] = mstop + 1, taken[0]
                    distinct = 0
                    for m in range(taken[0]):
                        distinct += not seen[winners[0, m]]
                        seen[winners[0, m]] = True
                        if distinct == wanted and counts[EARLIEST] > mstop:
                            counts[EARLIEST] = m + 1
                    for m in range(taken[0]):
                        seen[winners[0, m]] = False
                elif folds is not None:
                    if taken[run] < mstop:
                        for m in range(first, last):
                            ends[run, m + 1] = 0.0  # so that these steps are taken again
                        counts[NEEDY_RUN] = run
                        return t
                    held, is_gram, correlations, _, risk, coef, used = folds
                    held_out_risk(
                        held[run], is_gram, correlations[run], starts, winners[run], moves[run],
                        first, risk[run], coef, used,
                    )  # fmt: skip
            end = ends[run, last] if ends[run, last] < end else end
            if counts[EARLIEST] > counts[LATEST]:
                break  # no stop will do, whatever the folds say

        chosen = counts[LATEST] if any_stop else mstop
        if folds is not None and counts[EARLIEST] <= counts[LATEST]:
            chosen, end = _best_stop(folds[4], folds[3], x, end)
        if end >= stop or end >= horizon * (1 - 1e-9):
            end = stop
        if counts[EARLIEST] <= chosen <= counts[LATEST]:
            if counts[FOUND] == 0 or found[counts[FOUND] - 1, 1] != t:
                found[counts[FOUND], 0] = t
                counts[FOUND] += 1
            found[counts[FOUND] - 1, 1] = end
        counts[PIECES] += 1
        t = end
    return t
