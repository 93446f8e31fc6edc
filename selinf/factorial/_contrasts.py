"""Estimates of weighted sums of arm means."""

from dataclasses import dataclass

import pandas as pd

from selinf._result.tables import formatted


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
