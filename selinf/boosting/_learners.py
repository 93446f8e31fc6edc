"""Base learners, with mboost's conventions: each gives a block of columns and its penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from selinf._problem.subspaces import BlockModel
from selinf._rule.boosting.smoothers import Learner
from selinf._table.columns import is_categorical
from selinf._table.design import check_matrix
from selinf._table.model_frame import ModelFrame, Term
from selinf._utils import limits
from selinf._utils.arguments import check_choice, check_count, check_positive, suggestion
from selinf._utils.arrays import Floats


def _centred(centre: float, x: Floats) -> Floats:
    return (x - centre)[:, None]


def _indicators(values: pd.Series) -> Floats:
    codes, levels = pd.factorize(values, sort=True)
    if len(levels) > len(values) / 2:
        raise ValueError(
            f"`{values.name}` has {len(levels):,} values in {len(values):,} rows, too many for "
            "a factor; use a linear or a spline learner."
        )
    limits.check_limit(
        len(levels),
        limits.DUMMY_COLUMNS,
        "A factor has {} levels",
        f"merge those of `{values.name}`",
    )
    check_matrix(len(values), len(levels))
    return np.eye(len(levels))[codes]


@dataclass(frozen=True)
class Linear:
    """A slope for one centred column, which is numeric or has two levels.

    A formula's term of several columns, such as ``bs(age, df=4)``, gets all their slopes at once.

    Parameters
    ----------
    column : str
        The name of the column, or of the formula's term.

    Examples
    --------
    >>> from selinf.boosting import Linear
    >>> Linear("age")
    Linear(column='age')
    """

    column: str

    def _block(self, values: pd.Series) -> Learner:
        name = self.column
        if is_categorical(values):
            if len(values.cat.categories) > 2:
                raise ValueError(f"`{name}` has more than two levels; use a Factor learner.")
            name = f"{name}[{values.cat.categories[1]}]"
            values = values.cat.codes
        x = values.to_numpy(float)
        basis = partial(_centred, x.mean())
        return Learner(name, self.column, basis(x), basis=basis, is_slope=True)


@dataclass(frozen=True)
class Factor:
    """A mean for each value of a column, unpenalised.

    Parameters
    ----------
    column : str
        The name of the column.

    Examples
    --------
    >>> from selinf.boosting import Factor
    >>> Factor("site")
    Factor(column='site')
    """

    column: str

    def _block(self, values: pd.Series) -> Learner:
        return Learner(self.column, self.column, _indicators(values))


@dataclass(frozen=True)
class RidgeFactor:
    """Each level's difference from the first, shrunk to `df` degrees of freedom.

    The levels of an ordered categorical column are shrunk towards their neighbours.

    Parameters
    ----------
    column : str
        The name of the column.
    df : float
        The degrees of freedom of one step; by default 1.

    Examples
    --------
    >>> from selinf.boosting import RidgeFactor
    >>> RidgeFactor("gleason")
    RidgeFactor(column='gleason', df=1)
    """

    column: str
    df: float = 1

    def _block(self, values: pd.Series) -> Learner:
        design = _indicators(values)[:, 1:]
        root = np.eye(design.shape[1])
        if is_categorical(values) and values.cat.ordered:
            root = np.diff(root, axis=0, prepend=0)
        return Learner(
            self.column, self.column, design, root.T @ root, check_positive("df", self.df)
        )


def _b_splines(low: float, high: float, knots: int, degree: int, mix: Floats, x: Floats) -> Floats:
    """B-splines on equidistant knots, continued linearly outside them, times `mix`."""
    from scipy.interpolate import BSpline

    spline = BSpline(np.arange(-degree, knots + 2 + degree) / (knots + 1), mix, degree)
    position = (x - low) / (high - low)
    inside = position.clip(0, 1)
    return spline(inside) + (position - inside)[:, None] * spline(inside, nu=1)


@dataclass(frozen=True)
class Spline:
    """A P-spline: B-splines on equidistant knots, with a penalty on their differences.

    Parameters
    ----------
    column : str
        A numeric column.
    knots : int
        The number of interior knots; by default 20.
    degree : int
        The degree of the B-splines; by default 3.
    differences : int
        The order of the penalised differences; by default 2.
    df : float
        The degrees of freedom of one step, ``trace(2 * S - S @ S)`` for its hat matrix S; by
        default 4. It must exceed `differences`.

    Examples
    --------
    >>> from selinf.boosting import Spline
    >>> Spline("age", knots=5)
    Spline(column='age', knots=5, degree=3, differences=2, df=4)
    """

    column: str
    knots: int = 20
    degree: int = 3
    differences: int = 2
    df: float = 4

    def _differences(self, values: pd.Series) -> Floats:
        if is_categorical(values):
            raise ValueError(f"`{self.column}` holds labels, so it has no spline; use a Factor.")
        size = check_count("knots", self.knots) + check_count("degree", self.degree) + 1
        if check_count("differences", self.differences) >= size:
            raise ValueError(
                f"`differences` must be below the {size} B-splines of `{self.column}`."
            )
        check_positive("df", self.df)
        return np.diff(np.eye(size), self.differences, axis=0)

    def _mixed(self, name: str, values: pd.Series, mix: Floats, penalty: Floats) -> Learner:
        basis = partial(_b_splines, values.min(), values.max(), self.knots, self.degree, mix)
        return Learner(name, self.column, basis(values.to_numpy()), penalty, self.df, basis)

    def _block(self, values: pd.Series) -> Learner:
        D = self._differences(values)
        if self.df <= self.differences:
            raise ValueError(
                f"The spline of `{self.column}` needs `df` above {self.differences}, which its "
                "unpenalised part uses; for less, use a Deviation."
            )
        return self._mixed(self.column, values, np.eye(D.shape[1]), D.T @ D)


@dataclass(frozen=True)
class Deviation(Spline):
    """The penalised part of a `Spline`, to go with a `Linear` learner; its term is ``column_nl``.

    With one degree of freedom it competes fairly with slopes.

    Parameters
    ----------
    column : str
        A numeric column.
    knots : int
        The number of interior knots; by default 20.
    degree : int
        The degree of the B-splines; by default 3.
    differences : int
        The order of the penalised differences; by default 2.
    df : float
        The degrees of freedom of one step; by default 1.

    Examples
    --------
    >>> from selinf.boosting import Deviation, Linear
    >>> learners = [Linear("age"), Deviation("age", knots=10)]
    """

    df: float = 1

    def _block(self, values: pd.Series) -> Learner:
        D = self._differences(values)
        return self._mixed(
            f"{self.column}_nl", values, np.linalg.pinv(D).astype(float), np.eye(len(D))
        )


@dataclass(frozen=True)
class Group:
    """The slopes of several features, which are chosen and tested as one term.

    Parameters
    ----------
    columns : list of str
        The features. A factor brings the indicators of its levels.
    name : str, optional
        The term's name; by default the features', joined by plus signs.
    df : float, optional
        Shrink each step to so many degrees of freedom, by a ridge on the standardised columns.
        With 1, a large group competes fairly with single slopes.

    Examples
    --------
    >>> import selinf
    >>> from selinf.boosting import Group, Linear
    >>> learners = [Linear("lcavol"), Group(["gleason", "pgg45"], name="grade")]
    >>> table = selinf.datasets.prostate()
    >>> selinf.boosting_inference("lpsa ~ .", table, learners=learners).selected
    ['lcavol', 'grade']
    """

    columns: Sequence[str]
    name: str | None = None
    df: float | None = None

    def _block(self, frame: ModelFrame) -> Learner:
        if isinstance(self.columns, str) or not len(self.columns):
            raise ValueError("A Group needs a list of features.")
        names = [column for name in self.columns for column in _term(name, frame).columns]
        design = frame.design.matrix[:, [frame.design.names.index(name) for name in names]]
        name = self.name or " + ".join(self.columns)
        if self.df is None:
            return Learner(name, name, design, is_orthogonal=False)
        return Learner(
            name,
            name,
            design,
            np.eye(len(names)),
            check_positive("df", self.df),
            is_orthogonal=False,
        )


def _term(name: str, frame: ModelFrame) -> Term:
    if name not in frame.terms:
        raise ValueError(
            f"A learner names `{name}`, which is not a feature. {suggestion(name, frame.terms)}"
        )
    return frame.terms[name]


_OnOneColumn = Linear | Factor | RidgeFactor | Spline
Kind = Literal["linear", "spline", "split"]


def least_squares(blocks: Sequence[Learner], rows: int) -> BlockModel:
    return BlockModel({block.name: block.design for block in blocks}, rows)


def _of_kind(kind: Kind, term: Term, features: pd.DataFrame) -> list[_OnOneColumn]:
    check_choice("learners", kind, Kind)
    name = term.features[0]
    if term.is_block:
        return [Linear(term.name)]
    if term.levels is not None and len(term.levels) > 2:
        return [RidgeFactor(name) if kind == "split" else Factor(name)]
    if kind == "linear" or features[name].nunique() <= 4:
        return [Linear(name)]
    return [Spline(name)] if kind == "spline" else [Linear(name), Deviation(name)]


def _learners(learners: Any, frame: ModelFrame, features: pd.DataFrame) -> Sequence[Any]:
    terms = list(frame.terms.values())
    if isinstance(learners, str):
        learners = [learners] * len(terms)
    if not isinstance(learners, Sequence) or not learners:
        raise ValueError('`learners` must be "linear", "spline", "split", or a list of learners.')
    if not all(isinstance(kind, str) for kind in learners):
        return learners
    if len(learners) != len(terms):
        raise ValueError(f"`learners` has {len(learners)} kinds for {len(terms)} columns.")
    return [
        learner
        for kind, term in zip(learners, terms, strict=True)
        for learner in _of_kind(kind, term, features)
    ]


def _block(learner: Any, frame: ModelFrame, features: pd.DataFrame) -> Learner:
    if isinstance(learner, Group):
        return learner._block(frame)
    if not isinstance(learner, _OnOneColumn):
        raise ValueError(f"`learners` holds {learner!r}, which is not one of selinf.boosting's.")
    name = learner.column
    if name in features:
        return learner._block(features[name])
    if name in frame.design.names:  # the indicator of one level
        return learner._block(
            pd.Series(frame.coded()[:, frame.design.names.index(name)], name=name)
        )
    block = Group([name])._block(frame)
    if not isinstance(learner, Linear):
        raise ValueError(f"`{name}` has several columns, so its learner must be Linear.")
    return block


def _slopes(features: pd.DataFrame) -> list[Learner]:
    """A slope for each column of numbers, without pandas' cost for taking them one by one."""
    X = np.array(features.to_numpy(float), order="F")
    centres = X.mean(axis=0)
    X -= centres
    return [
        Learner(name, name, X[:, j : j + 1], basis=partial(_centred, centres[j]), is_slope=True)
        for j, name in enumerate(features.columns.tolist())
    ]


def build_learners(learners: Any, frame: ModelFrame) -> list[Learner]:
    """The blocks for a kind, a kind for each term, or a list of learners."""
    features = frame.features
    if isinstance(learners, str) and learners == "linear" and not (frame.levels or frame.owners):
        return _slopes(features)
    blocks: dict[str, Learner] = {}
    columns = 0
    for learner in _learners(learners, frame, features):
        block = _block(learner, frame, features)
        if block.name in blocks:
            raise ValueError(f"Duplicate learners for `{block.name}`; keep one of them.")
        blocks[block.name] = block
        columns += block.design.shape[1]
        check_matrix(len(frame), columns)
    return list(blocks.values())
