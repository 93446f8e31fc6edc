"""From a line to its law given boosting's selection, by the method that the user asked for."""

from dataclasses import dataclass
from typing import Literal

from selinf._core.checks import private_stream
from selinf._core.fit.noise import Noise
from selinf._core.law.laws import Law
from selinf._core.law.lines import Line
from selinf._core.law.sampling import Sampler
from selinf.boosting._rules import Booster

Method = Literal["exact", "sampling", "path"]


@dataclass(frozen=True)
class Engine:
    booster: Booster
    noise: Noise
    method: Method
    max_pieces: int
    sampler: Sampler
    seed: int

    def law(self, line: Line) -> Law:
        if self.method != "sampling":
            region = self.booster.region(line, self.max_pieces, own_piece=self.method == "path")
            if region is not None:
                return line.law(region)
        # Each line has the same stream, so its law does not depend on what else was asked.
        rng = private_stream(self.seed).spawn(1)[0]
        return self.sampler.law(line, self.booster.agrees(line), rng)
