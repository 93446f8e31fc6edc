"""A result's table as a paper would print it."""

import re

import pandas as pd

from selinf._result.tables import format_number

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # A bracket that began a row would be read as an argument of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
}


def paper_table(table: pd.DataFrame, heading: str, level: float, digits: int) -> pd.DataFrame:
    def number(value: float) -> str:
        return format_number(value, digits)

    limits = zip(table["conf_low"], table["conf_high"], strict=True)
    columns = {
        heading: [number(value) for value in table["estimate"]],
        f"{100 * level:g}% interval": [f"{number(low)} to {number(high)}" for low, high in limits],
        "p": ["<0.001" if p < 0.001 else f"{p:.3f}" for p in table["p_value"]],
    }
    # A trend's rows are positions, which keep the name of their axis.
    label = "Term" if table.index.name in (None, "term") else str(table.index.name)
    return pd.DataFrame(columns, table.index.astype(str).rename(label), dtype=str)


def _rows(text: pd.DataFrame) -> list[list[str]]:
    return [[text.index.name, *text.columns], *(list(row) for row in text.itertuples())]


def as_latex(text: pd.DataFrame) -> str:
    escapes = str.maketrans(_LATEX)
    lines = []
    for term, *numbers in _rows(text):
        # A hyphen before a digit is a minus sign.
        cells = [re.sub(r"-(?=\d|inf)", "$-$", cell.translate(escapes)) for cell in numbers]
        lines.append(" & ".join([term.translate(escapes), *cells]) + r" \\")
    start = r"\begin{tabular}{l" + "r" * text.shape[1] + "}"
    return "\n".join(
        [start, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"]
    )


def as_markdown(text: pd.DataFrame) -> str:
    def escaped(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(cell.split()))

    lines = ["| " + " | ".join(map(escaped, row)) + " |" for row in _rows(text)]
    return "\n".join([lines[0], "|:--" + "|--:" * text.shape[1] + "|", *lines[1:]])
