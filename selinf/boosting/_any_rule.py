"""Inference after a selection rule of the user's own."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from selinf._law.sampling import Proposal, Sampler
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Covariance, Noise, check_covariance, require_residuals
from selinf._problem.problem import Problem
from selinf._rule.custom import repeatable
from selinf._table.reading import Check, Policy, model_frame
from selinf._utils.arguments import check_fraction, chosen_names, counted
from selinf._utils.arrays import Floats, Mask
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.boosting._learners import build_learners, least_squares
from selinf.boosting._terms import TermLaws, TermsResult


def sampling_inference(
    X: Any,
    y: Any,
    *,
    select: Callable[[Floats], Iterable[str]],
    sigma: float | None = None,
    covariance: Covariance | None = None,
    cluster: Any = None,
    draws: int = 2000,
    proposal: Proposal = "mixture",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> TermsResult:
    """Valid inference for a Gaussian linear model that any repeatable rule selected.

    For each selected column the response is moved along a line, and the rule is run again at
    `draws` points of it to learn where it makes the same selection.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula. A column with several labels is tested as a group.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    select : callable
        Takes a response vector and returns the names of the columns it selects. It must hold
        every step that looked at the response, and fix its own seed if it has one.
    sigma : float, optional
        The noise's standard deviation. By default it is estimated from the full model.
    covariance : {"model", "robust"}, optional
        One variance for all rows, which is the default without `cluster`; or each row's own, from
        its residual in the full model.
    cluster : array_like or str, optional
        The group of each row, or the name of that column. Errors then allow for any dependence
        within a group.
    draws : int
        The number of draws for each selected column.
    proposal : {"mixture", "normal", "uniform"}
        Where they come from, as in `selinf.boosting_inference`.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows, in which case `select` is given the rest.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the samples. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    Result
        Its table also has ``mc_error`` and ``ess``, and its `laws` keep the draws.

    Examples
    --------
    Keep the two columns that are most correlated with the response:

    >>> import selinf
    >>> table = selinf.datasets.prostate()
    >>> X = table.drop(columns="lpsa")
    >>> scaled = ((X - X.mean()) / X.std()).to_numpy()
    >>> def best_two(y):
    ...     return X.columns[abs(y @ scaled).argsort()[-2:]]
    >>> selinf.boosting.sampling_inference(X, table["lpsa"], select=best_two, rng=1).selected
    ['lcavol', 'svi']
    """
    level = check_fraction("level", level)
    seed = resolve_seed(rng)
    stream = private_stream(seed)
    sampler = Sampler(draws, proposal, lambda: stream)
    if not callable(select):
        raise ValueError("`select` must be a function from a response to names of columns.")
    robust = check_covariance(covariance, cluster, sigma=sigma) == "robust"
    checks: list[Check] = [GAUSSIAN.response]
    if sigma is None:
        checks.append(partial(require_residuals, robust=robust))
    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row={"cluster": cluster},
        distinct="terms",
        checks=checks,
    )
    response, coding = GAUSSIAN.response(frame)
    learners = build_learners("linear", frame)
    columns = [learner.column for learner in learners]
    everything = least_squares(learners, len(frame)) if sigma is None else None
    if everything is None:
        noise = Noise.given_sigma(sigma)
    else:
        noise = everything.measure_noise(response, robust, frame.clusters)
    problem = Problem.linear(frame, response, noise)

    def choose(f: Floats) -> Mask:
        names = set(chosen_names(select(f.copy()), columns))
        return np.array([column in names for column in columns])

    selection = repeatable(choose, response)
    chosen = list(compress(learners, selection.selected))
    groups = {learner.name: [learner] for learner in chosen}
    terms = TermLaws.of(problem, selection, least_squares(chosen, len(frame)), groups, sampler)
    conditioning = "Conditioned on the set of columns that `select` returned (sampled)."
    return TermsResult(
        title=f"Your own rule: {len(chosen)} of {counted(len(learners), 'column')} selected",
        seed=seed,
        _selected=tuple(groups),
        _notes=[*terms.notes([conditioning], noise, False), *coding, *frame.notes],
        **terms.result_fields(response, everything, level),
    )
