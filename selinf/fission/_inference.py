"""The front door: select on one part of the response, and infer on the other."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._table.reading import Policy
from selinf._utils.arguments import Seed, check_choice, check_fraction, private_stream
from selinf.fission._halves import FissionResult, Halves, Method
from selinf.fission._part import FissionCovariance
from selinf.fission._regression import RARE, FissionFamily, explore
from selinf.fission._selection import cross_validated_lasso


def fission_inference(
    X: Any,
    y: Any,
    *,
    family: FissionFamily = "gaussian",
    select: Literal["lasso"] | Callable[[pd.DataFrame, pd.Series], Iterable[str]] = "lasso",
    share: float = 0.5,
    sigma: Any = None,
    cov: Any = None,
    covariance: FissionCovariance | None = None,
    cluster: Any = None,
    offset: Any = None,
    exposure: Any = None,
    exact_offset: bool = True,
    method: Method = "fission",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> FissionResult:
    """Split each response in two, select on one part by any rule, and infer on the other.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula. Labels become terms ``name[level]``.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    family : {"gaussian", "logistic", "poisson"}
        The law of the response, which is split by added noise, flipped labels or thinning.
    select : "lasso" or callable
        A 10-fold lasso with the one-standard-error rule, or any function ``(X, f)`` that returns
        names of columns. To select by eye, use `selinf.fission.explore`.
    share : float
        The share of the information spent on selection. For labels it is the share at even
        odds, and each is flipped with chance ``(1 - sqrt(share)) / 2``; if one class is under a
        fifth of the rows, it is the share at their overall rate.
    sigma : float, array_like or str, optional
        The standard deviation of Gaussian noise: one number, one for each row, or the name of a
        column. By default it is estimated from the full model.
    cov : array_like, optional
        The noise's covariance matrix, in place of `sigma`.
    covariance : {"model", "robust", "cr2", "hc0"}, optional
        "model", the default for a Gaussian response, trusts its variance. "robust" takes each
        row's variance from its residual, in the added noise too; counts are then split by rows.
        "cr2", the default otherwise, and "hc0" are the paper's sandwiches, which change only the
        standard errors, and not the split.
    cluster : array_like or str, optional
        The group of each row, or the name of that column. The added noise and the errors then
        allow for any dependence within a group; counts and labels are split by whole groups.
    offset : array_like or str, optional
        A known part of the linear predictor, or the name of a column that holds it.
    exposure : array_like or str, optional
        For counts, the time or size at risk.
    exact_offset : bool
        False fits labels without the offset that f implies, as the paper does. That pulls the
        target towards whatever was selected.
    method : {"fission", "splitting", "reuse"}
        For comparison: select on a `share` of the rows, or (invalidly) on the whole response.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the split. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    FissionResult

    References
    ----------
    Leiner, Duan, Wasserman and Ramdas. Data fission: splitting a single data point (2023).

    Examples
    --------
    >>> import selinf
    >>> def best_two(X, f):
    ...     return X.corrwith(f).abs().nlargest(2).index
    >>> table = selinf.datasets.prostate()
    >>> result = selinf.fission_inference("lpsa ~ .", table, select=best_two, rng=1)
    >>> len(result.table)
    2
    """
    check_fraction("level", level)
    if not callable(select):
        check_choice("select", select, ["lasso"])
    halves = explore(
        X,
        y,
        family=family,
        share=share,
        sigma=sigma,
        cov=cov,
        covariance="robust" if covariance == "robust" else None,
        cluster=cluster,
        offset=offset,
        exposure=exposure,
        exact_offset=exact_offset,
        method=method,
        missing=missing,
        redundant=redundant,
        rng=rng,
    )
    terms = select(halves.X, halves.f) if callable(select) else _lasso(halves)
    return halves.infer(terms, covariance=covariance, level=level)


def _lasso(halves: Halves) -> list[str]:
    design, whole = halves._frame.design, halves._whole
    X = design.matrix[halves._selecting]
    offset = whole.offset[halves._selecting]
    X -= X.mean(axis=0)
    spread = X.std(axis=0)
    X /= np.where(spread < 1e-12, 1, spread)
    f = halves.f.to_numpy(copy=True)
    stream = private_stream(halves.seed).spawn(1)[0]
    if whole.clusters is not None:
        units = np.unique(whole.clusters[halves._selecting], return_inverse=True)[1]
        ranks = stream.permutation(units.max() + 1)[units]
    else:
        ranks = stream.permutation(len(f))
        if whole.family.is_binary and min(f.mean(), 1 - f.mean()) < RARE:
            # Folds with unequal numbers of events would inflate the rule's standard error.
            ranks = np.lexsort((ranks, f)).argsort()
    columns = cross_validated_lasso(X, f, whole.family, offset, ranks)
    return [design.names[j] for j in columns]
