"""Stand-in names, so that formulaic never sees a user's column name.

A column may be called `1`, `dose.mg`, `yield` or `scale`. Each of those means something else to a
formula or to Python, so the columns are renamed before parsing, and named back in the results.
"""

import keyword
import re
from collections.abc import Sequence

from selinf._core.checks import suggestion

_ALIAS = r"__column(\d+)__"
_TOKEN = re.compile(
    r"""(?P<quoting>\bQ\(\s*(?P<mark>["'])(?P<quoted>.*?)(?P=mark)\s*\))
      | (?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|%in%)
      | `(?P<backticked>[^`]*)`
      | (?P<word>[\w.]+)(?=\s*(?P<next>\(|=(?!=))?)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"\d*\.?\d*(?:(?<=[\d.])[eE]\d*)?")
_MODULES = ("np", "contr")


def not_a_column(name: str, columns: Sequence[str]) -> ValueError:
    return ValueError(
        f"The formula names `{name}`, which is not a column of the data. "
        + suggestion(name, columns)
    )


class Aliases:
    """Column j is known to formulaic as ``__columnj__``."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self._position = {name: j for j, name in enumerate(columns)}

    def of(self, name: str) -> str:
        if name not in self._position:
            raise not_a_column(name, self.columns)
        return f"__column{self._position[name]}__"

    def hide(self, formula: str) -> str:
        """The formula with an alias for each mention of a column."""
        return _TOKEN.sub(self._hide_token, formula)

    def _hide_token(self, token: re.Match[str]) -> str:
        if token["quoting"]:
            return f"Q('{self.of(token['quoted'])}')"
        if token["backticked"] is not None:
            return f" {self.of(token['backticked'])}"
        word = token["word"]
        if word is None or token["next"] == "=" or _NUMBER.fullmatch(word):
            return token[0]
        parts = word.split(".")
        # The last part before a bracket is a function, as in log(x), np.log(x) or x.abs().
        longest = len(parts) - 1 if token["next"] == "(" else len(parts)
        for length in range(longest, 0, -1):
            name = ".".join(parts[:length])
            is_module = name in _MODULES and length < len(parts)
            if name in self._position and not is_module:
                return ".".join([self.of(name), *parts[length:]])
        return word

    def mentioned(self, expression: str) -> list[str]:
        """The columns whose aliases stand in an expression."""
        return [self.columns[int(j)] for j in re.findall(_ALIAS, expression)]

    def is_alias(self, expression: str) -> bool:
        return re.fullmatch(_ALIAS, expression) is not None

    def show(self, expression: str) -> str:
        """A column's own name, or else the expression as a user would write it."""
        if self.is_alias(expression):
            return self.mentioned(expression)[0]
        return re.sub(f"'{_ALIAS}'|{_ALIAS}", self._show_alias, expression)

    def _show_alias(self, alias: re.Match[str]) -> str:
        if alias[1]:
            return repr(self.columns[int(alias[1])])
        name = self.columns[int(alias[2])]
        return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
