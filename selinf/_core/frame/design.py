"""Design matrices: dummy coding, standardising, and refusing columns that repeat others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve

from selinf._core import limits
from selinf._core.arrays import Floats
from selinf._core.checks import listing
from selinf._core.frame.columns import is_categorical, level_counts

# A column is redundant when the others leave less than this share of its variance unexplained.
_REDUNDANT = 1e-11


@dataclass(frozen=True)
class Design:
    """Columns with mean 0 and variance 1 (divisor n), and what undoes that."""

    matrix: Floats
    names: list[str]
    mean: Floats
    sd: Floats


def check_matrix(rows: int, columns: int) -> None:
    limits.check_limit(
        rows * columns,
        limits.MATRIX_CELLS,
        "The design would have {} entries",
        "use fewer rows, columns or levels",
    )


def dummy_code(features: pd.DataFrame) -> tuple[Floats, list[str]]:
    """A new matrix, with a column `name[level]` for each level of a category but its first."""
    levels = {name: count - 1 for name, count in level_counts(features).items()}
    dummies, widest = sum(levels.values()), max(levels, key=levels.__getitem__, default="")
    limits.check_limit(
        dummies,
        limits.DUMMY_COLUMNS,
        "The labels make {} columns",
        f"merge the levels of `{widest}`, or leave it out",
    )
    check_matrix(len(features), features.shape[1] - len(levels) + dummies)
    if not levels:
        return np.array(features.to_numpy(), dtype=float, order="F"), features.columns.tolist()
    names: list[str] = []
    blocks = []
    for name, column in features.items():
        if is_categorical(column):
            names += [f"{name}[{level}]" for level in column.cat.categories[1:]]
            blocks.append(np.arange(1, levels[name] + 1)[:, None] == column.cat.codes.to_numpy())
        else:
            names.append(name)
            blocks.append(column.to_numpy()[None, :])
    if len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"{listing(repeated)} names both a column and a level; rename the column.")
    matrix = np.empty((len(names), len(features)))
    return np.concatenate(blocks, out=matrix).T, names


def build_design(features: pd.DataFrame) -> Design:
    matrix, names = dummy_code(features)
    mean = matrix.mean(axis=0)
    matrix -= mean
    # Dividing by the largest entry first keeps the squares of extreme units in range.
    peak = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    matrix /= peak
    spread = np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix))
    matrix /= spread
    _refuse_duplicates(matrix, names)
    return Design(matrix, names, mean, peak * spread)


def _refuse_duplicates(matrix: Floats, names: list[str]) -> None:
    """Name two standardised columns that are equal up to sign."""
    # Copies have the same projection on any vector, so only near neighbours need comparing.
    n = len(matrix)
    probe = np.abs(np.random.default_rng(0).standard_normal(n) @ matrix) / n
    order = np.argsort(probe, kind="stable")
    reach = np.searchsorted(probe[order], probe[order] + 1e-5 / np.sqrt(n), side="right")
    for rank in np.flatnonzero(reach > np.arange(len(order)) + 1):
        for other in order[rank + 1 : reach[rank]]:
            first, second = sorted((order[rank], other))
            if abs(matrix[:, first] @ matrix[:, second]) / n > 1 - _REDUNDANT:
                raise ValueError(
                    f"`{names[second]}` is a duplicate of `{names[first]}`, up to its units; "
                    "drop one of them."
                )


def check_full_rank(gram: Floats, names: list[str]) -> None:
    """Name the first column that is a combination of earlier ones, given centred cross-products."""
    norms = np.sqrt(np.diag(gram))
    correlation = gram / np.outer(norms, norms)
    factor, failed_at = lapack.dpotrf(correlation)
    done = failed_at - 1 if failed_at else len(names)
    small = np.flatnonzero(np.diag(factor)[:done] ** 2 < _REDUNDANT)
    j = small[0] if len(small) else done
    if j < len(names):
        weights = np.abs(solve(correlation[:j, :j], correlation[:j, j]))
        parts = [names[k] for k in np.flatnonzero(weights > 1e-4 * weights.max())]
        raise ValueError(
            f"`{names[j]}` is a linear combination of {listing(parts)}, so their effects "
            "cannot be told apart; drop one of them."
        )
