"""The notes under a lasso result's table."""

from collections.abc import Sequence

import numpy as np

from selinf._core.arrays import Floats, Mask
from selinf._core.fit.families import Family
from selinf._core.fit.glm import GLMFit
from selinf._core.result.notes import slope_target
from selinf.lasso._noise import NoiseOptions
from selinf.lasso._tuning import Tuning


def target(family: Family) -> str:
    kind = "projection" if family.is_linear else "weighted projection"
    return slope_target(family.unit, kind)


def conditioning(
    condition: str, lam: float, standardize: bool, tuning: Tuning | None, held_out: Sequence[Mask]
) -> str:
    event = "the selected terms" + (" and their signs" if condition == "signs" else "")
    penalty = f"lam = {lam:.4g} ({'standardised' if standardize else 'raw'} columns)"
    if tuning is None:
        return f"Conditioned on {event}, with {penalty} taken as fixed in advance."
    how = f"{len(held_out)}-fold cross-validation"
    if len(held_out) == 1:
        how = f"validation on {held_out[0].sum():,} held-out rows"
    return f"Conditioned on {event}, and on {penalty} winning among {len(tuning.grid)} by {how}."


def guarantee(family: Family, options: NoiseOptions) -> list[str]:
    if family.is_linear and options.covariance == "model":
        return ["exact"]
    return ["The guarantee is asymptotic: it needs independent rows, and many for each column."]


def doubts(
    family: Family, y: Floats, fit: GLMFit, penalised: str, tuning: Tuning | None, columns: int
) -> list[str]:
    found = []
    if penalised:
        found.append(
            f"Doubt: the full model has no finite estimate, since {penalised}. The weights come "
            "from a weakly penalised fit, and the intervals can fall short of their level."
        )
    elif family.is_binary:
        certain = int(np.sum(fit.weight < 1e-10))
        if certain:
            found.append(
                f"Doubt: the classes are nearly separated. {certain:,} of {len(y):,} rows are "
                "fitted with near certainty and carry almost no weight."
            )
        rarer = int(min(y.sum(), len(y) - y.sum()))
        if rarer < 5 * columns:
            found.append(
                f"Doubt: the rarer class has {rarer} rows for {columns} columns, which is few "
                "for the normal approximation."
            )
    if tuning and len(tuning.grid) > 2:
        ends = {tuning.grid.min(): "smallest", tuning.grid.max(): "largest"}
        if end := ends.get(tuning.grid[tuning.winner]):
            found.append(
                f"The {end} lam of the grid won. The inference stands, but a value outside "
                "the grid might predict better."
            )
    return found
