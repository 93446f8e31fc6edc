"""Compiling a kernel with numba, cached on disk wherever that is possible."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import BuiltinFunctionType
from typing import Any

from numba import njit, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature

from selinf._utils.compiled import Kernel
from selinf._utils.fingerprint import fingerprint
from selinf._utils.parallel import say_compiling


def dispatcher_for(kernel: Kernel) -> Any:
    dispatcher: Any = njit(**kernel.targetoptions)(kernel.py_func)
    template_for = dispatcher.get_call_template

    def without_literals(arguments: Any, keywords: Any) -> Any:
        # Or else a callee is compiled again for every constant that it is passed.
        return template_for(tuple(map(types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = without_literals
    with suppress(RuntimeError):  # neither the install nor the home folder can be written to
        dispatcher._cache = _KernelCache(kernel)
    load = dispatcher._cache.load_overload

    def load_or_announce(signature: Any, context: Any) -> Any:
        found = load(signature, context)
        if found is None:
            say_compiling(is_kept=isinstance(dispatcher._cache, _KernelCache))
        return found

    dispatcher._cache.load_overload = load_or_announce
    dispatcher.compile = _hastened(dispatcher.typingctx)(dispatcher.compile)
    return dispatcher


@contextmanager
def _hastened(typing: Any) -> Iterator[None]:
    """Spare one compilation two kinds of repeated work, which take over a third of its time.

    The collector keeps scanning numba's many objects, and numba tries every rule that it knows on
    each `a + b`, though the types are nearly always ones that it has just seen.
    """
    with global_compiler_lock:
        if "resolve_function_type" in vars(typing):  # a caller's compilation is under way
            yield
            return
        resolve = typing.resolve_function_type
        known: dict[Any, Any] = {}

        def remembering(function: Any, arguments: Any, keywords: Any) -> Any:
            key = getattr(function, "typing_key", function)
            if keywords or not isinstance(key, BuiltinFunctionType):
                return resolve(function, arguments, keywords)
            call = function, tuple(arguments)
            if call not in known:
                known[call] = resolve(function, arguments, keywords)
            return known[call]

        was_collecting = gc.isenabled()
        gc.disable()
        typing.resolve_function_type = remembering
        try:
            yield
        finally:
            del typing.resolve_function_type
            if was_collecting:
                gc.enable()


class _KernelCache(FunctionCache):
    """numba's cache, with the kernel's fingerprint in the names of its files.

    numba builds callees and constants into a kernel, but watches only the kernel's own file.
    The fingerprint is taken at the first call, since a callee may be defined after its caller.
    """

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.py_func)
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
