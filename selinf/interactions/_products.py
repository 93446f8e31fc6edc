"""Candidate products, and what is left of each once the additive model is adjusted for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich
from selinf._problem.subspaces import Basis, orthonormal, slabs
from selinf._table.design import Design
from selinf._utils import limits
from selinf._utils.arguments import check_choice, suggestion
from selinf._utils.arrays import Floats, Ints, Mask, row_squares
from selinf._utils.parallel import with_progress
from selinf.interactions._randomisation import Response

Adjust = Literal["parents", "selected", "all"]

_CHUNK = 2**18  # numbers in a batch of products
_MEMBERS_SELECTED = {"weak": 1, "strong": 2, "all": 0}
_LONG = 5000  # rows, from which a loop over the pairs costs less than copies of their parents
_MANY = 2000  # pairs, beyond which only their inner products are formed


class PairTests(NamedTuple):
    """For each product, in the data's units. `df` is infinite if the noise level is known."""

    estimate: Floats
    std_error: Floats
    df: Floats


def candidates(pairs: Any, names: Sequence[str], owner: Ints, selected: Mask) -> Ints:
    """Pairs of columns, one to a row."""
    if isinstance(pairs, str):
        needed = _MEMBERS_SELECTED[check_choice("pairs", pairs, list(_MEMBERS_SELECTED))]
        wanted = np.add.outer(selected.astype(np.int8), selected) >= needed
    else:
        wanted = np.zeros((len(names), len(names)), dtype=bool)
        for pair in pairs:
            members = pair.split(":") if isinstance(pair, str) else list(np.atleast_1d(pair))
            if len(members) != 2 or members[0] == members[1]:
                raise ValueError(
                    f"`pairs` must hold pairs of two different features, not {pair!r}."
                )
            for name in members:
                if name not in names:
                    raise ValueError(
                        f"`pairs` names `{name}`, which is not a feature. {suggestion(name, names)}"
                    )
            first, second = sorted(map(names.index, members))
            wanted[first, second] = True
    wanted = np.triu(wanted, 1)[np.ix_(owner, owner)]
    limits.check_limit(
        wanted.sum(),
        limits.PAIRS,
        "There would be {} candidate pairs",
        'use pairs="strong" or a list, or raise `lam`',
    )
    return np.argwhere(wanted)


