"""Converting a parameter's value, which papermill often gives as text, to its annotated type."""

import math
import re
from contextlib import suppress
from typing import Any

from selinf._utils.arguments import is_number

_OPTIONAL = re.compile(r"Optional\[(.+)\]")
_LIST = re.compile(r"list\[(.+)\]")
_DESCRIPTIONS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
}


def is_convertible(kind: str) -> bool:
    """Whether `convert` knows this annotation."""
    if inner := _OPTIONAL.fullmatch(kind) or _LIST.fullmatch(kind):
        return is_convertible(inner[1])
    return kind == "dict" or kind in _DESCRIPTIONS


def convert(name: str, value: Any, kind: str) -> Any:
    """`value` as `kind`: bool, int, float, str or dict, or a list or an Optional of those."""
    if inner := _OPTIONAL.fullmatch(kind):
        empty = value is None or (isinstance(value, str) and value.lower() in ("", "none", "null"))
        return None if empty else convert(name, value, inner[1])
    if inner := _LIST.fullmatch(kind):
        return [convert(name, item, inner[1]) for item in _items(name, value)]
    if kind == "dict":
        return _mapping(name, value)
    if kind == "str":
        return _text(name, value)
    converted = _truth(value) if kind == "bool" else _number(value, kind)
    if converted is None:
        raise ValueError(f"The parameter `{name}` must be {_DESCRIPTIONS[kind]}, not {value!r}.")
    return converted


def not_text(name: str, value: Any) -> ValueError:
    return ValueError(
        f"The parameter `{name}` must be text, but arrived as {value!r}, which may not be how you "
        f"spelt it. Give it to papermill as `-r {name} TEXT`, or quote it in YAML or Python."
    )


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
            value = _read_yaml(value or "{}")
    if not isinstance(value, dict):
        raise ValueError(
            f"The parameter `{name}` must be a mapping such as {{sheet: wave2}}, not {value!r}."
        )
    return value


def _read_yaml(text: str) -> Any:
    """YAML in which a name such as 007, 2024.10 or 2024-10-01 stays as it is spelt."""
    import yaml

    class Loader(yaml.SafeLoader):
        pass

    def number_or_text(loader: Loader, node: Any) -> Any:
        number = yaml.safe_load(node.value)
        return number if str(number) == node.value else node.value

    Loader.add_constructor("tag:yaml.org,2002:int", number_or_text)
    Loader.add_constructor("tag:yaml.org,2002:float", number_or_text)
    Loader.add_constructor("tag:yaml.org,2002:timestamp", Loader.construct_yaml_str)
    return yaml.load(text, Loader=Loader)


def _text(name: str, value: Any) -> str:
    # Python has one usual way to write a whole number, but 2024.1 may have been 2024.10.
    if isinstance(value, str) or (is_number(value) and str(value).lstrip("-").isdigit()):
        return str(value)
    raise not_text(name, value)


def _truth(value: Any) -> bool | None:
    return {"true": True, "yes": True, "false": False, "no": False}.get(str(value).lower())


def _number(value: Any, kind: str) -> float | None:
    if not (isinstance(value, str) or is_number(value)):
        return None
    if kind == "int" and re.fullmatch(r"-?\d+", str(value)):
        return int(value)  # exactly, however large
    try:
        number = float(value)
    except ValueError:
        return None
    if not math.isfinite(number) or (kind == "int" and not number.is_integer()):
        return None
    return int(number) if kind == "int" else number
