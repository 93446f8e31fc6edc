"""What a design cannot tell apart: aliased effects, and combinations that never occur."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np

from selinf._utils.arrays import Floats, Ints
from selinf.factorial._layout import Effect, Layout
from selinf.factorial._regression import added_basis

_MOST_EFFECTS = 5000  # among which aliases are sought
_MOST_CELLS = 20_000_000
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class AliasStructure:
    """Two effects are aliased if a contrast of one equals a contrast of the other in every arm."""

    layout: Layout
    order: int  # the highest that is searched
    _found: dict[Effect, dict[Effect, int]] = field(default_factory=dict)

    @cached_property
    def _arms(self) -> Layout:
        return self.layout.distinct()

    @cached_property
    def is_orthogonal(self) -> bool:
        """Whether each pair of factors is crossed evenly in the arms, give or take a lost run."""
        arms = self._arms
        for pair in combinations(arms.labelled, 2):
            counts = arms.counts(pair)
            even = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(arms)
            if np.abs(counts - even).max() >= 1:
                return False
        return True

    @cached_property
    def is_fraction(self) -> bool:
        return not self.layout.is_complete and self.is_orthogonal

    def _is_searched(self, effect: Effect) -> bool:
        # Wider effects overlap others merely for lack of arms.
        is_narrow = 2 * self._arms.width(effect) <= len(self._arms)
        return is_narrow and set(effect) <= set(self._arms.labelled)

    def _basis(self, effect: Effect) -> Floats:
        return added_basis(self._arms.columns(effect), _NONE, len(self._arms))[0]

    @cached_property
    def _searched(self) -> tuple[list[Effect], Floats, Ints]:
        """The effects, their bases side by side, and where each begins."""
        every = chain.from_iterable(map(self._arms.effects, range(1, self.order + 1)))
        effects = list(filter(self._is_searched, islice(every, _MOST_EFFECTS)))
        cells = len(self._arms) * np.cumsum([self._arms.width(effect) for effect in effects])
        effects = effects[: np.searchsorted(cells, _MOST_CELLS) + 1]
        bases = [self._basis(effect) for effect in effects]
        return effects, np.hstack(bases), np.cumsum([0, *(basis.shape[1] for basis in bases)])

    def of(self, effect: Effect) -> dict[Effect, int]:
        """The effect's aliases, each with the number of contrasts that they share."""
        if not (self.is_fraction and self._is_searched(effect)):
            return {}
        if effect not in self._found:
            effects, bases, starts = self._searched
            cosines = self._basis(effect).T @ bases
            overlap = np.add.reduceat(np.sum(cosines**2, axis=0), starts[:-1])
            shared = {}
            for j in np.flatnonzero(overlap > 1 - 1e-8):
                own = cosines[:, starts[j] : starts[j + 1]]
                shared[effects[j]] = int(np.sum(np.linalg.svd(own, compute_uv=False) > 1 - 1e-8))
            self._found[effect] = {e: df for e, df in shared.items() if df and e != effect}
        return self._found[effect]

    def has_twin(self, effect: Effect, among: Iterable[Effect]) -> bool:
        """Whether one of these effects has all of this one's contrasts."""
        aliases = self.of(effect)
        width = self.layout.width(effect)
        return any(aliases.get(other) == width for other in among)

    @cached_property
    def _kept_basis(self) -> Floats:
        return added_basis(self.layout.covariates, _NONE, len(self.layout))[0]

    def confounded(self, effect: Effect) -> int:
        """How many of the effect's contrasts the kept terms determine, as blocks may by design."""
        layout = self.layout
        if not (layout.kept and self.is_orthogonal and self._is_searched(effect)):
            return 0
        columns = layout.columns(effect)
        basis, _ = added_basis(columns - columns.mean(axis=0), _NONE, len(layout))
        return int(np.sum(np.linalg.svd(basis.T @ self._kept_basis, compute_uv=False) > 1 - 1e-8))


def empty_cells(layout: Layout, effects: Iterable[Effect]) -> dict[Effect, list[str]]:
    """The combinations that never occur, but for those that a shorter one implies."""
    found = {}
    for effect in effects:
        if len(effect) < 2 or not set(effect) <= set(layout.labelled):
            continue
        counts = layout.counts(effect)
        is_empty = counts == 0
        for axis in range(counts.ndim):
            is_empty &= counts.sum(axis=axis, keepdims=True) > 0
        if is_empty.any():
            found[effect] = [layout.describe(effect, cell) for cell in np.argwhere(is_empty)]
    return found
