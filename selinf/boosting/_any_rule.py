"""Inference after a selection rule of the user's own."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from selinf._checks.regression import Assumed
from selinf._law.sampling import Proposal, Sampler
from selinf._line.line import Line
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Covariance, Noise, check_covariance, require_residuals
from selinf._table.reading import Check, Policy, model_frame
from selinf._utils.arguments import (
    Seed,
    check_fraction,
    chosen_names,
    counted,
    private_stream,
    resolve_seed,
)
from selinf._utils.arrays import Floats
from selinf._utils.progress import with_progress
from selinf.boosting._learners import build_blocks, least_squares
from selinf.boosting._terms import (
    TARGET,
    TermsResult,
    diagnose_terms,
    group_lines,
    spreads,
    term_doubts,
    term_notes,
    terms_table,
)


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
    sampler = Sampler(draws, proposal)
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
    blocks = build_blocks("linear", frame)
    columns = [block.column for block in blocks]
    observed = chosen_names(select(response.copy()), columns)
    if any(chosen_names(select(response.copy()), columns) != observed for _ in range(3)):
        raise ValueError("`select` gives different answers for one response; fix its seed.")
    chosen = [block for block in blocks if block.column in observed]
    model = least_squares(chosen, len(frame))
    checked = least_squares(blocks, len(frame)) if sigma is None else model
    if robust:
        noise = checked.robust_noise(response, frame.clusters)
    else:
        noise = checked.noise(response) if sigma is None else Noise.given_sigma(sigma)
    assumed = Assumed.by(noise, "" if sigma is None else "sigma", is_full=sigma is None)

    def same(line: Line, t: float) -> bool:
        moved = response + (t - line.estimate) * line.direction
        return chosen_names(select(moved), columns) == observed

    groups = {block.name: [block] for block in chosen}
    tested, untestable = group_lines(model, groups, response, noise)
    stream = private_stream(seed)
    laws = {
        term: sampler.law(tested[term], partial(same, tested[term]), stream)
        for term in with_progress(tested, "Terms")
    }
    return TermsResult(
        title=f"Your own rule: {len(chosen)} of {counted(len(blocks), 'column')} selected",
        _laws=laws,
        _naive=terms_table({t: line.law() for t, line in tested.items()}, list(groups), level),
        _selected=tuple(groups),
        _spreads=spreads(groups, tested),
        _notes=[
            TARGET,
            "Conditioned on the set of columns that `select` returned (sampled).",
            *noise.notes,
            *term_notes(laws, noise, exact_if_estimated=False),
            *coding,
            *frame.notes,
        ],
        level=level,
        seed=seed,
        _observations=len(response),
        _doubts=tuple(term_doubts(laws, untestable, level)),
        _diagnose=partial(diagnose_terms, frame, response, checked, tested, assumed),
        _lines=tested,
    )
