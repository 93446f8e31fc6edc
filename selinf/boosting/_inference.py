"""The front door: select by L2-boosting, then infer given that selection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from selinf._checks.regression import Assumed
from selinf._law import horizon
from selinf._law.carving import added_noise
from selinf._law.sampling import Proposal, SampledLaw, Sampler
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Covariance, check_covariance, require_residuals
from selinf._problem.splitting import fold_labels, held_out_folds
from selinf._result.notes import carving_note
from selinf._rule.boosting.booster import Booster, Stability, Stop
from selinf._table.reading import Check, Policy, model_frame
from selinf._utils.arguments import (
    Seed,
    check_choice,
    check_count,
    check_fraction,
    check_positive,
    counted,
    listing,
    private_stream,
    resolve_seed,
    suggestion,
)
from selinf._utils.arrays import Mask
from selinf._utils.threads import check_jobs, each
from selinf.boosting._engine import Engine, Method
from selinf.boosting._learners import Block, build_blocks, least_squares
from selinf.boosting._noise import (
    WITHOUT_RESIDUALS,
    PlugIn,
    noise_before_boosting,
    plug_in_doubts,
    residual_plug_in,
)
from selinf.boosting._result import BoostingResult
from selinf.boosting._terms import (
    TARGET,
    diagnose_terms,
    group_lines,
    spreads,
    term_doubts,
    term_notes,
    terms_table,
)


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
    sampler = Sampler(draws, proposal)
    if check_positive("nu", nu) > 1:
        raise ValueError(f"`nu` is a share of each step, so at most 1, not {nu}.")
    mstop = check_count("mstop", mstop)
    check_choice("test", test, ["auto", "chi"])
    rule, method = _check_rule(stop, folds, method)

    if share is not None:
        share = check_fraction("share", share)
        if method == "path" or sigma in ("boosting", "refit"):
            raise ValueError(
                '`share` needs the noise to be known before boosting, and no method="path"; leave '
                "out `sigma` and `method`."
            )
        method = "exact"
    robust = check_covariance(covariance, cluster, sigma=sigma) == "robust"

    checks: list[Check] = [GAUSSIAN.response]
    if sigma is None:
        checks.append(partial(require_residuals, way_out=WITHOUT_RESIDUALS, robust=robust))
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
    blocks = build_blocks(learners, frame)
    held_out: list[Mask] = []
    if isinstance(rule, Stability):
        held_out = rule._held_out(len(response), private_stream(seed), frame.clusters)
    elif folds is not None:
        held_out = held_out_folds(folds, frame, private_stream(seed))
    # A fit of all the learners is needed only to measure the noise.
    everything = least_squares(blocks, len(frame)) if sigma is None else None
    noise = noise_before_boosting(sigma, robust, everything, response, frame.clusters)
    added = None if noise is None or share is None else added_noise(noise, len(frame), share, seed)
    f = response if added is None else response + added
    booster = Booster(blocks, float(nu), mstop, rule, held_out, f)

    chosen = [block for block, on in zip(blocks, booster.choice.selected, strict=True) if on]
    groups = _groups(joint, blocks, chosen)
    model = least_squares(chosen, len(response))
    noise = noise or residual_plug_in(sigma, booster, model, response)
    tested, untestable = group_lines(model, groups, response, noise, signed=test == "auto")
    if max_pieces is None:
        work = mstop * booster.smoothers.starts[-1] / (1 + len(held_out))
        max_pieces = max(min(500_000, int(3e9 / work)), 2)
    engine = Engine(
        booster, noise, method, check_count("max_pieces", max_pieces), sampler, seed, added, share
    )
    found = each(engine.law, list(tested.values()), "Terms", threads)
    laws = dict(zip(tested, found, strict=True))
    booster.smoothers.forget_rows()

    notes = [TARGET, _conditioning(booster, method), *carving_note(share), *noise.notes]
    if booster.has_horizon and method == "exact" and not share:
        notes.append(horizon.NOTE)
    # The paper's plug-ins keep its normal laws, but are estimates all the same.
    claimed = replace(noise, df=len(frame) - 1) if isinstance(sigma, str) else noise
    notes += term_notes(
        laws, claimed, exact_if_estimated=rule == "fixed" and sigma is None and not share
    )
    sampled = [term for term, law in laws.items() if isinstance(law, SampledLaw)]
    if sampled and method == "exact":
        notes.append(
            f"The walk for {listing(sampled)} passed its budget of {max_pieces:,} pieces, so "
            f"{draws:,} draws took its place; raise `max_pieces` for the exact region."
        )
    checked = everything or model
    assumed = Assumed.by(noise, "" if sigma is None else "sigma", is_full=sigma is None)
    return BoostingResult(
        title=f"L2-boosting: {len(chosen)} of {counted(len(blocks), 'learner')} selected",
        _laws=laws,
        _naive=terms_table({t: line.law() for t, line in tested.items()}, list(groups), level),
        _selected=tuple(block.name for block in chosen),
        _spreads=spreads(groups, tested),
        _notes=[*notes, *coding, *frame.notes, *_remarks(booster, held_out)],
        level=level,
        seed=seed,
        path=[blocks[j].name for j in booster.choice.path],
        mstop=len(booster.choice.path),
        tuning=booster.tuning(),
        sigma=noise.sigma,
        _observations=len(response),
        _doubts=(*plug_in_doubts(sigma), *term_doubts(laws, untestable, level)),
        _diagnose=partial(diagnose_terms, frame, response, checked, tested, assumed),
        _lines=tested,
        _engine=engine,
        _model=model,
        _features=frame.features.filter({block.column for block in chosen}).copy(),
        _response=pd.Series(response, frame.response.index, copy=True),
    )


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


def _groups(joint: Any, blocks: list[Block], chosen: list[Block]) -> dict[str, list[Block]]:
    """The selected learners behind each row of the table."""
    if isinstance(joint, str):
        check_choice("joint", joint, ["column"])
        columns = [block.column for block in chosen]
        owner = {block.name: block.column for block in chosen if columns.count(block.column) > 1}
    elif joint is None or isinstance(joint, Mapping):
        owner, names = {}, [block.name for block in blocks]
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
    groups: dict[str, list[Block]] = {}
    for block in chosen:
        groups.setdefault(owner.get(block.name, block.name), []).append(block)
    return groups


def _conditioning(booster: Booster, method: Method) -> str:
    rule, runs = booster.stop, len(booster.smoothers.trains) - 1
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
