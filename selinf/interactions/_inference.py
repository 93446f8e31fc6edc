"""The front door: fit a sparse additive model, then test products given that fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._core.arrays import Floats
from selinf._core.checks import (
    Seed,
    check_choice,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    listing,
    private_stream,
    resolve_seed,
)
from selinf._core.doubts.doubt import REUSE
from selinf._core.fit.basis import Basis
from selinf._core.fit.families import GAUSSIAN
from selinf._core.fit.group_lasso import group_lasso
from selinf._core.fit.noise import Noise, require_residuals
from selinf._core.frame.model_frame import ModelFrame
from selinf._core.frame.reading import Check, Policy, model_frame
from selinf._core.frame.sources import text_index
from selinf._core.law.randomisation import Randomisation, Response
from selinf._core.result.notes import gaussian_guarantee
from selinf.interactions._additive import AdditiveModel
from selinf.interactions._basis import Kind, basis_labels, block_kinds, build_basis, check_size
from selinf.interactions._products import Adjust, Products, candidates
from selinf.interactions._result import InteractionResult, pair_table

Method = Literal["exact", "mle", "fission", "splitting", "reuse"]

_SMALLER_BASIS = ", or use a smaller `basis`"
_ADJUSTED_FOR = {
    "parents": "the selected features and its own two",
    "selected": "the selected features",
    "all": "every feature",
}


def interaction_inference(
    X: Any,
    y: Any,
    *,
    basis: Kind | Mapping[str, Any] = "spline",
    lam: Any = None,
    share: float = 0.9,
    ridge: float = 0,
    sigma: float | None = None,
    omega: Any = None,
    omega_cov: Any = None,
    pairs: Any = "weak",
    adjust: Adjust = "parents",
    centre: bool = False,
    method: Method = "exact",
    barrier: float | None = None,
    missing: Policy = "raise",
    redundant: Policy = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> InteractionResult:
    """Fit a sparse additive model, and test whether any product of two features adds to it.

    The features are chosen by a group lasso with a little added noise. Each candidate product
    is then tested on its own, in a way that allows for that choice.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula that lists them. A product in it, as in ``y ~ a*b + c``, names
        a candidate pair, in place of `pairs`.
    y : array_like or DataFrame
        The response, or the table that the formula refers to.
    basis : {"spline", "quadratic", "linear"} or mapping
        Each feature's block: a cubic spline with two knots, the paper's x and x², or x. A feature
        with up to 40 values is linear, and labels get indicators. A mapping gives every feature
        one of those words or a block of your own, which is centred and not rescaled.
    lam : float, sequence or mapping, optional
        The penalty, or one for each feature; not tuned on the response. By default the paper's,
        ``0.5 * sigma * sqrt(2 * n * block size * log(columns))``.
    share : float
        The share of the information spent on the additive fit: the paper's r.
    ridge : float
        A ridge penalty on that fit.
    sigma : float, optional
        The noise's standard deviation. By default it is estimated from the full additive model.
    omega : array_like, optional
        The randomisation, with a value for each column of the basis, in place of a fresh draw.
    omega_cov : array_like, optional
        Its covariance, in place of the one that `share` implies. It calls for Theorem 2.
    pairs : {"weak", "strong", "all"} or list
        The candidates: pairs with one, both or any number of members selected, or a list of
        pairs of features. Each level of a label but the first makes its own product.
    adjust : {"parents", "selected", "all"}
        Adjust each product for the selected features and its own two; for the selected ones
        only, as the paper does, when the answer can depend on a feature's origin; or for all.
    centre : bool
        With ``adjust="selected"``, multiply centred features. The other two always do.
    method : {"exact", "mle", "fission", "splitting", "reuse"}
        The exact closed form, or the paper's Theorem 2, which equals it without a ridge. The rest
        are for comparison: plain data fission, splitting the rows, and (invalidly) neither.
    barrier : float, optional
        The scale of Theorem 2's barrier. The paper's is 1; the default does not depend on units.
    missing : {"raise", "drop"}
        Refuse missing values, or drop their rows and say so in the notes.
    redundant : {"raise", "drop"}
        Refuse columns that are constant or repeat others, or leave them out with a note.
    level : float
        The confidence level.
    rng : int or Generator, optional
        Draws the randomisation. Without it a seed is drawn, and kept as ``result.seed``.

    Returns
    -------
    InteractionResult

    References
    ----------
    Huang, Panigrahi, Yu and Bien. Reluctant interaction inference after additive modeling.

    Examples
    --------
    >>> import numpy as np, selinf
    >>> rng = np.random.default_rng(1)
    >>> X = rng.uniform(0, 2, (300, 4))
    >>> y = np.sin(3 * X[:, 0]) + 2 * X[:, 0] * X[:, 1] + rng.normal(size=300)
    >>> selinf.interaction_inference(X, y, rng=1).table.query("p_holm < 0.001").index.tolist()
    ['x1:x2']
    """
    level = check_fraction("level", level)
    share = check_fraction("share", share)
    seed = resolve_seed(rng)
    ridge = 0.0 if ridge == 0 else check_positive("ridge", ridge)
    barrier = None if barrier is None else check_positive("barrier", barrier)
    check_choice("adjust", adjust, list(_ADJUSTED_FOR))
    check_flag("centre", centre)
    check_choice("method", method, Method)
    if method not in ("exact", "mle") and not (omega is None and omega_cov is None):
        raise ValueError(f'`omega` and `omega_cov` have no part in method="{method}".')
    method = "mle" if omega_cov is not None else method

    checks: list[Check] = [GAUSSIAN.response]
    if sigma is None:
        checks.append(require_residuals)
    checks.append(partial(check_size, basis))
    frame = model_frame(
        X, y, missing=missing, redundant=redundant, build_products=False, checks=checks
    )
    response, coding = GAUSSIAN.response(frame)
    names, n = list(frame.terms), len(frame)
    if len(names) < 2:
        raise ValueError("An interaction needs two features, and there is only one.")
    pairs, naming = _named_pairs(frame, pairs)
    kinds = block_kinds(basis, frame)
    blocks = build_basis(kinds, frame)
    centred = response - response.mean()
    if sigma is None:
        residual = centred - blocks.frame @ (centred @ blocks.frame)
        noise = Noise.estimated(residual, n - 1 - blocks.frame.shape[1], response, _SMALLER_BASIS)
    else:
        noise = Noise.given_sigma(sigma)

    stream = private_stream(seed)
    ratio = share / (1 - share)
    whole = used = Response(centred, noise)
    rows = np.ones(n, dtype=bool)  # those that infer
    selecting = inferring = blocks
    scores = centred @ blocks.matrix
    randomisation = None
    if method == "splitting":
        rows = stream.permutation(n) >= min(max(int(share * n), 1), n - 2)
        selecting, inferring = blocks.on(~rows), blocks.on(rows)
        used = Response(centred[rows], noise)
        scores = centred[~rows] @ selecting.matrix
    elif method != "reuse":
        added = noise.scaled(ratio**-0.5)
        randomisation = Randomisation.draw(blocks, added, omega, omega_cov, stream)
        scores = scores + randomisation.omega
        used = randomisation.unseen(blocks, whole)
        if method == "fission" and randomisation.by_row is not None:
            g = centred - ratio * randomisation.by_row
            used = Response(g, noise.scaled((1 - share) ** -0.5))

    lams = _penalties(lam, names, selecting, noise.sigma)
    coef = group_lasso(selecting, scores, lams, ridge)
    selected = blocks.lengths(coef) > 0
    # With a ridge and a singular basis the selective likelihood does not exist.
    regular = omega_cov is not None or not ridge or blocks.frame.shape[1] == len(coef)
    if method == "mle" and not regular:
        raise ValueError(
            'With a ridge and a singular basis, use method="exact" or give `omega_cov`.'
        )
    theorem = randomisation if regular and method in ("exact", "mle") else None
    additive = AdditiveModel(inferring, coef, selected, lams, ridge, used, whole, theorem, barrier)
    if method == "mle":
        used = additive.likelihood

    design, owner = frame.design, frame.term_of_column
    wanted = candidates(pairs, names, owner, selected)
    products = Products(design, owner, blocks, selected, wanted, adjust, centre)
    if method == "splitting":
        naive = products.infer([whole], [0.0])[0]
        held_back = replace(design, matrix=design.matrix[rows])
        products = replace(products, design=held_back, basis=inferring)
        found = products.infer([used], [0.0])[0]
    else:
        ratios = None if method == "mle" else [ratio if method == "exact" else 0.0, 0.0]
        found, naive = products.infer([used, whole], ratios)

    chosen = [name for name, on in zip(names, selected, strict=True) if on]
    return InteractionResult(
        title=f"Interactions: {counted(len(products.pairs), 'candidate')} after "
        f"{len(chosen)} of {len(names)} features",
        _notes=[
            *_notes(adjust, method, chosen, noise),
            *noise.notes,
            *naming,
            *coding,
            *frame.notes,
            *_doubts(products, found),
        ],
        level=level,
        seed=seed,
        sigma=noise.sigma,
        lam=pd.Series(lams, text_index(names), name="lam"),
        group_lasso_coef=pd.Series(coef, basis_labels(names, blocks), name="group_lasso_coef"),
        _naive=pair_table(products.names, naive, level),
        _selected=tuple(chosen),
        _spreads=pd.Series(products.units, text_index(products.names)),
        _observations=n,
        _found=found,
        _products=products,
        _response=used,
        _additive=additive,
        _frame=frame,
        _rows=rows,
        _kinds={name: kind if isinstance(kind, str) else None for name, kind in kinds.items()},
    )


def _named_pairs(frame: ModelFrame, pairs: Any) -> tuple[Any, list[str]]:
    """The candidates, which a formula's products name if it has any, and a note on that."""
    if not frame.products:
        return pairs, []
    if not (isinstance(pairs, str) and pairs == "weak"):
        raise ValueError("The formula's products name the pairs, so leave out `pairs`, or use +.")
    named = [pair for factors in frame.products for pair in combinations(factors, 2)]
    note = "The candidates are the pairs that the formula names."
    if any(len(factors) > 2 for factors in frame.products):
        note += " Products of three or more are not tested."
    return [pair for pair in named if set(pair) <= set(frame.terms)], [note]


