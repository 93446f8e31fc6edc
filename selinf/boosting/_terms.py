"""The result for terms that may be slopes or groups, exact or sampled, or untestable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from selinf._checks.doubt import Diagnosis, Doubt
from selinf._checks.evidence import Assumed, Evidence
from selinf._checks.registry import diagnose
from selinf._law.conditional import conditional_laws, law_on
from selinf._law.laws import Law
from selinf._law.sampling import SampledLaw, Sampler
from selinf._line.line import Line
from selinf._line.targets import block_lines
from selinf._problem.families import GAUSSIAN
from selinf._problem.noise import Noise
from selinf._problem.problem import Problem
from selinf._problem.subspaces import BlockModel
from selinf._result.notes import gaussian_guarantee
from selinf._result.result import ConditionalResult
from selinf._result.tables import law_table, tests_table
from selinf._rule.base import Selection
from selinf._rule.boosting.smoothers import Learner
from selinf._table.sources import text_index
from selinf._utils.arguments import listing
from selinf._utils.arrays import Floats, row_squares

_FEW_DRAWS = 20
_TARGET = (
    "Target: each term's part in the least-squares projection of the mean on the selected terms, "
    "without shrinkage."
)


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

    @cached_property
    def _tests(self) -> pd.DataFrame:
        p_value = self._table["p_value"]
        # An untestable term has no line, and no dimension to test.
        df = [(self._lines[term].df or 1) if term in self._lines else 0 for term in p_value.index]
        return tests_table(p_value.index, df, p_value)

    def _table_at(self, level: float) -> pd.DataFrame:
        return terms_table(self._laws, list(self._naive.index), level)

    def _targets(self, mean: Floats) -> Floats:
        lines = [self._lines.get(term) for term in self._naive.index]
        centred = mean - mean.mean()
        return np.array([line.contrast @ centred if line else np.nan for line in lines])


@dataclass(frozen=True, eq=False)
class TermLaws:
    """Groups of selected learners, each with its law given the selection if it can be tested."""

    problem: Problem
    model: BlockModel  # of the selected learners
    groups: Mapping[str, Sequence[Learner]]
    lines: dict[str, Line]
    laws: dict[str, Law]
    untestable: dict[str, str]  # with the reason

    @classmethod
    def of(
        cls,
        problem: Problem,
        selection: Selection,
        model: BlockModel,
        groups: Mapping[str, Sequence[Learner]],
        sampler: Sampler,
        *,
        signed: bool = True,
        threads: int = 1,
    ) -> "TermLaws":
        """Unless `signed`, a lone slope is tested as a length too."""
        members = {name: [learner.name for learner in group] for name, group in groups.items()}
        slopes = {
            learner.name for group in groups.values() for learner in group if learner.is_slope
        }
        lines, untestable = block_lines(problem, model, members, slopes if signed else ())
        laws = conditional_laws(list(lines.values()), selection, threads, sampler)
        return cls(problem, model, groups, lines, dict(zip(lines, laws, strict=True)), untestable)

    @property
    def sampled(self) -> list[str]:
        return [term for term, law in self.laws.items() if isinstance(law, SampledLaw)]

    def notes(self, conditioning: list[str], claimed: Noise, exact_if_estimated: bool) -> list[str]:
        """The guarantee is that for the noise `claimed`."""
        proviso = ", up to Monte Carlo error" if self.sampled else ""
        notes = [
            _TARGET,
            *conditioning,
            *self.problem.noise.notes,
            gaussian_guarantee(claimed, exact_if_estimated, proviso),
        ]
        if any(law.df for law in self.laws.values()):
            notes.append(
                "A chi test's estimate is the length of the term's adjusted fit over all rows, and "
                "its interval is a lower bound."
            )
        return notes

    def result_fields(
        self, y: Floats, everything: BlockModel | None, level: float
    ) -> dict[str, Any]:
        """Of a `TermsResult`. `everything` is the fit of all learners, unless sigma was given."""
        naive = {term: law_on(line) for term, line in self.lines.items()}
        # What takes each estimate to the standard deviation of its term's fit.
        column_sd = {
            term: len(y) ** -0.5 if line.df else self.groups[term][0].design.std()
            for term, line in self.lines.items()
        }
        return {
            "level": level,
            "_laws": self.laws,
            "_lines": self.lines,
            "_naive": terms_table(naive, list(self.groups), level),
            "_column_sd": pd.Series(column_sd, dtype=float),
            "_observations": len(y),
            "_diagnose": partial(self._diagnose, y, everything, level),
        }

    def _diagnose(self, y: Floats, everything: BlockModel | None, level: float) -> Diagnosis:
        assumed = Assumed.by(GAUSSIAN, self.problem.noise)
        if everything is None:
            assumed = replace(assumed, given="sigma").beside_omitted_terms()
        model = everything or self.model
        leverage = row_squares(model.basis)
        contrasts = np.reshape([line.contrast for line in self.lines.values()], (-1, len(y)))
        evidence = Evidence.linear(
            self.problem.frame, assumed, y, model.residual(y), leverage, list(self.lines), contrasts
        )
        diagnosis = diagnose(evidence)
        if self.untestable:
            diagnosis = diagnosis.plus("untestable", _untestable(self.untestable))
        if self.sampled:
            diagnosis = diagnosis.plus("few-draws", _few_draws(self.laws, level))
        return diagnosis


def _untestable(reasons: Mapping[str, str]) -> list[Doubt]:
    doubts = []
    for reason in dict.fromkeys(reasons.values()):
        terms = tuple(term for term in reasons if reasons[term] == reason)
        message = f"{listing(terms)} cannot be tested, since {reason}."
        doubts.append(Doubt("untestable", terms, message, "Use fewer or smaller learners."))
    return doubts


def _few_draws(laws: Mapping[str, Law], level: float) -> list[Doubt]:
    sampled = {term: law for term, law in laws.items() if isinstance(law, SampledLaw)}
    shaky = tuple(term for term, law in sampled.items() if _is_shaky(law, level))
    if not shaky:
        return []
    message = (
        f"For {listing(shaky)}, fewer than {_FEW_DRAWS} effective draws lie behind the p-value or "
        "a limit."
    )
    return [Doubt("few-draws", shaky, message, "Raise `draws`.")]


def _is_shaky(law: SampledLaw, level: float) -> bool:
    targets = [0.0, *law.conf_int(level)[: 1 if law.df else 2]]
    return any(np.isinf(target) or law.effective_size(target) < _FEW_DRAWS for target in targets)
