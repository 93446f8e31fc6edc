"""Text parameters as the reader typed them.

papermill turns `-p out 2024.10` into the number 2024.1, and `007` into 7, before the notebook
starts. The spelling survives only on its command line.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from selinf.compendium._conversion import not_text


def as_typed(name: str, value: Any) -> Any:
    """The value that papermill injected for a parameter that is text, or a list of texts."""
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, str) for item in items):
        return value
    command = _papermill_command()
    if command is None:
        return value  # papermill was called from Python, and has guessed nothing
    typed = _last_argument(command, name)
    if typed is None or not _could_become(typed, value):
        raise not_text(name, value)  # it came from YAML, which guesses too
    return typed


def _papermill_command() -> list[str] | None:
    """The command line of the papermill that started this kernel, if one did."""
    import psutil

    # A launcher may stand between the two, as in a virtual environment on Windows.
    for process in psutil.Process().parents():
        with suppress(psutil.Error):
            command: list[str] = process.cmdline()
            if any(Path(word).stem == "papermill" for word in command):
                return command
    return None


def _last_argument(command: list[str], name: str) -> str | None:
    """The TEXT of the last `-p name TEXT`, which is the one that papermill keeps."""
    for flag, key, text in reversed(list(zip(command, command[1:], command[2:], strict=False))):
        if flag in ("-p", "--parameters") and key == name:
            return text
    return None


def _could_become(typed: str, value: Any) -> bool:
    """Whether papermill would read this text as that value."""
    readings = [typed]
    for number in (int, float):
        with suppress(ValueError):
            readings.append(str(number(typed)))
    return str(value) in readings
