"""The front door: fit a sparse additive model, then test products given that fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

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
from selinf._core.fit.families import get_family
from selinf._core.fit.subspaces import residual_sigma
from selinf._core.frame.design import build_design
from selinf._core.frame.inputs import read_inputs
from selinf._core.result.notes import NO_GUARANTEE, equal_variances, gaussian_guarantee, given_sigma
from selinf._core.result.tables import text_index
from selinf.interactions._additive import AdditiveModel
from selinf.interactions._basis import Basis, block_kinds, build_basis
from selinf.interactions._group_lasso import block_norms, group_lasso
from selinf.interactions._products import Products, candidates, owners
from selinf.interactions._randomisation import Randomisation, Response
from selinf.interactions._result import InteractionResult, pair_table

_ADJUSTED_FOR = {
    "parents": "the selected features and its own two",
    "selected": "the selected features",
    "all": "every feature",
}


def interaction_inference(
    X: Any,
    y: Any,
    *,
    basis: str | Mapping[str, Any] = "spline",
    lam: Any = None,
    share: float = 0.9,
    ridge: float = 0,
    sigma: float | None = None,
    omega: Any = None,
    omega_cov: Any = None,
    pairs: Any = "weak",
    adjust: str = "parents",
    centre: bool = False,
    method: str = "exact",
    barrier: float | None = None,
    missing: str = "raise",
    level: float = 0.95,
    rng: Seed = None,
) -> InteractionResult:
    """Fit a sparse additive model, and test whether any product of two features adds to it.

    The features are chosen by a group lasso with a little added noise. Each candidate product
    is then tested on its own, in a way that allows for that choice.

    Parameters
    ----------
    X : DataFrame, array_like or str
        The features, or a formula that lists them.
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
    level, share = check_fraction("level", level), check_fraction("share", share)
    seed = resolve_seed(rng)
    ridge = 0.0 if ridge == 0 else check_positive("ridge", ridge)
    barrier = None if barrier is None else check_positive("barrier", barrier)
    check_choice("adjust", adjust, list(_ADJUSTED_FOR))
    check_flag("centre", centre)
    check_choice("method", method, ["exact", "mle", "fission", "splitting", "reuse"])
    if method not in ("exact", "mle") and not (omega is None and omega_cov is None):
        raise ValueError(f'`omega` and `omega_cov` have no part in method="{method}".')
    method = "mle" if omega_cov is not None else method

    inputs = read_inputs(X, y, missing=missing)
    features, response = inputs.features, get_family("gaussian").response(inputs.response)[0]
    names, n = list(features.columns), len(response)
    if len(names) < 2:
        raise ValueError("An interaction needs two features, and there is only one.")
    design, kinds = build_design(features), block_kinds(basis, features)
    blocks, centred = build_basis(kinds, features, inputs.kept), response - response.mean()
    if sigma is None:
        residual = centred - blocks.frame @ (centred @ blocks.frame)
        noise, noise_note = residual_sigma(
            residual, n - 1 - blocks.frame.shape[1], response, ", or use a smaller `basis`"
        )
    else:
        noise, noise_note = given_sigma(sigma)

    stream, ratio = private_stream(seed), share / (1 - share)
    rows, seen, kept, randomisation = np.ones(n, dtype=bool), blocks, blocks, None
    whole = used = Response(centred, noise**2)
    pull = centred @ blocks.matrix
    if method == "splitting":
        rows = stream.permutation(n) >= min(max(int(share * n), 1), n - 2)
        seen, kept, used = blocks.on(~rows), blocks.on(rows), Response(centred[rows], noise**2)
        pull = centred[~rows] @ seen.matrix
    elif method != "reuse":
        randomisation = Randomisation.draw(blocks, noise / np.sqrt(ratio), omega, omega_cov, stream)
        pull, used = pull + randomisation.omega, randomisation.exact(blocks, centred, noise)
        if method == "fission" and randomisation.noise is not None:
            used = Response(centred - ratio * randomisation.noise, noise**2 / (1 - share))

    lams = _penalties(lam, names, seen, noise)
    coef = group_lasso(seen, pull, lams, ridge)
    selected = block_norms(coef, blocks.starts) > 0
    # With a ridge and a singular basis the selective likelihood does not exist.
    regular = omega_cov is not None or not ridge or blocks.frame.shape[1] == len(coef)
    if method == "mle" and not regular:
        raise ValueError(
            'With a ridge and a singular basis, use method="exact" or give `omega_cov`.'
        )
    theorem = randomisation if regular and method in ("exact", "mle") else None
    additive = AdditiveModel(kept, coef, selected, lams, ridge, used, theorem, barrier)
    used = additive.likelihood if method == "mle" else used

    owner = owners(features)
    products = Products(
        design, owner, blocks, selected, candidates(pairs, names, owner, selected), adjust, centre
    )
    if method == "splitting":
        naive = products.infer([whole], [0.0])[0]
        products = replace(products, design=replace(design, matrix=design.matrix[rows]), basis=kept)
        found = products.infer([used], [0.0])[0]
    else:
        ratios = None if method == "mle" else [ratio * (method == "exact"), 0.0]
        found, naive = products.infer([used, whole], ratios)

    chosen = [name for name, on in zip(names, selected, strict=True) if on]
    sizes = zip(names, np.diff(blocks.starts), strict=True)
    labels = [
        name if size == 1 else f"{name}[{k + 1}]" for name, size in sizes for k in range(size)
    ]
    return InteractionResult(
        title=f"Interactions: {counted(len(products.pairs), 'candidate')} after "
        f"{len(chosen)} of {len(names)} features",
        naive=pair_table(products.names, naive, level),
        selected=chosen,
        notes=[
            *_notes(adjust, method, chosen, sigma is not None),
            noise_note,
            *inputs.notes,
            *_doubts(products, found),
        ],
        level=level,
        seed=seed,
        sigma=noise,
        lam=pd.Series(lams, text_index(names), name="lam"),
        group_lasso_coef=pd.Series(coef, text_index(labels), name="group_lasso_coef"),
        _observations=n,
        _found=found,
        _products=products,
        _response=used,
        _additive=additive,
        _features=features[rows],
        _rows=rows,
        _kinds={name: kind if isinstance(kind, str) else None for name, kind in kinds.items()},
    )


