"""A model that statsmodels fitted: its slopes, their covariance and its design are all we need."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Assumed, Evidence, leverages
from selinf._checks.registry import diagnose, without_evidence
from selinf._problem.families import GAUSSIAN, LOGISTIC, POISSON, Family
from selinf._problem.glm import GLMFit, WeightedColumns
from selinf._problem.noise import Noise
from selinf._problem.problem import Problem, PseudoData
from selinf._table.design import is_constant
from selinf._table.model_frame import ModelFrame
from selinf._table.redundancy import find_redundancy
from selinf._utils.arrays import Floats, Ints

# By a part of the model's class name.
_LINKS = {
    "Logit": "logit",
    "Poisson": "log",
    "PHReg": "hazard",
    "NegativeBinomial": "log",
    "LS": "identity",
    "LM": "identity",
    "QuantReg": "identity",
}
_FAMILIES: dict[str, Family] = {"OLS": GAUSSIAN, "Logit": LOGISTIC, "Poisson": POISSON}
_RATIOS = {"logit": "odds ratio", "log": "rate ratio", "hazard": "hazard ratio"}
_ROBUST = 'Fit the model again with cov_type="HC3", or pass `infer` its formula and table.'
_REMEDIES = {
    "unequal-variance": _ROBUST,
    "overdispersion": _ROBUST,
    "influence": f"Correct any error there. Otherwise: {_ROBUST}",
    "dependence": 'Fit the model again with cov_type="cluster".',
}


def is_fitted_model(value: Any) -> bool:
    is_table = isinstance(value, pd.DataFrame | pd.Series)
    return not is_table and hasattr(value, "cov_params") and hasattr(value, "model")


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Intercepts, thresholds and variance parameters are left as they are, and never selected."""

    results: Any
    frame: ModelFrame
    slopes: Floats  # of the standardised columns
    covariance: Floats

    @classmethod
    def of(cls, results: Any) -> "FittedModel":
        model = results.model
        params = np.asarray(results.params, dtype=float)
        if params.ndim != 1 or getattr(model, "exog", None) is None:
            raise ValueError(
                f"A {type(model).__name__} model does not have one slope for each column, so "
                "`infer` cannot select among them."
            )
        exog = np.asarray(model.exog, dtype=float)
        # The slopes come first, except in a zero-inflated model.
        positions = getattr(model, "k_inflate", 0) + np.arange(exog.shape[1])
        names = np.array([str(model.exog_names[j]).replace("[T.", "[") for j in positions])
        varying = ~is_constant(exog)
        if not varying.any():
            raise ValueError("The fitted model has no columns to select from.")
        positions = positions[varying]
        covariance = np.asarray(results.cov_params(), dtype=float)[np.ix_(positions, positions)]
        if not (np.isfinite(covariance).all() and np.isfinite(params[positions]).all()):
            raise ValueError("The fitted model's estimates or covariance are not finite; refit it.")

        labels = getattr(model.data, "row_labels", None)
        index = (
            labels if labels is not None and len(labels) == len(exog) else pd.RangeIndex(len(exog))
        )
        features = pd.DataFrame(exog[:, varying], index, names[varying])
        endog = np.asarray(model.endog, dtype=float).reshape(len(exog), -1)[:, 0]
        response = pd.Series(endog, index, name=str(model.endog_names))
        rows = np.ones(len(exog), dtype=bool)
        frame = ModelFrame(features, response, {}, rows, owners=_owners(model, names))
        found = find_redundancy(frame.design, combinations=True)
        if found.names or len(exog) <= features.shape[1] + 1:
            raise ValueError(
                f"{found.describe() or 'The columns fill the rows'}. Fit the model again with an "
                "intercept, and without the redundant columns."
            )
        sd = frame.design.sd
        return cls(results, frame, params[positions] * sd, covariance * np.outer(sd, sd))

    @property
    def kind(self) -> str:
        return type(self.results.model).__name__

    @property
    def link(self) -> str:
        model = self.results.model
        if hasattr(model, "family"):
            return type(model.family.link).__name__.lower()
        if self.kind == "OrderedModel":
            return "logit" if model.distr.name == "logistic" else model.distr.name
        return next((link for name, link in _LINKS.items() if name in self.kind), "other")

    @property
    def ratio(self) -> str | None:
        return _RATIOS.get(self.link)

    def problem(self, share: float, rng: np.random.Generator) -> Problem:
        """A linear model with these slopes and this covariance."""
        X = self.frame.design.matrix
        n, p = X.shape
        columns = WeightedColumns(X, np.ones(n))
        values, vectors = np.linalg.eigh(self.covariance)
        # The symmetric root, as noise is drawn with it and eigenvectors' signs are arbitrary.
        root = X @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
        # A rule that takes rows expects residuals too. Any that are independent of the slopes do.
        typical = float(np.linalg.norm(root) / np.sqrt(p))
        residual = columns.residuals(rng.standard_normal((n, 1)))[:, 0]
        residual *= typical * np.sqrt((n - 1 - p) / share) / np.linalg.norm(residual)
        df = np.inf
        if getattr(self.results, "use_t", False):
            df = float(getattr(self.results, "df_resid_inference", self.results.df_resid))
        note = f"The slopes and their covariance are those of the fitted {self.kind} model."
        noise = Noise(np.array(0.0), root, residual_df=df, notes=(note,), typical=typical)
        pseudo = PseudoData(X @ self.slopes + residual, columns)
        return Problem(self.frame, pseudo, noise)

    def _family(self) -> Family | None:
        """Ours, if the model is one that our checks know."""
        model = self.results.model
        if self.kind != "GLM":
            return _FAMILIES.get(self.kind)
        if np.ptp(model.iweights * model.n_trials) or model.n_trials.max() > 1:
            return None
        families = {
            ("Gaussian", "identity"): GAUSSIAN,
            ("Binomial", "logit"): LOGISTIC,
            ("Poisson", "log"): POISSON,
        }
        return families.get((type(model.family).__name__, self.link))

    def _assumed(self, family: Family) -> Assumed:
        kind = str(getattr(self.results, "cov_type", "nonrobust")).lower()
        is_classical = kind == "nonrobust"
        has_unit_scale = not family.is_linear and self.results.scale == 1
        return Assumed(
            family,
            model_variance=is_classical,
            independence=is_classical or kind.startswith("hc"),
            light_tails=is_classical,
            scale=1.0 if has_unit_scale else None,
        )

    def diagnose(self, reported: Ints) -> Diagnosis:
        family = self._family()
        assumed = self._assumed(family or GAUSSIAN)
        y = self.frame.response.to_numpy()
        if family is None or (family.is_binary and not np.isin(y, [0, 1]).all()):
            return without_evidence(assumed)
        X = self.frame.design.matrix
        predictor = family.link(
            np.asarray(self.results.predict(), dtype=float).clip(*_range(family))
        )
        fit = GLMFit.at(np.zeros(X.shape[1] + 1), X, y, family, predictor)
        columns = WeightedColumns(X, fit.weight)
        contrasts = columns.slope_contrasts(reported)
        terms = [self.frame.design.names[j] for j in reported]
        found = diagnose(
            Evidence(self.frame, assumed, y, fit, leverages(columns), terms, contrasts)
        )
        doubts = [replace(d, remedy=_REMEDIES.get(d.code, d.remedy)) for d in found.doubts]
        if family.is_binary and min(y.sum(), len(y) - y.sum()) < 10 * X.shape[1]:
            message = "With under ten events for each column, maximum likelihood overstates slopes."
            remedy = "Pass `infer` the formula and the table; it then uses Firth's fit."
            doubts.append(Doubt("few-events", tuple(terms), message, remedy))
        return replace(found, doubts=tuple(doubts))


def _range(family: Family) -> tuple[float, float]:
    """Means whose links are finite."""
    if family.is_linear:
        return -np.inf, np.inf
    return 1e-300, 1 - 1e-16 if family.is_binary else np.inf


def _owners(model: Any, names: np.ndarray) -> dict[str, str]:
    """The term of each column, if the model came from a formula."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        return {}
    owners = {}
    for term, columns in spec.term_slices.items():
        name = term.name() if callable(getattr(term, "name", None)) else str(term)
        for column in list(spec.column_names)[columns]:
            owners[column.replace("[T.", "[")] = name
    return {column: term for column, term in owners.items() if column in names and column != term}
