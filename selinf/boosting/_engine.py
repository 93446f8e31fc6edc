"""From a line to its law given boosting's selection, by the method that the user asked for."""

from dataclasses import dataclass, replace
from typing import Literal

from selinf._law.carving import CarvedLaw
from selinf._law.laws import Law
from selinf._law.sampling import Sampler
from selinf._line.line import Line
from selinf._problem.noise import Noise
from selinf._rule.boosting.booster import Booster
from selinf._utils.arguments import private_stream
from selinf._utils.arrays import Floats

Method = Literal["exact", "sampling", "path"]


@dataclass(frozen=True)
class Engine:
    booster: Booster
    noise: Noise
    method: Method
    max_pieces: int
    sampler: Sampler
    seed: int
    added: Floats | None = None  # to the response that was boosted
    share: float | None = None

    def law(self, line: Line) -> Law:
        if self.added is not None and self.share is not None:
            return self._carved(line, self.added, self.share)
        if self.method != "sampling":
            region = self.booster.region(line, self.max_pieces, own_piece=self.method == "path")
            if region is not None:
                return line.law(region)
        # Each line has the same stream, so its law does not depend on what else was asked.
        rng = private_stream(self.seed).spawn(1)[0]
        return self.sampler.law(line, self.booster.agrees(line), rng)

    def _carved(self, line: Line, added: Floats, share: float) -> Law:
        seen = line.estimate + float(line.contrast @ added)
        same = self.booster.agrees(replace(line, estimate=seen))
        variance = self.noise.variances(line.contrast[None])[0]
        return CarvedLaw.of(
            line.estimate,
            line.std_error,
            seen,
            (variance * (1 / share - 1)) ** 0.5,
            lambda shift: same(seen + shift * line.std_error),
            line.df,
            line.residual_df,
        )
