"""What a trend's result says about itself."""

from typing import Literal

import numpy as np

from selinf._utils.arguments import counted
from selinf.trend._noise import SeriesNoise

Method = Literal["fission", "splitting", "reuse"]

_TARGET = (
    "Target: the true trend's projection on the chosen knots, not the trend itself. Detail that "
    "the knots missed is outside the promise."
)


def trend_notes(how: str, share: float, method: Method, noise: SeriesNoise) -> list[str]:
    """`how` says where the penalty came from."""
    selection = {
        "fission": f"Conditioned on f, which holds {share:.0%} of the information, with {how}.",
        "splitting": f"Conditioned on the {share:.0%} of the points that chose the knots, "
        f"with {how}.",
        "reuse": f"The knots were chosen with {how}.",
    }
    assumption = _assumption(noise)
    if method == "reuse":
        guarantee = f"The bands assume {assumption}."
    elif noise.df == np.inf:
        guarantee = (
            f"The guarantee is exact for {assumption}, and the uniform band is a little "
            "conservative."
        )
    else:
        guarantee = f"The guarantee is asymptotic, for {assumption}. The laws are t."
    notes = [_TARGET, selection[method], f"{_source(noise)} {guarantee}"]
    if outliers := np.count_nonzero(noise.excess):
        notes.append(
            f"{counted(int(outliers), 'point')} lay far from the trend. Each got a variance to "
            "match its residual, which widens the bands near it."
        )
    if masked := np.count_nonzero(~noise.used):
        notes.append(f"{counted(int(masked), 'masked point')} had no weight.")
    return notes


def _source(noise: SeriesNoise) -> str:
    low, high = noise.sigma[noise.used].min(), noise.sigma[noise.used].max()
    size = f"{low:.4g}" if low == high else f"from {low:.4g} to {high:.4g}"
    if noise.estimate is not None:
        return (
            f"The lag-one correlation is estimated at {noise.estimate.likeliest.correlation:.2f}. "
            "The split and the bands take noise that is one standard error more persistent "
            f"(correlation {noise.correlation:.2f}, sigma {size}), on {noise.df:.0f} degrees of "
            "freedom."
        )
    if noise.source == "cov":
        return "The noise's covariance was given."
    if noise.source == "sigma":
        return "Sigma was given."
    if noise.source == "local":
        return f"Sigma, {size}, was estimated from the differences near each point."
    if noise.dependence is not None:
        return f"Sigma, {size}, was estimated by restricted likelihood."
    return (
        f"Sigma, {size}, was estimated from differences for the split, and the bands use the "
        "residuals of g."
    )


def _assumption(noise: SeriesNoise) -> str:
    if noise.source == "cov":
        return "Gaussian noise with this covariance, independent or not"
    kind = "Gaussian noise" if noise.is_given else "noise"
    size = " with equal variances" if noise.source == "differences" else ""
    if noise.dependence is None:
        return f"independent {kind}{size}"
    correlation = "" if noise.estimate else f" with correlation {noise.correlation:g}"
    return f"{kind}{size} that is not independent but autoregressive{correlation}"