def _penalties(lam: Any, names: list[str], basis: Basis, sigma: float) -> Floats:
    n, q = basis.matrix.shape
    if lam is None:
        return 0.5 * sigma * np.sqrt(2 * n * np.diff(basis.starts) * np.log(q))
    if isinstance(lam, Mapping | pd.Series):
        if set(lam.keys()) != set(names):
            raise ValueError(f"`lam` must name exactly the features, {listing(names)}.")
        lam = [lam[name] for name in names]
    values = list(lam) if np.ndim(lam) else [lam] * len(names)
    if len(values) != len(names):
        raise ValueError(f"`lam` has {len(values)} values for {len(names)} features.")
    return np.array([check_positive("lam", value) for value in values])


def _notes(adjust: str, method: str, chosen: list[str], known: bool) -> list[str]:
    guarantee = gaussian_guarantee(known)
    if method == "reuse":
        guarantee = NO_GUARANTEE
    elif method == "mle":
        guarantee = "The guarantee is asymptotic: it rests on the paper's Laplace approximation."
    return [
        f"Target: each product's coefficient, when it alone is added to {_ADJUSTED_FOR[adjust]}. "
        "A real interaction also lends a target to the products that resemble it.",
        f"The additive fit kept {listing(chosen, 12) or 'nothing'}."
        + " That is conditioned on." * (method != "reuse"),
        guarantee,
        equal_variances(),
    ]


def _doubts(products: Products, found: Floats) -> list[str]:
    lost = [products.names[row] for row in np.flatnonzero(np.isnan(found[0]))]
    if not lost:
        return []
    return [
        f"Doubt: {listing(lost)} cannot be estimated. Nothing is left of such a product once the "
        "additive terms are adjusted for, as when two levels never meet or the terms fill the rows."
    ]
