"""Splitting a regression's response, so that f can be explored freely."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from selinf._checks.evidence import Assumed
from selinf._problem.families import choose_family
from selinf._problem.model import Model
from selinf._problem.noise import Covariance, Noise, check_covariance, require_residuals
from selinf._problem.splitting import NoisyCopy, split_rows
from selinf._problem.subspaces import BlockModel
from selinf._result.notes import slope_target
from selinf._table.model_frame import ModelFrame
from selinf._table.reading import Check, Policy, model_frame
from selinf._table.sources import text_index
from selinf._utils.arguments import check_choice, check_flag, check_fraction
from selinf._utils.arrays import Floats, Mask
from selinf._utils.seeds import Seed, private_stream, resolve_seed
from selinf.fission._halves import Halves, Method
from selinf.fission._part import Part
from selinf.fission._splits import split

# A class rarer than this would drown in the flips of the other.
RARE = 0.2


def explore(
    X: Any,
    y: Any,
    *,
    family: str = "gaussian",
    share: float = 0.5,
    sigma: Any = None,
    cov: Any = None,
    covariance: Covariance | None = None,
    cluster: Any = None,
    offset: Any = None,
    exposure: Any = None,
    exact_offset: bool = True,
    method: Method = "fission",
    missing: Policy = "raise",
    redundant: Policy = "raise",
    rng: Seed = None,
) -> Halves:
    """Split a regression's response, and hand over only the part that may be looked at.

    The arguments are those of `selinf.fission_inference`, except that `covariance` is only "model"
    or "robust" here. "cr2" and "hc0" do not change the split, so they go to `Halves.infer`.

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
    law = choose_family(family, lambda known: known.fission)
    share = check_fraction("share", share)
    seed = resolve_seed(rng)
    check_choice("method", method, Method)
    check_flag("exact_offset", exact_offset)
    known = not (sigma is None and cov is None)
    if known and law.scale != "sigma":
        raise ValueError(f"`sigma` and `cov` belong to the gaussian family, not the {family}.")
    if cov is not None and method == "splitting":
        raise ValueError("Rows that are correlated cannot be split; use fission with `cov`.")
    robust = check_covariance(covariance, cluster) == "robust"
    if cluster is not None:
        check_covariance("robust", cluster, sigma=sigma, cov=cov)

    by_row = sigma if np.ndim(sigma) or isinstance(sigma, str) else None
    per_row = {"offset": offset, "exposure": exposure, "sigma": by_row, "cluster": cluster}
    checks: list[Check] = [law.response, law.offset]
    if law.scale == "sigma" and not known:
        checks.append(partial(require_residuals, robust=robust))
    frame = model_frame(X, y, missing=missing, redundant=redundant, per_row=per_row, checks=checks)
    model = Model.of(frame, law)
    response = model.y
    noise = Noise.of_sigma(1)
    if law.scale == "sigma":
        noise = _gaussian_noise(
            frame, response - model.offset, sigma, cov, robust and method != "splitting"
        )
    whole = Part(
        response, law, np.ones(len(frame), dtype=bool), model.offset, noise, frame.clusters
    )
    notes = [*noise.notes, *model.notes]
    target = slope_target(law.unit)

    # Only whole rows, or whole clusters, can be set apart without trusting a discrete law.
    is_lawless = frame.clusters is not None or (robust and law.is_count)
    if method == "fission" and is_lawless and not law.is_linear:
        method = "splitting"
        notes.append("Fission would have to trust the family's law, so the data were split whole.")
    selecting = whole.rows
    if method == "reuse":
        f = response
        g = whole
        how = "nothing: selection saw the whole response"
    elif method == "splitting":
        selecting, g = _split_rows(whole, share, seed)
        f = response
        how = f"the {selecting.sum():,} rows that selected"
    elif law.fission == "flip":
        f, g, how = _flip(whole, share, exact_offset, seed)
        if not exact_offset:
            target = (
                "Target: the slopes of a working model without the offset, which lean towards f."
            )
    elif law.fission == "thin":
        f, g, how = _thin(whole, share, seed)
    else:
        f, g, how = _add_noise(whole, share, seed)

    assumed = Assumed.by(law, noise, "sigma" if known else "")
    if frame.clusters is not None:
        assumed = Assumed.robustly(law, frame.clusters)
    index = frame.response.index[selecting]
    return Halves(
        X=pd.DataFrame(frame.coded()[selecting], index, text_index(frame.design.names)),
        f=pd.Series(f[selecting], index, name=frame.response.name),
        seed=seed,
        _model=model,
        _g=g,
        _whole=whole,
        _selecting=selecting,
        _notes=[target, f"Conditioned on {how}.", *notes],
        _method=method,
        _robust=robust,
        _assumed=assumed,
    )


