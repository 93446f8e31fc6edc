"""What a formula says: its response, its terms, and the columns that they use.

A column may be called `1`, `dose.mg`, `yield` or `scale`. Each of those means something else to a
formula or to Python, so the columns get aliases before parsing, and are named back in the results.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from selinf._utils.arguments import listing, suggestion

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


class ColumnAliases:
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


# What users of R type, beyond formulaic's own transforms.
FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p, "sin": np.sin, "cos": np.cos}
_LOOKS_BACK = re.compile(r"\blag\(|\.(?:shift|diff|pct_change)\(")


@dataclass(frozen=True)
class Formula:
    """`response` and `terms` are formulaic's terms, written in aliases, without the intercept."""

    text: str
    aliases: ColumnAliases
    response: Any
    terms: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str, columns: Sequence[str], reserved: Collection[str]) -> "Formula":
        """In `text`, a dot stands for the columns that are neither reserved nor on the left."""
        aliases = ColumnAliases(columns)
        hidden = aliases.hide(text)
        left, right = _sides(text, hidden, aliases, dot=[])
        _check_names(hidden, aliases)
        on_left = aliases.mentioned(str(left[0]))
        if "." in hidden:
            others = [name for name in columns if name not in reserved and name not in on_left]
            left, right = _sides(text, hidden, aliases, dot=others)
        if not any(term.degree == 0 for term in right):
            raise ValueError(
                f"The formula {text!r} removes the intercept, which is always fitted; "
                "delete its '- 1' or '0 +'."
            )
        formula = cls(text, aliases, left[0], tuple(term for term in right if term.degree))
        formula._refuse_response_as_feature(on_left)
        return formula

    def _refuse_response_as_feature(self, on_left: list[str]) -> None:
        # A change score may be adjusted for its baseline, and a series for its own past.
        present = [factor.expr for factor in self.factors if not _LOOKS_BACK.search(factor.expr)]
        on_right = self.aliases.mentioned(" ".join(present))
        if on_left and set(on_left) <= set(on_right):
            raise ValueError(
                f"The response would explain itself, with {listing(dict.fromkeys(on_left))} on "
                f"both sides of {self.text!r}; take it off the right side."
            )

    @property
    def factors(self) -> list[Any]:
        """The distinct factors of the right side; a factor is a column or a function of some."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term.factors))

    @property
    def _expressions(self) -> list[str]:
        return [factor.expr for factor in [*self.response.factors, *self.factors]]

    @property
    def variables(self) -> list[str]:
        """The columns that it uses, in the table's order."""
        used = set(self.aliases.mentioned(" ".join(self._expressions)))
        return [name for name in self.aliases.columns if name in used]

    @property
    def looks_back(self) -> bool:
        """Whether a row's value depends on earlier rows, which must then not be dropped first."""
        return _LOOKS_BACK.search(" ".join(self._expressions)) is not None

    @property
    def has_offset(self) -> bool:
        return any(factor.expr.startswith("offset(") for factor in self.factors)

    def name(self, term: Any) -> str:
        return ":".join(self.factor_names(term))

    def factor_names(self, term: Any) -> tuple[str, ...]:
        return tuple(self.aliases.show(factor.expr) for factor in term.factors)

    def products(self) -> tuple[tuple[str, ...], ...]:
        """The factors of each term that has several."""
        return tuple(self.factor_names(term) for term in self.terms if term.degree > 1)

    def main_effects(self) -> "Formula":
        """The formula with each factor as a term of its own, and no products."""
        from formulaic.parser.types import Term

        named = [factor for factor in self.factors if factor.eval_method.value != "literal"]
        terms = tuple(Term([factor]) for factor in named)
        return Formula(self.text, self.aliases, self.response, terms)

    def without(self, columns: Collection[str]) -> "Formula":
        """The formula less the terms that use any of these columns."""
        terms = [t for t in self.terms if set(self.aliases.mentioned(str(t))).isdisjoint(columns)]
        return Formula(self.text, self.aliases, self.response, tuple(terms))


def _sides(text: str, hidden: str, aliases: ColumnAliases, dot: list[str]) -> tuple[Any, Any]:
    import formulaic
    from formulaic.errors import FormulaicError

    available = {"__formulaic_variables_available__": [aliases.of(name) for name in dot]}
    try:
        parsed: Any = formulaic.Formula(hidden, _context=available)
    except (FormulaicError, SyntaxError, TypeError) as error:
        reason = aliases.show(str(error).splitlines()[0])
        raise ValueError(
            f"The formula {text!r} cannot be read: {reason} Put a name between backticks if it "
            "is a number, or has spaces or symbols."
        ) from error
    left = getattr(parsed, "lhs", None)
    right = getattr(parsed, "rhs", None)
    if left is None or isinstance(left, tuple) or isinstance(right, tuple) or len(left) != 1:
        raise ValueError(f"The formula {text!r} must have the form 'response ~ terms'.")
    return left, right


def _check_names(hidden: str, aliases: ColumnAliases) -> None:
    """Refuse a name that is no column. The parsed terms lack those that follow a minus sign."""
    from formulaic.parser.algos import tokenize
    from formulaic.transforms import TRANSFORMS

    known = {*TRANSFORMS, *FUNCTIONS, *dir(builtins)}
    for token in tokenize(hidden):
        kind = token.kind.value if token.kind else ""
        if kind == "name" and token.token != ".":
            unknown = [token.token]
        elif kind == "python":
            unknown = [name for name in _free_names(token.token) if name not in known]
        else:
            continue
        unknown = [name for name in unknown if not aliases.is_alias(name)]
        if unknown:
            raise not_a_column(aliases.show(unknown[0]), aliases.columns)


def _free_names(code: str) -> list[str]:
    """The names that a Python expression reads and neither calls nor defines."""
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    defined = {node.arg for node in nodes if isinstance(node, ast.arg)}
    defined |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return [node.id for node in names if node.id not in defined]
