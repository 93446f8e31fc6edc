"""Splitting a regression's response, so that f can be explored freely."""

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
    private_stream,
    resolve_seed,
)
from selinf._core.fit.covariance import Covariance
from selinf._core.fit.families import Family, get_family
from selinf._core.fit.glm import NoFiniteFit, fit_glm, overdispersion
from selinf._core.fit.subspaces import LEAST_DF, BlockModel, full_model_sigma
from selinf._core.frame.design import Design, build_design, dummy_code
from selinf._core.frame.inputs import read_inputs
from selinf._core.result.notes import given_sigma, slope_target
from selinf._core.result.tables import text_index
from selinf.fission._halves import Halves, Sample
from selinf.fission._splits import split

_UNIT = Covariance(np.array(1.0), False)


def explore(
    X: Any,
    y: Any,
    *,
    family: str = "gaussian",
    share: float = 0.5,
    sigma: Any = None,
    cov: Any = None,
    exposure: Any = None,
    exact_offset: bool = True,
    method: str = "fission",
    missing: str = "raise",
    rng: Seed = None,
) -> Halves:
    """Split a regression's response, and hand over only the part that may be looked at.

    The arguments are those of `selinf.fission_inference`.

    Returns
    -------
    Halves

    Examples
    --------
    >>> import selinf
    >>> halves = selinf.fission.explore("lpsa ~ .", selinf.datasets.prostate(), rng=1)
    >>> mine = halves.X[["lcavol"]].assign(heavy=halves.X["lweight"] > 3.6)
    >>> halves.infer(mine).selected
    ['lcavol', 'heavy']
    """
    model = get_family(family, ("gaussian", "logistic", "poisson"))
    share, seed = check_fraction("share", share), resolve_seed(rng)
    check_choice("method", method, ["fission", "splitting", "reuse"])
    check_flag("exact_offset", exact_offset)
    known = not (sigma is None and cov is None)
    if known and family != "gaussian":
        raise ValueError(f"`sigma` and `cov` belong to the gaussian family, not the {family}.")
    if cov is not None and method == "splitting":
        raise ValueError("Rows that are correlated cannot be split; use fission with `cov`.")
    per_row = {
        "exposure": exposure,
        "sigma": sigma if np.ndim(sigma) or isinstance(sigma, str) else None,
    }
    inputs = read_inputs(X, y, missing=missing, per_row=per_row)
    response, coding = model.response(inputs.response)
    design, offset, n = build_design(inputs.features), model.offset(inputs), len(response)

    noise, notes = _UNIT, [*coding, *inputs.notes]
    if family == "gaussian":
        sigma = inputs.numbers("sigma") if "sigma" in inputs.per_row else sigma
        if cov is not None and np.shape(cov) == (len(inputs.kept),) * 2:
            cov = np.asarray(cov)[np.ix_(inputs.kept, inputs.kept)]
        source = "The noise's covariance was given."
        if known and cov is None and not np.ndim(sigma):
            sigma, source = given_sigma(sigma)
        elif not known:
            sigma, source = full_model_sigma(BlockModel({"all": design.matrix}, n), response)
        noise, notes = Covariance.of(sigma, cov), [source, *notes]
        if noise.is_matrix and len(noise.root) != n:
            raise ValueError(f"`cov` must have a row and a column for each of the {n} rows.")
    elif family == "poisson" and method == "fission":
        notes += _overdispersion(design, response, model, offset)

    whole = Sample(response, np.ones(n, dtype=bool), offset, noise)
    seen, f, g, how = whole.rows, response, whole, "nothing: selection saw the whole response"
    if method == "splitting":
        seen = private_stream(seed).permutation(n) < min(max(round(share * n), 2), n - 2)
        kept = replace(noise, root=noise.root[~seen]) if noise.root.ndim else noise
        g, how = replace(whole, rows=~seen, noise=kept), f"the {seen.sum():,} rows that selected"
    elif method == "fission":
        f, g, how = _fission(whole, model, share, exact_offset, seed, sigma, cov)
    index = inputs.response.index[seen]
    target = slope_target(model.unit)
    if family == "logistic" and method == "fission" and not exact_offset:
        target = "Target: the slopes of a working model without the offset, which lean towards f."
    return Halves(
        X=pd.DataFrame(dummy_code(inputs.features)[0][seen], index, text_index(design.names)),
        f=pd.Series(f[seen], index, name=inputs.response.name),
        seed=seed,
        _design=design,
        _family=model,
        _g=g,
        _whole=whole,
        _seen=seen,
        _notes=[target, f"Conditioned on {how}.", *notes],
        _method=method,
        _known=known,
    )


def _fission(
    whole: Sample, family: Family, share: float, exact_offset: bool, seed: int, sigma: Any, cov: Any
) -> tuple[Floats, Sample, str]:
    how = f"the part f, which holds {share:.0%} of the information"
    if family.name == "gaussian":
        parts = split(whole.y, "gaussian", sigma=sigma, cov=cov, share=share, rng=seed)
        noise = replace(whole.noise, root=whole.noise.root / np.sqrt(1 - share))
        return parts.f, replace(whole, y=parts.g, noise=noise), how
    if family.name == "poisson":
        parts = split(whole.y, "poisson", share=share, rng=seed)
        tilt = np.full(len(whole.y), np.log1p(-share))
    else:
        # The share depends on a row's probability; this flip gives `share` at one half.
        flip = (1 - np.sqrt(share)) / 2
        parts = split(whole.y, "bernoulli", p=flip, rng=seed)
        tilt = (2 * parts.f - 1) * np.log((1 - flip) / flip)
        how += f" at even odds, and less elsewhere (each label flipped with chance {flip:.3f})"
    offset = whole.offset + tilt * (exact_offset or family.name == "poisson")
    return (
        parts.f.astype(float),
        replace(whole, y=parts.g.astype(float), offset=offset, tilt=tilt),
        how,
    )


def _overdispersion(design: Design, y: Floats, family: Family, offset: Floats) -> list[str]:
    df = len(y) - 1 - len(design.names)
    unknown = [
        "Doubt: thinning needs Poisson counts, and the full model cannot be fitted to check."
    ]
    if df < LEAST_DF:
        return unknown
    try:
        doubt = overdispersion(fit_glm(design.matrix, y, family, offset), df)
    except NoFiniteFit:
        return unknown
    leak = "so the two parts are correlated and the selection leaks into g. No sandwich mends that."
    return [f"{doubt}, {leak}"] if doubt else []