def _penalties(lam: Any, names: list[str], basis: Basis, sigma: float) -> Floats:
    n, q = basis.matrix.shape
    if lam is None:
        return 0.5 * sigma * np.sqrt(2 * n * basis.sizes * np.log(q))
    if isinstance(lam, Mapping | pd.Series):
        if set(lam.keys()) != set(names):
            raise ValueError(f"`lam` must name exactly the features, {listing(names)}.")
        lam = [lam[name] for name in names]
    values = list(lam) if np.ndim(lam) else [lam] * len(names)
    if len(values) != len(names):
        raise ValueError(f"`lam` has {len(values)} values for {len(names)} features.")
    return np.array([check_positive("lam", value) for value in values])


def _notes(adjust: Adjust, method: Method, chosen: list[str], noise: Noise) -> list[str]:
    guarantee = gaussian_guarantee(noise)
    if method == "reuse":
        guarantee = f"Doubt: {REUSE}"
    elif method == "mle":
        guarantee = "The guarantee is asymptotic: it rests on the paper's Laplace approximation."
    kept = f"The additive fit kept {listing(chosen, 12) or 'nothing'}."
    return [
        f"Target: each product's coefficient, when it alone is added to {_ADJUSTED_FOR[adjust]}. "
        "A real interaction also lends a target to the products that resemble it.",
        kept if method == "reuse" else f"{kept} That is conditioned on.",
        guarantee,
    ]


def _doubts(products: Products, found: Floats) -> list[str]:
    lost = [products.names[row] for row in np.flatnonzero(np.isnan(found[0]))]
    if not lost:
        return []
    return [
        f"Doubt: {listing(lost)} cannot be estimated. Nothing is left of such a product once the "
        "additive terms are adjusted for, as when two levels never meet or the terms fill the rows."
    ]
