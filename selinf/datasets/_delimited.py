"""From text to rows of fields: the separator and the quotation marks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from selinf.datasets._numbers import is_number
from selinf.datasets._options import Options

Row = tuple[int, list[str]]  # a line's number, from 1, and its fields

SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000


def text_rows(text: str, options: Options) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator, which is " " for any run of spaces."""
    if re.match(r'\s*(<(!doctype|html|table|\?xml)\b|\[\s*\{|\{\s*")', text, re.IGNORECASE):
        raise ValueError("It holds HTML, XML or JSON; save the table as CSV or .xlsx.")
    sep = options.sep
    if declared := re.match(r'"?sep=(.)"?(?=\s*[\r\n])', text):  # as Excel writes it
        sep = sep or declared[1]
        text = text[declared.end() :]
    if sep is None:
        sep = _find_separator(text[:_SAMPLE_CHARACTERS], options)
    if sep != " ":
        # Spaces after a closing quote are harmless, but strict parsing would refuse them.
        text = re.sub(f'" +(?=[{re.escape(sep)}\r\n]|$)', '"', text)
    if '\\"' in text and not _quotes_pair_up(text, sep):
        text = text.replace('\\"', '""')  # R's write.table escapes a quote with a backslash
    # Strictly, since a quote that never closes would swallow the rest of the file.
    return _parse(text, sep, strict=True), sep


def _parse(text: str, sep: str, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            if any(map(str.strip, fields)):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"The quotation marks from line {line} on do not pair up ({error})."
        ) from None


def _quotes_pair_up(text: str, sep: str) -> bool:
    try:
        for _ in _parse(text, sep, strict=True):
            pass
    except ValueError:
        return False
    return True


def _sample(text: str, sep: str) -> list[list[str]]:
    try:
        rows = _parse(text.replace('\\"', ""), sep, strict=False)
        return [fields for _, fields in islice(rows, SAMPLE_ROWS)]
    except ValueError:
        return []


def _agreement(rows: list[list[str]]) -> int:
    """How many rows share the commonest number of fields above one."""
    widths = Counter(len(fields) for fields in rows if len(fields) > 1)
    return max(widths.values(), default=0)


def _find_separator(text: str, options: Options) -> str:
    agreement = {sep: _agreement(_sample(text, sep)) for sep in "\t;|,"}
    best = max(agreement, key=agreement.__getitem__) if any(agreement.values()) else ","
    spaced = _sample(text, " ")
    # A character in a quoted label, or a decimal comma, is no sign of a separator.
    bare = re.sub(r'"[^"]*"|(?<=\d),(?=\d)', "", text.replace('\\"', ""))
    if best in bare and agreement[best] >= _agreement(spaced) - 1:
        return best
    if len(spaced) < 2 or _agreement(spaced) < len(spaced) / 2:
        return best

    middle = spaced[len(spaced) // 2]
    has_quoted_names = re.match(r'\s*"[^"]*"( +"|\s*[\r\n]+"[^"]*" )', text) is not None
    if has_quoted_names:
        return " "
    if len(spaced[0]) == 1:
        return best
    if any(map(is_number, middle)):
        return " "
    if not agreement[best] and _agreement(spaced) == len(spaced):
        options.warn('It was read as one column; pass sep=" " if spaces separate its columns.')
    return best