def _gaussian_noise(frame: ModelFrame, y: Floats, sigma: Any, cov: Any, robust: bool) -> Noise:
    if cov is not None:
        if np.shape(cov) == (len(frame.rows),) * 2:
            cov = np.asarray(cov)[np.ix_(frame.rows, frame.rows)]
        noise = Noise.given(sigma, cov)
        if len(cov) != len(frame):
            raise ValueError(
                f"`cov` must have a row and a column for each of the {len(frame)} rows."
            )
        return noise
    if "sigma" in frame.per_row:
        return Noise.given(frame.numbers("sigma"))
    if sigma is not None:
        return Noise.given_sigma(sigma)
    model = BlockModel({"all": frame.design.matrix}, len(frame))
    return model.measure_noise(y, robust, frame.clusters)


def _split_rows(whole: Part, share: float, seed: int) -> tuple[Mask, Part]:
    selecting = split_rows(len(whole.y), whole.clusters, share, private_stream(seed))
    noise = whole.noise
    if not noise.is_spherical:
        noise = replace(noise, sd=noise.sd[~selecting])
    return selecting, replace(whole, rows=~selecting, noise=noise)


def _holding(share: float) -> str:
    return f"the part f, which holds {share:.0%} of the information"


def _add_noise(whole: Part, share: float, seed: int) -> tuple[Floats, Part, str]:
    copy = NoisyCopy(whole.y, whole.noise.draw(whole.y.shape, private_stream(seed)), share)
    noise = whole.noise.scaled(1 / np.sqrt(1 - share))
    return copy.f, replace(whole, y=copy.g, noise=noise), _holding(share)


def _thin(whole: Part, share: float, seed: int) -> tuple[Floats, Part, str]:
    parts = split(whole.y, "poisson", share=share, rng=seed)
    tilt = np.log1p(-share)
    g = replace(whole, y=parts.g.astype(float), offset=whole.offset + tilt, tilt=tilt)
    return parts.f.astype(float), g, _holding(share)


def _flip(whole: Part, share: float, exact_offset: bool, seed: int) -> tuple[Floats, Part, str]:
    rate = whole.y.mean()
    if exact_offset and min(rate, 1 - rate) < RARE:
        return _redraw(whole, share, seed)
    # The share depends on a row's probability; this flip gives `share` at one half.
    flip = (1 - np.sqrt(share)) / 2
    f = split(whole.y, "bernoulli", p=flip, rng=seed).f.astype(float)
    tilt = (2 * f - 1) * np.log((1 - flip) / flip)
    offset = whole.offset + tilt if exact_offset else whole.offset
    how = (
        f"{_holding(share)} at even odds, and less elsewhere (each label flipped with chance "
        f"{flip:.3f})"
    )
    return f, replace(whole, offset=offset, tilt=tilt), how


def _redraw(whole: Part, share: float, seed: int) -> tuple[Floats, Part, str]:
    """Replace some labels by draws at the overall rate, at which f then holds `share`."""
    rate = whole.y.mean()
    replaced = 1 - np.sqrt(share)
    parts = split(whole.y, "categorical", q=[1 - rate, rate], p=replaced, rng=seed)
    f = parts.f.astype(float)
    by_chance = replaced * np.where(f == 1, rate, 1 - rate)
    tilt = (2 * f - 1) * np.log1p((1 - replaced) / by_chance)
    how = (
        f"{_holding(share)} at the overall rate (each label redrawn at that rate with chance "
        f"{replaced:.3f})"
    )
    return f, replace(whole, offset=whole.offset + tilt, tilt=tilt), how
