"""The front door: select on one part of the response, and infer on the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from selinf._problem.leverage import renumbered
from selinf._problem.model import Model, NoiseOptions
from selinf._problem.splitting import shuffled_units
from selinf._problem.wide import problem_of
from selinf._rule.base import Rule
from selinf._rule.registry import apply_rule, choose_rule
from selinf._table.reading import Policy
from selinf._table.redundancy import redundancy_of
from selinf._utils.arguments import check_fraction
from selinf._utils.seeds import Seed, private_stream
from selinf.fission._halves import FissionResult, Halves, Method
from selinf.fission._lasso import cross_validated_lasso
from selinf.fission._part import FissionCovariance
from selinf.fission._regression import RARE, explore


def fission_inference(
    X: Any,
    y: Any,
    *,
    family: str = "gaussian",
    select: Any = "lasso",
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
    select : {"lasso", "stepwise", "boosting"}, scikit-learn selector or callable
        The paper's 10-fold lasso with the one-standard-error rule; any other rule of
        `selinf.infer`, with its defaults; or any function ``(X, f)`` that returns names of columns.
        To select by eye, use `selinf.fission.explore`.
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
    rule = choose_rule(select)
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
    if callable(select):
        terms = select(halves.X, halves.f)
    elif select == "lasso":
        terms = _papers_lasso(halves)
    else:
        terms = _by_rule(halves, rule)
    result = halves.infer(terms, covariance=covariance, level=level)
    return result if callable(select) else replace(result, _drew=True)  # a rule may draw folds


def _by_rule(halves: Halves, rule: Rule) -> list[str]:
    """Inference uses g alone, so only the rule's selection is needed, and none of its events."""
    whole = halves._model
    rows = halves._selecting
    f = halves.f.to_numpy()
    frame = whole.frame.on(rows)
    # Among fewer rows, a rare level can be absent, or repeat another column.
    frame = frame.without(redundancy_of(frame, "independent", thorough=True).names)
    if np.ptp(f) == 0 or not frame.terms:
        return []
    options = NoiseOptions(whole.family, "robust" if halves._robust else "model")
    problem = problem_of(Model(frame, whole.family, f, whole.offset[rows]), options)
    selection = apply_rule(rule, problem, halves.seed)
    return [frame.design.names[j] for j in problem.candidates.design_columns(selection.selected)]


def _papers_lasso(halves: Halves) -> list[str]:
    design = halves._model.frame.design
    whole = halves._whole
    X = design.matrix[halves._selecting]
    offset = whole.offset[halves._selecting]
    X -= X.mean(axis=0)
    sd = X.std(axis=0)
    X /= np.where(sd < 1e-12, 1, sd)
    f = halves.f.to_numpy(copy=True)
    stream = private_stream(halves.seed, "side")
    ranks, _ = shuffled_units(len(f), renumbered(whole.clusters, halves._selecting), stream)
    is_rare = whole.family.is_binary and min(f.mean(), 1 - f.mean()) < RARE
    if is_rare and whole.clusters is None:
        # Folds with unequal numbers of events would inflate the rule's standard error.
        ranks = np.lexsort((ranks, f)).argsort()
    columns = cross_validated_lasso(X, f, whole.family, offset, ranks)
    return [design.names[j] for j in columns]
