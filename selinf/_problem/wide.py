"""Data with too many columns for a full model. The selection then works on the rows."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from selinf._problem.families import GAUSSIAN
from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.model import Model, NoiseOptions, measure_noise
from selinf._problem.noise import LEAST_DF, Noise, require_df
from selinf._problem.problem import Problem, PseudoData, linearise
from selinf._utils.arguments import counted
from selinf._utils.arrays import Floats, Ints

_FAMILYWISE = 0.02  # the chance that any noise column is taken for a real one
_MOST_STEPS = 40


def problem_of(model: Model, options: NoiseOptions) -> Problem:
    """From the full model, if that leaves residuals enough, and otherwise from the rows."""
    n, p = model.frame.design.matrix.shape
    if n - 1 - p >= (LEAST_DF if options.sigma is None else 1):
        return Problem.of_full_model(model, options)
    return wide_problem(model, options)


def wide_problem(model: Model, options: NoiseOptions) -> Problem:
    """A linear model for the response's excess over its mean."""
    frame = model.frame
    X = frame.design.matrix
    null, _ = model.fit(frame.design.subset(np.arange(0)))
    excess = model.y - model.family.mean(null.predictor)
    linear = Model(frame, GAUSSIAN.weighted(model.prior), excess, np.zeros(len(X)))
    start = GLMFit.at(np.zeros(X.shape[1] + 1), X, excess, linear.family, linear.offset)
    pseudo = linearise(start, WeightedColumns(X, start.weight), linear.offset)
    if not model.family.is_linear:
        # This noise is only added; the selected GLM has errors of its own. At its largest
        # possible size, it leaves them at least their share of the information.
        noise = Noise.of_sigma(max(float(pseudo.z.std()), 0.5 if model.family.is_binary else 0))
    elif options.sigma is not None:
        noise = Noise.given_sigma(options.sigma)
    else:
        noise = _cautious_noise(linear, pseudo, options)
    centre = np.average(model.family.mean(null.predictor - model.offset), weights=model.prior)
    return Problem(frame, pseudo, noise, float(centre), has_full_model=False)


def _cautious_noise(linear: Model, pseudo: PseudoData, options: NoiseOptions) -> Noise:
    frame = linear.frame
    kept = np.flatnonzero(np.isin(frame.term_of_column, frame.kept_positions))
    require_df(len(frame) - 1 - len(kept))
    significant = significant_columns(pseudo.U, pseudo.z, kept)
    fit, columns = linear.fit(frame.design.subset(significant))
    noise = measure_noise(linear, options, fit, columns)
    note = (
        f"With no full model, the noise (sigma {noise.sigma:.4g}) is measured about a fit of the "
        f"{counted(len(significant), 'kept or significant column')}. Weaker effects count as "
        "noise, which is cautious."
    )
    on_sandwich = noise.notes if options.covariance == "robust" else ()
    return replace(noise, notes=(note, *on_sandwich))


def significant_columns(U: Floats, z: Floats, kept: Ints) -> Ints:
    """The kept columns, and those whose t-statistics pass Bonferroni's bound together."""
    n, p = U.shape
    spare = n - 1 - len(kept)
    # Going forward past the bound first lets several effects that mask each other all appear.
    chosen = _forward(U, z, kept, min(_MOST_STEPS, spare // 4, spare - LEAST_DF))
    while len(chosen) > len(kept):
        inverse = np.linalg.inv(U[:, chosen].T @ U[:, chosen])
        coef = inverse @ (z @ U[:, chosen])
        df = n - 1 - len(chosen)
        variance = np.sum((z - U[:, chosen] @ coef) ** 2) / df
        squares = (coef**2 / np.diag(inverse))[len(kept) :]
        if squares.min() > variance * stdtrit(df, _FAMILYWISE / (2 * p)) ** 2:
            break
        del chosen[len(kept) + int(squares.argmin())]
    return np.array(chosen, dtype=np.int64)


def _forward(U: Floats, z: Floats, kept: Ints, steps: int) -> list[int]:
    """Add the best column, until three in a row have gained no more than noise's best would."""
    n, p = U.shape
    chosen: list[int] = []
    basis = np.empty((n, 0))
    residual = z.copy()
    lengths = np.einsum("ij,ij->j", U, U)
    left = lengths.copy()
    idle = 0
    while len(chosen) < len(kept) + steps and idle < 3:
        gains = (residual @ U) ** 2 / np.where(left > 1e-8 * lengths, left, np.inf)
        if len(chosen) < len(kept):
            j = int(kept[len(chosen)])
        else:
            j = int(gains.argmax())
            if gains[j] <= 1e-20 * (z @ z):
                break
            share = gains[j] / (residual @ residual)
            idle = idle + 1 if share * (n - len(chosen)) < 2 * np.log(p) else 0
        column = U[:, j] - basis @ (U[:, j] @ basis)
        column /= np.linalg.norm(column)
        basis = np.column_stack([basis, column])
        residual -= column * (column @ residual)
        left -= (column @ U) ** 2
        chosen.append(j)
    return chosen
