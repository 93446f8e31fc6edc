"""Noise measured row by row, or cluster by cluster, from a model's residuals.

A robust variance is a quadratic form in the noise. Were the noise independent and of one size, a
scaled chi-squared law would match its mean and variance, and that law's degrees of freedom are Bell
and McCaffrey's. For a covariance matrix the law is Wishart's, after Pustejovsky and Tipton.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from selinf._problem.glm import information
from selinf._problem.leverage import SATURATED, Leverage, Units, renumbered
from selinf._problem.noise import Noise, check_noise, require_robust_df
from selinf._utils.arguments import counted
from selinf._utils.arrays import Floats, Ints, Mask

Correction = Literal["hc0", "hc1", "cr2", "hc3"]

# A fit shrinks residuals by I - H. Each correction undoes this power of that.
_POWERS = {"hc0": 0.0, "hc1": 0.0, "cr2": 0.5, "hc3": 1.0}
_MOST_WORK = 2e9  # multiplications for exact degrees of freedom
_AMPLE_DF = 100  # beyond which an error of a few in a hundred changes no quantile
_MOST_LEVERAGE = 0.75  # that counts against one unit in the approximate degrees of freedom


@dataclass(frozen=True, eq=False, kw_only=True)
class Sandwich(Noise):
    """`sd` holds the corrected residuals, whose products within a unit estimate covariances."""

    leverage: Leverage
    power: float

    @classmethod
    def of(
        cls,
        residual: Floats,
        basis: Floats,
        clusters: Ints | Units | None = None,
        correction: Correction = "hc3",
    ) -> Self:
        """From (Pearson) residuals, and an orthonormal basis of the (weighted) model's columns."""
        rows = len(basis)
        df = rows - basis.shape[1]
        units = clusters if isinstance(clusters, Units) else Units(rows, clusters)
        leverage = Leverage(basis, units)
        power = _POWERS[correction]
        typical = float(np.linalg.norm(residual) / np.sqrt(max(df, 1)))
        corrected = residual
        saturated = np.empty((rows, 0))
        if power:
            corrected = leverage.times(residual[None], -power)[0]
            saturated = leverage.saturated()
        elif correction == "hc1":
            corrected = residual * np.sqrt(units.count / (units.count - 1) * (rows - 1) / df)
        return cls(
            corrected,
            added=typical * saturated if saturated.size else None,
            residual_df=min(df, units.count - 1),
            notes=_notes(correction, units, saturated.shape[1]),
            leverage=leverage,
            power=power,
            typical=typical,
        )

    @classmethod
    def of_linear(cls, residual: Floats, basis: Floats, y: Floats, clusters: Ints | None) -> Self:
        """From a least-squares fit to y, which must leave enough residuals."""
        require_robust_df(len(y) - basis.shape[1])
        sandwich = cls.of(residual, basis, clusters)
        check_noise(sandwich.sigma, y)
        return sandwich

    @property
    def units(self) -> Units:
        return self.leverage.units

    @property
    def is_diagonal(self) -> bool:
        return super().is_diagonal and self.units.clusters is None

    def on(self, rows: Mask) -> Self:
        """The noise of some rows, which are whole units, as all the rows measured it."""
        units = Units(int(rows.sum()), renumbered(self.units.clusters, rows))
        return replace(
            self,
            sd=self.sd[rows],
            added=None if self.added is None else self.added[rows],
            leverage=Leverage(self.leverage.basis[rows], units),
            residual_df=min(self.residual_df, units.count - 1),
        )

    def covariance(self, contrasts: Floats) -> Floats:
        if self.is_diagonal:  # in blocks, which spares a copy of a tall design
            return information(contrasts.T, self.sd**2)[1:, 1:]
        return super().covariance(contrasts)

    def loadings(self, contrasts: Floats) -> Floats:
        return self.units.totals(contrasts, self.sd)

    def _on_rows(self, parts: Floats) -> Floats:
        return self.units.on_rows(parts) * self.sd

    def _draw_parts(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._on_rows(rng.standard_normal((*shape[:-1], self.units.count)))

    def degrees_of_freedom(self, contrasts: Floats) -> Floats:
        """trace(M)² / trace(M²), where M is the covariance of the units' estimated scores.

        With a the corrected contrast, and f_g the product of unit g's rows of it and of the basis,
        M has the diagonal a_g'a_g - f_g'f_g, and elsewhere -f_g'f_h.
        """
        basis = self.leverage.basis
        adjusted = self.leverage.times(contrasts, -self.power)
        ones = np.ones(len(basis))
        squares = self.units.totals(adjusted**2, ones)
        diagonal = self.units.totals(adjusted * self.leverage.times(adjusted, 1.0), ones)
        if len(contrasts) * basis.size * min(self.units.count, basis.shape[1]) > _MOST_WORK:
            # An upper bound, which errs by no more than the leverages, towards caution.
            trace_of_square = np.sum(squares * diagonal, axis=1)
        else:
            all_pairs = [np.sum(smaller_gram(f) ** 2) for f in self._fitted_parts(adjusted)]
            trace_of_square = np.sum(squares * (2 * diagonal - squares), axis=1) + all_pairs
        trace = diagonal.sum(axis=1)
        # A contrast that no residual bears on rests on the typical variance alone.
        measured = trace > 1e-12 * np.sum(contrasts**2, axis=1)
        df = np.full(len(contrasts), float(self.residual_df))
        df[measured] = trace[measured] ** 2 / trace_of_square[measured]
        return np.maximum(df, 1)

    def _fitted_parts(self, adjusted: Floats) -> Iterator[Floats]:
        """For each contrast, a matrix with a row f_g for each unit."""
        basis = self.leverage.basis
        if self.units.clusters is None:
            return (basis * row[:, None] for row in adjusted)
        return iter(self._stacked_fits(adjusted.T))

    def _stacked_fits(self, columns: Floats) -> Floats:
        """The same, as one array with axes for the contrast, the unit and the basis's column."""
        pairs = zip(self.units.blocks(columns), self.leverage.hat_blocks, strict=True)
        fits = np.concatenate([block.mT @ hat.root for block, hat in pairs])
        return np.ascontiguousarray(fits.transpose(1, 0, 2))

    def joint_degrees_of_freedom(self, contrasts: Floats) -> float:
        """Those of the Wishart law whose entries have the same total variance."""
        size = len(contrasts)
        if size == 1:
            return float(self.degrees_of_freedom(contrasts)[0])
        columns = whitened(contrasts.T)
        df = self._approximate_wishart_df(columns)
        width = self.leverage.basis.shape[1]
        count = self.units.count
        work = count * width * size**2 * min(count, width)
        if df < _AMPLE_DF + size and work < _MOST_WORK / 10:
            df = self._wishart_df(columns)
        return min(df, self.residual_df)

    def _wishart_df(self, columns: Floats) -> float:
        """As in `degrees_of_freedom`, but each entry M_gh is now a small matrix.

        Where the estimate has mean I, its total variance is the sum of tr(M_gh²) + tr(M_gh)².
        """
        adjusted = self.leverage.times(columns.T, -self.power)
        adjusted = whitened(adjusted.T, self.leverage.times(adjusted, 1.0).T)
        size = adjusted.shape[1]
        if not size:
            return self.residual_df
        fits = self._stacked_fits(adjusted)
        squares = np.concatenate([block.mT @ block for block in self.units.blocks(adjusted)])
        own_fits = np.einsum("sga,tga->gst", fits, fits)
        on_diagonal = wishart_terms(squares - own_fits) - wishart_terms(own_fits)
        return size * (size + 1) / (_over_all_pairs(fits) + on_diagonal.sum())

    def _approximate_wishart_df(self, columns: Floats) -> float:
        """With one leverage for each unit, and the bound that `degrees_of_freedom` uses."""
        leverage = self.leverage.along(columns)
        left = 1 - np.minimum(leverage, _MOST_LEVERAGE)
        # A unit's part has the mean (1 - leverage)^(1 - 2 power) times that which it estimates.
        scale = (leverage < SATURATED) * left ** (0.5 - self.power)
        if (scale != 1).any():
            columns = columns * self.units.on_rows(scale)[:, None]
            columns = whitened(columns)
        size = columns.shape[1]
        if not size:
            return self.residual_df
        variance = 0.0
        for batch, block in zip(self.units.batches, self.units.blocks(columns), strict=True):
            variance += np.sum(wishart_terms(smaller_gram(block)) / left[batch.units])
        return size * (size + 1) / float(variance)


def wishart_terms(matrices: Floats) -> Floats:
    """tr(M²) + tr(M)² for each symmetric M: the total variance of x x', if x is N(0, M)."""
    return np.einsum("gij,gij->g", matrices, matrices) + np.einsum("gii->g", matrices) ** 2


def _over_all_pairs(fits: Floats) -> float:
    """The sum of tr(P²) + tr(P)² over the matrices P = F_g F_h' of every two units."""
    size, count, width = fits.shape
    if count <= width:
        rows = fits.reshape(size * count, width)
        P = (rows @ rows.T).reshape(size, count, size, count)
        return float(np.einsum("sgth,tgsh->", P, P) + np.sum(np.einsum("sgsh->gh", P) ** 2))
    # The same sums, from the second moments T of the F_g over the units.
    rows = fits.transpose(1, 0, 2).reshape(count, size * width)
    T = (rows.T @ rows).reshape(size, width, size, width)
    return float(np.einsum("satb,tasb->", T, T) + np.sum(T**2))


def whitened(columns: Floats, partners: Floats | None = None) -> Floats:
    """Combinations whose products with those of `partners` are I, less any that have none.

    By default the columns are their own partners.
    """
    squares = columns.T @ columns
    products = squares if partners is None else columns.T @ partners
    lengths = np.sqrt(np.maximum(np.diag(squares), 1e-300))
    values, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
    kept = values > 1e-12
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None])


def smaller_gram(matrix: Floats) -> Floats:
    """A A' or A'A, for a matrix or a stack of them. Both have the same traces of powers."""
    return matrix @ matrix.mT if matrix.shape[-2] < matrix.shape[-1] else matrix.mT @ matrix


def _notes(correction: Correction, units: Units, saturated: int) -> tuple[str, ...]:
    source = f"({correction.upper()}): each row's comes from its own residual"
    if units.clusters is not None:
        source = f"to dependence within {units.count:,} clusters (the cluster jackknife)"
    notes = [f"Variances are robust {source}."]
    if correction != "hc0":
        notes[0] += " Each term has a t law, with Bell and McCaffrey's degrees of freedom."
    if saturated and correction != "hc0":
        unit = "row" if units.clusters is None else "cluster's own effect"
        notes.append(
            f"The model fits a {unit} exactly in {counted(saturated, 'case')}, as it does a level "
            "seen once. No residual is left there, so the model's variance is used."
        )
    return tuple(notes)
