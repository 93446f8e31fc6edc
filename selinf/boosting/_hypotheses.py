"""Each test moves the response along a line, on which only its statistic changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from selinf._core.arrays import Floats
from selinf._core.fit.subspaces import BlockModel
from selinf._core.law.intervals import IntervalSet
from selinf._core.law.laws import TruncatedChi, TruncatedNormal
from selinf.boosting._learners import Block


@dataclass(frozen=True)
class Line:
    """y + (t - estimate) * direction, for a slope or, with `df`, for a group's magnitude."""

    name: str
    estimate: float
    direction: Floats
    scale: float  # the standard error, over sigma
    df: int | None = None

    @classmethod
    def of_contrast(cls, name: str, contrast: Floats, y: Floats) -> "Line":
        length = float(np.linalg.norm(contrast))
        return cls(name, float(contrast @ (y - y.mean())), contrast / length / length, length)

    def target(self, mean: Floats) -> float:
        return float(self.direction @ (mean - mean.mean()) * self.scale**2)

    def law(
        self, sigma: float, region: IntervalSet | None = None
    ) -> TruncatedNormal | TruncatedChi:
        given = {} if region is None else {"region": region}
        if self.df:
            return TruncatedChi(self.estimate, sigma, self.df, **given)
        return TruncatedNormal(self.estimate, sigma * self.scale, **given)

    def check_inside(self, region: IntervalSet) -> None:
        if not (-1e-11 in region and 1e-11 in region):
            raise ValueError(
                f"Two learners tie exactly on these data, so `{self.name}` has no interval. Ties "
                "come from round numbers, or from running on after the fit has converged; "
                "use a smaller `mstop` or another `nu`."
            )


def selected_model(blocks: Sequence[Block], rows: int) -> BlockModel:
    return BlockModel({block.name: block.design for block in blocks}, rows)


def lines(
    model: BlockModel, groups: Mapping[str, Sequence[Block]], y: Floats, all_chi: bool
) -> tuple[dict[str, Line], dict[str, str]]:
    """The line of each group that can be tested, and the reason for each that cannot."""
    found, untestable = {}, {}
    for name, members in groups.items():
        if model.residual_df < 1:
            untestable[name] = "the selected terms fit any response perfectly"
            continue
        basis, singular, right = model.adjusted([block.name for block in members])
        projection = basis @ ((y - y.mean()) @ basis)
        length = float(np.linalg.norm(projection))
        if not len(singular):
            untestable[name] = "the other selected terms span it"
        elif len(members) == 1 and members[0].is_slope and not all_chi:
            contrast = basis[:, 0] * right.item() / (singular.item() * model.norms[members[0].name])
            found[name] = Line.of_contrast(name, contrast, y)
        elif length > 1e-12 * np.linalg.norm(y - y.mean()):
            found[name] = Line(name, length, projection / length, 1.0, len(singular))
        else:
            untestable[name] = "its fitted effect is exactly zero, and so has no direction"
    return found, untestable
