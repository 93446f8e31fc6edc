"""The block of columns that stands for each feature in the additive model."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._problem.noise import LEAST_DF
from selinf._problem.subspaces import Basis, orthonormal, standard_block
from selinf._table.design import check_matrix
from selinf._table.model_frame import ModelFrame
from selinf._table.sources import text_index
from selinf._utils import limits
from selinf._utils.arguments import check_choice, listing, suggestion
from selinf._utils.arrays import Floats, Ints, Mask

Kind = Literal["spline", "quadratic", "linear"]

_FEW_VALUES = 40  # the paper's limit for a feature that enters linearly
_WIDTHS = {"spline": 5, "quadratic": 2, "linear": 1}
_WIDEST = 7  # the spline of a skewed feature
_SKEWED = 3  # the ratio of the two sides of its range, either side of the median


def own_columns(frame: ModelFrame) -> dict[str, Floats]:
    """Each feature's standardised columns in the design."""
    ends = np.cumsum([len(term.columns) for term in frame.terms.values()])
    return dict(zip(frame.terms, np.split(frame.design.matrix, ends[:-1], axis=1), strict=True))


def block_kinds(basis: Any, frame: ModelFrame) -> dict[str, Any]:
    """For each feature, the name of its kind of block, or the user's own block."""
    if not isinstance(basis, Mapping):
        check_choice("basis", basis, Kind)
        basis = _default_kinds(basis, frame)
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


def _default_kinds(kind: Kind, frame: ModelFrame) -> dict[str, Kind]:
    steps = np.count_nonzero(np.diff(np.sort(frame.design.matrix.T)), axis=1)
    for_few = _kind_for_few_values(steps, frame) if kind == "spline" else "linear"
    kinds: dict[str, Kind] = dict.fromkeys(frame.terms, "linear")
    names = list(frame.terms)
    for j, count in zip(frame.term_of_column.tolist(), steps.tolist(), strict=True):
        if count > 1:
            kinds[names[j]] = kind if count >= _FEW_VALUES else for_few
    return kinds


def _kind_for_few_values(steps: Ints, frame: ModelFrame) -> Kind:
    """A spline, unless the rows are so few that only a smaller block leaves any residuals."""
    is_few = steps < _FEW_VALUES
    splines = np.minimum(steps, _WIDTHS["spline"])
    if not is_few.any() or np.minimum(steps, _WIDEST).sum() < len(frame) - LEAST_DF:
        return "spline"
    for j in np.flatnonzero(steps > _WIDTHS["spline"]):
        if _is_skewed(np.unique(frame.design.matrix[:, j])):
            splines[j] = min(steps[j], _WIDEST)
    spare_df = len(frame) - 1 - LEAST_DF - splines[~is_few].sum()
    if splines[is_few].sum() <= spare_df or is_few.sum() > spare_df:
        return "spline"
    return "quadratic" if np.minimum(steps[is_few], 2).sum() <= spare_df else "linear"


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
            curves = np.column_stack([x, x * x]) if kind == "quadratic" else _spline(x)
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


def cubic_splines(x: Floats, knots: int) -> Floats:
    """B-splines whose inner knots divide the distinct values evenly."""
    from scipy.interpolate import BSpline

    values = np.unique(x)
    # Each end is a knot four times over.
    chances = np.clip(np.arange(-3, knots + 5) / (knots + 1), 0, 1)
    places = np.interp(chances * (len(values) - 1), np.arange(len(values)), values)
    return BSpline.construct_fast(places, np.eye(knots + 4), 3)(x)


def _spline(x: Floats) -> Floats:
    """Cubic splines in x or, if x is skewed, in its logarithm.

    In x itself they could not follow a log or a root through the crowded end. Then x and x² stand
    beside them, since centring a product assumes that its parents' blocks hold their slopes.
    """
    values = np.unique(x)
    if len(values) <= _WIDTHS["spline"] + 1:
        return (x[:, None] == values).astype(float)
    if not _is_skewed(values):
        return cubic_splines(x, 2)
    low, middle, high = _range_and_median(values)
    # From this origin, the logs of those three are evenly spaced.
    origin = middle - (high - middle) * (middle - low) / (low + high - 2 * middle)
    distance = np.maximum(np.abs(x - origin), 1e-15)
    return np.column_stack([x, x * x, cubic_splines(np.log(distance), 2)])


def _range_and_median(values: Floats) -> tuple[float, float, float]:
    """The least, the middle and the greatest of sorted values."""
    half = len(values) // 2
    return values[0], (values[half] + values[-1 - half]) / 2, values[-1]


def _is_skewed(values: Floats) -> bool:
    low, middle, high = _range_and_median(values)
    shorter, longer = sorted([middle - low, high - middle])
    return bool(longer > _SKEWED * shorter)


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
