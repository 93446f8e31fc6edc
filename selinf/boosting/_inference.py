"""The front door: select by L2-boosting, then infer given that selection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Literal

import numpy as np

from selinf._checks.doubt import Doubt
from selinf._law.horizon import HORIZON_NOTE
from selinf._law.sampling import Proposal, Sampler
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import (
    Covariance,
    Noise,
    check_covariance,
    check_noise,
    require_residuals,
)
from selinf._problem.problem import Problem
from selinf._problem.splitting import fold_labels, held_out_folds
from selinf._problem.subspaces import BlockModel
from selinf._result.notes import carving_note
from selinf._rule.boosting.booster import Booster, Stability, Stop
from selinf._rule.boosting.rule import BoostedLearners, Method
from selinf._rule.boosting.smoothers import Learner
from selinf._table.reading import Check, Policy, model_frame
from selinf._utils.arguments import (
    check_choice,
    check_count,
    check_fraction,
    check_positive,
    counted,
    listing,
    suggestion,
)
from selinf._utils.arrays import Floats, Mask
from selinf._utils.parallel import check_jobs
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.boosting._learners import build_learners, least_squares
from selinf.boosting._result import BoostingResult
from selinf.boosting._terms import TermLaws

PlugIn = Literal["response", "boosting", "refit"]
_AFTER_BOOSTING = ("boosting", "refit")  # the plug-ins that need its residuals
_WITHOUT_RESIDUALS = ', or sigma="response" for a cautious estimate'


def boosting_inference(
    X: Any,
    y: Any,
    *,
    learners: Any = "linear",
    nu: float = 0.1,
    mstop: int = 100,
    folds: Any = None,
    stop: Literal["aic"] | Stability | None = None,
    sigma: float | PlugIn | None = None,
    covariance: Covariance | None = None,
    cluster: Any = None,
    joint: Mapping[str, Sequence[str]] | Literal["column"] | None = None,
    test: Literal["auto", "chi"] = "auto",
    method: Method = "exact",
    share: float | None = None,
    max_pieces: int | None = None,
    draws: int = 2000,
    proposal: Proposal = "mixture",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
    n_jobs: int = 1,
) -> BoostingResult:
    """Select terms by component-wise L2-boosting, and test them given that selection.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula such as ``"lpsa ~ ."``.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    learners : {"linear", "spline", "split"} or list
        A slope, a P-spline, or a slope and a smooth deviation from it, for every column; a list
        of those words, one for each column; or a list of learners from `selinf.boosting`.
        A column of labels gets a factor, and one with up to four values a slope.
    nu : float
        The step length, at most 1.
    mstop : int
        The number of steps, or their maximum if `folds` or `stop` is given.
    folds : int, array_like or str, optional
        Stop by cross-validation: the number of folds, a label for each row, or the name of a
        column of labels.
    stop : "aic" or Stability, optional
        Stop at the least corrected AIC, or select by stability. Both are sampled.
    sigma : float or {"response", "boosting", "refit"}, optional
        The noise's standard deviation, or the paper's estimate from the response, the boosting
        residuals or the selected model's residuals. By default it is estimated from the
        least-squares fit of all learners.
    covariance : {"model", "robust"}, optional
        "model", the default, gives all rows one variance. "robust" takes each row's from its
        residual in that fit.
    cluster : array_like or str, optional
        The group of each row, or the name of that column. Errors then allow for any dependence
        within a group, and folds keep groups together.
    joint : mapping or "column", optional
        Learners to test together, as ``{"name": ["age", "age_nl"]}``; or all those of a column.
    test : {"auto", "chi"}
        A lone slope gets a two-sided normal or t test, unless "chi" makes it a group too.
    method : {"exact", "sampling", "path"}
        Condition on the set of selected learners, by listing its region or by importance
        sampling; or on the whole path, which leaves almost no power.
    share : float, optional
        Boost a noisy copy of the response, with this share of its information. No interval is then
        longer than ``1 / sqrt(1 - share)`` times the naive one, and no walk or sampling is needed.
    max_pieces : int, optional
        A term whose line has more pieces is sampled instead. By default 500,000, or ``3e9 * (folds
        + 1) / (mstop * columns)`` if that is less, counting all learners' columns.
    draws : int
        The number of draws for a sampled term.
    proposal : {"mixture", "normal", "uniform"}
        Where they come from. The last two are the paper's.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the folds, the samples and the noise for `share`. Without it a seed is drawn, and kept
        as ``result.seed``.
    n_jobs : int
        Threads that share the terms, or -1 for all. Results are the same.

    Returns
    -------
    BoostingResult

    References
    ----------
    Rügamer and Greven. Selective inference for L2-boosting. arXiv:1805.01852.

    Examples
    --------
    >>> import selinf
    >>> result = selinf.boosting_inference("lpsa ~ .", selinf.datasets.prostate(), mstop=20)
    >>> result.table["estimate"].round(2).to_dict()
    {'lcavol': 0.53, 'lweight': 0.66, 'svi': 0.67}
    """
    level = check_fraction("level", level)
    seed = resolve_seed(rng)
    threads = check_jobs(n_jobs)
    # Each line has the same stream, so its law does not depend on what else was asked.
    sampler = Sampler(draws, proposal, partial(private_stream, seed, "side"))
    if check_positive("nu", nu) > 1:
        raise ValueError(f"`nu` is a share of each step, so at most 1, not {nu}.")
    mstop = check_count("mstop", mstop)
    check_choice("test", test, ["auto", "chi"])
    rule, method = _check_rule(stop, folds, method)

    if share is not None:
        share = check_fraction("share", share)
        if method == "path" or sigma in _AFTER_BOOSTING:
            raise ValueError(
                '`share` needs the noise to be known before boosting, and no method="path"; leave '
                "out `sigma` and `method`."
            )
        method = "sampling"  # carving needs only to run the rule again
    robust = check_covariance(covariance, cluster, sigma=sigma) == "robust"

    checks: list[Check] = [GAUSSIAN.response]
    if sigma is None:
        checks.append(partial(require_residuals, way_out=_WITHOUT_RESIDUALS, robust=robust))
    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row={"folds": fold_labels(folds), "cluster": cluster},
        distinct="terms",
        checks=checks,
    )
    response, coding = GAUSSIAN.response(frame)
    base_learners = build_learners(learners, frame)
    held_out: list[Mask] = []
    if isinstance(rule, Stability):
        held_out = rule._held_out(len(response), private_stream(seed), frame.clusters)
    elif folds is not None:
        held_out = held_out_folds(folds, frame, private_stream(seed))
    # A fit of all the learners is needed only to measure the noise.
    everything = least_squares(base_learners, len(frame)) if sigma is None else None
    if everything is None:
        noise = _noise_before_boosting(sigma, response)
    else:
        noise = everything.measure_noise(response, robust, frame.clusters, _WITHOUT_RESIDUALS)
    problem = Problem.linear(frame, response, noise).with_added_noise(share, seed)

    booster = Booster(base_learners, float(nu), mstop, rule, held_out, problem.f)
    if max_pieces is None:
        work = mstop * booster.smoothers.starts[-1] / (1 + len(held_out))
        max_pieces = max(min(500_000, int(3e9 / work)), 2)
    selection = BoostedLearners(booster, method, check_count("max_pieces", max_pieces))
    chosen = list(compress(base_learners, selection.selected))
    model = least_squares(chosen, len(response))
    if sigma in _AFTER_BOOSTING:
        problem = replace(problem, noise=_residual_plug_in(sigma, booster, model, response))
    groups = _groups(joint, base_learners, chosen)
    terms = TermLaws.of(
        problem, selection, model, groups, sampler, signed=test == "auto", threads=threads
    )
    booster.smoothers.forget_rows()

    conditioning = [_conditioning(booster, "exact" if share else method), *carving_note(share)]
    if selection.has_horizon:
        conditioning.append(HORIZON_NOTE)
    claimed = problem.noise
    if isinstance(sigma, str):  # the paper's plug-ins keep its normal laws, but are estimates
        claimed = replace(claimed, residual_df=len(frame) - 1)
    notes = terms.notes(conditioning, claimed, rule == "fixed" and sigma is None and not share)
    if terms.sampled and method == "exact":
        notes.append(
            f"The walk for {listing(terms.sampled)} passed its budget of {max_pieces:,} pieces, so "
            f"{draws:,} draws took its place; raise `max_pieces` for the exact region."
        )
    drew_rows = bool(held_out) and "folds" not in frame.per_row
    return BoostingResult(
        title=f"L2-boosting: {len(chosen)} of {counted(len(base_learners), 'learner')} selected",
        seed=seed,
        path=[base_learners[j].name for j in booster.choice.path],
        mstop=len(booster.choice.path),
        tuning=booster.tuning(),
        sigma=problem.noise.sigma,
        _selected=tuple(learner.name for learner in chosen),
        _notes=[*notes, *coding, *frame.notes, *_remarks(booster, held_out)],
        _doubts=_plug_in_doubts(sigma),
        _drew=bool(share or terms.sampled or drew_rows),
        _terms=terms,
        _selection=selection,
        _sampler=sampler,
        **terms.result_fields(response, everything, level),
    )


def _noise_before_boosting(sigma: Any, y: Floats) -> Noise:
    """As `sigma` says. For a plug-in that needs boosting's residuals, the response's stands in."""
    if not isinstance(sigma, str):
        return Noise.given_sigma(sigma)
    check_choice("sigma", sigma, PlugIn)
    value = float(y.std())
    note = f"Sigma, {value:.4g}, is the response's own spread, which is cautious."
    return Noise.of_sigma(value, note=note)


def _residual_plug_in(sigma: Any, booster: Booster, selected: BlockModel, y: Floats) -> Noise:
    residual = selected.residual(y)
    if sigma == "boosting":
        residual = y - booster.smoothers.design @ booster.coefficients()[-1]
    value = float(np.std(residual, ddof=1))
    check_noise(value, y)
    return Noise.of_sigma(
        value, note=f"Sigma, {value:.4g}, is the spread of the {sigma} residuals."
    )


def _plug_in_doubts(sigma: Any) -> tuple[Doubt, ...]:
    if sigma not in _AFTER_BOOSTING:
        return ()
    message = "The selected terms have fitted some noise, so this sigma tends to be too small."
    return (Doubt("no-guarantee", (), message, 'Leave out `sigma`, or pass sigma="response".'),)


def _check_rule(stop: Any, folds: Any, method: Method) -> tuple[Stop, Method]:
    check_choice("method", method, Method)
    if stop is None:
        return "fixed" if folds is None else "cv", method
    if not isinstance(stop, Stability):
        check_choice("stop", stop, ["aic"])
    if folds is not None:
        raise ValueError("Give `folds` for cross-validation or another rule as `stop`, not both.")
    if method == "path":
        raise ValueError('method="path" needs a fixed or a cross-validated `mstop`.')
    return stop, "sampling"


def _groups(joint: Any, blocks: list[Learner], chosen: list[Learner]) -> dict[str, list[Learner]]:
    """The selected learners behind each row of the table."""
    if isinstance(joint, str):
        check_choice("joint", joint, ["column"])
        columns = [block.column for block in chosen]
        owner = {block.name: block.column for block in chosen if columns.count(block.column) > 1}
    elif joint is None or isinstance(joint, Mapping):
        owner = {}
        names = [block.name for block in blocks]
        for group, members in (joint or {}).items():
            if isinstance(members, str) or (group in names and group not in members):
                raise ValueError(
                    f"`joint` must map `{group}` to a list of learners, and must not "
                    "name a group after a learner outside it."
                )
            for member in members:
                if member not in names or member in owner:
                    fault = (
                        "twice."
                        if member in owner
                        else f"but no learner does. {suggestion(member, names)}"
                    )
                    raise ValueError(f"`joint` has the name `{member}` {fault}")
                owner[member] = str(group)
    else:
        raise ValueError('`joint` must be "column", or map names to lists of learners.')
    groups: dict[str, list[Learner]] = {}
    for block in chosen:
        groups.setdefault(owner.get(block.name, block.name), []).append(block)
    return groups


def _conditioning(booster: Booster, method: Method) -> str:
    rule = booster.stop
    runs = len(booster.smoothers.trains) - 1
    event = "every choice of the path" if method == "path" else "the set of selected learners"
    if isinstance(rule, Stability):
        how = f"those among the first {rule.q} in {rule.threshold:.0%} of {runs} half-samples"
    else:
        how = f"after {counted(len(booster.choice.path), 'step')} of length {booster.nu:g}"
        if rule != "fixed":
            judge = "corrected AIC" if rule == "aic" else f"{runs}-fold cross-validation"
            how += f", with the stop chosen by {judge}"
    return f"Conditioned on {event}, {how}" + (" (sampled)." if method == "sampling" else ".")


def _remarks(booster: Booster, held_out: list[Mask]) -> list[str]:
    remarks = []
    gaps = [
        block.name
        for block in booster.blocks
        if block.basis is None
        and block.is_orthogonal
        and any(not block.design[~rows].any(axis=0).all() for rows in held_out)
    ]
    if gaps:
        remarks.append(
            f"A level of {listing(gaps)} is missing from some training rows. Those fits give it "
            "no effect of its own; the inference stands."
        )
    if booster.stop in ("cv", "aic") and len(booster.choice.path) == booster.mstop:
        remarks.append(
            "The last step won. The inference stands, but a larger `mstop` might fit better."
        )
    return remarks
