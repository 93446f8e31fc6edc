"""`infer` on the pipeline: its choice of target, and what it says of the outcome."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from selinf._checks.doubt import Doubt
from selinf._checks.registry import diagnose_slopes
from selinf._infer.fitted import FittedModel
from selinf._infer.result import InferResult, Predictor, Target, predict_fitted
from selinf._law.conditional import conditional_law, conditional_laws, law_on
from selinf._law.laws import Law
from selinf._line.line import Line
from selinf._line.targets import FullSlopes, RefittedSlopes, SelectedSlopes, Slopes
from selinf._problem.model import Model, NoiseOptions
from selinf._problem.problem import Problem
from selinf._problem.wide import problem_of
from selinf._result.notes import carving_note, guarantee, slope_target
from selinf._result.tables import naive_table
from selinf._rule.base import Rule, Selection
from selinf._rule.registry import apply_rule
from selinf._table.redundancy import aliased
from selinf._utils.arguments import check_choice, counted, listing
from selinf._utils.arrays import Floats, Ints
from selinf._utils.parallel import each
from selinf._utils.seeds import private_stream

USUAL_SHARE = 0.75
_ROWS_PER_COLUMN = 5  # from which the full model counts as well determined


@dataclass(frozen=True)
class Request:
    """What the user asked for, whatever the model."""

    rule: Rule
    target: Target | None
    share: float | None
    level: float
    seed: int
    threads: int

    def target_for(self, problem: Problem) -> Target:
        if self.target is None:
            n, p = problem.frame.design.matrix.shape
            is_determined = problem.has_full_model and n >= _ROWS_PER_COLUMN * (p + 1)
            suits_full = self.rule.has_own_events and is_determined and self.share is None
            return "full" if suits_full else "selected"
        if check_choice("target", self.target, Target) == "selected":
            return "selected"
        if not self.rule.has_own_events:
            raise ValueError(
                'The full target needs the lasso at a fixed `lam`; use target="selected".'
            )
        if not problem.has_full_model:
            raise ValueError(
                "There are too few rows to fit the full model and measure its noise; use "
                'target="selected".'
            )
        if self.share is not None:
            raise ValueError('`share` belongs to target="selected"; leave it out.')
        return "full"


@dataclass(frozen=True)
class _Outcome:
    target: Target
    selection: Selection
    slopes: Slopes
    laws: dict[str, Law]  # of the slopes
    joint_laws: dict[str, Law]  # of the terms of several columns that can be tested


def _select_and_infer(
    problem: Problem,
    request: Request,
    slopes_of: Callable[[Problem, Ints], Slopes] = SelectedSlopes,
) -> _Outcome:
    """`slopes_of` gives the selected model's slopes."""
    target = request.target_for(problem)
    if target == "selected":
        problem = problem.with_added_noise(request.share or USUAL_SHARE, request.seed)
    selection = apply_rule(request.rule, problem, request.seed)
    columns = problem.candidates.design_columns(selection.selected)
    if target == "selected":
        _require_unique(problem, columns)
    slopes = FullSlopes(problem, columns) if target == "full" else slopes_of(problem, columns)
    joint = slopes.joint_lines()
    lines = [*slopes.lines, *joint.values()]
    if target == "full":
        terms = [*slopes.terms.tolist(), *joint]
        laws = _given_own_selection(lines, terms, selection, problem, request.threads)
    else:
        laws = conditional_laws(lines, selection, request.threads)
    named = [(line.name, law) for line, law in zip(lines, laws, strict=True)]
    count = len(columns)
    return _Outcome(target, selection, slopes, dict(named[:count]), dict(named[count:]))


def _given_own_selection(
    lines: list[Line], terms: list[int], selection: Selection, problem: Problem, threads: int
) -> list[Law]:
    """The full target does not change with the other terms, so they are not conditioned on."""
    candidate_of = {term: k for k, term in enumerate(problem.candidates.terms.tolist())}

    def law(j: int) -> Law:
        if terms[j] not in candidate_of:  # it is kept
            return law_on(lines[j])
        return conditional_law(lines[j], selection.own_event(lines[j], candidate_of[terms[j]]))

    return each(law, range(len(lines)), "Terms", threads)


