"""The result for terms that may be slopes or groups, exact or sampled, or untestable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selinf.boosting.hypotheses import Line
from selinf.boosting.sampling import SampledLaw
from selinf.core.checks import listing
from selinf.core.laws import Law
from selinf.core.result import ConditionalResult
from selinf.core.tables import law_table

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
    return table.reindex(pd.Index(terms, name="term", dtype=str)).fillna({"test": "untestable"})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TermsResult(ConditionalResult):
    _lines: Mapping[str, Line]

    def _table_at(self, level: float) -> pd.DataFrame:
        return terms_table(self.laws, list(self.naive.index), level)

    def targets(self, mean: ArrayLike) -> pd.Series:
        """What each interval aims at, if `mean` is the true mean of each row."""
        mean = np.asarray(mean, dtype=float)
        return pd.Series(
            {term: line.target(mean) for term, line in self._lines.items()}, dtype=float
        )


def term_notes(
    laws: Mapping[str, Law], untestable: Mapping[str, str], known_sigma: bool, level: float
) -> list[str]:
    sampled = {term: law for term, law in laws.items() if isinstance(law, SampledLaw)}
    guarantee = "exact for independent Gaussian noise with this sigma"
    if not known_sigma:
        guarantee = "asymptotic: it would be exact for Gaussian noise of known sigma"
    notes = [f"The guarantee is {guarantee}{', up to Monte Carlo error' if sampled else ''}."]
    if any(law.df for law in laws.values()):
        notes.append(
            "A chi test's estimate is the length of the term's adjusted fit over all rows, and its "
            "interval is a lower bound."
        )
    for reason in dict.fromkeys(untestable.values()):
        names = listing(term for term in untestable if untestable[term] == reason)
        notes.append(f"Doubt: {names} cannot be tested, since {reason}.")
    shaky = [term for term, law in sampled.items() if _is_shaky(law, level)]
    if shaky:
        notes.append(
            f"Doubt: for {listing(shaky)}, fewer than {_FEW_DRAWS} effective draws lie behind the "
            "p-value or a limit; raise `draws`."
        )
    return notes


def _is_shaky(law: SampledLaw, level: float) -> bool:
    targets = [0.0, *law.conf_int(level)[: 1 if law.df else 2]]
    return any(np.isinf(target) or law.effective_size(target) < _FEW_DRAWS for target in targets)


TARGET = (
    "Target: each term's part in the least-squares projection of the mean on the selected terms, "
    "without shrinkage."
)
