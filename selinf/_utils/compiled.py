"""Kernels: functions that numba compiles at their first call, and keeps on disk.

numba builds a kernel's callees, constants and named tuples into it, but compiles it again only
when the kernel's own file changes. So all of those must be in that file.

numba is slow to import, so nothing here loads it before a kernel runs.
"""

from collections.abc import Callable, Set
from functools import cache, update_wrapper
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from selinf._utils.dispatch import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# The choices of `fastmath`, which both leave infinities alone.
FUSED = frozenset({"contract"})  # a * b + c may be rounded once
SUMS = frozenset({"contract", "reassoc"})  # and sums may be reordered, so that they vectorise

_MOST_INTERPRETED = 700_000  # innermost steps, which take Python about as long as loading numba
_LARGEST_INTERPRETED = 5000  # entries of a first argument

_STARTING = Lock()
_unregistered: list[tuple[Callable[..., Any], Set[str]]] = []  # inner functions, with `fastmath`


class Kernel:
    """Stands in for numba's dispatcher, to Python and to other kernels."""

    def __init__(
        self, function: Callable[..., Any], allocates: bool, can_wait: bool, fastmath: Set[str]
    ) -> None:
        self.function = function
        self.allocates = allocates
        self.can_wait = can_wait
        self.fastmath = fastmath
        self._steps_left = _MOST_INTERPRETED if can_wait else 0
        self._compiler: Compiler | None = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._steps_left > 0 and arguments[0].size <= _LARGEST_INTERPRETED:
            with np.errstate(all="ignore"):
                steps = self.function(*arguments, **keywords)
            self._steps_left -= steps
            return steps
        if self._compiler is None:
            self._steps_left = 0
            with _STARTING:
                self._compiler = _compiler()
        return self._compiler.call(self, arguments, keywords)


@cache
def _compiler() -> "Compiler":
    from selinf._utils.dispatch import Compiler

    return Compiler(Kernel, _unregistered)


def compiled(
    *, allocates: bool = False, can_wait: bool = False, fastmath: Set[str] = frozenset()
) -> Callable[[Function], Function]:
    """A kernel, which releases the interpreter's lock and divides by zero as NumPy does.

    Unless it `allocates`, it works in arrays that it is given and returns only numbers, which
    compiles sooner. One that `can_wait` returns the number of its innermost steps, and is
    interpreted until those add up to enough. It must keep to plain arithmetic, with no `fastmath`,
    so that Python and numba give the same bits.
    """

    def decorate(function: Any) -> Any:
        return Kernel(function, allocates, can_wait, fastmath)

    return decorate


def inner(*, fastmath: Set[str] = frozenset()) -> Callable[[Function], Function]:
    """A function that kernels may call. To Python it stays a plain function.

    It may allocate if its caller may, and is compiled anew for callers with other options.
    """

    def decorate(function: Function) -> Function:
        _unregistered.append((function, fastmath))
        return function

    return decorate
