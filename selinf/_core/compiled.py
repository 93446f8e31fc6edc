"""Compiling kernels with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

SUMS = {"reassoc", "contract"}  # as `fastmath`: lets sums vectorise, and leaves infinities alone


def compiled(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Any) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the home folder can be written to
            return njit(**options)(function)

    return decorate
