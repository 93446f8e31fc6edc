"""From a line and its event to a law: the one place that chooses how."""

from collections.abc import Sequence
from functools import partial

from selinf._law.carving import CarvedLaw
from selinf._law.horizon import follow
from selinf._law.laws import Law, TruncatedChi, TruncatedNormal
from selinf._law.sampling import Sampler
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._line.line import Event, Line, OverBudget, Rerun, Search, is_interior
from selinf._rule.base import Selection
from selinf._utils.parallel import each


def conditional_law(line: Line, event: Event, sampler: Sampler | None = None) -> Law:
    """Carved if the rule saw a noisy copy; else truncated to its region, or else sampled."""
    if isinstance(event, Search):
        event = _searched(line, event)
    if line.estimates.problem.copy is not None:
        return _carved(line, event)
    if not isinstance(event, IntervalSet):
        assert sampler is not None
        return sampler.law(line, event)
    if not is_interior(event):
        raise ValueError(
            f"The data lie exactly where the selection changes, so `{line.name}` has no interval. "
            "Such ties come from round numbers, or from boosting on after the fit has converged; "
            "a slightly different `lam`, or a smaller `mstop` or another `nu`, avoids them."
        )
    return law_on(line, event)


def conditional_laws(
    lines: Sequence[Line], selection: Selection, threads: int = 1, sampler: Sampler | None = None
) -> list[Law]:
    """Each line's law, given the whole selection."""
    pairs = list(zip(lines, selection.events(lines, threads), strict=True))
    return each(lambda pair: conditional_law(*pair, sampler), pairs, "Terms", threads)


def law_on(line: Line, region: IntervalSet = WHOLE_LINE) -> TruncatedNormal | TruncatedChi:
    """By default the law that ignores the selection."""
    values = region.affine(line.std_error, line.estimate)
    if line.df:
        return TruncatedChi(line.estimate, line.std_error, line.df, values, line.residual_df)
    return TruncatedNormal(line.estimate, line.std_error, values, line.residual_df)


def _searched(line: Line, search: Search) -> IntervalSet | Rerun:
    try:
        if not search.has_horizon:
            return search.narrow(search.possible)
        return follow(search.possible, search.narrow, partial(law_on, line), line.z)
    except OverBudget:
        assert search.rerun is not None
        return search.rerun


def _carved(line: Line, event: IntervalSet | Rerun) -> CarvedLaw:
    added, noise_sd = line.estimates.added_noise(line.weights)
    return CarvedLaw.of(
        line.estimate,
        line.std_error,
        line.estimate + added,
        noise_sd,
        event,
        line.df,
        line.residual_df,
    )
