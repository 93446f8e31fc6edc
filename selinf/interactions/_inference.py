"""The front door: fit a sparse additive model, then test products given that fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from selinf._checks.doubt import REUSE
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Covariance, Noise, check_covariance, require_residuals
from selinf._problem.sandwich import Sandwich
from selinf._problem.splitting import noise_ratio
from selinf._result.notes import gaussian_guarantee
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Check, Policy, model_frame
from selinf._table.sources import text_index
from selinf._utils.arguments import (
    check_choice,
    check_flag,
    check_fraction,
    check_positive,
    counted,
    listing,
)
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.interactions._basis import Kind, basis_labels, block_kinds, build_basis, check_size
from selinf.interactions._doubts import diagnose_interactions, untestable
from selinf.interactions._products import Adjust, PairTests, Products, candidates
from selinf.interactions._randomisation import Response
from selinf.interactions._residuals import model_noise, robust_noise
from selinf.interactions._result import InteractionResult, pair_table
from selinf.interactions._selection import Method, divide, has_likelihood, penalties, select


def interaction_inference(
    X: Any,
    y: Any,
    *,
    basis: Kind | Mapping[str, Any] = "spline",
    lam: Any = None,
    share: float = 0.9,
    ridge: float = 0,
    sigma: float | None = None,
    covariance: Covariance | None = None,
    cluster: Any = None,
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
        Each feature's block: a cubic spline with two knots, the paper's x and x², or x. The spline
        of a skewed feature is on a log scale. Under "quadratic" a feature with up to 40 values is
        linear, as in the paper. Labels get indicators. A mapping gives every feature one of those
        words or a block of your own, which is centred and not rescaled.
    lam : float, sequence or mapping, optional
        The penalty, or one for each feature; not tuned on the response. By default the paper's,
        ``0.5 * sigma * sqrt(2 * n * block size * log(columns))``.
    share : float
        The share of the information spent on the additive fit: the paper's r.
    ridge : float
        A ridge penalty on that fit.
    sigma : float, optional
        The noise's standard deviation. By default it is estimated from the full additive model.
    covariance : {"model", "robust"}, optional
        One variance for all rows, which is the default without `cluster`; or each row's own, from
        its residual, in the added noise too. Robust intervals cost less with a lower `share`.
    cluster : str or array_like, optional
        A column, or a label for each row, for groups of rows that may depend on each other. It
        implies robust errors, and splitting keeps each group together.
    omega : array_like, optional
        The randomisation, with a value for each column of the basis, in place of a fresh draw.
    omega_cov : array_like, optional
        Its covariance, in place of the one that `share` implies. It implies ``method="mle"``.
    pairs : {"weak", "strong", "all"} or list
        The candidates: pairs with at least one member selected, pairs with both, all pairs, or a
        list of pairs of features. Each level of a label but the first makes its own product.
    adjust : {"parents", "selected", "all"}
        Adjust each product for the selected features and its own two; for the selected ones
        only, as the paper does, when the answer can depend on a feature's origin; or for all.
    centre : bool
        With ``adjust="selected"``, multiply centred features. The other two always do.
    method : {"exact", "mle", "fission", "splitting", "reuse"}
        The exact closed form, or the paper's Theorem 2, which equals it without a ridge. The rest
        are for comparison: plain data fission, splitting the rows, and (invalidly) neither.
    barrier : float, optional
        The scale of the barrier, the smooth penalty that stands for the selection's constraints in
        the paper's Theorem 2. The paper's is 1; the default does not depend on units.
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
    check_choice("adjust", adjust, Adjust)
    check_flag("centre", centre)
    check_choice("method", method, Method)
    if method not in ("exact", "mle") and not (omega is None and omega_cov is None):
        raise ValueError(f'`omega` and `omega_cov` have no part in method="{method}".')
    method = "mle" if omega_cov is not None else method
    is_robust = check_covariance(covariance, cluster, sigma=sigma) == "robust"

    checks: list[Check] = [GAUSSIAN.response]
    if sigma is None:
        checks.append(partial(require_residuals, robust=is_robust))
    checks.append(partial(check_size, basis))
    frame = model_frame(
        X,
        y,
        missing=missing,
        redundant=redundant,
        per_row={"cluster": cluster},
        build_products=False,
        checks=checks,
    )
    response, coding = GAUSSIAN.response(frame)
    names = list(frame.terms)
    if len(names) < 2:
        raise ValueError("An interaction needs two features, and there is only one.")
    pairs, naming = _named_pairs(frame, pairs)
    kinds = block_kinds(basis, frame)
    blocks = build_basis(kinds, frame)
    if is_robust:
        noise: Noise = robust_noise(blocks, response, frame)
    else:
        noise = model_noise(blocks, response, sigma)
    observed = Response(response - response.mean(), noise)

    with_likelihood = has_likelihood(method, frame, blocks, is_robust, ridge, omega_cov)
    stream = private_stream(seed)
    division = divide(method, frame, blocks, observed, share, omega, omega_cov, stream)
    lams = penalties(lam, names, division.selecting, noise.sigma)
    additive = select(division, observed, lams, ridge, barrier, with_likelihood)

    design = frame.design
    owner = frame.term_of_column
    wanted = candidates(pairs, names, owner, additive.selected)
    on_all_rows = Products(design, owner, blocks, additive.selected, wanted, adjust, centre)
    products = on_all_rows
    used = additive.likelihood if method == "mle" else division.held_back
    is_preset = adjust == "all" and not (isinstance(pairs, str) and pairs != "all")
    if method == "exact" and is_robust and is_preset:
        # The selection chose neither the candidates nor their targets, so nothing is owed for it.
        used = observed
    if method == "splitting":
        its_rows = replace(design, matrix=design.matrix[division.rows])
        products = replace(on_all_rows, design=its_rows, basis=division.inferring)
        (naive,) = on_all_rows.infer([observed], [0.0])
        (tests,) = products.infer([used], [0.0])
    else:
        ratio = noise_ratio(share) ** -2 if method == "exact" else 0.0
        tests, naive = products.infer([used, observed], None if method == "mle" else [ratio, 0.0])

    chosen = [name for name, on in zip(names, additive.selected, strict=True) if on]
    words = {name: kind if isinstance(kind, str) else None for name, kind in kinds.items()}
    reuse = [REUSE] if method == "reuse" else []
    return InteractionResult(
        title=f"Interactions: {counted(len(products.pairs), 'candidate')} after "
        f"{len(chosen)} of {len(names)} features",
        _notes=[
            *_method_notes(adjust, method, chosen, noise),
            *noise.notes,
            *_length_notes(noise, tests, naive),
            *naming,
            *coding,
            *frame.notes,
        ],
        _doubts=(*reuse, *untestable(products.names, tests)),
        _diagnose=partial(diagnose_interactions, frame, response, noise, on_all_rows, tests, words),
        level=level,
        seed=seed,
        _drew=method != "reuse" and omega is None,
        sigma=noise.sigma,
        lam=pd.Series(lams, text_index(names), name="lam"),
        group_lasso_coef=pd.Series(
            additive.coef, basis_labels(names, blocks), name="group_lasso_coef"
        ),
        _naive=pair_table(products.names, naive, level),
        _selected=tuple(chosen),
        _column_sd=pd.Series(products.units, text_index(products.names)),
        _observations=len(frame),
        _pair_tests=tests,
        _products=products,
        _response=used,
        _additive=additive,
        _frame=frame,
        _rows=division.rows,
        _kinds=words,
        _cluster_column=cluster if isinstance(cluster, str) else None,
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


_ADJUSTED_FOR = {
    "parents": "the selected features and its own two",
    "selected": "the selected features",
    "all": "every feature",
}


def _method_notes(adjust: Adjust, method: Method, chosen: list[str], noise: Noise) -> list[str]:
    target = (
        f"Target: each product's coefficient, when it alone is added to {_ADJUSTED_FOR[adjust]}. "
        "A real interaction also lends a target to the products that resemble it."
    )
    kept = f"The additive fit kept {listing(chosen, 12) or 'nothing'}."
    if method == "reuse":
        return [target, kept]
    guarantee = gaussian_guarantee(noise)
    if method == "mle":
        guarantee = "The guarantee is asymptotic: it rests on the paper's Laplace approximation."
    return [target, f"{kept} That is conditioned on.", guarantee]


def _length_notes(noise: Noise, tests: PairTests, naive: PairTests) -> list[str]:
    """A robust correction for selection is costly, and the reader should know the ways round it."""
    ratios = (tests.std_error / naive.std_error)[~np.isnan(tests.std_error)]
    if not isinstance(noise, Sandwich) or not len(ratios) or np.median(ratios) < 2:
        return []
    return [
        f"Allowing for selection makes these intervals about {np.median(ratios):.1f} times as long "
        'as the naive ones. A lower `share` costs less, and adjust="all" with pairs="all" nothing.'
    ]
