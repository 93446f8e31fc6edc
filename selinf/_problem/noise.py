"""The noise in a response: its covariance, and how well that is known.

One vocabulary serves every method. "model" trusts the family's variance, up to a scale that is
given or estimated. "robust" takes each row's variance from its residual; see `sandwich`.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_choice, check_positive, check_positives, listing
from selinf._utils.arrays import Floats, row_squares

Covariance = Literal["model", "robust"]

# With fewer residual degrees of freedom, an estimate cannot stand in for a known scale.
LEAST_DF = 10


@dataclass(frozen=True, eq=False)
class Noise:
    """Noise with covariance diag(sd²) + added added' - removed removed'."""

    sd: Floats  # one number, or one for each row
    added: Floats | None = None
    removed: Floats | None = None
    residual_df: float = np.inf  # of the estimate of its scale; infinite if that is known
    notes: tuple[str, ...] = ()
    typical: float | None = None  # the fitted model's sigma, where `sd` is not that

    @classmethod
    def of_sigma(cls, sigma: float, df: float = np.inf, note: str = "") -> Self:
        return cls(np.array(sigma, dtype=float), residual_df=df, notes=(note,) if note else ())

    @classmethod
    def given(cls, sigma: Any, cov: Any = None, prefix: str = "") -> Self:
        """From a user's standard deviations or covariance matrix, checked."""
        if (sigma is None) == (cov is None):
            raise ValueError(
                f"Give the standard deviation `{prefix}sigma` or the matrix `{prefix}cov`."
            )
        note = "The noise's covariance was given."
        if cov is not None:
            return cls(np.array(0.0), _cholesky(f"{prefix}cov", cov), notes=(note,))
        sd = check_positives(f"{prefix}sigma", sigma)
        return cls(sd, notes=(note if sd.ndim else f"Sigma, {sd:.4g}, was given.",))

    @classmethod
    def given_sigma(cls, sigma: Any) -> Self:
        """From one number."""
        return cls.given(check_positive("sigma", sigma))

    @classmethod
    def estimated(
        cls, residual: Floats, df: int, y: Floats, way_out: str = "", *, dispersion: bool = False
    ) -> Self:
        """From the (Pearson) residuals of the model with every term."""
        require_df(df, way_out)
        sigma = float(np.linalg.norm(residual) / np.sqrt(df))
        check_noise(sigma, y)
        what = f"The dispersion, {sigma**2:.3g}," if dispersion else f"Sigma, {sigma:.4g},"
        note = f"{what} is estimated from the full model's residuals ({df:,} degrees of freedom)."
        note += " The laws are t or F."
        return cls.of_sigma(sigma, df, note)

    @property
    def sigma(self) -> float:
        """A typical row's standard deviation."""
        if self.typical is not None:
            return self.typical
        return float(np.sqrt(np.mean(self.sd**2)) if self.sd.ndim else self.sd)

    @property
    def is_known(self) -> bool:
        return self.residual_df == np.inf

    @property
    def is_diagonal(self) -> bool:
        return self.added is None and self.removed is None

    @property
    def is_spherical(self) -> bool:
        return self.is_diagonal and self.sd.ndim == 0

    @property
    def has_independent_part(self) -> bool:
        """Whether `sd` says anything: a covariance matrix is held whole in `added`."""
        return bool(self.sd.any())

    @property
    def has_one_sd(self) -> bool:
        return self.sd.ndim == 0 and self.has_independent_part

    def scaled(self, factor: float) -> Self:
        """The noise times a number."""
        added = None if self.added is None else factor * self.added
        removed = None if self.removed is None else factor * self.removed
        typical = None if self.typical is None else factor * self.typical
        sd = np.asarray(factor * self.sd)
        return replace(self, sd=sd, added=added, removed=removed, typical=typical)

    def plus(self, added: Floats, removed: Floats | None = None) -> Self:
        """With further terms in its covariance."""
        return replace(
            self, added=_beside(self.added, added), removed=_beside(self.removed, removed)
        )

    def loadings(self, contrasts: Floats) -> Floats:
        """How each contrast weighs the independent parts of the noise that `sd` describes."""
        return contrasts * self.sd

    def _on_rows(self, parts: Floats) -> Floats:
        """The transpose of `loadings`: values of those parts, as values of the rows."""
        return parts * self.sd

    def _low_rank(self) -> list[tuple[float, Floats]]:
        terms = [(1.0, self.added), (-1.0, self.removed)]
        return [(sign, root) for sign, root in terms if root is not None]

    def times(self, columns: Floats) -> Floats:
        """The covariance times a matrix."""
        if self.is_spherical:
            product = columns * self.sd
            product *= self.sd  # in place, since the matrix may be as large as the design
            return product
        product = self._on_rows(self.loadings(columns.T)).T
        for sign, root in self._low_rank():
            product += sign * root @ (root.T @ columns)
        return product

    def variances(self, contrasts: Floats) -> Floats:
        """The variance of each row of `contrasts` times the response."""
        total = row_squares(self.loadings(contrasts))
        for sign, root in self._low_rank():
            total += sign * row_squares(contrasts @ root)
        return total

    def covariance(self, contrasts: Floats) -> Floats:
        loadings = self.loadings(contrasts)
        total = loadings @ loadings.T
        for sign, root in self._low_rank():
            loadings = contrasts @ root
            total += sign * loadings @ loadings.T
        return total

    def degrees_of_freedom(self, contrasts: Floats) -> Floats:
        """Of each of those variances."""
        return np.full(len(contrasts), float(self.residual_df))

    def joint_degrees_of_freedom(self, contrasts: Floats) -> float:
        """Of the covariance matrix of several independent rows of contrasts."""
        return self.residual_df

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """New noise of this law; a covariance matrix acts on the last axis."""
        size = self.sd.shape if self.added is None else self.added.shape[:1]
        if size != shape[len(shape) - len(size) :]:
            raise ValueError(f"The variances have shape {size}, but the data have shape {shape}.")
        if self.removed is not None:
            raise NotImplementedError("Only sums of independent parts can be drawn.")
        noise = self._draw_parts(shape, rng) if self.has_independent_part else np.zeros(shape)
        if self.added is not None:
            noise += rng.standard_normal((*shape[:-1], self.added.shape[1])) @ self.added.T
        return noise

    def _draw_parts(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._on_rows(rng.standard_normal(shape))


def _beside(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None or second is None:
        return second if first is None else first
    return np.hstack([first, second])


def _cholesky(name: str, cov: Any) -> Floats:
    matrix = np.asarray(cov, dtype=float)
    square = matrix.ndim == 2 and matrix.shape == matrix.T.shape and np.isfinite(matrix).all()
    if not square or np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise ValueError(f"`{name}` must be a finite, symmetric matrix.")
    try:
        return np.linalg.cholesky(matrix).astype(float)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"`{name}` is not positive definite: some combination has a variance of 0 or less."
        ) from None


def check_covariance(covariance: Any, cluster: Any, **given: Any) -> Covariance:
    """The kind that was asked for. Clusters imply "robust", which excludes a `given` scale."""
    if covariance is None:
        covariance = "model" if cluster is None else "robust"
    check_choice("covariance", covariance, Covariance)
    if cluster is not None and covariance != "robust":
        raise ValueError("`cluster` calls for robust errors; leave out `covariance`.")
    names = [name for name, value in given.items() if value is not None]
    if covariance == "robust" and names:
        raise ValueError(
            f"Robust errors take each row's variance from its residual; leave out {listing(names)}."
        )
    return covariance


def require_df(df: int, way_out: str = "") -> None:
    if df < LEAST_DF:
        raise ValueError(
            f"The model with every term leaves {max(df, 0)} degrees of freedom, too few to "
            f"estimate the noise; give `sigma`{way_out}."
        )


def require_robust_df(df: int) -> None:
    if df < LEAST_DF:
        raise ValueError(
            f"The model with every term leaves {max(df, 0)} degrees of freedom, too few for robust "
            "errors; use fewer columns, or leave out `covariance` and `cluster` and give `sigma`."
        )


def require_residuals(frame: ModelFrame, way_out: str = "", robust: bool = False) -> None:
    """Refuse a frame whose columns alone leave too little to estimate the noise from."""
    df = len(frame) - 1 - len(frame.design.names)
    if robust:
        require_robust_df(df)
    require_df(df, way_out)


def check_noise(sigma: float, y: Floats) -> None:
    if sigma <= 1e-12 * np.abs(y).max():
        raise ValueError(
            "The columns fit the response exactly, so it has no noise to measure; "
            "leave out any column that was computed from it."
        )


def leaves_residuals(frame: ModelFrame) -> bool:
    """Whether the model with every column leaves enough to estimate the noise from."""
    return len(frame) - 1 - len(frame.design.names) >= LEAST_DF
