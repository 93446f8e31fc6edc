"""A simulation notebook's two runs: the one under way, and the saved one at full scale."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from selinf.compendium._catalogue import full_scale_replicates
from selinf.compendium._full_run import full_run
from selinf.compendium._report import Report
from selinf.simulation import replicate
from selinf.simulation._runner import Trial


class Studies:
    """Runs a simulation notebook's trials, and shows their results beside the saved full run's.

    Parameters
    ----------
    report : Report
        From `start`.
    notebook : str
        The notebook's name, such as "simulations/lasso".
    parameters : dict
        Its ``globals()``, with `replicates`, `enough`, `seed`, `n_jobs` and `scheduler`. They are
        read at each use, so a reader may change one and run a cell again.

    Examples
    --------
    >>> from selinf.compendium import Report, Studies
    >>> parameters = {"replicates": 3, "enough": 50, "seed": 1, "n_jobs": 1, "scheduler": ""}
    >>> studies = Studies(Report(None), "simulations/lasso", parameters)
    >>> len(studies.run(lambda rng: {"draw": rng.normal()}))
    3 replicates, 0 failed
    3
    >>> studies.saved("widths", keys=2).index.names
    FrozenList(['kind', 'method'])
    """

    def __init__(self, report: Report, notebook: str, parameters: Mapping[str, Any]) -> None:
        self._report = report
        self._notebook = notebook
        self._parameters = parameters

    def run(self, trial: Trial) -> pd.DataFrame:
        """Repeat `trial`, print how many replicates failed, and stack the others' rows."""
        given = self._parameters
        study = replicate(
            trial,
            given["replicates"],
            rng=given["seed"],
            n_jobs=given["n_jobs"],
            scheduler=given["scheduler"],
        )
        print(study)
        return study.table

    def saved(self, name: str, keys: int = 1, **options: Any) -> pd.DataFrame:
        """The saved run's table called `name`, indexed by its first `keys` columns.

        `options` are passed to `pandas.read_csv`.
        """
        return full_run(
            f"{self._notebook}/{name}",
            index_col=list(range(keys)),
            keep_default_na=False,  # "null" is a kind of term
            na_values=[""],
            **options,
        )

    def show_live(self, table: pd.DataFrame, what: str) -> None:
        """Show `table`, from this run, after a sentence that says that it gives `what`."""
        count = self._parameters["replicates"]
        caveat = "" if self._has_enough() else ", too few for any conclusion"
        self._report.say(f"**This run** ({count:,} replicates{caveat}) gives {what}.")
        self._report.table(table)

    def show_saved(self, table: pd.DataFrame, what: str) -> None:
        """Show `table`, from the saved run, after a sentence that says that it gives `what`."""
        count = full_scale_replicates(self._notebook)
        self._report.say(f"**The saved run** ({count:,} replicates) gives {what}.")
        self._report.table(table)

    def picture(self, name: str, caption: str, draw: Callable[[], Any]) -> None:
        """Show the saved run's figure called `name`, with its `caption`.

        This run's ``draw()`` follows if it has enough replicates. It is saved in either case, if
        the report has a folder.
        """
        report = self._report
        report.full_run_figure(f"{self._notebook}/{name}", f"From the saved run. {caption}")
        if self._has_enough():
            count = self._parameters["replicates"]
            report.say(f"Here is the same figure from this run of {count:,} replicates.")
            report.figure(draw(), name, caption)
        elif report.folder:
            report.figure(draw(), name, caption, show=False)

    def _has_enough(self) -> bool:
        return bool(self._parameters["replicates"] >= self._parameters["enough"])
