"""Handing kernels to numba.

All of this is numba's public interface, except `_shortcut_options` and `_remembered_types`. Those
spare about a third of the time of compiling and change no result. If a kernel fails to compile
with them, they are given up.
"""

import inspect
import logging
from collections.abc import Callable, Iterator, Set
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import RLock
from types import BuiltinFunctionType
from typing import Any, Protocol

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable, typeof_impl

from selinf._utils.parallel import say_compiling

_IS_JIT_OFF = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


class Compilable(Protocol):
    function: Callable[..., Any]
    allocates: bool
    fastmath: Set[str]


class Compiler(event.Listener):
    """Keeps each kernel's dispatcher, and hears from numba when one of them compiles."""

    def __init__(
        self, kernel_type: type, unregistered: list[tuple[Callable[..., Any], Set[str]]]
    ) -> None:
        """`unregistered` is the list of inner functions, to which later imports add."""
        self._unregistered = unregistered
        self._dispatchers: dict[Compilable, Any] = {}
        self._is_cached: dict[Any, bool] = {}  # by dispatcher
        self._lock = RLock()
        self._has_shortcuts = True
        self._outermost: Any = None  # the dispatcher that is compiling, and so its callees
        self._until_compiled = ExitStack()
        typeof_impl.register(kernel_type, lambda kernel, _: numba.typeof(self.dispatcher(kernel)))
        event.register("numba:compile", self)

    def call(self, kernel: Compilable, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        had_shortcuts = self._has_shortcuts
        try:
            dispatcher = self._dispatchers.get(kernel) or self.dispatcher(kernel)
            return dispatcher(*arguments, **keywords)
        except Exception:
            if not had_shortcuts or self._has_run(kernel, arguments, keywords):
                raise
            logging.getLogger("selinf").debug("Falling back to plain numba.", exc_info=True)
        with self._lock:
            if self._has_shortcuts:
                self._has_shortcuts = False
                self._dispatchers.clear()
        return self.dispatcher(kernel)(*arguments, **keywords)

    def _has_run(
        self, kernel: Compilable, arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> bool:
        """Whether a call that failed got past compiling, and so may have changed its arrays."""
        if _IS_JIT_OFF:
            return True
        if kernel not in self._dispatchers:
            return False
        in_order = inspect.signature(kernel.function).bind(*arguments, **keywords).args
        return tuple(map(numba.typeof, in_order)) in self._dispatchers[kernel].signatures

    def dispatcher(self, kernel: Compilable) -> Any:
        with self._lock:
            if kernel not in self._dispatchers:
                self._dispatchers[kernel] = self._new_dispatcher(kernel)
            return self._dispatchers[kernel]

    def _new_dispatcher(self, kernel: Compilable) -> Any:
        if _IS_JIT_OFF:
            return partial(_interpret, kernel.function)
        while self._unregistered:
            function, fastmath = self._unregistered.pop()
            register_jitable(**_arithmetic(fastmath))(function)
        options = _arithmetic(kernel.fastmath) | {"nogil": True}
        if self._has_shortcuts:
            options |= _shortcut_options(kernel)
        try:
            dispatcher = numba.njit(cache=True, **options)(kernel.function)
            self._is_cached[dispatcher] = True
        except RuntimeError:  # neither the install nor the home folder can be written to
            dispatcher = numba.njit(**options)(kernel.function)
            self._is_cached[dispatcher] = False
        if not self._has_shortcuts:
            # This empties its cache, which fails too if it names a class that has since moved.
            dispatcher.recompile()
        return dispatcher

    def on_start(self, compilation: Any) -> None:
        """numba calls this on one thread at a time, and not when it loads from its cache."""
        dispatcher = compilation.data["dispatcher"]
        if self._outermost is None and dispatcher in self._is_cached:
            self._outermost = dispatcher
            say_compiling(is_kept=self._is_cached[dispatcher])
            if self._has_shortcuts:
                self._until_compiled.enter_context(_remembered_types(dispatcher))

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._outermost:
            self._outermost = None
            self._until_compiled.close()


def _arithmetic(fastmath: Set[str]) -> dict[str, Any]:
    # Both are always given, or else a callee would take those of whichever caller came first.
    return {"error_model": "numpy", "fastmath": set(fastmath) or False}


def _interpret(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Run a kernel in Python on NumPy's floats, which divide by zero as compiled ones do."""

    def converted(value: Any) -> Any:
        return np.float64(value) if isinstance(value, float) else value

    with np.errstate(all="ignore"):
        return function(
            *map(converted, arguments),
            **{name: converted(value) for name, value in keywords.items()},
        )


def _shortcut_options(kernel: Compilable) -> dict[str, Any]:
    """No counting of references unless the kernel allocates, and no entry for C."""
    return {"_nrt": kernel.allocates, "no_cfunc_wrapper": True}


@contextmanager
def _remembered_types(dispatcher: Any) -> Iterator[None]:
    """numba tries every rule that it knows on each `a + b`, though it has just met those types."""
    context = dispatcher.typingctx
    resolve = context.resolve_function_type
    known: dict[Any, Any] = {}

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        is_builtin = isinstance(getattr(function, "typing_key", function), BuiltinFunctionType)
        if keywords or not is_builtin:
            return resolve(function, arguments, keywords)
        call = function, tuple(arguments)
        if call not in known:
            known[call] = resolve(function, arguments, keywords)
        return known[call]

    context.resolve_function_type = resolve_once
    try:
        yield
    finally:
        del context.resolve_function_type