@dataclass(frozen=True, eq=False)
class Products:
    """Products of standardised columns; `units` takes their coefficients back to the data's."""

    design: Design
    owner: Ints
    basis: Basis
    selected: Mask
    pairs: Ints
    adjust: Adjust
    centre: bool

    @cached_property
    def names(self) -> list[str]:
        return [f"{self.design.names[j]}:{self.design.names[k]}" for j, k in self.pairs.tolist()]

    @property
    def units(self) -> Floats:
        return self.design.sd[self.pairs].prod(axis=1)

    @cached_property
    def _span(self) -> Floats:
        return self.basis.frame if self.adjust == "all" else self.basis.span(self.selected)

    @cached_property
    def _x(self) -> Floats:
        return np.ascontiguousarray(self.design.matrix.T)

    def _outside(self, rows: Floats) -> Floats:
        rows = rows - rows.mean(axis=-1, keepdims=True)
        inside = rows @ self._span
        for part in slabs(rows.shape[1], len(rows)):
            rows[:, part] -= inside @ self._span[part].T
        return rows

    @cached_property
    def _unadjusted(self) -> Floats:
        """What the span leaves of each column, less rounding, which a large mean would magnify."""
        left = self._outside(self._x)
        return left * (left.std(axis=1, keepdims=True) > 1e-9)

    @cached_property
    def _parents(self) -> Floats:
        """For each feature, orthonormal rows that its block adds to the span, padded with zeros."""
        sizes = self.basis.sizes
        added = self.adjust == "parents" and not self.selected.all()
        width = sizes[~self.selected].max() if added else 0
        rows = np.zeros((len(self.selected), width, len(self._span)))
        if not added:
            return rows
        # A few blocks at a time, since a copy of a long basis costs more than the arithmetic.
        features = np.flatnonzero(~self.selected)
        size = max(_CHUNK // (width * len(self._span)), 2)
        for first in range(0, len(features), size):
            some = features[first : first + size]
            columns = self.basis.columns(np.isin(np.arange(len(self.selected)), some))
            left = self._outside(self.basis.matrix.T[columns])
            left /= self.basis.norms[columns, None]
            for j, block in zip(some, np.split(left, np.cumsum(sizes[some])[:-1]), strict=True):
                part = orthonormal(block.T).T
                rows[j, : len(part)] = part
        return rows

    def _raw(self, pairs: Ints) -> Floats:
        """Each product, up to terms that the adjustment removes anyway."""
        j, k = pairs.T
        values = self._x[j] * self._x[k]
        if self.adjust == "selected" and not self.centre:
            means = self.design.mean / self.design.sd
            values += means[k, None] * self._unadjusted[j] + means[j, None] * self._unadjusted[k]
        return values

    def _without_parents(self, rows: Floats, pairs: Ints) -> Floats:
        if not self._parents.size or not len(pairs):
            return rows
        ends = self.owner[pairs]
        if rows.shape[1] < _LONG:
            parents = self._parents[ends].reshape(len(pairs), -1, rows.shape[1])
            weights = _pseudo_solve(parents @ parents.mT, (parents @ rows[..., None])[..., 0])
            return rows - (weights[:, None] @ parents)[:, 0]
        left = np.broadcast_to(rows, (len(pairs), rows.shape[1])).copy()
        for row, both in zip(left, ends, strict=True):
            # A selected parent adds nothing to the span.
            blocks = [self._parents[j] for j in both if not self.selected[j]]
            if len(blocks) == 1:
                row -= (blocks[0] @ row) @ blocks[0]
            elif blocks:
                parents = np.vstack(blocks)
                row -= (
                    _pseudo_solve((parents @ parents.T)[None], (parents @ row)[None])[0] @ parents
                )
        return left

    def least_squares(self, y: Floats) -> PairTests:
        """The textbook t-tests, each with the sigma of its own model."""
        estimate, unit_error, _ = self.infer([Response(y, Noise.of_sigma(1))])[0]
        squares, df = self._additive_residuals(y)
        variance = (squares - (estimate / unit_error) ** 2) / np.where(df > 1, df - 1, np.nan)
        return PairTests(estimate, unit_error * np.sqrt(variance), df.astype(float) - 1)

    def _additive_residuals(self, y: Floats) -> tuple[Floats, Ints]:
        """For each pair, the residual sum of squares and degrees of freedom before its product."""
        residual = self._outside(y[None])
        squares = np.empty(len(self.pairs))
        for rows in self._batches(np.arange(len(self.pairs)), 1 + self._parents.shape[1]):
            squares[rows] = np.sum(self._without_parents(residual, self.pairs[rows]) ** 2, axis=1)
        added = self._parents.any(axis=2).sum(axis=1)[self.owner[self.pairs]].sum(axis=1)
        return squares, len(y) - 1 - self._span.shape[1] - added

    def contrasts(self, pairs: Ints) -> Floats:
        """Rows whose products with a response are the coefficients; NaN if nothing is left."""
        raw = self._raw(pairs)
        left = self._without_parents(self._outside(raw), pairs)
        squares = row_squares(left)
        estimable = squares > 1e-14 * np.maximum(row_squares(raw), 1)
        return left / np.where(estimable, squares, np.nan)[:, None]

    def _batches(self, rows: Ints, width: int) -> Iterator[Ints]:
        size = max(_CHUNK // (len(self._span) * width), 16)
        return (
            rows[first : first + size]
            for first in with_progress(range(0, len(rows), size), "Pairs")
        )

    def infer(
        self, responses: Sequence[Response], ratios: Sequence[float] | None = None
    ) -> list[PairTests]:
        """The tests from each response. All rest on one estimate of the noise.

        With `ratios`, each covariance that is not robust is variance * (I + ratio * P), for P the
        projection on the whole basis, and many pairs can be done without forming contrasts.
        """
        found = np.full((len(responses), 2, len(self.pairs)), np.nan)
        noise = responses[0].noise
        df = np.full(len(self.pairs), float(noise.residual_df))
        is_robust = isinstance(noise, Sandwich)
        if ratios is not None and not is_robust and len(self.pairs) > _MANY:
            found = self._from_inner_products(responses, ratios)
        for rows in self._batches(
            np.flatnonzero(np.isnan(found[0, 0])), 1 + self._parents.shape[1]
        ):
            contrasts = self.contrasts(self.pairs[rows])
            for out, response in zip(found, responses, strict=True):
                centred = response.values - response.values.mean()
                out[:, rows] = contrasts @ centred, np.sqrt(response.noise.variances(contrasts))
            estimable = ~np.isnan(contrasts[:, 0])
            if is_robust and estimable.any():
                df[rows[estimable]] = noise.degrees_of_freedom(contrasts[estimable])
        return [PairTests(estimate, std_error, df) for estimate, std_error in found / self.units]

    def _from_inner_products(
        self, responses: Sequence[Response], ratios: Sequence[float]
    ) -> Floats:
        """Estimates and errors, with NaN wherever a subtraction would lose too many digits.

        If r is what the adjustment leaves of a product, its estimate is r'y / r'r. The variance is
        sigma² (1 + ratio r'Pr / r'r) / r'r, and r'Pr is r'r less the part outside the whole basis.
        """
        residuals = self._outside(np.array([response.values for response in responses]))
        total, left, outside, with_responses = self._sums_of_products(residuals)
        if self._parents.size:
            explained, shared = self._parents_part(residuals)
            left -= explained
            with_responses -= shared
        left = np.where(left > 1e-6 * np.maximum(total, 1), left, np.nan)
        within = np.clip(1 - outside / left, 0, 1)
        errors = [
            response.noise.sigma * np.sqrt((1 + ratio * within) / left)
            for response, ratio in zip(responses, ratios, strict=True)
        ]
        return np.stack([with_responses / left, np.array(errors)], axis=1)

    def _sums_of_products(self, residuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each product's sum of squares: in all, outside the span, and outside the whole basis.

        Last come its inner products with the `residuals`.
        """
        n, rank = self._span.shape
        frame = self.basis.frame
        uses_complement = 2 * frame.shape[1] >= n  # which is then the narrower
        if uses_complement:
            whole = np.linalg.qr(np.column_stack([np.ones(n), frame]), mode="complete").Q
            frame = whole[:, frame.shape[1] + 1 :]
        probes = np.column_stack([np.full(n, n**-0.5), self._span, frame, residuals.T])
        ends = np.cumsum([1, rank, frame.shape[1]])
        total, left, outside = np.empty((3, len(self.pairs)))
        with_residuals = np.empty((len(residuals), len(self.pairs)))
        for rows in self._batches(np.arange(len(self.pairs)), 1):
            raw = self._raw(self.pairs[rows])
            on_mean, on_span, on_frame, on_residuals = np.split(raw @ probes, ends, axis=1)
            total[rows] = row_squares(raw)
            centred = total[rows] - row_squares(on_mean)
            left[rows] = centred - row_squares(on_span)
            in_frame = row_squares(on_frame)
            outside[rows] = in_frame if uses_complement else centred - in_frame
            with_residuals[:, rows] = on_residuals.T
        return total, left, outside, with_residuals

    def _parents_part(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each product's fit on its parents: its sum of squares, and products with `residuals`."""
        parents = self._parents
        x = self._x
        count, width, n = parents.shape
        stacked = parents.reshape(-1, n)
        # with_product[j, :, k] holds the inner products of j's block with the product x_j x_k.
        with_product = (parents[self.owner] * x[:, None]).reshape(-1, n) @ x.T
        with_product = with_product.reshape(len(x), width, -1)
        between = (stacked @ stacked.T).reshape(count, width, count, width)
        with_residuals = parents @ residuals.T
        explained = np.empty(len(self.pairs))
        shared = np.empty((len(residuals), len(self.pairs)))
        batches = 1 + len(self.pairs) * width**2 // _CHUNK
        for rows in np.array_split(np.arange(len(self.pairs)), batches):
            j, k = self.pairs[rows].T
            both = self.owner[self.pairs[rows]]
            scores = np.hstack([with_product[j, :, k], with_product[k, :, j]])
            gram = np.block([[between[a, :, b] for b in both.T] for a in both.T])
            coef = _pseudo_solve(gram, scores)
            explained[rows] = np.einsum("ij,ij->i", coef, scores)
            own = with_residuals[both].reshape(len(rows), 2 * width, -1)
            shared[:, rows] = np.einsum("ij,ijk->ki", coef, own)
        return explained, shared


def _pseudo_solve(grams: Floats, right: Floats) -> Floats:
    values, vectors = np.linalg.eigh(grams)
    along = np.einsum("ijk,ij->ik", vectors, right) / np.where(values > 1e-13, values, np.inf)
    return np.einsum("ijk,ik->ij", vectors, along)
