"""Kernels: functions that numba compiles at their first call.

numba is slow to import, so nothing here loads it before a kernel runs.
"""

import time
from collections.abc import Callable
from functools import update_wrapper
from threading import RLock
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

SUMS = {"reassoc", "contract"}  # as `fastmath`: lets sums vectorise, and leaves infinities alone

_BUILDING = RLock()
_MOST_INTERPRETED = 0.3  # seconds, after which a kernel is worth compiling
_LARGEST_INTERPRETED = 5000  # entries of a first argument


class Kernel:
    """Stands in for numba's dispatcher, to Python and to other kernels."""

    def __init__(self, function: Any, options: dict[str, Any], patience: float) -> None:
        self.py_func = function
        self.targetoptions = options
        self._patience = patience  # the seconds for which it may still be interpreted
        self._is_inner = options.get("no_cpython_wrapper", False)
        self._dispatcher: Any = None
        update_wrapper(self, function)

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            from selinf._utils.dispatch import dispatcher_for

            with _BUILDING:
                self._dispatcher = self._dispatcher or dispatcher_for(self)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if self._is_inner:  # it has no compiled entry from Python
            return self.py_func(*arguments)
        if self._patience > 0 and arguments[0].size <= _LARGEST_INTERPRETED:
            began = time.perf_counter()
            with np.errstate(all="ignore"):
                value = self.py_func(*arguments)
            self._patience -= time.perf_counter() - began
            return value
        self._patience = 0
        return self.dispatcher(*arguments)


def compiled(
    *, allocates: bool = False, can_wait: bool = False, **options: Any
) -> Callable[[Function], Function]:
    """A kernel, which releases the interpreter's lock.

    Unless it `allocates`, it works in arrays that it is given and returns only numbers, which
    compiles much sooner. One that `can_wait` is interpreted while its work is slight, so it must
    keep to plain arithmetic, which Python and numba round alike.
    """

    def decorate(function: Any) -> Any:
        fixed = {"_nrt": allocates, "nogil": True, "no_cfunc_wrapper": True}
        patience = _MOST_INTERPRETED if can_wait else 0.0
        return Kernel(function, {"error_model": "numpy", **fixed, **options}, patience)

    return decorate


def inner(**options: Any) -> Callable[[Function], Function]:
    """A kernel for other kernels, which spares compiling its way in from Python."""
    return compiled(no_cpython_wrapper=True, **options)
