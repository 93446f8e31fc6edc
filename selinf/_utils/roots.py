"""The root of a function of one number.

SciPy has this, but importing its optimisers costs every first call a third of a second and 30 MB.
"""

from collections.abc import Callable


def root(f: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Where f changes sign between a and b, by Chandrupatla's method."""
    fa, fb = f(a), f(b)
    if fa * fb > 0:
        raise ValueError(f"The function has one sign at {a:g} and at {b:g}.")
    t = 0.5
    while True:
        best, least = (a, fa) if abs(fa) < abs(fb) else (b, fb)
        margin = (tolerance + 2e-15 * abs(best)) / 2
        if least == 0 or abs(b - a) <= 2 * margin:
            return best
        edge = margin / abs(b - a)
        x = a + min(max(t, edge), 1 - edge) * (b - a)
        fx = f(x)
        # The root stays between the newest point a and b, and c is the point that was dropped.
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc = b, fb
            b, fb = a, fa
        a, fa = x, fx
        # The inverse quadratic through the three is used if it is monotone, and else bisection.
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = 0.5
        if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
            t = fa / (fb - fa) * fc / (fb - fc)
            t += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
