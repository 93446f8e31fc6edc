"""Multiple testing on f, with intervals from g for each discovery and for their mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtr, pdtr, pdtrc

from selinf._core.arrays import Floats, Mask
from selinf._core.checks import (
    Seed,
    check_choice,
    check_fraction,
    check_positives,
    private_stream,
    require,
    resolve_seed,
)
from selinf._core.doubts.doubt import REUSE
from selinf._core.frame.sources import text_index, to_pandas_or_numpy
from selinf._core.result.base import Result
from selinf._core.result.tables import table_of, term_table, wald_columns
from selinf.fission._masking import adapt, bh, star
from selinf.fission._rule import counts, stats
from selinf.fission._splits import split
from selinf.plots._fits import discovery_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class _Evidence:
    """Gaussian values with a variance, or counts with mean `exposure` times the target."""

    names: list[str]
    value: Floats
    null: Floats
    variance: Floats | None
    exposure: float = 1.0

    def pooled(self) -> "_Evidence":
        size = len(self.value)
        if size == 0:
            return self
        total, null = self.value.sum(keepdims=True), self.null.mean(keepdims=True)
        if self.variance is None:
            return _Evidence(["mean"], total, null, None, self.exposure * size)
        return _Evidence(["mean"], total / size, null, self.variance.sum(keepdims=True) / size**2)

    def table(self, level: float) -> pd.DataFrame:
        if self.variance is not None:
            wald = wald_columns(self.value - self.null, np.sqrt(self.variance), level)
            for name in ("estimate", "conf_low", "conf_high"):
                wald[name] += self.null
            return table_of(wald, text_index(self.names, "term"))
        count, tail, null = self.value, (1 - level) / 2, self.exposure * self.null
        above = np.where(count > 0, pdtrc(np.maximum(count - 1, 0), null), 1)
        p_value = np.minimum(2 * np.minimum(pdtr(count, null), above), 1)
        low = np.where(count > 0, gammaincinv(np.maximum(count, 1), tail), 0)
        columns = [
            count,
            np.sqrt(count),
            p_value * self.exposure,
            low,
            gammaincinv(count + 1, 1 - tail),
        ]
        return term_table(self.names, np.column_stack(columns) / self.exposure)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Discoveries(Result):
    """A `selinf.Result` with a row for each discovery. Its p-values are two-sided, from g.

    Attributes
    ----------
    rejected : ndarray of bool
        For each hypothesis, whether it is a discovery.
    mean : DataFrame
        One row for the discoveries' average, or none if there are none.

    Examples
    --------
    >>> import selinf
    >>> x, y, *_ = selinf.simulation.grid_sample(rng=1)
    >>> selinf.fission.multiple_testing(y, x, sigma=1, procedure="star", rng=1).mean.index.tolist()
    ['mean']
    """

    _rejected: Mask
    _evidence: _Evidence
    _x: Floats | None
    _shrink: float  # Benjamini and Yekutieli's factor on the error rate

    def _table_at(self, level: float) -> pd.DataFrame:
        return self._evidence.table(1 - (1 - level) * self._shrink)

    def _targets(self, mean: Floats) -> Floats:
        return mean[self.rejected]

    @property
    def rejected(self) -> Mask:
        return self._rejected.copy()

    @property
    def mean(self) -> pd.DataFrame:
        return self._evidence.pooled().table(self.level)

    def plot_map(self, ax: "Axes | None" = None) -> "Axes":
        """Mark the discoveries over the first two covariates, or along the only one."""
        x = np.arange(len(self._rejected), dtype=float) if self._x is None else self._x
        return discovery_map(x, self._rejected, ax)


def multiple_testing(
    y: Any,
    x: Any = None,
    *,
    family: Literal["gaussian", "poisson"] = "gaussian",
    null: Any = None,
    sigma: Any = None,
    procedure: Literal["bh", "adapt", "star"] = "bh",
    fdr: float = 0.1,
    share: float = 0.5,
    bandwidth: float | None = None,
    method: Literal["fission", "by", "reuse"] = "fission",
    level: float = 0.95,
    rng: Seed = None,
) -> Discoveries:
    """Find the means that exceed their null values, and then say by how much.

    Parameters
    ----------
    y : array_like
        One independent observation for each hypothesis. A Series' index names them.
    x : array_like, optional
        Their covariates, which AdaPT and STAR need.
    family : {"gaussian", "poisson"}
        The law of the observations.
    null : float or array_like, optional
        The mean under each null hypothesis. By default 0; counts need it given.
    sigma : float or array_like, optional
        The known standard deviation of Gaussian observations.
    procedure : {"bh", "adapt", "star"}
        How the discoveries are chosen, from one-sided p-values.
    fdr : float
        The false discovery rate to control.
    share : float
        The share of the information spent on discovery. The paper's Gaussian tau gives
        ``1 / (1 + tau**2)``.
    bandwidth : float, optional
        See `adapt`.
    method : {"fission", "by", "reuse"}
        For comparison, discover on all the data, and widen the intervals as Benjamini and
        Yekutieli (2005) do for BH, or (invalidly) leave them as they are.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the split, and breaks the ties between counts.

    Returns
    -------
    Discoveries

    Examples
    --------
    >>> import selinf
    >>> result = selinf.fission.multiple_testing([0.2, 9.0, -1.1], sigma=1, rng=1)
    >>> result.selected
    ['1']
    """
    gaussian = check_choice("family", family, ["gaussian", "poisson"]) == "gaussian"
    check_choice("procedure", procedure, ["bh", "adapt", "star"])
    check_choice("method", method, ["fission", "by", "reuse"])
    level, share = check_fraction("level", level), check_fraction("share", share)
    seed = resolve_seed(rng)
    if method == "by" and procedure != "bh":
        raise ValueError('Benjamini and Yekutieli\'s intervals go with procedure="bh".')
    if (sigma is None) == gaussian or (null is None and not gaussian):
        raise ValueError("Gaussian data need `sigma`; counts need `null`, and take no `sigma`.")
    y = to_pandas_or_numpy(y)
    if np.ndim(y) != 1:
        raise ValueError("`y` must be a vector, with one observation for each hypothesis.")
    if x is not None:
        try:
            x = np.array(to_pandas_or_numpy(x), dtype=float)
        except (TypeError, ValueError):
            raise ValueError("`x` must hold numbers; code any labels as 0, 1, 2, ...") from None
    values, names = _each("y", y, len(y)), pd.Series(y).index.astype(str).to_numpy()
    null = _each("null", 0 if null is None else null, len(y))
    sigma = check_positives("sigma", _each("sigma", sigma, len(y))) if gaussian else None
    if not gaussian:
        counts(values, name="y")
        check_positives("null", null)

    f = g = values
    f_share = g_share = 1.0
    if method == "fission":
        parts = split(
            values, family, share=share, rng=seed, **({"sigma": sigma} if gaussian else {})
        )
        f, g = parts.f, parts.g
        f_share, g_share = share, 1 - share
    if gaussian:
        p = ndtr((null - f) * np.sqrt(f_share) / sigma)
    else:
        # Without the uniform draw, a masked p-value would give away the count behind it.
        law = stats().poisson(f_share * null)
        ties = private_stream(seed).spawn(1)[0].random(len(f))
        p = np.minimum(law.sf(f) + ties * law.pmf(f), 1)
    if procedure == "bh":
        found = bh(p, fdr).rejected
    else:
        found = {"adapt": adapt, "star": star}[procedure](p, x, fdr, bandwidth=bandwidth).rejected

    def evidence(part: Floats, information: float) -> _Evidence:
        variance = sigma[found] ** 2 / information if gaussian else None
        return _Evidence(list(names[found]), part[found], null[found], variance, information)

    guarantees = {
        "fission": f"Conditioned on f, which holds {share:.0%} of the information. The "
        "guarantee is exact for each interval, and for the mean.",
        "by": "The intervals' false coverage rate is controlled, which is exact; "
        "`mean` and the p-values have no guarantee.",
        "reuse": f"Doubt: {REUSE}",
    }
    return Discoveries(
        title=f"{procedure.upper()} at FDR {fdr:g}: {found.sum():,} of {len(found):,} rejected",
        _naive=evidence(values, 1.0).table(level),
        _selected=tuple(names[found]),
        _notes=[
            "Target: each discovery's own mean; `mean` is for their average.",
            guarantees[method],
            "Sigma was given."
            if gaussian
            else "The counts are taken to be Poisson; overdispersion would void this.",
        ],
        level=level,
        seed=seed,
        _rejected=found,
        _observations=len(found),
        _evidence=evidence(g, g_share),
        _x=x,
        _shrink=max(found.sum(), 1) / len(found) if method == "by" else 1.0,
    )


def _each(name: str, value: Any, count: int) -> Floats:
    try:
        array = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must be numeric, with one value or {count:,}.") from None
    require(np.isfinite(array), array, "finite numbers", name)
    return array
