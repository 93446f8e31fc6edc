"""The exact selection region of boosting along a line of responses.

While the path of winners holds, every correlation is a + t b. Each choice then compares
quadratics in t, and so does cross-validation. The walk finds the first comparison to change,
moves there, and repeats only the steps from that one on.
"""

import math

import numpy as np

from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.compiled import compiled
from selinf.boosting._steps import TIE

# In units of the response's spread. The verdict at this distance is taken to hold beyond it.
HORIZON = 1e6
_JUST_PAST = 1e-10


@compiled(inline="always")
def _overtaken(c0: float, c1: float, c2: float, soonest: float) -> float:
    """The first h at which the lead c0 + c1 h + c2 h^2 is lost, if that is before `soonest`."""
    if c0 + soonest * (min(c1, 0.0) + soonest * min(c2, 0.0)) >= 0:
        return soonest
    discriminant = c1 * c1 - 4 * max(c0, 0.0) * c2
    if discriminant <= 0:
        return soonest
    if c1 < 0:
        return min(soonest, 2 * max(c0, 0.0) / (math.sqrt(discriminant) - c1))
    return min(soonest, (c1 + math.sqrt(discriminant)) / (-2 * c2)) if c2 < 0 else soonest


@compiled(inline="always")
def _move(update: Floats, moves: Floats, low: int, high: int, old: Floats, new: Floats) -> None:
    """new = old - moves[low:high] @ update[low:high], four rows at a time where it can."""
    m0 = moves[low]
    for k in range(len(new)):
        new[k] = old[k] - m0 * update[low, k]
    for i in range(low + 1, high - 3, 4):
        m0, m1, m2, m3 = moves[i], moves[i + 1], moves[i + 2], moves[i + 3]
        for k in range(len(new)):
            half = new[k] - m0 * update[i, k] - m1 * update[i + 1, k]
            new[k] = half - m2 * update[i + 2, k] - m3 * update[i + 3, k]
    for i in range(high - (high - low - 1) % 4, high):
        m0 = moves[i]
        for k in range(len(new)):
            new[k] -= m0 * update[i, k]


@compiled(fastmath={"contract"}, error_model="numpy")
def _rerun(
    update: Floats,
    shrink: Floats,
    starts: Ints,
    nu: float,
    allowed: Mask,
    x: float,
    first: int,
    a: Floats,
    b: Floats,
    risk: Floats,
    winners: Ints,
    ends: Floats,
    work: Floats,
) -> int:
    """Take the steps from `first` at t = x; stop at a winner not allowed. Returns the count.

    ends[m] becomes the first t at which one of the steps up to m changes.
    """
    size, width = update.shape
    learners = len(starts) - 1
    g0, g1, g2 = work[0], work[1], work[2]
    for m in range(first, len(winners)):
        for i in range(size):
            weight, value = shrink[i] * (2 - shrink[i]), a[m, i] + x * b[m, i]
            g0[i], g1[i] = weight * value * value, 2 * weight * value * b[m, i]
            g2[i] = weight * b[m, i] * b[m, i]
        if learners < size:
            for j in range(learners):
                s0 = s1 = s2 = 0.0
                for i in range(starts[j], starts[j + 1]):
                    s0, s1, s2 = s0 + g0[i], s1 + g1[i], s2 + g2[i]
                g0[j], g1[j], g2[j] = s0, s1, s2
        winner, w0 = 0, g0[0]
        for j in range(1, learners):
            if g0[j] > w0 * (1 + TIE):
                winner, w0 = j, g0[j]
        w1, w2 = g1[winner], g2[winner]
        soonest = (ends[m - 1] if m else HORIZON) - x
        threats = 0  # counted without a branch, so that the common case of none is quick
        for j in range(learners):
            fall = min(w1 - g1[j], 0.0) + soonest * min(w2 - g2[j], 0.0)
            threats += w0 - g0[j] + soonest * fall < 0
        for j in range(learners if threats else 0):
            # A lead that is zero for every t belongs to a twin, which the lower index beats.
            if w0 - g0[j] > TIE * w0 or abs(w1 - g1[j]) > 1e2 * TIE * abs(w1):
                soonest = _overtaken(w0 - g0[j], w1 - g1[j], w2 - g2[j], soonest)
        winners[m], ends[m] = winner, min(x + soonest, ends[m - 1] if m else HORIZON)
        if not allowed[winner]:
            return m + 1
        for k in range(3):
            risk[m + 1, k] = risk[m, k]
        low, high = starts[winner], starts[winner + 1]
        from_a, from_b, to_a, to_b, moves_a, moves_b = a[m], b[m], a[m + 1], b[m + 1], g0, g1
        for i in range(low, high):
            move_a, move_b = nu * shrink[i] * from_a[i], nu * shrink[i] * from_b[i]
            moves_a[i], moves_b[i] = move_a, move_b
            if width > size:
                held_a, held_b, own = from_a[size + i], from_b[size + i], update[i, size + i]
                for j in range(low, i):
                    held_a -= moves_a[j] * update[j, size + i]
                    held_b -= moves_b[j] * update[j, size + i]
                risk[m + 1, 0] -= move_a * (2 * held_a - move_a * own)
                risk[m + 1, 1] -= 2 * (move_a * held_b + move_b * held_a - move_a * move_b * own)
                risk[m + 1, 2] -= move_b * (2 * held_b - move_b * own)
        _move(update, moves_a, low, high, from_a, to_a)
        _move(update, moves_b, low, high, from_b, to_b)
    return len(winners)


