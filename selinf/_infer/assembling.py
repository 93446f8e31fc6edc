"""From a problem to a result: select, infer, and say what was done."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Evidence, leverages
from selinf._checks.regression import Assumed, diagnose
from selinf._infer.choosing import Choosing, Target
from selinf._infer.fitted import FittedModel
from selinf._infer.prediction import Predictor, predict_fitted
from selinf._infer.result import InferResult
from selinf._infer.targets import Estimates, Inference, full_target, selected_target
from selinf._law.carving import added_noise
from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.noise import LEAST_DF, Noise
from selinf._problem.problem import Candidates, Model, Problem, from_full_model
from selinf._problem.wide import from_rows
from selinf._result.notes import carving_note
from selinf._result.tables import wald_table
from selinf._utils.arguments import counted, listing, private_stream, require
from selinf._utils.arrays import Floats, Ints

USUAL_SHARE = 0.75


@dataclass(frozen=True)
class Request:
    """What the user asked for, whatever the model."""

    choosing: Choosing
    target: Target | None
    share: float | None
    level: float
    seed: int
    threads: int


@dataclass(frozen=True)
class _Outcome:
    target: Target
    share: float
    rule: str
    inference: Inference


def _select_and_infer(
    problem: Problem, request: Request, glm: tuple[Model, bool] | None = None
) -> _Outcome:
    target = request.choosing.target(request.target, request.share, problem)
    candidates = Candidates.of(problem)
    z = problem.pseudo.z
    if target == "full":
        rule, description = request.choosing.rule(candidates, z, 1.0, request.seed)
        return _Outcome(target, 1.0, description, full_target(candidates, rule, request.threads))
    share = request.share or USUAL_SHARE
    errors = added_noise(problem.noise, len(z), share, request.seed)
    added = problem.pseudo.response_to(errors[:, None])[:, 0]
    rule, description = request.choosing.rule(candidates, z + added, share, request.seed)
    return _Outcome(
        target,
        share,
        description,
        selected_target(candidates, rule, added, share, glm, request.threads),
    )


def from_model(
    model: Model,
    robust: bool,
    sigma: float | None,
    notes: list[str],
    named: dict[str, str],
    request: Request,
) -> InferResult:
    design, family = model.frame.design, model.family
    n, p = design.matrix.shape
    given = None if sigma is None else Noise.given_sigma(sigma)
    fit = None
    if n - 1 - p >= (LEAST_DF if given is None else 1):
        problem, fit = from_full_model(model, given, robust)
        outcome = _select_and_infer(problem, request)
    else:
        problem = from_rows(model, given, robust)
        outcome = _select_and_infer(problem, request, None if family.is_linear else (model, robust))
    estimates = outcome.inference.estimates
    if family.is_binary:
        notes = ["The fit is Firth's, which corrects the bias of maximum likelihood.", *notes]
    assumed = Assumed.by(estimates.noise, "" if sigma is None else "sigma", is_full=fit is not None)
    source = problem.pseudo.source or problem.pseudo.columns
    is_exact = family.is_linear and estimates.noise.is_known
    among = np.arange(p) if outcome.target == "full" else estimates.columns
    return _result(
        outcome,
        request,
        unit=family.unit,
        notes=[_guarantee(is_exact), *notes],
        family="binomial" if "trials" in model.frame.per_row else family.name,
        _link=family.link_name,
        _diagnose=partial(_diagnose, model, fit, source, estimates, assumed),
        _projection=partial(_projection, model, among, estimates.columns),
        _predict=Predictor(model, estimates.columns, named),
    )


def from_fitted(fitted: FittedModel, request: Request) -> InferResult:
    stream = private_stream(request.seed).spawn(2)[1]
    outcome = _select_and_infer(fitted.problem(request.share or USUAL_SHARE, stream), request)
    return _result(
        outcome,
        request,
        unit="the linear predictor",
        notes=[_guarantee(is_exact=False)],
        family=fitted.kind,
        _link=fitted.link,
        _diagnose=partial(fitted.diagnose, outcome.inference.estimates),
        _projection=_no_projection,
        _predict=partial(predict_fitted, fitted.results),
    )


def _result(
    outcome: _Outcome, request: Request, unit: str, notes: list[str], **fields: Any
) -> InferResult:
    inference = outcome.inference
    estimates, frame = inference.estimates, inference.estimates.frame
    coefficients = estimates.coefficients
    names = [hypothesis.name for hypothesis in coefficients]
    positions, sizes = np.unique(
        [hypothesis.term for hypothesis in coefficients], return_counts=True
    )
    all_terms = list(frame.terms)
    terms = tuple(all_terms[position] for position in positions)
    term_laws = {
        all_terms[hypothesis.term]: law
        for hypothesis, law in zip(coefficients, inference.laws, strict=True)
        if len(frame.terms[all_terms[hypothesis.term]].columns) == 1
    }
    term_laws |= {h.name: law for h, law in zip(estimates.joint, inference.joint_laws, strict=True)}
    columns = np.reshape(
        [(h.estimate, h.std_error, h.residual_df) for h in coefficients], (-1, 3)
    ).T
    chosen = (
        f"{len(terms) - len(frame.keep)} of {counted(len(all_terms) - len(frame.keep), 'term')}"
    )
    kept = f", {len(frame.keep)} kept" if frame.keep else ""
    return InferResult(
        title=f"Selective inference ({fields['family']}): {chosen} selected{kept}",
        level=request.level,
        seed=None if outcome.target == "full" else request.seed,
        target=outcome.target,
        rule=outcome.rule,
        _notes=[*_conditioning(outcome, unit, frame.keep), *estimates.noise.notes, *notes],
        _doubts=_untestable([term for term in terms if term not in term_laws]),
        _laws=dict(zip(names, inference.laws, strict=True)),
        _naive=wald_table(names, columns[0], columns[1], request.level, columns[2]),
        _selected=terms,
        _spreads=frame.spreads,
        _observations=len(frame),
        _sizes=tuple(sizes.tolist()),
        _frame=frame,
        _term_laws=term_laws,
        **fields,
    )


def _conditioning(outcome: _Outcome, unit: str, keep: tuple[str, ...]) -> list[str]:
    how = f"Terms were selected by {outcome.rule}"
    if keep:
        how += f"; {listing(keep)} could not be left out"
    if outcome.target == "full":
        return [
            f"Target: each slope for {unit} in the model with every term, selected or not.",
            f"{how}. Each interval is conditioned on its own term's being selected.",
        ]
    return [
        f"Target: each slope for {unit} in the selected model. It is the true slope if no real "
        "effect was left out, and a projection otherwise.",
        f"{how}. That selection is conditioned on.",
        *carving_note(outcome.share),
    ]


def _guarantee(is_exact: bool) -> str:
    if is_exact:
        return "The guarantee is exact for independent Gaussian noise with this sigma."
    return "The guarantee is asymptotic: it needs the estimates to be nearly normal."


def _untestable(terms: list[str]) -> tuple[Doubt, ...]:
    if not terms:
        return ()
    message = f"Too few rows or clusters bear on the columns of {listing(terms)} for a joint test."
    return (Doubt("untestable", tuple(terms), message, "Merge rare levels, or use fewer knots."),)


def _diagnose(
    model: Model,
    fit: GLMFit | None,
    columns: WeightedColumns,
    estimates: Estimates,
    assumed: Assumed,
) -> Diagnosis:
    selected = model.frame.design.subset(estimates.columns)
    if fit is None:
        fit, columns = model.fit(selected.matrix, selected.names)
    evidence = Evidence(
        model.frame,
        model.family,
        model.y,
        fit,
        leverages(columns),
        selected.names,
        estimates.contrasts,
    )
    return diagnose(evidence, assumed)


def _projection(model: Model, among: Ints, reported: Ints, mean: Floats) -> Floats:
    """The slopes of `reported`, when the true linear predictor is projected on `among`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        predictor = model.family.link(mean) - model.offset
    require(np.isfinite(predictor), mean, f"means of the {model.family.name} family", "mean")
    design = model.frame.design.subset(among)
    columns = WeightedColumns(design.matrix, model.prior)
    slopes = columns.solve(columns.cross((columns.root * predictor)[:, None]))[:, 0]
    return (slopes / design.sd)[np.isin(among, reported)]


def _no_projection(mean: Floats) -> Floats:
    raise ValueError("Targets cannot be computed for a model that was fitted elsewhere.")
