"""The checks of an additive model and its products against this data set."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Evidence
from selinf._checks.regression import Assumed, diagnose
from selinf._problem.noise import LEAST_DF, Noise
from selinf._table.model_frame import ModelFrame
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, Ints
from selinf.interactions._curvature import curvature, with_missed_curves
from selinf.interactions._products import Products, Tests
from selinf.interactions._residuals import LeastSquares, with_clear_products
from selinf.interactions._ties import common_ties, dependence_in_ties

# The checks weigh a fault by its effect on this many products, the most significant.
_MOST_PRODUCTS = 20


def diagnose_interactions(
    frame: ModelFrame,
    y: Floats,
    noise: Noise,
    products: Products,
    tests: Tests,
    kinds: Mapping[str, str | None],
) -> Diagnosis:
    """`products` are on all the rows."""
    additive = LeastSquares.additive(products.basis, y)
    if additive.df < LEAST_DF or np.linalg.norm(additive.residual) <= 1e-12 * np.linalg.norm(y):
        return Diagnosis()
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
    evidence = Evidence.linear(frame, y, fit.residual, fit.leverage, [*names, *effects], contrasts)
    assumed = Assumed.by(noise, "sigma" if noise.is_known else "")
    found = diagnose(evidence, assumed, straight=False)
    doubts = [*bends, *found.doubts]
    if assumed.independence and all(doubt.code != "dependence" for doubt in doubts):
        doubts += dependence_in_ties(fit, ties, frame)
    return replace(found, doubts=tuple(doubts))


def _leading(tests: Tests) -> Ints:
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


def untestable(names: list[str], tests: Tests) -> list[Doubt]:
    lost = tuple(names[row] for row in np.flatnonzero(np.isnan(tests.estimate)))
    if not lost:
        return []
    message = (
        f"{listing(lost)} cannot be estimated. Nothing is left of such a product once the "
        "additive terms are adjusted for, as when two levels never meet or the terms fill the rows."
    )
    remedy = "Merge rare levels, or use a smaller `basis` or a larger `lam`."
    return [Doubt("untestable", lost, message, remedy)]
