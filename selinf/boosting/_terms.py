"""The result for terms that may be slopes or groups, exact or sampled, or untestable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Evidence
from selinf._checks.regression import Assumed, diagnose
from selinf._law.laws import Law
from selinf._law.sampling import SampledLaw
from selinf._line.line import Line, term_lines
from selinf._problem.noise import Noise
from selinf._problem.subspaces import BlockModel
from selinf._result.notes import gaussian_guarantee
from selinf._result.result import ConditionalResult
from selinf._result.tables import law_table
from selinf._table.model_frame import ModelFrame
from selinf._table.sources import text_index
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats
from selinf.boosting._learners import Block

_FEW_DRAWS = 20


def terms_table(laws: Mapping[str, Law], terms: list[str], level: float) -> pd.DataFrame:
    table = law_table(laws, level)
    table["test"] = pd.array(
        [f"chi({law.df})" if law.df else "normal" for law in laws.values()], str
    )
    sampled = {term: law for term, law in laws.items() if isinstance(law, SampledLaw)}
    if sampled:
        table["mc_error"] = pd.Series({term: law.mc_error() for term, law in sampled.items()})
        table["ess"] = pd.Series({term: law.effective_size() for term, law in sampled.items()})
    if list(laws) == terms:
        return table
    return table.reindex(text_index(terms, "term")).fillna({"test": "untestable"})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TermsResult(ConditionalResult):
    _lines: Mapping[str, Line]

    def _table_at(self, level: float) -> pd.DataFrame:
        return terms_table(self._laws, list(self._naive.index), level)

    def _targets(self, mean: Floats) -> Floats:
        lines = [self._lines.get(term) for term in self._naive.index]
        return np.array([line.target(mean) if line else np.nan for line in lines])


def group_lines(
    model: BlockModel,
    groups: Mapping[str, Sequence[Block]],
    y: Floats,
    noise: Noise,
    signed: bool = True,
) -> tuple[dict[str, Line], dict[str, str]]:
    """`term_lines` for groups of learners. Unless `signed`, a lone slope is a magnitude too."""
    names = {name: [block.name for block in blocks] for name, blocks in groups.items()}
    slopes = {block.name for blocks in groups.values() for block in blocks if block.is_slope}
    return term_lines(model, names, slopes if signed else (), y, noise)


def spreads(groups: Mapping[str, Sequence[Block]], lines: Mapping[str, Line]) -> pd.Series:
    """What takes each estimate to the standard deviation of its term's fit."""
    sizes = {}
    for name, line in lines.items():
        design = groups[name][0].design
        sizes[name] = len(design) ** -0.5 if line.df else design.std()
    return pd.Series(sizes, dtype=float)


def term_notes(laws: Mapping[str, Law], noise: Noise, exact_if_estimated: bool) -> list[str]:
    is_sampled = any(isinstance(law, SampledLaw) for law in laws.values())
    proviso = ", up to Monte Carlo error" if is_sampled else ""
    notes = [gaussian_guarantee(noise, exact_if_estimated, proviso)]
    if any(law.df for law in laws.values()):
        notes.append(
            "A chi test's estimate is the length of the term's adjusted fit over all rows, and its "
            "interval is a lower bound."
        )
    return notes


def term_doubts(
    laws: Mapping[str, Law], untestable: Mapping[str, str], level: float
) -> list[Doubt]:
    doubts = []
    for reason in dict.fromkeys(untestable.values()):
        terms = tuple(term for term in untestable if untestable[term] == reason)
        message = f"{listing(terms)} cannot be tested, since {reason}."
        doubts.append(Doubt("untestable", terms, message, "Use fewer or smaller learners."))
    sampled = {term: law for term, law in laws.items() if isinstance(law, SampledLaw)}
    shaky = tuple(term for term, law in sampled.items() if _is_shaky(law, level))
    if shaky:
        message = (
            f"For {listing(shaky)}, fewer than {_FEW_DRAWS} effective draws lie behind the "
            "p-value or a limit."
        )
        doubts.append(Doubt("few-draws", shaky, message, "Raise `draws`."))
    return doubts


def diagnose_terms(
    frame: ModelFrame,
    y: Floats,
    model: BlockModel,
    lines: Mapping[str, Line],
    assumed: Assumed,
) -> Diagnosis:
    leverage = np.einsum("ij,ij->i", model.basis, model.basis)
    contrasts = np.reshape([line.contrast for line in lines.values()], (len(lines), len(y)))
    evidence = Evidence.linear(frame, y, model.residual(y), leverage, list(lines), contrasts)
    return diagnose(evidence, assumed)


def _is_shaky(law: SampledLaw, level: float) -> bool:
    targets = [0.0, *law.conf_int(level)[: 1 if law.df else 2]]
    return any(np.isinf(target) or law.effective_size(target) < _FEW_DRAWS for target in targets)


TARGET = (
    "Target: each term's part in the least-squares projection of the mean on the selected terms, "
    "without shrinkage."
)
