"""Boosting one response, compiled."""

import numpy as np

from selinf._core.arrays import Floats, Ints
from selinf._core.compiled import compiled

TIE = 1e-12  # a later learner must win by this relative margin


@compiled()
def boost(
    update: Floats, shrink: Floats, starts: Ints, states: Floats, nu: float, mstop: int, most: int
) -> tuple[Ints, Floats, Floats]:
    """Each run's winners, and the change so far in its training and its held-out squared error.

    A run ends early, with winners of -1, once it has chosen `most` different learners.
    """
    runs, size, width = update.shape
    winners = np.full((runs, mstop), -1)
    fit, risk = np.zeros((runs, mstop + 1)), np.zeros((runs, mstop + 1))
    moves = np.empty(size)
    for run in range(runs):
        state, s = states[run].copy(), shrink[run]
        seen, distinct = np.zeros(len(starts), np.bool_), 0
        for m in range(mstop):
            best, winner = -1.0, 0
            for j in range(len(starts) - 1):
                gain = 0.0
                for i in range(starts[j], starts[j + 1]):
                    gain += s[i] * (2 - s[i]) * state[i] ** 2
                if gain > best * (1 + TIE):
                    best, winner = gain, j
            winners[run, m] = winner
            fit[run, m + 1], risk[run, m + 1] = fit[run, m], risk[run, m]
            for i in range(starts[winner], starts[winner + 1]):
                moves[i] = nu * s[i] * state[i]
            for i in range(starts[winner], starts[winner + 1]):
                row, move = update[run, i], moves[i]
                fit[run, m + 1] -= move * (2 * state[i] - move)
                if width > size:
                    risk[run, m + 1] -= move * (2 * state[size + i] - move * row[size + i])
                for k in range(width):
                    state[k] -= move * row[k]
            distinct += not seen[winner]
            seen[winner] = True
            if distinct == most:
                break
    return winners, fit, risk


@compiled()
def degrees_of_freedom(
    products: Floats, shrink: Floats, starts: Ints, path: Ints, nu: float
) -> Floats:
    """The trace of the boosting hat matrix after each step of a path."""
    size = len(shrink)
    left = products[:, :size].copy()  # U'(I - hat)U
    df = np.zeros(len(path) + 1)
    for m, j in enumerate(path):
        df[m + 1] = df[m]
        rows = left[starts[j] : starts[j + 1]].copy()
        for i in range(starts[j], starts[j + 1]):
            row = rows[i - starts[j]]
            df[m + 1] += nu * shrink[i] * row[i]
            for k in range(size):
                weight = nu * shrink[i] * products[i, k]
                for column in range(size):
                    left[k, column] -= weight * row[column]
    return df


@compiled(error_model="numpy")
def corrected_aic(change: Floats, total: float, df: Floats, n: int) -> Floats:
    """After each step, given the change so far in the total sum of squares."""
    aic = np.empty(len(df))
    for m in range(len(df)):
        charge = (n + df[m]) / max(n - df[m] - 2, 0.0)
        aic[m] = np.log(max(total + change[m], 1e-15 * total) / n) + charge
    return aic
