"""What a result asks of an analysis, whether that is by arm means or by regressions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from selinf._utils.arrays import Floats
from selinf.factorial._model import WorkingModel


class Analysis(ABC):
    """A baseline is the position of a level, by the name of its factor."""

    @property
    @abstractmethod
    def levels(self) -> dict[str, list[Any]]: ...

    @property
    def randomised(self) -> list[str]:
        """The factors that are not moderators."""
        return list(self.levels)

    @property
    @abstractmethod
    def selected(self) -> list[str]: ...

    @abstractmethod
    def table(self, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def naive(self, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def tests(self) -> tuple[list[int], list[float]]:
        """Each selected effect's number of contrasts, and the p-value for all being 0."""

    @abstractmethod
    def targets(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def amce(self, baselines: Mapping[str, int] | None, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def every_amce(self, baselines: Mapping[str, int], level: float) -> pd.DataFrame: ...

    @abstractmethod
    def means(self, names: Sequence[str], level: float) -> Floats:
        """A table's columns for the mean at each combination of these factors, the last fastest."""

    @abstractmethod
    def candidates(self) -> pd.DataFrame: ...

    @abstractmethod
    def parents(self) -> dict[str, list[str]]:
        """Of each selected effect, those that were selected."""

    @abstractmethod
    def arms(self) -> pd.DataFrame: ...

    @property
    def aliases(self) -> list[tuple[str, str, int]]:
        """An effect, what it is aliased with, and the number of contrasts that they share."""
        return []

    @property
    def empty_cells(self) -> dict[str, list[str]]:
        return {}

    def working_model(self) -> WorkingModel:
        raise ValueError(
            "Contrasts of arms, and the best arm, need the paper's analysis by arm means: "
            "two-level factors, rows in every arm, and no `keep`, `weights` or `moderators`. Use "
            "`amce()` or `marginal_means(by=...)`, or selinf.factorial.collapse."
        )
