"""The block of columns that stands for each feature in the additive model."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._core import limits
from selinf._core.arrays import Floats, Mask
from selinf._core.checks import check_choice, listing, suggestion
from selinf._core.fit.basis import Basis, standard_block
from selinf._core.fit.subspaces import orthonormal
from selinf._core.frame.design import check_matrix
from selinf._core.frame.model_frame import ModelFrame
from selinf._core.frame.sources import text_index

Kind = Literal["spline", "quadratic", "linear"]

_FEW_VALUES = 40  # the paper's limit for a feature that enters linearly
_WIDTHS = {"spline": 5, "quadratic": 2, "linear": 1}


def own_columns(frame: ModelFrame) -> dict[str, Floats]:
    """Each feature's standardised columns in the design."""
    ends = np.cumsum([len(term.columns) for term in frame.terms.values()])
    return dict(zip(frame.terms, np.split(frame.design.matrix, ends[:-1], axis=1), strict=True))


def block_kinds(basis: Any, frame: ModelFrame) -> dict[str, Any]:
    """For each feature, the name of its kind of block, or the user's own block."""
    if not isinstance(basis, Mapping):
        check_choice("basis", basis, Kind)
        steps = np.count_nonzero(np.diff(np.sort(frame.design.matrix.T)), axis=1)
        curved = set(frame.term_of_column[steps >= _FEW_VALUES].tolist())
        basis = {name: basis if j in curved else "linear" for j, name in enumerate(frame.terms)}
    unknown = [name for name in basis if name not in frame.terms]
    if unknown:
        raise ValueError(
            f"`basis` names `{unknown[0]}`, which is not a feature. "
            + suggestion(unknown[0], frame.terms)
        )
    if absent := [name for name in frame.terms if name not in basis]:
        raise ValueError(f"`basis` has no block for {listing(absent)}; give one for every feature.")
    kinds = {}
    for name, term in frame.terms.items():
        kind = basis[name]
        if isinstance(kind, str):
            check_choice("basis", kind, Kind)
            # A factor or a formula's own basis enters as it is.
            kind = kind if term.levels is None and not term.is_block else "linear"
        kinds[name] = kind
    return kinds


def check_size(basis: Any, frame: ModelFrame) -> None:
    """Refuse a basis that is too large, before any of it is built."""
    most = len(frame.design.names) * max(_WIDTHS.values())
    is_small = most <= limits.BASIS_COLUMNS and most * len(frame) <= limits.MATRIX_CELLS
    if is_small and not isinstance(basis, Mapping):
        return
    kinds = block_kinds(basis, frame)
    columns = 0
    for name, kind in kinds.items():
        if isinstance(kind, str):
            columns += _WIDTHS[kind] * len(frame.terms[name].columns)
        else:
            columns += np.size(kind) // len(frame.rows)
    limits.check_limit(
        columns,
        limits.BASIS_COLUMNS,
        "The basis would have {} columns",
        'use fewer features, or a smaller basis such as basis="linear"',
    )
    check_matrix(len(frame), columns)


def build_basis(kinds: Mapping[str, Any], frame: ModelFrame) -> Basis:
    own = own_columns(frame)
    blocks = []
    for name, kind in kinds.items():
        if not isinstance(kind, str):
            blocks.append(_given(kind, name, frame.rows))
        elif kind != "linear":
            x = own[name][:, 0] / np.abs(own[name]).max()
            curves = np.column_stack([x, x * x]) if kind == "quadratic" else _cubic_splines(x)
            blocks.append(standard_block(curves))
        elif frame.terms[name].levels is None and not frame.terms[name].is_block:
            blocks.append(own[name])
        else:
            blocks.append(standard_block(frame.coded(frame.terms[name])))
    return Basis.of(blocks)


def basis_labels(names: Iterable[str], basis: Basis) -> pd.Index:
    labels = []
    for name, size in zip(names, basis.sizes, strict=True):
        labels += [name] if size == 1 else [f"{name}[{k + 1}]" for k in range(size)]
    return text_index(labels)


def _cubic_splines(x: Floats) -> Floats:
    from scipy.interpolate import BSpline

    knots = np.quantile(np.unique(x), [0, 0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1, 1])
    return BSpline(knots, np.eye(6), 3)(x)


def _given(block: Any, name: str, rows: Mask) -> Floats:
    columns = np.asarray(block, dtype=float)
    if columns.ndim not in (1, 2) or len(columns) != len(rows) or not columns.size:
        raise ValueError(
            f"The block of `{name}` must have a row for each of the {len(rows):,} rows."
        )
    columns = columns.reshape(len(rows), -1)[rows]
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
