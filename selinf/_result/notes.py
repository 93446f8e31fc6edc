"""The notes that several methods print, so that one fact has one wording."""

from selinf._checks.doubt import Diagnosis
from selinf._problem.families import Family
from selinf._problem.noise import Noise
from selinf._problem.sandwich import Sandwich

_USUAL_CHECKS = ("unequal-variance", "dependence", "influence", "curvature")


def slope_target(unit: str, projection: str = "projection") -> str:
    return (
        f"Target: each term's slope for {unit} in the selected model. It is the true slope if no "
        f"real effect was left out, and a {projection} otherwise."
    )


def gaussian_guarantee(noise: Noise, exact_if_estimated: bool = False, proviso: str = "") -> str:
    if isinstance(noise, Sandwich):
        units = "rows" if noise.units.clusters is None else "clusters"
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


def guarantee(family: Family, noise: Noise, exact_if_estimated: bool = False) -> str:
    if family.is_linear:
        return gaussian_guarantee(noise, exact_if_estimated)
    return "The guarantee is asymptotic: it needs many independent rows or clusters for each term."


def checks_note(diagnosis: Diagnosis) -> str:
    checked = list(dict.fromkeys(diagnosis.checked))
    skipped = [code for code in dict.fromkeys(diagnosis.skipped) if code not in checked]
    called_for = {*checked, *skipped}
    if "overdispersion" in called_for:  # for counts, that is the check of the variance
        called_for.add("unequal-variance")
    needless = [code for code in _USUAL_CHECKS if code not in called_for]
    parts = {
        "Checked": checked,
        "Not checked, though it matters here": skipped,
        "Not checked, as the method does not need it": needless,
    }
    return " ".join(f"{lead}: {', '.join(codes)}." for lead, codes in parts.items() if codes)


def carving_note(share: float | None) -> list[str]:
    if share is None:
        return []
    return [
        f"The selection saw a noisy copy of the response, which holds {share:.0%} of its "
        "information. The intervals use all the data."
    ]
