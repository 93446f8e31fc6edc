"""The front door: one call whose intervals are valid and short, for any model and any rule."""

from dataclasses import replace
from typing import Any, Literal

from selinf._infer.fitted import FittedModel, is_fitted_model
from selinf._infer.pipeline import Request, from_fitted, from_model
from selinf._infer.reading import read_model
from selinf._infer.result import InferResult, Target
from selinf._problem.noise import Covariance
from selinf._problem.splitting import fold_labels
from selinf._rule.registry import choose_rule
from selinf._rule.stepwise import Criterion, Direction
from selinf._table.reading import Policy
from selinf._utils.arguments import check_fraction, listing, term_names
from selinf._utils.parallel import check_jobs
from selinf._utils.seeds import Seed, resolve_seed


def infer(
    X: Any,
    y: Any = None,
    *,
    family: str | None = None,
    select: Any = "lasso",
    keep: Any = None,
    target: Target | None = None,
    share: float | None = None,
    lam: float | Literal["cv"] | None = None,
    ridge: float | None = None,
    folds: Any = None,
    criterion: Criterion | None = None,
    direction: Direction | None = None,
    steps: int | None = None,
    covariance: Covariance | None = None,
    sigma: float | None = None,
    cluster: Any = None,
    weights: Any = None,
    trials: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
    n_jobs: int = 1,
) -> InferResult:
    """Select terms, and give p-values and intervals that allow for it and are still short.

    Factors and splines are selected whole. Errors are robust by default, and the result checks
    the data against its other assumptions; see ``result.doubts``.

    Parameters
    ----------
    X : str, table, array_like or a fitted statsmodels result
        A formula such as ``"visits ~ ."``, the features, or a model with every term in it. A
        fitted model brings its own family and covariance.
    y : table or array_like, optional
        The table that the formula refers to, or the response.
    family : {"gaussian", "logistic", "binomial", "poisson", "fractional"}, optional
        By default logistic for a response with two values or with `trials`, Poisson with
        `exposure`, and otherwise Gaussian. "fractional" is a logit for proportions.
    select : {"lasso", "stepwise", "boosting"}, scikit-learn selector or callable
        The rule. A function takes ``(X, f)``, the columns and a continuous working response, and
        returns names of columns or terms. It is run about 30 times for each coefficient, and must
        give the same answer for the same response.
    keep : str or list of str, optional
        Terms that are always in the model, such as a treatment.
    target : {"full", "selected"}, optional
        "full" estimates slopes in the model with every term, and needs no random draw. "selected"
        estimates them in the selected model, by carving. The default is "full" for the lasso at a
        fixed penalty, if `share` is not given and there are at least five rows for each coefficient
        (the intercept included) and, without `sigma`, 10 residual degrees of freedom. Otherwise it
        is "selected".
    share : float, optional
        For "selected", the share of the information that the rule sees; by default 0.75. No
        interval is longer than ``1 / sqrt(1 - share)`` times the ordinary one.
    lam : float or "cv", optional
        The lasso's penalty, in standard errors of a column's score. By default 1.5, and more if
        there are too many columns for a full model.
    ridge : float, optional
        Makes the lasso an elastic net: a ridge penalty, as a share of a column's sum of squares.
    folds : int, array_like or str, optional
        For ``lam="cv"``, the number of folds (by default 10), a label for each row, or the name of
        a column of labels.
    criterion : {"aic", "bic"}, optional
        For stepwise selection; by default "aic".
    direction : {"forward", "backward"}, optional
        For stepwise selection; by default "forward".
    steps : int, optional
        The number of boosting steps (by default 100), or the most stepwise ones.
    covariance : {"robust", "model"}, optional
        "robust" takes each row's variance from its residual. It is the default, except for
        independent, unweighted rows of 0 and 1, and when `sigma` is given.
    sigma : float, optional
        The known standard deviation of Gaussian noise.
    cluster : array_like or str, optional
        The group of each row, or the name of that column. Errors then allow for any dependence
        within a group.
    weights : array_like or str, optional
        Each row's sampling or precision weight, or the name of that column.
    trials : array_like or str, optional
        Each row's number of trials if the response counts successes, or the name of that column.
    offset : array_like or str, optional
        A known part of the linear predictor, or the name of a column that holds it.
    exposure : array_like or str, optional
        For counts, each row's time or size at risk, or the name of that column.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the noise for "selected". Without it a seed is drawn, and kept as ``result.seed``.
    n_jobs : int
        Threads that share the terms, or -1 for all. Results are the same. A `select` of your own
        is then called from several threads at once.

    Returns
    -------
    InferResult

    Examples
    --------
    >>> import selinf
    >>> result = selinf.infer("lpsa ~ .", selinf.datasets.prostate())
    >>> result.table.query("p_value < 0.05").index.tolist()
    ['lcavol', 'svi']
    """
    rule = choose_rule(
        select,
        lam=lam,
        ridge=ridge,
        folds=folds,
        criterion=criterion,
        direction=direction,
        steps=steps,
    )
    share = None if share is None else check_fraction("share", share)
    level = check_fraction("level", level)
    request = Request(rule, target, share, level, resolve_seed(rng), check_jobs(n_jobs))
    per_row = {
        "cluster": cluster,
        "weights": weights,
        "trials": trials,
        "offset": offset,
        "exposure": exposure,
        "folds": fold_labels(folds),
    }
    if is_fitted_model(X):
        settled = per_row | {"y": y, "family": family, "covariance": covariance, "sigma": sigma}
        given = [name for name, value in settled.items() if value is not None]
        if given:
            raise ValueError(
                f"A fitted model has its own data and covariance; leave out {listing(given)}."
            )
        fitted = FittedModel.of(X)
        return from_fitted(replace(fitted, frame=fitted.frame.keeping(term_names(keep))), request)
    if y is None:
        raise ValueError(
            "Give a formula and a table, features and a response, or a fitted statsmodels result."
        )
    model, options, notes = read_model(
        X, y, family, keep, covariance, sigma, per_row, missing, redundant
    )
    named = {name: value for name, value in per_row.items() if isinstance(value, str)}
    return from_model(model, options, notes, named, request)
