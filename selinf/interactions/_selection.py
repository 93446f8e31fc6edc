"""What the additive fit sees, how it is penalised, and what it leaves for inference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._problem.sandwich import Sandwich
from selinf._problem.splitting import NoisyCopy, noise_ratio, split_rows
from selinf._problem.subspaces import Basis
from selinf._rule.lasso.group import group_lasso
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_positive, listing
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._additive import AdditiveModel
from selinf.interactions._randomisation import Randomisation, Response

Method = Literal["exact", "mle", "fission", "splitting", "reuse"]


@dataclass(frozen=True, eq=False)
class Division:
    """The group lasso sees the `scores` of `selecting`. Inference has `held_back`, on `rows`."""

    selecting: Basis
    scores: Floats
    inferring: Basis
    held_back: Response
    rows: Mask
    randomisation: Randomisation | None = None


def divide(
    method: Method,
    frame: ModelFrame,
    basis: Basis,
    observed: Response,
    share: float,
    omega: Any,
    omega_cov: Any,
    rng: np.random.Generator,
) -> Division:
    if method == "splitting":
        return _split(frame, basis, observed, share, rng)
    every_row = np.ones(len(frame), dtype=bool)
    scores = observed.values @ basis.matrix
    if method == "reuse":
        return Division(basis, scores, basis, observed, every_row)
    added = observed.noise.scaled(noise_ratio(share))
    randomisation = Randomisation.draw(basis, added, omega, omega_cov, rng)
    if method == "fission" and randomisation.by_row is not None:
        copy = NoisyCopy(observed.values, randomisation.by_row / noise_ratio(share), share)
        held_back = Response(copy.g, observed.noise.scaled((1 - share) ** -0.5))
    else:
        held_back = randomisation.held_back(basis, observed)
    return Division(basis, scores + randomisation.omega, basis, held_back, every_row, randomisation)


def _split(
    frame: ModelFrame, basis: Basis, observed: Response, share: float, rng: np.random.Generator
) -> Division:
    way_out = ', or use method="exact"'
    rows = ~split_rows(len(frame), frame.clusters, share, rng, fewest=1, way_out=way_out)
    selecting = basis.on(~rows)
    scores = observed.values[~rows] @ selecting.matrix
    noise = observed.noise
    held_back = Response(
        observed.values[rows], noise.on(rows) if isinstance(noise, Sandwich) else noise
    )
    return Division(selecting, scores, basis.on(rows), held_back, rows)


def penalties(lam: Any, names: list[str], basis: Basis, sigma: float) -> Floats:
    n, q = basis.matrix.shape
    if lam is None:
        return 0.5 * sigma * np.sqrt(2 * n * basis.sizes * np.log(q))
    if isinstance(lam, Mapping | pd.Series):
        if set(lam.keys()) != set(names):
            raise ValueError(f"`lam` must name exactly the features, {listing(names)}.")
        lam = [lam[name] for name in names]
    values = list(lam) if np.ndim(lam) else [lam] * len(names)
    if len(values) != len(names):
        raise ValueError(f"`lam` has {len(values)} values for {len(names)} features.")
    return np.array([check_positive("lam", value) for value in values])


def has_likelihood(
    method: Method, frame: ModelFrame, basis: Basis, is_robust: bool, ridge: float, omega_cov: Any
) -> bool:
    """Whether to use the paper's Theorem 2, which method="mle" cannot do without."""
    # With a robust covariance it rejects null main effects somewhat too often.
    if method != "mle" and (is_robust or method != "exact"):
        return False
    if frame.clusters is not None:
        # It inverts the covariance of all the scores, for which clusters are usually too few.
        obstacle = 'Theorem 2 cannot take clusters; use method="exact", without `omega_cov`.'
    elif ridge and omega_cov is None and basis.frame.shape[1] < basis.matrix.shape[1]:
        obstacle = 'With a ridge and a singular basis, use method="exact" or give `omega_cov`.'
    else:
        return True
    if method == "mle":
        raise ValueError(obstacle)
    return False


def select(
    division: Division,
    observed: Response,
    lams: Floats,
    ridge: float,
    barrier: float | None,
    with_likelihood: bool,
) -> AdditiveModel:
    coef = group_lasso(division.selecting, division.scores, lams, ridge)
    return AdditiveModel(
        basis=division.inferring,
        coef=coef,
        selected=division.selecting.lengths(coef) > 0,
        lams=lams,
        ridge=ridge,
        response=division.held_back,
        observed=observed,
        randomisation=division.randomisation if with_likelihood else None,
        barrier=barrier,
    )