def from_model(
    model: Model, options: NoiseOptions, notes: list[str], named: dict[str, str], request: Request
) -> InferResult:
    family = model.family
    problem = problem_of(model, options)
    if problem.has_full_model or family.is_linear:
        outcome = _select_and_infer(problem, request)
    else:
        refitted = partial(RefittedSlopes, model=model, options=options)
        outcome = _select_and_infer(problem, request, refitted)
    slopes = outcome.slopes
    if family.has_firth_fit:
        notes = ["The fit is Firth's, which corrects the bias of maximum likelihood.", *notes]
    among = np.arange(len(model.frame.design.names)) if outcome.target == "full" else slopes.columns
    return _result(
        outcome,
        request,
        unit=family.unit,
        notes=[guarantee(family, slopes.noise), *notes],
        family="binomial" if "trials" in model.frame.per_row else family.name,
        _ratio=family.ratio,
        _is_linear=family.is_linear,
        _diagnose=partial(diagnose_slopes, model, slopes, options.given),
        _projection=partial(_projection, model, among, slopes.columns),
        _predict=Predictor(model, slopes.columns, named),
    )


def from_fitted(fitted: FittedModel, request: Request) -> InferResult:
    stream = private_stream(request.seed, "residuals")
    outcome = _select_and_infer(fitted.problem(request.share or USUAL_SHARE, stream), request)
    return _result(
        outcome,
        request,
        unit="the linear predictor",
        notes=["The guarantee is asymptotic: it needs the estimates to be nearly normal."],
        family=fitted.kind,
        _ratio=fitted.ratio,
        _is_linear=fitted.link == "identity",
        _diagnose=partial(fitted.diagnose, outcome.slopes.columns),
        _projection=_no_projection,
        _predict=partial(predict_fitted, fitted.results),
    )


def _result(
    outcome: _Outcome, request: Request, unit: str, notes: list[str], **fields: Any
) -> InferResult:
    slopes = outcome.slopes
    frame = slopes.problem.frame
    positions, sizes = np.unique(slopes.terms, return_counts=True)
    every_term = list(frame.terms.values())
    terms = [every_term[position] for position in positions]
    term_laws = {
        term.name: outcome.laws[term.columns[0]] for term in terms if len(term.columns) == 1
    }
    term_laws |= outcome.joint_laws
    kept = len(frame.keep)
    chosen = f"{len(terms) - kept} of {counted(len(every_term) - kept, 'term')} selected"
    if kept:
        chosen += f", {kept} kept"
    return InferResult(
        title=f"Selective inference ({fields['family']}): {chosen}",
        level=request.level,
        seed=None if outcome.target == "full" else request.seed,
        target=outcome.target,
        rule=outcome.selection.description,
        _notes=[*_conditioning(outcome, unit, frame.keep), *slopes.noise.notes, *notes],
        _doubts=_untestable([term.name for term in terms if term.name not in term_laws]),
        _laws=outcome.laws,
        _naive=naive_table(slopes.lines, request.level),
        _selected=tuple(term.name for term in terms),
        _column_sd=frame.column_sd,
        _observations=len(frame),
        _sizes=tuple(sizes.tolist()),
        _frame=frame,
        _term_laws=term_laws,
        **fields,
    )


def _conditioning(outcome: _Outcome, unit: str, keep: tuple[str, ...]) -> list[str]:
    how = f"Terms were selected by {outcome.selection.description}"
    if keep:
        how += f"; {listing(keep)} could not be left out"
    if outcome.target == "full":
        return [
            f"Target: each slope for {unit} in the model with every term, selected or not.",
            f"{how}. Each interval is conditioned on its own term's being selected.",
        ]
    return [
        slope_target(unit),
        f"{how}. That selection is conditioned on.",
        *carving_note(outcome.slopes.problem.share),
    ]


def _projection(model: Model, among: Ints, reported: Ints, mean: Floats) -> Floats:
    """The slopes of `reported`, when the true linear predictor is projected on `among`."""
    return model.projection(among, model.prior, mean)[np.isin(among, reported)]


def _untestable(terms: list[str]) -> tuple[Doubt, ...]:
    if not terms:
        return ()
    message = f"Too few rows or clusters bear on the columns of {listing(terms)} for a joint test."
    return (Doubt("untestable", tuple(terms), message, "Merge rare levels, or use fewer knots."),)


def _no_projection(mean: Floats) -> Floats:
    raise ValueError("Targets cannot be computed for a model that was fitted elsewhere.")


def _require_unique(problem: Problem, columns: Ints) -> None:
    names = [problem.frame.design.names[j] for j in columns]
    rows = len(problem.frame)
    if len(names) >= rows - 1:
        raise ValueError(
            f"The selection has {len(names)} columns for {rows} rows, so its slopes are not "
            "unique; select fewer."
        )
    if names and (repeats := aliased(problem.products_with(columns)[columns], names)):
        raise ValueError(
            f"The other selected columns determine {listing(repeats)}, so the slopes are not "
            "unique; select fewer, or leave out those columns."
        )
