"""Compiling kernels with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.sigutils import normalize_signature

from selinf._core.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

SUMS = {"reassoc", "contract"}  # as `fastmath`: lets sums vectorise, and leaves infinities alone


def compiled(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Any) -> Any:
        kernel: Any = njit(**options)(function)
        with suppress(RuntimeError):  # neither the install nor the home folder can be written to
            kernel._cache = _KernelCache(kernel, function)
        return kernel

    return decorate


class _KernelCache(FunctionCache):
    """numba's cache, with the kernel's fingerprint in the names of its files.

    numba builds callees and constants into a kernel, but watches only the kernel's own file.
    The fingerprint is taken at the first call, since a callee may be defined after its caller.
    """

    def __init__(self, kernel: Any, function: Any) -> None:
        super().__init__(function)
        self._kernel = kernel
        self._own_file_stamp = self._impl.locator.get_source_stamp()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._choose_files(sig)
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        self._choose_files(sig)
        super().save_overload(sig, data)

    def _choose_files(self, signature: Any) -> None:
        # An outdated index is best never opened: it may name a class that has since moved.
        argument_types, _ = normalize_signature(signature)
        name = f"{self._impl.filename_base}.{fingerprint(self._kernel, argument_types)}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._own_file_stamp)
