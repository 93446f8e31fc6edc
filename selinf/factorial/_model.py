"""The selected model: restricted least squares, and each effect's law given its selection."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from selinf._law.carving import CarvedLaw
from selinf._line.intervals import WHOLE_LINE, IntervalSet
from selinf._result.tables import wald_table
from selinf._utils.arrays import Floats, Mask
from selinf.factorial._arms import Arms
from selinf.factorial._contrasts import Contrasts
from selinf.factorial._factors import Factors, signs, to_arms, to_effects
from selinf.factorial._laws import Screened, same_side
from selinf.factorial._selection import Selection


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The means that select, those `used` to infer, and the data's `raw` ones."""

    factors: Factors
    selection: Selection
    selecting: Arms
    used: Arms
    raw: Arms

    @property
    def is_split(self) -> bool:
        """Whether the choices were made on other means than those `used`."""
        return self.selecting is not self.raw

    def restrict(self, by_arm: Floats) -> Floats:
        return to_arms(to_effects(by_arm) * self.selection.kept)

    def contrasts(self, weights: Mapping[str, Floats], level: float) -> Contrasts:
        names, given = list(weights), np.array(list(weights.values()))
        restricted = np.array([self.restrict(row) for row in given])
        # A contrast that the model sets to 0 is exactly 0, not rounding with a standard error.
        restricted[
            np.abs(restricted).max(axis=1) < 1e-12 * np.abs(given).max(axis=1) / given.shape[1]
        ] = 0
        table, covariance = estimates(self.used, names, restricted, level)
        plug_in, _ = estimates(self.raw, names, given, level)
        return Contrasts(table, plug_in, pd.DataFrame(covariance, table.index, table.index))

    def unchanged(self, direction: Floats, among: Mask | slice = slice(None)) -> IntervalSet:
        """The multiples of `direction` whose addition to the means alters no candidate's fate."""
        tried = self.selection.tried[among]
        return same_side(
            to_effects(self.selecting.mean)[tried],
            to_effects(direction)[tried],
            self.selection.cutoffs[among],
        )

    def screened(self, is_t_test: bool) -> list[Screened]:
        """Each selected effect's law, given that it passed and which of its ancestors did."""
        selection, raw = self.selection, self.raw
        numbers = selection.selected
        cutoffs = selection.cutoffs[selection.kept[selection.tried]]
        values, errors = to_effects(raw.mean)[numbers], raw.effect_errors(numbers)
        laws = []
        for effect, estimate, error, cutoff in zip(numbers, values, errors, cutoffs, strict=True):
            fixed = selection.tried & ~effect == 0  # the effect and its ancestors
            if is_t_test:  # its own cutoff moves with its standard error
                fixed &= selection.tried != effect
            positions = WHOLE_LINE
            if fixed.any():
                weights = signs(effect, np.arange(self.factors.size)) / self.factors.size
                positions = self.unchanged(raw.covariance_with(weights) / error, fixed)
            threshold = cutoff / error if is_t_test else 0.0
            laws.append(Screened(estimate, error, raw.effect_df, positions, threshold))
        return laws

    def carved(self, share: float) -> list[CarvedLaw]:
        """The same, when the selection saw the means through noise."""
        raw, numbers = self.raw, self.selection.selected
        values, seen = to_effects(raw.mean), to_effects(self.selecting.mean)
        laws = []
        for effect, error in zip(numbers, raw.effect_errors(numbers), strict=True):
            weights = signs(effect, np.arange(self.factors.size)) / self.factors.size
            fixed = self.selection.tried & ~effect == 0
            positions = self.unchanged(raw.covariance_with(weights) / error, fixed)
            noise_sd = error * np.sqrt(1 / share - 1)
            laws.append(
                CarvedLaw.of(
                    values[effect], error, seen[effect], noise_sd, positions, None, raw.effect_df
                )
            )
        return laws


def estimates(
    arms: Arms, names: list[str], weights: Floats, level: float
) -> tuple[pd.DataFrame, Floats]:
    covariance = arms.covariance(weights)
    errors = np.sqrt(np.diag(covariance))
    df = [arms.degrees_of_freedom(row) for row in weights]
    errors = np.where(errors > 0, errors, np.nan)
    return wald_table(names, weights @ arms.mean, errors, level, df), covariance
