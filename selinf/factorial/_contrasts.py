"""Restricted least squares for contrasts of arms, and Algorithm 2 for the best arm."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats, Mask
from selinf._core.result.tables import formatted, wald_table
from selinf.factorial._arms import Arms
from selinf.factorial._factors import Factors, to_arms, to_effects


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
        return formatted(pd.concat({"restricted": self.table, "plug-in": self.plug_in})).to_string()


@dataclass(frozen=True, eq=False, repr=False)
class BestArm:
    """The highest mean among a set of arms.

    Attributes
    ----------
    ties : DataFrame
        The arms whose restricted estimates are within `eta` of the highest, best first.
    table : DataFrame
        The row "best" averages the ties. The row "winner's curse" is the highest raw mean, with
        the interval that ignores its having won.
    eta : float

    Examples
    --------
    >>> import selinf
    >>> fit = selinf.factorial_inference("chosen ~ zoom + video + wifi", selinf.datasets.cameras())
    >>> fit.best_arm({"wifi": "no"}).ties.iloc[0].tolist()
    ['yes', 'yes', 'no']
    """

    ties: pd.DataFrame
    table: pd.DataFrame
    eta: float

    def __repr__(self) -> str:
        return f"{formatted(self.table)}\n\nWithin {self.eta:.3g} of the best:\n{self.ties}"


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The means that select, those `used` to infer, and the data's `raw` ones."""

    factors: Factors
    kept: Mask
    selecting: Arms
    used: Arms
    raw: Arms

    def restrict(self, by_arm: Floats) -> Floats:
        return to_arms(to_effects(by_arm) * self.kept)

    def contrasts(self, weights: Mapping[str, Floats], level: float) -> Contrasts:
        names, given = list(weights), np.array(list(weights.values()))
        restricted = np.array([self.restrict(row) for row in given])
        # A contrast that the model sets to 0 is exactly 0, not rounding with a standard error.
        restricted[
            np.abs(restricted).max(axis=1) < 1e-12 * np.abs(given).max(axis=1) / given.shape[1]
        ] = 0
        covariance = self.used.covariance(restricted)
        errors = np.sqrt(np.diag(covariance))
        table = wald_table(
            names, restricted @ self.used.mean, np.where(errors > 0, errors, np.nan), level
        )
        plug_in = wald_table(
            names, given @ self.raw.mean, np.sqrt(np.diag(self.raw.covariance(given))), level
        )
        return Contrasts(table, plug_in, pd.DataFrame(covariance, table.index, table.index))

    def best_arm(self, allowed: Mask, eta: float, level: float) -> BestArm:
        arms = np.arange(len(allowed))
        fitted = np.where(allowed, self.restrict(self.selecting.mean), -np.inf)
        tied = fitted >= fitted.max() - eta - 1e-12 * np.abs(self.selecting.mean).max()
        winner = 1.0 * (arms == np.where(allowed, self.raw.mean, -np.inf).argmax())
        both = self.contrasts({"best": tied / tied.sum(), "winner's curse": winner}, level)
        ranked = arms[tied][np.argsort(-fitted[tied], kind="stable")]
        return BestArm(
            self.factors.table(ranked), pd.concat([both.table.iloc[:1], both.plug_in.iloc[1:]]), eta
        )
