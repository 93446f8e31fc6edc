"""The selected additive model, and inference on its main effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selinf._problem.subspaces import Basis
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._randomisation import Randomisation, Response
from selinf.interactions._selective_likelihood import selective_likelihood
from selinf.interactions._wald import Estimates


@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """`basis` and `response` are on the rows kept for inference."""

    basis: Basis
    coef: Floats
    selected: Mask
    lams: Floats
    ridge: float
    response: Response  # what the selection did not see
    observed: Response
    randomisation: Randomisation | None  # None if Theorem 2 does not apply
    barrier: float | None

    @cached_property
    def _contrasts(self) -> Floats:
        return np.linalg.pinv(self._independent_columns()).astype(float)

    def _independent_columns(self) -> Floats:
        columns = self.basis.matrix[:, self.basis.columns(self.selected)]
        if self.basis.span(self.selected).shape[1] < columns.shape[1]:
            raise ValueError(
                f"The selected blocks have {columns.shape[1]} columns that are dependent on these "
                f"{len(columns)} rows, so their effects are not unique; raise `lam`."
            )
        return columns

    @cached_property
    def likelihood(self) -> Response:
        if self.randomisation is None:
            return self.response
        self._independent_columns()
        return selective_likelihood(
            self.randomisation,
            self.basis,
            self.observed,
            self.coef,
            self.lams,
            self.ridge,
            self.barrier,
        )

    def effect(self, j: int, exact: bool) -> Estimates:
        """One selected block's coefficients."""
        owners = np.repeat(np.arange(len(self.selected)), self.basis.sizes)
        contrasts = self._contrasts[owners[self.selected[owners]] == j]
        return Estimates(contrasts, self.response if exact else self.likelihood)
