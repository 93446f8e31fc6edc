"""The notes that several methods print, so that one fact has one wording."""

NO_GUARANTEE = "Doubt: no guarantee, exact or asymptotic, since one response did both jobs."


def slope_target(unit: str, projection: str = "projection") -> str:
    return (
        f"Target: each term's slope for {unit} in the selected model. It is the true slope if no "
        f"real effect was left out, and a {projection} otherwise."
    )


def gaussian_guarantee(known: bool, proviso: str = "") -> str:
    if known:
        return f"The guarantee is exact for independent Gaussian noise with this sigma{proviso}."
    return (
        "The guarantee is asymptotic: it would be exact for independent Gaussian noise of known "
        f"sigma{proviso}."
    )


def equal_variances(remedy: str = "") -> str:
    """What the calibration study finds when one noise level does not fit all rows."""
    harm = "Unequal variances, or heavy tails in few rows, make the intervals somewhat too short"
    return f"{harm}; for the first, {remedy}." if remedy else f"{harm}."
