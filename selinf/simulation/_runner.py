"""Running a trial many times, with the same result on any number of workers."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from selinf._table.sources import detached
from selinf._utils.arguments import check_count, counted
from selinf._utils.parallel import check_jobs, with_progress
from selinf._utils.seeds import Seed, resolve_seed
from selinf.simulation._cluster import on_cluster

Trial = Callable[[np.random.Generator], Any]


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The outcome of `replicate`.

    Attributes
    ----------
    table : DataFrame
        The trials' rows, stacked in order, with their number in the column ``replicate``.
    failures : Series
        The error of each replicate that raised one, by its number.
    replicates : int
        How many were run, the failures included.
    seed : int
        Passed as `rng`, it repeats the study.

    Examples
    --------
    >>> from selinf.simulation import replicate
    >>> replicate(lambda rng: {"inverse": 1 / int(rng.integers(3))}, 20, rng=1)
    20 replicates, ... failed
      ... x ZeroDivisionError: division by zero
    """

    table: pd.DataFrame
    failures: pd.Series
    replicates: int
    seed: int

    def generator(self, replicate: int) -> np.random.Generator:
        """The generator that the replicate numbered `replicate` was given, to run it again."""
        return _child(self.seed, replicate)

    def __repr__(self) -> str:
        lines = [f"{counted(self.replicates, 'replicate')}, {len(self.failures):,} failed"]
        causes = self.failures.value_counts()
        lines += [f"  {count} x {cause}" for cause, count in causes.iloc[:5].items()]
        if len(causes) > 5:
            lines.append(f"  {causes.iloc[5:].sum()} with other messages; see `failures`")
        return "\n".join(lines)


def replicate(
    trial: Trial,
    replicates: int,
    *,
    rng: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Run a trial many times, each with its own child of one seed.

    Parameters
    ----------
    trial : callable
        Takes a Generator, draws all its randomness from it, and returns a dict (one row) or a
        DataFrame (any number of rows). An exception counts as a failure, and the rest still run.
    replicates : int
        The number of runs. A longer study begins with the replicates of a shorter one.
    rng : int or Generator, optional
        The parent seed.
    n_jobs : int
        The number of worker processes, or -1 for one on each core. It changes no result.
    scheduler : str, optional
        The address of a Dask scheduler, such as ``"tcp://127.0.0.1:8786"``, whose workers then
        take the place of `n_jobs`. They need the same selinf, and one thread each.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal or in JupyterLab.

    Returns
    -------
    Study

    Examples
    --------
    >>> from selinf.simulation import replicate
    >>> study = replicate(lambda rng: {"largest": rng.normal(size=20).max()}, 400, rng=1)
    >>> study
    400 replicates, 0 failed
    >>> round(float(study.table["largest"].mean()), 1)
    1.9
    """
    if not callable(trial):
        raise ValueError("`trial` must be a function that takes a random Generator.")
    replicates, seed = check_count("replicates", replicates), resolve_seed(rng)
    n_jobs = check_jobs(n_jobs)
    attempt = partial(_attempt, trial, seed)
    if scheduler:
        outcomes = on_cluster(attempt, replicates, scheduler)
    else:
        from joblib import Parallel, delayed

        outcomes = Parallel(n_jobs, return_as="generator")(map(delayed(attempt), range(replicates)))
    frames, failures = {}, {}
    shown = with_progress(outcomes, "Replicates", total=replicates, show=progress)
    for number, outcome in enumerate(shown):
        if isinstance(outcome, str):
            failures[number] = outcome
        else:
            frames[number] = outcome
    if not frames:
        raise ValueError(f"Every replicate failed. The first raised {failures[0]}")
    filled = [frame for frame in frames.values() if len(frame)]
    table = _stacked(filled or list(frames.values()))
    table.insert(0, "replicate", np.repeat(list(frames), [len(part) for part in frames.values()]))
    return Study(table, pd.Series(failures, dtype=str, name="error"), replicates, seed)


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, in which a named index has become columns."""
    namings = {tuple(frame.index.names) for frame in frames}
    if len(namings) == 1 and namings != {(None,)}:
        return pd.concat(frames).reset_index()  # much quicker than one frame at a time
    flat = [frame if frame.index.names == [None] else frame.reset_index() for frame in frames]
    return pd.concat(flat, ignore_index=True)


def _child(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the pools is slow, so it is done again only after an import, which may add one."""
    return ThreadpoolController()


def _attempt(trial: Trial, seed: int, number: int) -> pd.DataFrame | str:
    # One thread everywhere: sums then round alike, and workers do not fight over cores.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        try:
            outcome = trial(_child(seed, number))
        except Exception as error:
            # Ctrl-C inside a compiled kernel comes out as the cause of a SystemError.
            cause: BaseException | None = error
            while cause := cause and cause.__cause__:
                if isinstance(cause, KeyboardInterrupt):
                    raise cause from None
            return f"{type(error).__name__}: {error}"
    if isinstance(outcome, Mapping):
        return pd.DataFrame([outcome])
    if not isinstance(outcome, pd.DataFrame):
        raise ValueError(
            f"A trial must return a dict or a DataFrame, not {type(outcome).__name__}."
        )
    return detached(outcome)
