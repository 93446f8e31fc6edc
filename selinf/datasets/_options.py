"""What the caller said about a file, and what the reader has to say back."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from selinf._utils import limits
from selinf._utils.arguments import listing, suggestion

Part = TypeVar("Part")


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read_table`; None is for the reader to work out."""

    sep: str | None
    decimal: str | None
    thousands: str | None
    encoding: str | None
    header: list[int] | None  # the lines of the names; empty if there are none
    sheet: str | None
    na_values: list[str]
    text: list[str]
    numbers: list[str]
    date_format: str | None
    skip: set[int]
    keep: set[int]
    place: Literal["line", "row"] = "line"
    # Gathered here and issued together, so that they name the file and point at the caller.
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def where(self, lines: Iterable[int]) -> str:
        """Such as "line 2" or "rows 2 and 3"."""
        lines = list(lines)
        noun = self.place if len(lines) == 1 else f"{self.place}s"
        return f"{noun} {listing(lines).replace('`', '')}"

    def check_columns(self, names: Collection[str]) -> None:
        unknown = [name for name in self.text + self.numbers if name not in names]
        if unknown:
            raise ValueError(f"It has no column `{unknown[0]}`. {suggestion(unknown[0], names)}")


def choose_part(parts: Mapping[str, Part], sheet: str | None, kind: str) -> Part:
    """The sheet or data frame that was asked for, or else the only one."""
    if not parts:
        raise ValueError(f"It holds no {kind} with data.")
    if sheet is None:
        if len(parts) > 1:
            raise ValueError(f"It has the {kind}s {listing(parts)}; name one as `sheet`.")
        return next(iter(parts.values()))
    if sheet not in parts:
        raise ValueError(f"It has no {kind} `{sheet}`. {suggestion(sheet, parts)}")
    return parts[sheet]


def check_cells(count: int) -> None:
    limits.check_limit(
        count, limits.TABLE_CELLS, "It has {} cells or more", "keep only what you need"
    )


@contextmanager
def naming_damage(kind: str) -> Iterator[None]:
    """Turn a library's failure, whichever exception it chose, into one that a user can act on."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(
            f"This {kind} file is damaged or cut short ({type(error).__name__}: {error}); "
            "copy or save it again."
        ) from error
