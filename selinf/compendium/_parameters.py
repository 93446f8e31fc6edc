"""Finding a notebook's parameters among its variables, and checking them."""

import ast
from typing import Any

from selinf._utils.arguments import check_count, check_fraction, suggestion
from selinf.compendium._conversion import convert, is_convertible
from selinf.compendium._spelling import as_typed

_IN_EVERY_NOTEBOOK = {"seed", "level", "out"}
_LEAST_COUNTS = {"seed": 0, "replicates": 2, "n_jobs": 1}


def check_parameters(namespace: dict[str, Any]) -> None:
    """Convert each parameter in place, and refuse a name that the notebook lacks."""
    history = namespace.get("In", [])
    annotations = namespace.get("__annotations__", {})
    declared = _parameters_cell(history) or list(annotations)
    injected = _injected(history)
    for name in injected:
        if name not in annotations:
            raise ValueError(
                f"This notebook has no parameter `{name}`. {suggestion(name, declared)}"
            )
    for name, annotation in annotations.items():
        is_parameter = name in namespace and (name in declared or name in injected)
        kind = _written(annotation)
        if not is_parameter or not is_convertible(kind):
            continue  # a student's own variable
        value = namespace[name]
        if name in injected and kind in ("str", "list[str]"):
            value = as_typed(name, value)
        namespace[name] = convert(name, value, kind)
        _check_range(name, namespace[name])


def _check_range(name: str, value: Any) -> None:
    if name in ("level", "share") and value is not None:
        check_fraction(name, value)
    takes_every_core = name == "n_jobs" and value == -1
    if name in _LEAST_COUNTS and not takes_every_core:
        check_count(name, value, least=_LEAST_COUNTS[name])


def _written(annotation: Any) -> str:
    """An annotation as text, which it already is after `from __future__ import annotations`."""
    if isinstance(annotation, type):
        return annotation.__name__
    return str(annotation).replace("typing.", "")


def _parameters_cell(history: list[str]) -> list[str]:
    """The names that the parameters cell annotates. A kernel sees no tags, so it goes by them."""
    for source in reversed(history):
        names = [
            ast.unparse(statement.target)
            for statement in _statements(source)
            if isinstance(statement, ast.AnnAssign)
        ]
        if _IN_EVERY_NOTEBOOK.issubset(names):
            return names
    return []


def _injected(history: list[str]) -> list[str]:
    """The names in the cell that papermill adds; it only warns of unknown ones."""
    return [
        ast.unparse(statement.targets[0])
        for source in history
        if source.startswith("# Parameters\n")
        for statement in _statements(source)
        if isinstance(statement, ast.Assign)
    ]


def _statements(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(source).body
    except SyntaxError:  # the history keeps the cells that failed, too
        return []
