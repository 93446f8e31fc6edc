"""The linear-time recursion behind both trend solvers.

It minimises 0.5 sum w (y - b)^2 + sum (theta^2 / (2 v) + g theta), where theta = D b. The state
is the fit and its divided differences, so D, whose condition grows as a power of the distance
between knots, is never formed. v = 0 forbids a knot, and v = inf leaves it free.
"""

import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selinf._utils.arrays import Floats
from selinf._utils.compiled import compiled


def _allocate(typing_context: Any) -> Any:
    """Room for 16 floats on the stack, which the compiler can keep in registers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), size=16)

    return types.CPointer(types.float64)(), build


_stack: Any = intrinsic(_allocate)


@compiled(fastmath={"contract"})
def sweep(
    order: tuple[int, ...],
    h: Floats,
    w: Floats,
    y: Floats,
    v: Floats,
    g: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Write b, theta and the dual u to the rows of `out`.

    `order` has degree + 1 entries, so that each degree is compiled with its loops unrolled.
    h[i, d] is the spacing of order d + 1 at point i, and `work` is n by degree + 3.
    """
    size = len(order)
    k, n = size - 1, len(y)
    m = n - size
    # The cost from point i on is 0.5 z'P z - q'z in the state z.
    P, q, p, z = _stack(), _stack(), _stack(), _stack()
    for a in range(size):
        q[a] = 0.0
        for c in range(size):
            P[4 * a + c] = 0.0
    for i in range(n - 1, -1, -1):
        if i < m:
            t, r = q[k], 0.0
            for a in range(size):
                p[a] = work[i, a] = P[4 * a + k]
            if v[i] > 0:
                free = v[i] == math.inf
                phi = 0.0 if free else 1 / (1 + v[i] * p[k])
                r = 1 / p[k] if free else v[i] * phi
                for a in range(k):
                    q[a] -= r * (t - g[i]) * p[a]
                    for c in range(k):
                        P[4 * a + c] -= r * p[a] * p[c]
                # The last row is scaled, since subtracting would cancel.
                for a in range(size):
                    P[4 * a + k] = P[4 * k + a] = phi * p[a]
                q[k] = phi * t + g[i] * p[k] * r
            work[i, size], work[i, size + 1] = t, r
        for d in range(k):
            q[k - d] += h[i, k - d - 1] * q[k - d - 1]
            for a in range(size):
                P[4 * a + k - d] += h[i, k - d - 1] * P[4 * a + k - d - 1]
        for d in range(k):
            for a in range(size):
                P[4 * (k - d) + a] += h[i, k - d - 1] * P[4 * (k - d - 1) + a]
        P[0] += w[i]
        q[0] += w[i] * y[i]

    # The first state solves P z = q, by elimination.
    for a in range(size):
        for c in range(a + 1, size):
            factor = P[4 * c + a] / P[4 * a + a]
            q[c] -= factor * q[a]
            for j in range(a, size):
                P[4 * c + j] -= factor * P[4 * a + j]
    for a in range(size - 1, -1, -1):
        z[a] = q[a]
        for c in range(a + 1, size):
            z[a] -= P[4 * a + c] * z[c]
        z[a] /= P[4 * a + a]

    for i in range(n):
        out[0, i] = z[0]
        for d in range(k):
            z[d] += h[i, d] * z[d + 1]
        if i < m:
            pull, theta = work[i, size], 0.0
            for a in range(size):
                pull -= work[i, a] * z[a]
            if v[i] > 0:
                theta = work[i, size + 1] * (pull - g[i])
                z[k] += theta
                pull = g[i] + theta / v[i]
            out[1, i], out[2, i] = theta, pull
