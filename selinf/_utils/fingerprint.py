"""A digest of all that numba builds into a kernel: its code, callees, constants and options."""

import hashlib
from collections.abc import Iterable, Iterator
from enum import Enum
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

from selinf._utils.compiled import Kernel

_PACKAGE = __name__.partition(".")[0]
_SCALARS = (Number, str, bytes, Enum, np.generic, np.dtype, types.Type)
_TUPLES = (types.Tuple, types.UniTuple, types.NamedTuple, types.NamedUniTuple)


def fingerprint(kernel: Any, argument_types: Iterable[Any]) -> str:
    """The same in every process, until something that the kernel is compiled from changes."""
    ingredients = (kernel, *_named_tuples(argument_types))
    description = "\n".join(_describe(ingredients, visited=set()))
    return hashlib.sha256(description.encode()).hexdigest()[:12]


def _named_tuples(argument_types: Iterable[Any]) -> Iterator[type]:
    """The named tuples among the arguments, whose fields a kernel finds by position."""
    for argument in argument_types:
        if isinstance(argument, types.NamedTuple | types.NamedUniTuple):
            yield argument.instance_class
        if isinstance(argument, _TUPLES):
            yield from _named_tuples(argument.types)


def _describe(value: Any, visited: set[FunctionType]) -> Iterator[str]:
    """Lines of text that stand for a value, free of addresses and of the order of sets."""
    if isinstance(value, _SCALARS):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), visited)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, visited)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _describe((value.co_names, value.co_varnames, value.co_consts), visited)
    elif isinstance(value, Kernel):
        yield from _describe((value.targetoptions, value.py_func), visited)
    else:
        yield from _describe_named(value, visited)


def _describe_named(value: Any, visited: set[FunctionType]) -> Iterator[str]:
    """A function, class or module: by its name and, if it is ours, by its content too."""
    module = getattr(value, "__module__", None) or ""
    yield f"{module} {getattr(value, '__name__', type(value).__name__)}"
    if not _is_ours(module):
        return
    if isinstance(value, type):
        # What a kernel can read of a named tuple or an enumeration.
        for attribute in ("_fields", "_field_defaults", "_member_map_"):
            yield from _describe(getattr(value, attribute, None), visited)
    elif hasattr(value, "__wrapped__"):  # an intrinsic
        yield from _describe(value.__wrapped__, visited)
    elif isinstance(value, FunctionType) and value not in visited:
        visited.add(value)
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        read = _globals_read(value)
        yield from _describe((value.__code__, value.__defaults__, enclosed, read), visited)


def _globals_read(function: FunctionType) -> list[Any]:
    """The values of the global names in a function, also of those written as `module.NAME`."""
    names = _names_in(function.__code__)
    values = []
    namespaces = [function.__globals__]
    modules: set[ModuleType] = set()
    while namespaces:
        namespace = namespaces.pop()
        for value in [namespace[name] for name in names if name in namespace]:
            values.append(value)
            if isinstance(value, ModuleType) and _is_ours(value.__name__) and value not in modules:
                modules.add(value)
                namespaces.append(vars(value))
    return values


def _names_in(code: CodeType) -> list[str]:
    """The global and attribute names in some code, and in its inner functions."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE
