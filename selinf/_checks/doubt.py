"""A doubt about one data set, as data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from selinf._utils.arguments import listing

# Each check raises false alarms at one to three times this rate, and all together in under 10%.
FALSE_ALARM = 0.01
# A variance that is this many times the stated one makes a 95% interval miss about 6.7%.
HARMFUL = 1.15


@dataclass(frozen=True)
class Doubt:
    """A reason to distrust a result on this data set, and what to do about it.

    Attributes
    ----------
    code : str
        Its kind, such as "unequal-variance", "overdispersion", "dependence", "influence",
        "curvature", "few-events" or "narrow-region". The manual lists them all.
    terms : tuple of str
        The terms or columns that it concerns; none if it concerns the whole result.
    message : str
        What was found.
    remedy : str
        What to do.
    rows : tuple
        The labels of the rows that it concerns, if it is about particular ones.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.lasso_inference(
    ...     "visits ~ .", selinf.datasets.medicaid(), family="poisson", lam=100
    ... )
    >>> result.doubts[0].code, result.doubts[0].remedy
    ('overdispersion', 'Pass covariance="robust".')
    """

    code: str
    terms: tuple[str, ...]
    message: str
    remedy: str
    rows: tuple[Any, ...] = ()

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What the checks found, and what they looked at."""

    doubts: tuple[Doubt, ...] = ()
    # By row: the `fitted` linear predictor, and the `residual` in units of its sd.
    residuals: pd.DataFrame | None = None
    checked: tuple[str, ...] = ()  # the codes of the checks that were run
    skipped: tuple[str, ...] = ()  # and of those that were called for, but could not be

    def plus(self, code: str, found: Sequence[Doubt] | None) -> "Diagnosis":
        """With the outcome of one more check; None says that it could not be run."""
        if found is None:
            return replace(self, skipped=(*self.skipped, code))
        return replace(self, doubts=(*self.doubts, *found), checked=(*self.checked, code))


REUSE = Doubt(
    "no-guarantee",
    (),
    "One response both selected and inferred, so there is no guarantee, exact or asymptotic.",
    "Use the default `method`; this one is for comparison only.",
)


def narrow_region(table: pd.DataFrame, naive: pd.DataFrame, remedy: str) -> list[Doubt]:
    """Name the effects of four standard errors or more that conditioning left insignificant."""
    lost = (naive["p_value"].to_numpy() < 6.3e-5) & (table["p_value"].to_numpy() > 0.05)
    if not lost.any():
        return []
    terms = tuple(table.index[lost])
    message = (
        f"For {listing(terms)} a small change would alter the selection, so the interval is valid "
        "but too long to show an effect that looks strong."
    )
    return [Doubt("narrow-region", terms, message, remedy)]
