"""Fission of Gaussian estimates whose standard errors are themselves estimated."""

from dataclasses import dataclass

import numpy as np

from selinf._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """Values, with their standard errors and the degrees of freedom of those."""

    value: Floats
    std_error: Floats
    df: Floats


def split_estimates(
    whole: Estimates, is_shared: bool, share: float, rng: np.random.Generator
) -> tuple[Estimates, Estimates]:
    """Two exactly independent copies, each with a standard error that is independent of both.

    A residual sum of squares is that of `df` normal draws with the true, unknown variance, whose
    direction is uniform and can be drawn afresh. One of those draws serves as a value's added
    noise, and the rest are divided between the copies. If one sum of squares `is_shared` by all
    the values, it must supply the noise for them all.
    """
    count = len(whole.value)
    df = whole.df[:1] if is_shared else whole.df
    needed = count if is_shared else 1
    if df.min() < needed + 1:
        what = f"one `sigma` for {count:,} values" if is_shared else "an estimated `sigma`"
        raise ValueError(
            f"Fission of {what} needs a `residual_df` of at least {needed + 1:,}. With fewer, "
            'pass method="by".'
        )
    f_df, g_df = share * (df - needed), (1 - share) * (df - needed)
    noise = rng.standard_normal(count)
    # On a small fraction of a degree of freedom, a draw can underflow to 0.
    f_squares = np.maximum(rng.chisquare(f_df), 1e-200)
    g_squares = np.maximum(rng.chisquare(g_df), 1e-200)
    total = (noise @ noise if is_shared else noise**2) + f_squares + g_squares
    scale = whole.std_error * np.sqrt(df / total)
    tau = np.sqrt(1 / share - 1)
    f = Estimates(
        whole.value + tau * scale * noise,
        scale * np.sqrt(f_squares / f_df / share),
        np.broadcast_to(f_df, count),
    )
    g = Estimates(
        whole.value - scale * noise / tau,
        scale * np.sqrt(g_squares / g_df / (1 - share)),
        np.broadcast_to(g_df, count),
    )
    return f, g
