"""The lasso as a rule. Single columns are walked exactly, and whole terms are solved by descent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from selinf._line.intervals import IntervalSet
from selinf._line.line import Event, Line, Rerun, Search, needs_horizon
from selinf._problem.problem import Candidates, Problem
from selinf._problem.splitting import held_out_folds
from selinf._rule.base import Rule, Selection
from selinf._rule.lasso import descent
from selinf._rule.lasso.homotopy import Condition, InnerProducts, Problems, SelectedModel
from selinf._rule.lasso.kernels import Start
from selinf._rule.lasso.tuning import Tuning
from selinf._utils.arguments import check_choice, check_positive
from selinf._utils.arrays import Floats, Mask
from selinf._utils.parallel import each
from selinf._utils.seeds import private_stream

_USUAL_LAM = 1.5
_BEYOND = 15  # standard errors past the estimate and 0, to which a term's own event is followed
_GRID = np.geomspace(5, 0.25, 14)
_WIDE_GRID = np.geomspace(6, 1.2, 10)


@dataclass(frozen=True)
class Lasso(Rule):
    """On whole terms, with its penalty in standard errors."""

    lam: float | Literal["cv"] | None = None
    ridge: float = 0.0
    folds: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.lam, str):
            check_choice("lam", self.lam, ["cv"])
        elif self.lam is not None:
            check_positive("lam", self.lam)
        if self.folds is not None and self.lam != "cv":
            raise ValueError('`folds` tunes the penalty, so pass lam="cv" with it.')
        if self.ridge != 0:
            check_positive("ridge", self.ridge)

    @property
    def has_own_events(self) -> bool:
        return self.lam != "cv"

    def select(self, problem: Problem, seed: int) -> Selection:
        lam = _default_lam(problem) if self.lam is None or self.lam == "cv" else float(self.lam)
        ridge = float(self.ridge)
        held_out = []
        if self.lam == "cv":
            folds = 10 if self.folds is None else self.folds
            held_out = held_out_folds(folds, problem.frame, private_stream(seed, "side"))
        lams = penalties(problem.candidates, lam)
        factors = (_GRID if problem.has_full_model else _WIDE_GRID) / lam
        # The walk serves terms of one column. It takes a ridge only as part of the whole U'U.
        has_whole_gram = problem.has_full_model and not held_out
        selection: WalkedLasso | DescendedLasso
        if problem.candidates.rotations or (ridge and not has_whole_gram):
            selection = DescendedLasso(problem, lams, ridge, factors, held_out)
        else:
            selection = _walked(problem, lams, ridge, factors, held_out)
        name = f"the elastic net, with a ridge of {ridge:g} and" if ridge else "the lasso, with"
        selection.description = f"{name} a penalty of {lam * selection.lam:.3g} standard errors"
        if held_out:
            selection.description += f", tuned by {len(held_out)}-fold cross-validation"
        return selection


def _default_lam(problem: Problem) -> float:
    if problem.has_full_model:
        return _USUAL_LAM
    # About five useless terms pass this on their own, however many there are.
    return max(_USUAL_LAM, float(-ndtri(min(2.5 / len(problem.candidates.terms), 0.5))))


def penalties(candidates: Candidates, lam: float) -> Floats:
    """Each term's. A useless term of any size passes its penalty about as often as one column."""
    sizes = candidates.sizes
    # Far out, the chi-squared quantile underflows, and is close to this.
    quantile = chdtri(sizes, 2 * ndtr(-lam)) if lam < 30 else lam**2 + sizes - 1
    return np.sqrt(quantile * candidates.by_term(candidates.score_variances) / sizes)


def _walked(
    problem: Problem, lams: Floats, ridge: float, factors: Floats, held_out: Sequence[Mask]
) -> "WalkedLasso":
    """Once each candidate is divided by its own penalty, they all have the penalty 1."""
    candidates = problem.candidates
    if problem.has_full_model:
        gram = candidates.gram + ridge * np.eye(len(lams))
        products = InnerProducts.from_gram(gram / np.outer(lams, lams), len(gram))
    else:
        products = InnerProducts.of(candidates.columns / lams)
    lam = Tuning(candidates.columns / lams, problem.f, factors, held_out) if held_out else 1.0
    return WalkedLasso(problem, products, lam, lambda scores: candidates.recombine(scores) / lams)


class WalkedLasso(Selection):
    """The lasso with one penalty, given or tuned, for columns with these `products`.

    `rescore` takes the scores of U to those of these columns.
    """

    def __init__(
        self,
        problem: Problem,
        products: InnerProducts,
        lam: float | Tuning,
        rescore: Callable[[Floats], Floats] = np.asarray,
        condition: Condition = "model",
    ) -> None:
        self.tuning = lam if isinstance(lam, Tuning) else None
        self.lam = float(lam.grid[lam.winner]) if isinstance(lam, Tuning) else lam
        self._products = products
        self._rescore = rescore
        self._condition = condition
        self._scores = rescore(problem.f @ problem.pseudo.U)
        self._model = SelectedModel(products, self._scores, self.lam)
        self.coef = self._model.coef
        self.selected = self.coef != 0
        is_long_walk = self.tuning is not None and needs_horizon(len(self.coef))
        self.has_horizon = is_long_walk and problem.copy is None

    def event(self, line: Line) -> Event:
        return self.events([line], threads=1)[0]

    def events(self, lines: Sequence[Line], threads: int) -> list[Event]:
        """The same support, and then within that the same winner of the tuning."""

        def same_support(line: Line) -> IntervalSet:
            return self._model.region(self._rescore(line.scores), self._condition)

        regions = each(same_support, lines, "Regions", threads)
        if self.tuning is None or not lines:
            return list(regions)
        slopes = self.tuning.slopes(np.column_stack([line.direction for line in lines]))
        return [
            Search(region, partial(self.tuning.narrow, slopes=own), self.has_horizon)
            for region, own in zip(regions, slopes, strict=True)
        ]

    @cached_property
    def _all_columns(self) -> tuple[Problems, Start]:
        alone = self._products.alone()
        return alone, alone.start(self.coef[None], [self.lam])

    def own_event(self, line: Line, candidate: int) -> IntervalSet:
        alone, start = self._all_columns

        def ahead(scores: Floats, distance: float) -> Floats:
            step = alone.step(self._rescore(scores)[None])
            path = alone.walk(self._scores[None], step, start, distance).trimmed()
            in_use = np.arange(path.columns.shape[1]) < path.sizes[:, None]
            is_selected = ((path.columns == candidate) & in_use).any(axis=1)
            ends = np.concatenate([[0], path.ends[:-1], [np.inf]])
            return np.column_stack([ends[:-1], ends[1:]])[is_selected]

        return _in_both_directions(ahead, line)


