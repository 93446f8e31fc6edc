"""The notes that several methods print, so that one fact has one wording."""

from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich


def slope_target(unit: str, projection: str = "projection") -> str:
    return (
        f"Target: each term's slope for {unit} in the selected model. It is the true slope if no "
        f"real effect was left out, and a {projection} otherwise."
    )


def gaussian_guarantee(noise: Noise, exact_if_estimated: bool = False, proviso: str = "") -> str:
    if isinstance(noise, Sandwich):
        units = "rows" if noise.leverage.clusters is None else "clusters"
        return f"The guarantee is asymptotic: it needs independent {units}{proviso}."
    if noise.is_known:
        return f"The guarantee is exact for independent Gaussian noise with this sigma{proviso}."
    if exact_if_estimated:
        return (
            "The guarantee is exact for independent Gaussian noise of one size, if the full model "
            f"holds{proviso}."
        )
    return (
        "The guarantee is asymptotic: it would be exact for independent Gaussian noise of known "
        f"sigma{proviso}."
    )


def carving_note(share: float | None) -> list[str]:
    if share is None:
        return []
    return [
        f"The selection saw a noisy copy of the response, which holds {share:.0%} of its "
        "information. The intervals use all the data."
    ]
