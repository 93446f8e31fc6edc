"""A block of columns for each feature, and the subspaces that they span."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from selinf._core import limits
from selinf._core.arrays import Floats, Ints, Mask
from selinf._core.checks import check_choice, listing, suggestion
from selinf._core.fit.subspaces import RANK_CUT, orthonormal
from selinf._core.frame.columns import level_counts
from selinf._core.frame.design import check_matrix, dummy_code

_FEW_VALUES = 40  # the paper's limit for a feature that enters linearly


@dataclass(frozen=True, eq=False)
class Basis:
    """Centred blocks side by side; block j is the columns from starts[j] to starts[j + 1]."""

    matrix: Floats
    starts: Ints

    def block(self, j: int) -> Floats:
        return self.matrix[:, self.starts[j] : self.starts[j + 1]]

    def columns(self, features: Mask) -> Mask:
        return np.repeat(features, np.diff(self.starts))

    def on(self, rows: Mask) -> "Basis":
        return Basis(self.matrix[rows] - self.matrix[rows].mean(axis=0), self.starts)

    @cached_property
    def norms(self) -> Floats:
        return np.maximum(np.linalg.norm(self.matrix, axis=0), 1e-12 * np.abs(self.matrix).max())

    @cached_property
    def _svd(self) -> tuple[Floats, Floats]:
        left, singular, right = np.linalg.svd(self.matrix / self.norms, full_matrices=False)
        keep = singular > RANK_CUT
        return left[:, keep], right[keep].T / singular[keep] / self.norms[:, None]

    @property
    def frame(self) -> Floats:
        """An orthonormal basis of all the blocks."""
        return self._svd[0]

    @property
    def whitener(self) -> Floats:
        """The matrix that takes the blocks to `frame`."""
        return self._svd[1]

    def span(self, features: Mask) -> Floats:
        return orthonormal((self.matrix / self.norms)[:, self.columns(features)])


def block_kinds(basis: Any, features: pd.DataFrame) -> dict[str, Any]:
    """For each feature, the name of its kind of block, or the user's own block."""
    if not isinstance(basis, Mapping):
        check_choice("basis", basis, ["spline", "quadratic", "linear"])
        levels = level_counts(features)
        numbers = features.drop(columns=list(levels)) if levels else features
        steps = np.count_nonzero(np.diff(np.sort(numbers.to_numpy(float).T)), axis=1)
        curved = set(compress(numbers.columns.tolist(), steps >= _FEW_VALUES))
        return {name: basis if name in curved else "linear" for name in features.columns.tolist()}
    for name in basis:
        if name not in features.columns:
            raise ValueError(
                f"`basis` names `{name}`, which is not a feature. "
                f"{suggestion(name, features.columns)}"
            )
    if absent := [name for name in features.columns if name not in basis]:
        raise ValueError(f"`basis` has no block for {listing(absent)}; give one for every feature.")
    return {name: basis[name] for name in features.columns}


def build_basis(kinds: Mapping[str, Any], features: pd.DataFrame, kept: Mask) -> Basis:
    widths, levels = {"spline": 5, "quadratic": 2}, level_counts(features)
    columns = sum(
        (levels[name] - 1 if name in levels else widths.get(kind, 1))
        if isinstance(kind, str)
        else np.size(kind) // len(kept)
        for name, kind in kinds.items()
    )
    limits.check_limit(
        columns,
        limits.BASIS_COLUMNS,
        "The basis would have {} columns",
        "use fewer features, or a smaller `basis`",
    )
    check_matrix(len(features), columns)
    numbers = (features.drop(columns=list(levels)) if levels else features).to_numpy(float).T
    numbers = numbers - numbers.mean(axis=1, keepdims=True)
    scaled = iter(numbers / np.abs(numbers).max(axis=1, keepdims=True))
    blocks = []
    for name in features.columns.tolist():
        kind, x = kinds[name], None if name in levels else next(scaled)
        if not isinstance(kind, str):
            blocks.append(_given(kind, name, kept))
            continue
        check_choice("basis", kind, ["spline", "quadratic", "linear"])
        if x is None:
            blocks.append(_standard(dummy_code(features[[name]])[0]))
        elif kind == "linear":
            blocks.append((x / x.std())[:, None])
        else:
            curves = np.array([x, x * x]).T if kind == "quadratic" else _cubic_splines(x)
            blocks.append(_standard(curves))
    return Basis(np.hstack(blocks), np.cumsum([0, *(block.shape[1] for block in blocks)]))


def _standard(columns: Floats) -> Floats:
    """Orthogonal columns of variance 1, which is the scale that the penalty presupposes."""
    columns = columns - columns.sum(axis=0) / len(columns)
    longest = np.einsum("ij,ij->j", columns, columns).max() ** 0.5
    return orthonormal(columns / longest) * len(columns) ** 0.5


def _cubic_splines(x: Floats) -> Floats:
    from scipy.interpolate import BSpline

    knots = np.quantile(np.unique(x), [0, 0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1, 1])
    return BSpline(knots, np.eye(6), 3)(x)


def _given(block: Any, name: str, kept: Mask) -> Floats:
    columns = np.asarray(block, dtype=float)
    if columns.ndim not in (1, 2) or len(columns) != len(kept) or not columns.size:
        raise ValueError(
            f"The block of `{name}` must have a row for each of the {len(kept):,} rows."
        )
    columns = columns.reshape(len(kept), -1)[kept]
    if not np.isfinite(columns).all():
        raise ValueError(f"The block of `{name}` has missing or infinite values.")
    columns = columns - columns.mean(axis=0)
    if (
        orthonormal(columns / (np.linalg.norm(columns, axis=0).max() or 1)).shape[1]
        < columns.shape[1]
    ):
        raise ValueError(
            f"The block of `{name}` has columns that depend on each other or on the "
            "intercept; drop one."
        )
    return columns
