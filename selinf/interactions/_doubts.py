"""The checks of an additive model and its products against this data set."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Assumed, Evidence
from selinf._checks.registry import diagnose, without_evidence
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import LEAST_DF, Noise
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf.interactions._curvature import curvature, with_missed_curves
from selinf.interactions._products import PairTests, Products
from selinf.interactions._residuals import LeastSquares, with_clear_products
from selinf.interactions._ties import common_ties, dependence_in_ties

# The checks weigh a fault by its effect on this many products, the most significant.
_MOST_PRODUCTS = 20


def diagnose_interactions(
    frame: ModelFrame,
    y: Floats,
    noise: Noise,
    products: Products,
    tests: PairTests,
    kinds: Mapping[str, str | None],
) -> Diagnosis:
    """`products` are on all the rows."""
    assumed = Assumed.by(GAUSSIAN, noise, "sigma" if noise.is_known else "")
    additive = LeastSquares.additive(products.basis, y)
    if additive.df < LEAST_DF or np.linalg.norm(additive.residual) <= 1e-12 * np.linalg.norm(y):
        return without_evidence(assumed)
    fit = with_clear_products(additive, frame, y)
    ties = common_ties(frame)
    fit, curves = with_missed_curves(fit, frame, y, ties)
    curves = {name: additive.outside(curve) for name, curve in curves.items()}

    leading = _leading(tests)
    names = [products.names[row] for row in leading]
    contrasts = products.contrasts(products.pairs[leading])
    errors = tests.std_error[leading] * products.units[leading]
    variance = float(fit.residual @ fit.residual) / fit.df
    bends = curvature(curves, names, contrasts / errors[:, None], kinds, variance)

    effects = _main_effects(frame, products, y)
    contrasts = np.vstack([contrasts, *effects.values()])
    # The mean is not assumed straight; the check of the basis's own curves stands in.
    assumed = replace(assumed, linearity=False)
    terms = [*names, *effects]
    found = diagnose(
        Evidence.linear(frame, assumed, y, fit.residual, fit.leverage, terms, contrasts)
    )
    if assumed.independence and all(doubt.code != "dependence" for doubt in found.doubts):
        found = found.plus("dependence", dependence_in_ties(fit, ties, frame))
    return replace(found, doubts=(*bends, *found.doubts), checked=("curvature", *found.checked))


def _leading(tests: PairTests) -> Ints:
    size = np.abs(tests.estimate / tests.std_error)
    order = np.argsort(-size)[:_MOST_PRODUCTS]
    return order[~np.isnan(size[order])]


def _main_effects(frame: ModelFrame, products: Products, y: Floats) -> dict[str, Floats]:
    """For the strongest selected features, the contrast that measures each one's fitted curve."""
    basis = products.basis
    scores = (y - y.mean()) @ basis.matrix
    strength = basis.lengths(scores / basis.norms) * products.selected
    names = list(frame.terms)
    return {
        names[j]: basis.block(j) @ scores[basis.starts[j] : basis.starts[j + 1]]
        for j in np.argsort(-strength)[:_MOST_PRODUCTS]
        if strength[j] > 0
    }


def untestable(names: list[str], tests: PairTests) -> list[Doubt]:
    lost = tuple(names[row] for row in np.flatnonzero(np.isnan(tests.estimate)))
    if not lost:
        return []
    message = (
        f"{listing(lost)} cannot be estimated. Nothing is left of such a product once the "
        "additive terms are adjusted for, as when two levels never meet or the terms fill the rows."
    )
    remedy = "Merge rare levels, or use a smaller `basis` or a larger `lam`."
    return [Doubt("untestable", lost, message, remedy)]
