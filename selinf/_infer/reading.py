"""The user's data and arguments, as a model."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from selinf._problem.families import FRACTIONAL, GAUSSIAN, LOGISTIC, POISSON, Family
from selinf._problem.noise import Covariance, check_covariance
from selinf._problem.problem import Model
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, model_frame
from selinf._utils.arguments import check_choice, counted, term_names

FamilyName = Literal["gaussian", "logistic", "binomial", "poisson", "fractional"]
_FAMILIES: dict[str, Family] = {
    "gaussian": GAUSSIAN,
    "logistic": LOGISTIC,
    "binomial": LOGISTIC,
    "poisson": POISSON,
    "fractional": FRACTIONAL,
}


def read_model(
    X: Any,
    y: Any,
    family: FamilyName | None,
    keep: Any,
    covariance: Covariance | None,
    sigma: float | None,
    per_row: dict[str, Any],
    missing: Policy,
    redundant: Policy,
) -> tuple[Model, bool, list[str]]:
    """The model, whether its errors are robust, and notes on how the data were read."""
    if family is not None:
        check_choice("family", family, FamilyName)

    def check(frame: ModelFrame) -> None:
        _model(frame.keeping(term_names(keep)), family, sigma)

    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row=per_row,
        distinct="independent",
        checks=[check],
    )
    model, notes = _model(frame.keeping(term_names(keep)), family, sigma)
    if sigma is not None and not model.family.is_linear:
        raise ValueError(f"`sigma` belongs to the gaussian family, not the {model.family.name}.")
    if covariance is None and frame.clusters is None:
        is_plain_binary = model.family.is_binary and not {"trials", "weights"} & set(frame.per_row)
        covariance = "model" if is_plain_binary or sigma is not None else "robust"
    robust = check_covariance(covariance, frame.clusters, sigma=sigma) == "robust"
    if not robust and model.family.scale == "residuals":
        raise ValueError("The fractional family has no law; leave out `covariance`.")

    if frame.weights is not None:
        # Robust errors ignore the weights' scale, but Firth's correction would not.
        weights = frame.weights / frame.weights.mean() if robust else frame.weights
        model = replace(model, family=model.family.weighted(model.prior * weights))
        kind = "sampling or precision weights alike" if robust else "inverse variances"
        notes.append(f"Rows are weighted, and the errors treat the weights as {kind}.")
    return model, robust, [*notes, *frame.notes]


def _model(
    frame: ModelFrame, name: FamilyName | None, sigma: float | None
) -> tuple[Model, list[str]]:
    if "trials" in frame.per_row:
        if name not in (None, "logistic", "binomial"):
            raise ValueError('`trials` belongs to family="binomial".')
        return _binomial(frame), []
    is_two_valued = frame.response.nunique() == 2
    if name is None:
        name = "logistic" if is_two_valued and sigma is None else "gaussian"
        name = "poisson" if "exposure" in frame.per_row else name
    family = _FAMILIES[name]
    if family.is_binary and is_two_valued and not frame.response.isin([0, 1]).all():
        # Codes such as 1 and 2 are labels too.
        labels = frame.response.astype("category")
        labels = labels.cat.rename_categories(lambda v: f"{v:g}" if isinstance(v, float) else v)
        frame = replace(frame, response=labels)
    y, notes = family.response(frame)
    return Model(frame, family, y, family.offset(frame)), notes


def _binomial(frame: ModelFrame) -> Model:
    successes, _ = (
        POISSON.response(frame)
        if frame.response.nunique() > 1
        else (frame.response.to_numpy(float), [])
    )
    trials = frame.numbers("trials")
    assert trials is not None
    impossible = (trials < np.maximum(successes, 1)) | (trials != np.round(trials))
    if impossible.any():
        raise ValueError(
            f"`trials` must be whole, at least 1, and no fewer than the successes, but is not in "
            f"{counted(impossible.sum(), 'row')}, the first {frame.response.index[impossible][0]}."
        )
    if np.ptp(successes / trials) == 0:
        raise ValueError(
            "Every row has the same share of successes, so there is nothing to explain."
        )
    return Model(frame, LOGISTIC.weighted(trials), successes / trials, LOGISTIC.offset(frame))
