"""What the additive fit sees, how it is penalised, and what it leaves for inference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._problem.splitting import shuffled_units
from selinf._problem.subspaces import Basis
from selinf._rule.lasso.group import group_lasso
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import check_positive, listing
from selinf._utils.arrays import Floats, Mask
from selinf.interactions._additive import AdditiveModel
from selinf.interactions._noise import noise_on
from selinf.interactions._randomisation import Randomisation, Response

Method = Literal["exact", "mle", "fission", "splitting", "reuse"]


@dataclass(frozen=True, eq=False)
class Division:
    """The group lasso sees the `scores` of `selecting`. Inference has `unseen`, on `rows`."""

    selecting: Basis
    scores: Floats
    inferring: Basis
    unseen: Response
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
    ratio = share / (1 - share)
    added = observed.noise.scaled(ratio**-0.5)
    randomisation = Randomisation.draw(basis, added, omega, omega_cov, rng)
    if method == "fission" and randomisation.by_row is not None:
        values = observed.values - ratio * randomisation.by_row
        unseen = Response(values, observed.noise.scaled((1 - share) ** -0.5))
    else:
        unseen = randomisation.unseen(basis, observed)
    return Division(basis, scores + randomisation.omega, basis, unseen, every_row, randomisation)


def _split(
    frame: ModelFrame, basis: Basis, observed: Response, share: float, rng: np.random.Generator
) -> Division:
    ranks, units = shuffled_units(frame, rng)
    if frame.clusters is not None and units < 3:
        raise ValueError('Two clusters are too few to split; use method="exact".')
    rows = ranks >= min(max(int(share * units), 1), units - 2)
    selecting = basis.on(~rows)
    scores = observed.values[~rows] @ selecting.matrix
    unseen = Response(observed.values[rows], noise_on(rows, observed.noise))
    return Division(selecting, scores, basis.on(rows), unseen, rows)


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
        response=division.unseen,
        observed=observed,
        randomisation=division.randomisation if with_likelihood else None,
        barrier=barrier,
    )
