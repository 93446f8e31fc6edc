"""A notebook's parameters: converted from papermill's text to their annotated types."""

import ast
import math
import re
from contextlib import suppress
from typing import Any

from selinf._core.checks import check_count, check_fraction, is_number, suggestion

_DESCRIPTIONS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
}


def check_parameters(namespace: dict[str, Any]) -> None:
    """Convert each annotated name in place, and refuse a name that the notebook lacks."""
    declared = {name: str(kind) for name, kind in namespace.get("__annotations__", {}).items()}
    for name in _injected(namespace.get("In", [])):
        if name not in declared:
            raise ValueError(
                f"This notebook has no parameter `{name}`. {suggestion(name, declared)}"
            )
    for name, kind in declared.items():
        value = namespace[name] = convert(name, namespace[name], kind)
        if name in ("level", "share"):
            check_fraction(name, value)
        elif name in ("seed", "replicates") or (name == "n_jobs" and value != -1):
            check_count(name, value, least={"seed": 0, "replicates": 2}.get(name, 1))


def _injected(history: list[str]) -> list[str]:
    """The names in the cell that papermill adds; it only warns of unknown ones."""
    return [
        ast.unparse(statement.targets[0])
        for source in history
        if source.startswith("# Parameters\n")
        for statement in ast.parse(source).body
        if isinstance(statement, ast.Assign)
    ]


def convert(name: str, value: Any, kind: str) -> Any:
    """`value` as `kind`: bool, int, float, str or dict, or a list or an Optional of those."""
    if inner := re.fullmatch(r"Optional\[(.+)\]", kind):
        empty = value is None or (isinstance(value, str) and value.lower() in ("", "none", "null"))
        return None if empty else convert(name, value, inner[1])
    if inner := re.fullmatch(r"list\[(.+)\]", kind):
        return [convert(name, item, inner[1]) for item in _items(name, value)]
    if kind == "dict":
        return _mapping(name, value)
    converted = _scalar(value, kind)
    if converted is None:
        raise ValueError(f"The parameter `{name}` must be {_DESCRIPTIONS[kind]}, not {value!r}.")
    return converted


def _items(name: str, value: Any) -> list[Any]:
    import yaml

    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    if not value.lstrip().startswith("["):
        return [item.strip() for item in value.split(",") if item.strip()]
    try:
        # This loader leaves every item as text, so a column called "no" is not False.
        return list(yaml.load(value, Loader=yaml.BaseLoader))
    except yaml.YAMLError:
        raise ValueError(f"The parameter `{name}` must be a list, not {value!r}.") from None


def _mapping(name: str, value: Any) -> dict[str, Any]:
    import yaml

    if isinstance(value, str):
        with suppress(yaml.YAMLError):
            value = yaml.safe_load(value or "{}")
    if not isinstance(value, dict):
        raise ValueError(
            f"The parameter `{name}` must be a mapping such as {{sheet: wave2}}, not {value!r}."
        )
    return value


def _scalar(value: Any, kind: str) -> Any:
    if kind == "bool":
        return {"true": True, "yes": True, "false": False, "no": False}.get(str(value).lower())
    if not (isinstance(value, str) or is_number(value)):
        return None
    if kind == "str":
        return str(value)
    if kind == "int" and re.fullmatch(r"-?\d+", str(value)):
        return int(value)
    try:
        number = float(value)
    except ValueError:
        return None
    if not math.isfinite(number) or (kind == "int" and not number.is_integer()):
        return None
    return int(number) if kind == "int" else number