@compiled()
def _best_stop(risk: Floats, weights: Floats, x: float, end: float) -> tuple[int, float]:
    """The stop with the least cross-validated risk at x, and where another undercuts it."""
    total = np.zeros(risk.shape[1:])
    flat = total.reshape(-1)
    for run in range(1, len(risk)):
        part = risk[run].reshape(-1)
        for k in range(len(flat)):
            flat[k] += weights[run] * part[k]
    best = 0
    for m in range(len(total)):
        total[m, 0] += x * (total[m, 1] + x * total[m, 2])
        total[m, 1] += 2 * x * total[m, 2]
        if total[m, 0] < total[best, 0]:
            best = m
    soonest = end - x
    for m in range(len(total)):
        c0, c1 = total[m, 0] - total[best, 0], total[m, 1] - total[best, 1]
        soonest = _overtaken(c0, c1, total[m, 2] - total[best, 2], soonest)
    return best, min(x + soonest, end)


@compiled()
def walk(
    update: Floats,
    shrink: Floats,
    starts: Ints,
    weights: Floats,
    level: Floats,
    slope: Floats,
    nu: float,
    mstop: int,
    selected: Mask,
    stop: float,
    budget: int,
) -> tuple[Floats, int, bool]:
    """The intervals of t from 0 to `stop` on which the states level + t * slope give `selected`.

    Also returns the number of pieces visited, and whether `stop` was reached within `budget`.
    """
    runs, size, width = update.shape
    a, b = np.empty((runs, mstop + 1, width)), np.empty((runs, mstop + 1, width))
    for run in range(runs):  # slices would take seconds longer to compile
        for k in range(width):
            a[run, 0, k], b[run, 0, k] = level[run, k], slope[run, k]
    risk, work = np.zeros((runs, mstop + 1, 3)), np.empty((3, size))
    winners, ends = np.zeros((runs, mstop), np.int64), np.zeros((runs, mstop))
    done, anything = np.ones(runs, np.int64), np.ones_like(selected)
    seen, wanted = np.zeros_like(selected), selected.sum()
    found, count, t = np.empty((16, 2)), 0, 0.0
    earliest = latest = 0
    for piece in range(1, budget + 1):
        x, end = t + _JUST_PAST * max(1.0, t), HORIZON
        for run in range(runs):
            if ends[run, done[run] - 1] <= x:
                first = 0
                while ends[run, first] > x:
                    first += 1
                done[run] = _rerun(
                    update[run], shrink[run], starts, nu, anything if run else selected, x, first,
                    a[run], b[run], risk[run], winners[run], ends[run], work,
                )  # fmt: skip
                if run == 0:
                    # The stops from `earliest` to `latest` give the selection.
                    latest = done[0] - (not selected[winners[0, done[0] - 1]])
                    seen[:] = False
                    earliest, distinct = mstop + 1, 0
                    for m in range(latest):
                        distinct += not seen[winners[0, m]]
                        seen[winners[0, m]] = True
                        if distinct == wanted:
                            earliest = m + 1
                            break
            end = min(end, ends[run, done[run] - 1])
            if earliest > latest:
                break  # no stop will do, whatever the folds say
        chosen = mstop
        if runs > 1 and earliest <= latest:
            chosen, end = _best_stop(risk, weights, x, end)
        end = stop if end >= min(stop, HORIZON * (1 - 1e-9)) else end
        if earliest <= chosen <= latest:
            if count and found[count - 1, 1] == t:
                found[count - 1, 1] = end
            else:
                found = np.concatenate((found, found)) if count == len(found) else found
                found[count, 0], found[count, 1] = t, end
                count += 1
        if end == stop:
            return found[:count], piece, True
        t = end
    return found[:count], budget, False
