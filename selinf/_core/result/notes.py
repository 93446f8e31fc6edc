"""The notes that several methods print, so that one fact has one wording."""

from selinf._core.checks import check_positive

NO_GUARANTEE = "Doubt: no guarantee, exact or asymptotic, since one response did both jobs."


def slope_target(unit: str, projection: str = "projection") -> str:
    return (
        f"Target: each term's slope for {unit} in the selected model. It is the true slope if no "
        f"real effect was left out, and a {projection} otherwise."
    )


def given_sigma(sigma: float) -> tuple[float, str]:
    """The user's sigma, checked, and the note on it."""
    return check_positive("sigma", sigma), f"Sigma, {sigma:.4g}, was given."


def estimated(what: str, df: int) -> str:
    note = f"{what} is estimated from the full model's residuals ({df:,} degrees of freedom)."
    doubt = " Doubt: it is treated as known, which with so few makes the intervals a little short."
    return note + doubt * (df < 50)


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
