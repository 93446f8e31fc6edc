"""Stepwise selection of whole terms by an information criterion."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from selinf._line.line import Line, Rerun
from selinf._problem.problem import Problem
from selinf._rule.base import Rule, Selection
from selinf._utils.arguments import check_choice, check_count
from selinf._utils.arrays import Floats, Mask

Direction = Literal["forward", "backward"]


Criterion = Literal["aic", "bic"]


@dataclass(frozen=True)
class Stepwise(Rule):
    criterion: Criterion = "aic"
    direction: Direction = "forward"
    steps: int | None = None

    def __post_init__(self) -> None:
        check_choice("criterion", self.criterion, Criterion)
        check_choice("direction", self.direction, Direction)
        if self.steps is not None:
            check_count("steps", self.steps)

    def select(self, problem: Problem, seed: int) -> Selection:
        n = len(problem.frame)
        count = len(problem.candidates.terms)
        charge = 2.0 if self.criterion == "aic" else float(np.log(n))
        description = f"{self.direction} stepwise selection by {self.criterion.upper()}"
        steps = self.steps or count
        if not problem.has_full_model:
            if self.direction == "backward":
                raise ValueError(
                    'There are too few rows to start from the full model; use direction="forward".'
                )
            # Among so many, the best useless column would pass either criterion at every step.
            charge += 2 * np.log(count)
            description += ", with a further 2 log(terms) for each column"
            steps = min(steps, n // 4)
        selection = StepwiseSelection(problem, self.direction, charge, steps)
        selection.description = description
        return selection


class StepwiseSelection(Selection):
    """It lowers n log(residual sum of squares) + `charge` x columns, for at most `steps` steps."""

    def __init__(self, problem: Problem, direction: Direction, charge: float, steps: int) -> None:
        candidates = problem.candidates
        self._candidates = candidates
        self._direction = direction
        self._charge = charge
        self._steps = steps
        self._kept = np.linalg.qr(problem.pseudo.U[:, ~candidates.free]).Q
        self._f = self._beyond_kept(problem.f)
        self._scores = candidates.scores(problem.f)
        self._inverse = np.empty(0)
        if direction == "backward":
            self._inverse = np.linalg.inv(candidates.gram).astype(float)
        self.selected = self._select(self._scores, float(self._f @ self._f))

    def _beyond_kept(self, z: Floats) -> Floats:
        return z - self._kept @ (z @ self._kept)

    def event(self, line: Line) -> Rerun:
        slope = self._candidates.recombine(line.scores)
        moving = self._beyond_kept(line.direction)
        # The total sum of squares is a quadratic in t.
        constant = self._f @ self._f
        linear = 2 * self._f @ moving
        square = moving @ moving

        def same(t: float) -> bool:
            total = float(constant + t * (linear + t * square))
            return np.array_equal(self._select(self._scores + t * slope, total), self.selected)

        return same

    def _select(self, scores: Floats, total: float) -> Mask:
        is_forward = self._direction == "forward"
        moved = np.zeros(len(self._candidates.terms), dtype=bool)
        moved[self.path(scores, total)] = True
        return moved if is_forward else ~moved

    def path(self, scores: Floats, total: float) -> list[int]:
        """The terms that enter, or leave, in order.

        Dropping a term from the inverse of the products is the same algebra as adding one to the
        products themselves, with the slopes in the place of the scores.
        """
        candidates = self._candidates
        starts = candidates.starts
        sizes = candidates.sizes
        n = len(self._f)
        if self._direction == "forward":
            matrix = candidates.gram
            values = scores.copy()
            sign = 1
        else:
            matrix = self._inverse
            values = self._inverse @ scores
            sign = -1
            total -= float(values @ scores)
        diagonal = np.diag(matrix).copy()
        floor = 1e-9 * diagonal
        factor = np.empty((0, len(values)))  # the rows of a Cholesky factor, for the terms so far
        path: list[int] = []
        for _ in range(min(self._steps, len(sizes))):
            changes = (values**2 / np.where(diagonal > floor, diagonal, np.nan))[starts[:-1]]
            for k in candidates.rotations:
                own = slice(starts[k], starts[k + 1])
                block = matrix[own, own] - factor[:, own].T @ factor[:, own]
                is_free = np.linalg.eigvalsh(block)[0] > floor[own].max()
                changes[k] = (
                    values[own] @ np.linalg.solve(block, values[own]) if is_free else np.nan
                )
            after = np.maximum(total - sign * changes, 1e-15 * total)
            benefit = n * np.log(total / after) - sign * self._charge * sizes
            best = int(np.argmax(np.fmax(benefit, -np.inf)))
            if not benefit[best] > 0:
                break
            for j in range(starts[best], starts[best + 1]):
                root = np.sqrt(diagonal[j])
                row = (matrix[j] - factor[:, j] @ factor) / root
                values -= row * values[j] / root
                diagonal -= row**2
                factor = np.concatenate([factor, row[None]])
            total = after[best]
            path.append(best)
        return path
