"""Multiple testing on f, with intervals from g for each discovery and for their mean."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, pdtrc, stdtr

from selinf._checks.doubt import REUSE
from selinf._result.result import Result
from selinf._table.sources import to_pandas_or_numpy
from selinf._utils.arguments import check_choice, check_fraction, check_positives, require
from selinf._utils.arrays import Floats, Ints, Mask
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.fission._discovery_tables import Counts, Measurements, Studentised, split_estimates
from selinf.fission._masking import adapt, bh, star
from selinf.fission._split_rule import counts
from selinf.fission._splits import split
from selinf.fission._testing_doubts import ScoreChecks
from selinf.plots._fits import discovery_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_DF = 10
_GUARANTEES = {
    "known": "exact for each interval, and for the mean",
    "estimated": "exact for each interval, and approximate for the mean",
    "poisson": "exact or conservative for each interval, and for the mean",
}
_NOISE_NOTES = {
    "known": "Sigma was given, and is taken to be known; the noise is taken to be Gaussian.",
    "estimated": "Sigma was given as an estimate, so the laws are Student's; the noise is taken "
    "to be Gaussian.",
    "poisson": "The counts are taken to be Poisson.",
}
_NOISE_REMEDIES = {
    "known": "If `sigma` is an estimate, give its degrees of freedom as `residual_df`; if not, "
    "raise it.",
    "estimated": "Check whether `sigma` is too small, or `residual_df` too large.",
    "poisson": 'Pass the counts\' square roots with family="gaussian", and their own `null` and '
    "`sigma`.",
}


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
    _evidence: Measurements | Counts
    _cluster: Ints | None  # of each discovery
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
        if not self._selected:
            return self._table.copy()
        if self._cluster is None:
            return self._evidence.pooled().table(self.level)
        return self._evidence.pooled_by(self._cluster).table(self.level)

    def plot_map(self, ax: "Axes | None" = None) -> "Axes":
        """Mark the discoveries over the first two covariates, on `ax` or on a new figure.

        With one covariate they are marked along it, and with none in the order given.
        """
        x = np.arange(len(self._rejected), dtype=float) if self._x is None else self._x
        return discovery_map(x, self._rejected, ax)


def multiple_testing(
    y: Any,
    x: Any = None,
    *,
    family: Literal["gaussian", "poisson"] = "gaussian",
    null: Any = None,
    sigma: Any = None,
    residual_df: Any = None,
    cluster: Any = None,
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
        One observation for each hypothesis, independent unless `cluster` is given. A Series'
        index names them.
    x : array_like, optional
        Their covariates, which AdaPT and STAR need.
    family : {"gaussian", "poisson"}
        The law of the observations.
    null : float or array_like, optional
        The mean under each null hypothesis. By default 0; counts need it given.
    sigma : float or array_like, optional
        The standard deviation, or standard error, of Gaussian observations.
    residual_df : float or array_like, optional
        The degrees of freedom of `sigma`, if it is estimated. A vector `sigma` then holds
        independent estimates, and a number is one estimate that all share.
    cluster : array_like, optional
        Labels of groups within which the noise may be dependent. The interval for `mean` allows
        for it. Only BH keeps its guarantee, and only if the dependence is positive.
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
    level = check_fraction("level", level)
    share = check_fraction("share", share)
    seed = resolve_seed(rng)
    if method == "by" and procedure != "bh":
        raise ValueError('Benjamini and Yekutieli\'s intervals go with procedure="bh".')
    if (sigma is None) == gaussian or (null is None and not gaussian):
        raise ValueError("Gaussian data need `sigma`; counts need `null`, and take no `sigma`.")
    if residual_df is not None and not gaussian:
        raise ValueError("Counts have no estimated `sigma`; leave out `residual_df`.")
    if cluster is not None and procedure != "bh":
        raise ValueError('AdaPT and STAR need independence; with `cluster`, pass procedure="bh".')
    y = to_pandas_or_numpy(y)
    if np.ndim(y) != 1:
        raise ValueError("`y` must be a vector, with one observation for each hypothesis.")
    if x is not None:
        try:
            x = np.array(to_pandas_or_numpy(x), dtype=float)
        except (TypeError, ValueError):
            raise ValueError("`x` must hold numbers; code any labels as 0, 1, 2, ...") from None
    values = _each("y", y, len(y))
    names = pd.Series(y).index.astype(str).to_numpy()
    null = _each("null", 0 if null is None else null, len(y))
    cluster = None if cluster is None else _labels(cluster, len(y))
    is_split = method == "fission"
    is_estimated = residual_df is not None
    is_shared = is_estimated and np.size(sigma) == 1

    def discover(p: Floats) -> Mask:
        if procedure == "bh":
            return bh(p, fdr).rejected
        return {"adapt": adapt, "star": star}[procedure](p, x, fdr, bandwidth=bandwidth).rejected

    evidence: Measurements | Counts
    naive: Measurements | Counts
    if gaussian:
        sigma = check_positives("sigma", _each("sigma", sigma, len(y)))
        whole = Studentised(values, sigma, _degrees_of_freedom(residual_df, is_shared, len(y)))
        f, g = _split_gaussian(whole, is_shared, share, seed) if is_split else (whole, whole)
        found = discover(_gaussian_p(f, null))
        evidence, naive = (
            Measurements(
                list(names[found]),
                part.value[found],
                null[found],
                part.std_error[found] ** 2,
                part.df[found],
                is_shared,
            )
            for part in (g, whole)
        )
        scores = partial(_gaussian_scores, whole, null)
    else:
        counts(values, name="y")
        check_positives("null", null)
        f_counts = g_counts = values
        f_share = g_share = 1.0
        if is_split:
            parts = split(values, family, share=share, rng=seed)
            f_counts = parts.f
            g_counts = parts.g
            f_share = share
            g_share = 1 - share
        # Without the uniform draw, a masked p-value would give away the count behind it.
        ties = private_stream(seed, "side").random(len(y))
        found = discover(_poisson_p(f_counts, f_share * null, ties))
        evidence = Counts(list(names[found]), g_counts[found], null[found], g_share)
        naive = Counts(list(names[found]), values[found], null[found], 1.0)
        scores = partial(_poisson_scores, values, null, ties)

    costs = []
    if is_split and is_estimated and np.median(whole.df) < _FEW_DF:
        costs = ['Fission divides the few degrees of freedom too; method="by" discovers far more.']
    noise = "poisson"
    if gaussian:
        noise = "estimated" if is_estimated else "known"
    return Discoveries(
        title=f"{procedure.upper()} at FDR {fdr:g}: {found.sum():,} of {len(found):,} rejected",
        _naive=naive.table(level),
        _selected=tuple(names[found]),
        _notes=[
            "Target: each discovery's own mean; `mean` is for their average.",
            *_guarantee(method, noise, share, cluster is not None),
            _NOISE_NOTES[noise],
            *costs,
            "The observations are taken to be independent."
            if cluster is None
            else f"The noise may be positively dependent within {cluster.max() + 1:,} clusters.",
        ],
        _doubts=(REUSE,) if method == "reuse" else (),
        _diagnose=ScoreChecks(scores, x, noise == "known", cluster is None, _NOISE_REMEDIES[noise]),
        level=level,
        seed=seed,
        _drew=is_split or not gaussian,
        _rejected=found,
        _observations=len(found),
        _evidence=evidence,
        _cluster=None if cluster is None else cluster[found],
        _x=x,
        _shrink=max(found.sum(), 1) / len(found) if method == "by" else 1.0,
    )


def _guarantee(method: str, noise: str, share: float, is_clustered: bool) -> list[str]:
    if method == "reuse":
        return []
    if method == "by":
        return [
            "The intervals' false coverage rate is controlled; `mean` and the p-values have no "
            "guarantee."
        ]
    kind = "asymptotic, in the number of clusters" if is_clustered else _GUARANTEES[noise]
    return [
        f"Conditioned on f, which holds {share:.0%} of the information. The guarantee is {kind}."
    ]


def _split_gaussian(
    whole: Studentised, is_shared: bool, share: float, seed: int
) -> tuple[Studentised, Studentised]:
    if np.isfinite(whole.df).all():
        return split_estimates(whole, is_shared, share, private_stream(seed))
    parts = split(whole.value, "gaussian", share=share, rng=seed, sigma=whole.std_error)
    return (
        Studentised(parts.f, whole.std_error / np.sqrt(share), whole.df),
        Studentised(parts.g, whole.std_error / np.sqrt(1 - share), whole.df),
    )


def _gaussian_p(part: Studentised, null: Floats) -> Floats:
    below = (null - part.value) / part.std_error
    return ndtr(below) if np.isinf(part.df).all() else stdtr(part.df, below)


def _gaussian_scores(whole: Studentised, null: Floats) -> Floats:
    if np.isinf(whole.df).all():
        return (whole.value - null) / whole.std_error
    return -ndtri(_gaussian_p(whole, null))


def _poisson_p(count: Floats, null: Floats, ties: Floats) -> Floats:
    above = pdtrc(count, null)
    at_least = np.where(count > 0, pdtrc(np.maximum(count - 1, 0), null), 1)
    return np.minimum(above + ties * (at_least - above), 1)


def _poisson_scores(count: Floats, null: Floats, ties: Floats) -> Floats:
    return -ndtri(_poisson_p(count, null, ties))


def _degrees_of_freedom(residual_df: Any, is_shared: bool, count: int) -> Floats:
    if residual_df is None:
        return np.full(count, np.inf)
    df = _each("residual_df", residual_df, count)
    require(df >= 1, df, "numbers of at least 1", "residual_df")
    if is_shared and np.ptp(df) > 0:
        raise ValueError("One `sigma` has one `residual_df`; or give a `sigma` for each value.")
    return df


def _labels(cluster: Any, count: int) -> Ints:
    labels = to_pandas_or_numpy(cluster)
    if np.shape(labels) != (count,) or pd.isna(labels).any():
        raise ValueError(f"`cluster` must have a label for each of the {count:,} observations.")
    return pd.factorize(pd.Series(labels))[0]


def _each(name: str, value: Any, count: int) -> Floats:
    try:
        array = np.broadcast_to(np.array(value, dtype=float), count)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must be numeric, with one value or {count:,}.") from None
    require(np.isfinite(array), array, "finite numbers", name)
    return array
