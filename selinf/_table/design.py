"""Design matrices: dummy coding and standardising."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._table.columns import levels_of
from selinf._utils import limits
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Design:
    """Columns with mean 0 and variance 1 (divisor n), and what undoes that."""

    matrix: Floats
    names: tuple[str, ...]
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, matrix: Floats, names: Collection[str]) -> "Design":
        """Standardise `matrix` in place. A constant column becomes zeros, with an `sd` of 0."""
        constant = is_constant(matrix)
        mean = matrix.mean(axis=0)
        matrix -= mean
        # Dividing by the largest entry first keeps the squares of extreme units in range.
        largest = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
        matrix /= np.where(constant, np.inf, largest)
        sd = np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix))
        matrix /= np.where(constant, 1, sd)
        return cls(matrix, tuple(names), mean, largest * sd)

    def subset(self, columns: Ints | Mask) -> "Design":
        names = tuple(np.array(self.names, dtype=object)[columns])
        matrix = np.asfortranarray(self.matrix[:, columns])
        return Design(matrix, names, self.mean[columns], self.sd[columns])


def is_constant(matrix: Floats) -> Mask:
    """Which columns vary by no more than rounding."""
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    return high - low <= 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))


def check_matrix(rows: int, columns: int) -> None:
    limits.check_limit(
        rows * columns,
        limits.MATRIX_CELLS,
        "The design would have {} entries",
        "use fewer rows, columns or levels",
    )


def dummy_names(name: str, levels: pd.Index) -> list[str]:
    """A factor has a column `name[level]` for each level but its first."""
    return [f"{name}[{level}]" for level in levels[1:]]


def dummy_code(
    features: pd.DataFrame,
    left_out: Collection[str] = (),
    levels: dict[str, pd.Index] | None = None,
) -> tuple[Floats, list[str]]:
    """A new matrix of the features' columns, and their names. `levels` are the features' own."""
    levels = levels_of(features) if levels is None else levels
    widths = {name: len(found) - 1 for name, found in levels.items()}
    dummies = sum(widths.values())
    widest = max(widths, key=widths.__getitem__, default="")
    limits.check_limit(
        dummies,
        limits.DUMMY_COLUMNS,
        "The labels make {} columns",
        f"merge the levels of `{widest}`, or leave it out",
    )
    check_matrix(len(features), features.shape[1] - len(levels) + dummies)
    if levels:
        matrix, names = _with_dummies(features, levels)
    else:
        matrix = np.array(features.to_numpy(), dtype=float, order="F")
        names = features.columns.tolist()
    if not left_out:
        return matrix, names
    kept = [j for j, name in enumerate(names) if name not in left_out]
    return np.asfortranarray(matrix[:, kept]), [names[j] for j in kept]


def _with_dummies(features: pd.DataFrame, levels: dict[str, pd.Index]) -> tuple[Floats, list[str]]:
    names: list[str] = []
    blocks = []
    for name, column in features.items():
        if name in levels:
            names += dummy_names(name, levels[name])
            blocks.append(np.arange(1, len(levels[name]))[:, None] == column.cat.codes.to_numpy())
        else:
            names.append(name)
            blocks.append(column.to_numpy()[None, :])
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"{listing(repeated)} names both a column and a level; rename the column.")
    transposed = np.empty((len(names), len(features)))
    return np.concatenate(blocks, out=transposed).T, names
