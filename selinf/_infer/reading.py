"""The user's data and arguments, as a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from selinf._problem.families import GAUSSIAN, LOGISTIC, POISSON, Family, choose_family
from selinf._problem.model import Model, NoiseOptions
from selinf._problem.noise import Covariance, check_covariance
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Policy, model_frame
from selinf._utils.arguments import counted, term_names


def read_model(
    X: Any,
    y: Any,
    name: str | None,
    keep: Any,
    covariance: Covariance | None,
    sigma: float | None,
    per_row: dict[str, Any],
    missing: Policy,
    redundant: Policy,
) -> tuple[Model, NoiseOptions, list[str]]:
    """The model, how its noise is to be measured, and notes on how the data were read."""
    # A precision's own error is not carried through the weights that `infer` selects with.
    family = None if name is None else choose_family(name, lambda known: known.scale != "precision")

    def model_of(frame: ModelFrame) -> Model:
        return _model(frame.keeping(term_names(keep)), family, sigma)

    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row=per_row,
        distinct="independent",
        checks=[model_of],
    )
    model = model_of(frame)
    if sigma is not None and not model.family.is_linear:
        raise ValueError(f"`sigma` belongs to the gaussian family, not the {model.family.name}.")
    if covariance is None and frame.clusters is None:
        is_plain_binary = model.family.is_binary and not {"trials", "weights"} & set(frame.per_row)
        covariance = "model" if is_plain_binary or sigma is not None else "robust"
    covariance = check_covariance(covariance, frame.clusters, sigma=sigma)
    notes = list(model.coding)
    if frame.weights is not None:
        is_robust = covariance == "robust"
        # Robust errors ignore the weights' scale, but Firth's correction would not.
        weights = frame.weights / frame.weights.mean() if is_robust else frame.weights
        model = replace(model, family=model.family.weighted(model.prior * weights))
        kind = "sampling or precision weights alike" if is_robust else "inverse variances"
        notes.append(f"Rows are weighted, and the errors treat the weights as {kind}.")
    options = NoiseOptions.check(model.family, sigma, None, covariance, frame.clusters)
    return model, options, [*notes, *frame.notes]


def _model(frame: ModelFrame, family: Family | None, sigma: float | None) -> Model:
    if "trials" in frame.per_row:
        if family not in (None, LOGISTIC):
            raise ValueError('`trials` belongs to family="binomial".')
        return _binomial(frame)
    return Model.of(frame, family or _default_family(frame, sigma))


def _default_family(frame: ModelFrame, sigma: float | None) -> Family:
    if "exposure" in frame.per_row:
        return POISSON
    return LOGISTIC if sigma is None and frame.response.nunique() == 2 else GAUSSIAN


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
