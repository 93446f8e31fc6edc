"""A result's findings as sentences, in the data's units."""

import re

import numpy as np
import pandas as pd

from selinf._result.tables import format_number, format_p
from selinf._table.model_frame import ModelFrame, Term


def _code(name: object) -> str:
    """A user's text as Markdown code, which nothing in it can end."""
    return "`" + re.sub(r"[`\s]+", " ", str(name)).strip() + "`"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {format_p(value)}"


def findings(
    frame: ModelFrame,
    table: pd.DataFrame,
    tests: pd.DataFrame,
    ratio: str | None,
    is_linear: bool,
    level: float,
) -> list[str]:
    """A sentence for each term whose test rejects, and for each kept one."""
    subject = _code(frame.response.name) if is_linear else "the linear predictor"
    shown = tests[(tests["p_value"] < 1 - level) | tests["kept"]].sort_values("p_value")
    sentences = []
    for name, test in shown.iterrows():
        term = frame.terms[name]
        verdict = _p(test["p_value"])
        if not test["p_value"] < 1 - level:
            verdict += ", so the data do not rule out no effect"
        if term.is_block:
            sentences.append(f"{_code(name)} is tested whole: {verdict}.")
            continue
        effects = _effects(frame, term, table, ratio, subject, level)
        if len(effects) == 1:
            sentences.append(f"{effects[0]}; {verdict}).")
        else:
            levels = " ".join(f"{effect})." for effect in effects)
            sentences.append(f"For {_code(name)} as a whole, {verdict}. {levels}")
    return sentences


def _effects(
    frame: ModelFrame,
    term: Term,
    table: pd.DataFrame,
    ratio: str | None,
    subject: str,
    level: float,
) -> list[str]:
    """For each of its columns, a sentence that is left open inside its last bracket."""

    def effect(column: str, step: float) -> str:
        values = step * table.loc[column, ["estimate", "conf_low", "conf_high"]].to_numpy(float)
        with np.errstate(over="ignore"):
            estimate, low, high = map(format_number, np.exp(values) if ratio else values)
        what = f"the {ratio} is" if ratio else f"{subject} differs by"
        return f"{what} {estimate} ({100 * level:g}% interval {low} to {high}"

    name = _code(term.name)
    if term.levels is not None:
        levels = {f"{term.name}[{level}]": level for level in term.levels}
        baseline = _code(term.levels[0])
        return [
            f"Where {name} is {_code(levels[column])} rather than {baseline}, {effect(column, 1)}"
            for column in term.columns
        ]
    (column,) = term.columns
    values = frame.features[column].to_numpy()
    if np.isin(values, [0, 1]).all():
        return [f"Where {name} is 1 (or true) rather than 0, {effect(column, 1)}"]
    # A round step of about the column's own spread keeps the numbers readable.
    step = 10.0 ** np.round(np.log10(values.std()) - 0.2)
    if (values == np.round(values)).all():
        step = max(step, 1.0)
    return [f"Where {name} is higher by {step:,g}, {effect(column, step)}"]