def _in_both_directions(ahead: Callable[[Floats, float], Floats], line: Line) -> IntervalSet:
    """`ahead` lists the t >= 0 of a region, for scores that move so, as far as a distance."""
    distance = _BEYOND + abs(line.z)
    scores = line.scores
    behind = -ahead(-scores, distance)[:, ::-1]
    return IntervalSet(np.vstack([behind, ahead(scores, distance)]))


def _grouped(
    products: InnerProducts, candidates: Candidates, ridge: float
) -> descent.GroupedProducts:
    """One set of rows, ready for coordinate descent."""
    curvature = np.maximum(products.norms[candidates.starts[:-1]] ** 2, 1e-12)
    for k in candidates.rotations:
        own = np.arange(candidates.starts[k], candidates.starts[k + 1])
        curvature[k] = max(np.linalg.eigvalsh(products.with_columns(own)[own])[-1], 1e-12)
    return descent.GroupedProducts(
        products.matrix, products.is_gram, candidates.starts, curvature, float(ridge)
    )


def _solution(
    products: descent.GroupedProducts, scores: Floats, lams: Floats, start: Floats
) -> Floats:
    coef = start.copy()
    descent.solve(products, lams, scores, coef)
    return coef


class DescendedLasso(Selection):
    """The group lasso or elastic net. Given `held_out` rows, one of `factors` multiplies `lams`."""

    def __init__(
        self,
        problem: Problem,
        lams: Floats,
        ridge: float,
        factors: Floats,
        held_out: Sequence[Mask],
    ) -> None:
        candidates = problem.candidates
        self._problem = problem
        self._candidates = candidates
        self._lams = lams
        self._ridge = ridge
        self._factors = factors
        self._held_out = held_out
        self._scores = candidates.scores(problem.f)
        if problem.has_full_model:
            products = InnerProducts.from_gram(candidates.gram, len(candidates.gram))
        else:
            products = InnerProducts.of(candidates.columns)
        self._products = _grouped(products, candidates, ridge)
        self._folds = [
            _grouped(
                InnerProducts.of(candidates.columns[~rows]), candidates, ridge * (~rows).mean()
            )
            for rows in held_out
        ]
        self.lam = self._cross_validate(problem.f) if held_out else 1.0
        self._coef = _solution(
            self._products, self._scores, self.lam * lams, np.zeros(len(self._scores))
        )
        self.selected = self._support(self._coef)

    def _support(self, coef: Floats) -> Mask:
        return self._candidates.by_term(np.abs(coef)) > 0

    def _cross_validate(self, f: Floats) -> float:
        columns = self._candidates.columns
        errors = np.zeros(len(self._factors))
        for products, rows in zip(self._folds, self._held_out, strict=True):
            scores = (f * ~rows) @ columns
            path = [np.zeros(len(scores))]
            # The loss is a sum over rows, so fewer rows call for a smaller penalty.
            for factor in self._factors * (~rows).mean():
                path.append(_solution(products, scores, factor * self._lams, path[-1]))
            errors += np.sum((f[rows] - np.array(path[1:]) @ columns[rows].T) ** 2, axis=1)
        return float(self._factors[errors.argmin()])

    def event(self, line: Line) -> Rerun:
        slope = self._candidates.recombine(line.scores)
        lams = self.lam * self._lams

        def same(t: float) -> bool:
            coef = _solution(self._products, self._scores + t * slope, lams, self._coef)
            if not np.array_equal(self._support(coef), self.selected):
                return False
            if not self._held_out:
                return True
            return self._cross_validate(self._problem.f + t * line.direction) == self.lam

        return same

    def own_event(self, line: Line, candidate: int) -> IntervalSet:
        candidates = self._candidates
        # No candidate's score moves faster than the response's projection on U does.
        speed = float(line.scores @ self._problem.pseudo.columns.solve(line.scores)) ** 0.5
        products = descent.GroupedProducts(
            matrix=candidates.gram,
            is_gram=True,
            starts=candidates.starts,
            curvature=np.ones(len(self._lams)),  # on all rows, each term is orthonormal
            ridge=self._ridge,
        )

        def ahead(scores: Floats, distance: float) -> Floats:
            region = descent.own_region(
                products,
                lams=self._lams,
                scores=self._scores,
                coef=self._coef,
                term=candidate,
                slope=candidates.recombine(scores),
                speed=speed,
                stop=distance,
            )
            return np.array(region)

        return _in_both_directions(ahead, line)
