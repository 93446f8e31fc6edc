"""The notes under a lasso result's table."""

from collections.abc import Sequence

from selinf._problem.families import Family
from selinf._problem.noise import Noise
from selinf._result.notes import gaussian_guarantee, slope_target
from selinf._rule.lasso.tuning import Tuning
from selinf._utils.arrays import Mask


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


def guarantee(family: Family, noise: Noise, is_tuned: bool) -> str:
    if family.is_linear:
        return gaussian_guarantee(noise, exact_if_estimated=not is_tuned)
    return (
        "The guarantee is asymptotic: it needs many independent rows or clusters for each column."
    )


def grid_end(tuning: Tuning | None) -> list[str]:
    if tuning is None or len(tuning.grid) <= 2:
        return []
    ends = {tuning.grid.min(): "smallest", tuning.grid.max(): "largest"}
    end = ends.get(tuning.grid[tuning.winner])
    if end is None:
        return []
    return [
        f"The {end} lam of the grid won. The inference stands, but a value outside "
        "the grid might predict better."
    ]
