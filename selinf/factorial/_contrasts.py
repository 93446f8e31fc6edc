"""Weighted sums of arm means, by least squares that is restricted to the selected effects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._line.intervals import IntervalSet
from selinf._result.tables import formatted, wald_table
from selinf._utils.arrays import Floats, Ints
from selinf.factorial._arms import Arms, Factors, restricted, to_effects
from selinf.factorial._screening import same_side


@dataclass(frozen=True, eq=False, repr=False)
class Contrasts:
    """Estimates of weighted sums of arm means.

    Attributes
    ----------
    table : DataFrame
        By restricted least squares, which takes the unselected effects to be 0.
    plug_in : DataFrame
        From the raw arm means: unbiased whatever was selected, and noisier.
    covariance : DataFrame
        The joint covariance of the estimates in `table`.

    Examples
    --------
    >>> import selinf
    >>> fit = selinf.factorial_inference("chosen ~ zoom + video + wifi", selinf.datasets.cameras())
    >>> gain = fit.arm(zoom="yes", video="yes") - fit.arm(zoom="no", video="no")
    >>> bool(fit.contrast({"both": gain}).table.loc["both", "conf_low"] > 0)
    True
    """

    table: pd.DataFrame
    plug_in: pd.DataFrame
    covariance: pd.DataFrame

    def __repr__(self) -> str:
        both = formatted(pd.concat({"restricted": self.table, "plug-in": self.plug_in}))
        return (
            f"{both.to_string()}\n"
            "Restricted estimates take the unselected effects to be 0, and are biased by any that\n"
            "are not. Plug-in estimates do not depend on the selection."
        )


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The selection, with the means that made it, those `used` to infer, and the `raw` ones."""

    factors: Factors
    tried: Ints
    cutoffs: Floats  # the sizes that those had to pass
    selected: Ints
    selecting: Arms
    used: Arms
    raw: Arms

    @property
    def is_split(self) -> bool:
        """Whether the choices were made on other means than those `used`."""
        return self.selecting is not self.raw

    def restrict(self, by_arm: Floats) -> Floats:
        return restricted(by_arm, self.selected)

    def contrasts(self, weights: Mapping[str, Floats], level: float) -> Contrasts:
        names = list(weights)
        given = np.array(list(weights.values()))
        in_model = np.array([self.restrict(row) for row in given])
        # A contrast that the model sets to 0 is exactly 0, not rounding with a standard error.
        rounding = 1e-12 * np.abs(given).max(axis=1) / given.shape[1]
        in_model[np.abs(in_model).max(axis=1) < rounding] = 0
        table, covariance = _estimates(self.used, names, in_model, level)
        plug_in, _ = _estimates(self.raw, names, given, level)
        return Contrasts(table, plug_in, pd.DataFrame(covariance, table.index, table.index))

    def unchanged(self, direction: Floats) -> IntervalSet:
        """The multiples of `direction` whose addition to the means alters no candidate's fate."""
        values = to_effects(self.selecting.mean)[self.tried]
        return same_side(values, to_effects(direction)[self.tried], self.cutoffs)


def _estimates(
    arms: Arms, names: list[str], weights: Floats, level: float
) -> tuple[pd.DataFrame, Floats]:
    estimate, covariance, df = arms.estimates(weights)
    errors = np.sqrt(np.diag(covariance))
    return wald_table(names, estimate, np.where(errors > 0, errors, np.nan), level, df), covariance
