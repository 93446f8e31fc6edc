"""Inference after a selection rule of the user's own."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from selinf._core.arrays import Floats
from selinf._core.checks import (
    Seed,
    check_fraction,
    chosen_names,
    counted,
    private_stream,
    resolve_seed,
)
from selinf._core.fit.families import get_family
from selinf._core.fit.subspaces import full_model_sigma
from selinf._core.frame.inputs import read_inputs
from selinf._core.progress import with_progress
from selinf._core.result.notes import given_sigma
from selinf.boosting._hypotheses import Line, lines, selected_model
from selinf.boosting._learners import build_blocks
from selinf.boosting._sampling import Sampler
from selinf.boosting._terms import TARGET, TermsResult, term_notes, terms_table


def sampling_inference(
    X: Any,
    y: Any,
    *,
    select: Callable[[Floats], Iterable[str]],
    sigma: float | None = None,
    draws: int = 2000,
    proposal: str = "mixture",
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
    draws, proposal, level, rng
        As in `selinf.boosting_inference`.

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
    inputs = read_inputs(X, y)
    response, _ = get_family("gaussian").response(inputs.response)
    blocks, columns = build_blocks("linear", inputs.features), list(inputs.features.columns)
    observed = chosen_names(select(response.copy()), columns)
    if any(chosen_names(select(response.copy()), columns) != observed for _ in range(3)):
        raise ValueError("`select` gives different answers for one response; fix its seed.")
    if sigma is None:
        noise, noise_note = full_model_sigma(selected_model(blocks, len(response)), response)
    else:
        noise, noise_note = given_sigma(sigma)

    def same(line: Line, t: float) -> bool:
        moved = response + (t - line.estimate) * line.direction
        return chosen_names(select(moved), columns) == observed

    chosen = [block for block in blocks if block.column in observed]
    groups = {block.name: [block] for block in chosen}
    tested, untestable = lines(selected_model(chosen, len(response)), groups, response, False)
    stream = private_stream(seed)
    laws = {
        term: sampler.law(tested[term], noise, partial(same, tested[term]), stream)
        for term in with_progress(tested, "Terms")
    }
    return TermsResult(
        title=f"Your own rule: {len(chosen)} of {counted(len(blocks), 'column')} selected",
        laws=laws,
        naive=terms_table({t: line.law(noise) for t, line in tested.items()}, list(groups), level),
        selected=list(groups),
        notes=[
            TARGET,
            "Conditioned on the set of columns that `select` returned (sampled).",
            noise_note,
            *term_notes(laws, untestable, sigma is not None, level),
        ],
        level=level,
        seed=seed,
        _observations=len(response),
        _lines=tested,
    )
