"""Each selected term's estimate, and the line along which only that estimate changes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from selinf._problem.noise import Noise
from selinf._rule.lasso.homotopy import SelectedModel
from selinf._utils.arrays import Floats
from selinf.lasso._first_fit import Linearisation


@dataclass(frozen=True)
class TermLines:
    """Matrices have a column for each term, and a step of 1 moves it by one standard error."""

    estimates: Floats
    std_errors: Floats
    df: Floats
    slopes: Floats  # of the scores U'z
    directions: Floats  # of z itself, if asked for
    coefficients: Floats  # the contrasts, as combinations of the full fit's weighted columns

    @classmethod
    def of(
        cls, linear: Linearisation, noise: Noise, selection: SelectedModel, along_rows: bool
    ) -> "TermLines":
        pseudo, chosen = linear.pseudo, selection.columns
        inverse = cho_solve(cho_factor(selection.gram), np.eye(len(chosen)))
        estimates = inverse @ selection.scores[chosen]
        own = np.zeros(selection.cross.shape)
        own[chosen] = inverse
        scores = selection.cross @ inverse
        coefficients = pseudo.source_coefficients(own, scores)
        if noise.is_spherical and pseudo.source is None and not along_rows:
            # Nothing of length n is needed.
            std_errors = noise.sigma * np.sqrt(np.diag(inverse))
            df = np.full(len(chosen), float(noise.df))
            slopes = scores * noise.sigma**2 / std_errors
            return cls(estimates, std_errors, df, slopes, np.empty(0), coefficients)

        if pseudo.source is None:
            contrasts = pseudo.U[:, chosen] @ inverse
        else:
            contrasts = pseudo.source.times(coefficients)
        covariances = noise.times(contrasts)
        std_errors = np.sqrt(np.einsum("ij,ij->j", contrasts, covariances))
        # Along this direction, the part of z that is independent of the estimate stays fixed.
        directions = pseudo.response_to(covariances / std_errors)
        df = noise.degrees_of_freedom(contrasts.T)
        return cls(estimates, std_errors, df, pseudo.U.T @ directions, directions, coefficients)
