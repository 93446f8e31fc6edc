"""The user's choices of how to select and infer, checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from selinf._utils.arguments import (
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    check_positive,
)

Heredity = Literal["strong", "weak", "none"]
FactorialCovariance = Literal["direct", "robust", "hc2", "hc1", "model", "lenth"]
Method = Literal["consistent", "conditional", "carving", "fission", "splitting", "simultaneous"]

AFTER_SPLIT = 'After the split (which method="fission" avoids)'
_DEFAULT_ORDER = 3
_GUARANTEES = {
    "consistent": (
        "Nothing is conditioned on. The guarantee is asymptotic, and rests on the selection being "
        "right."
    ),
    "conditional": (
        "Each effect is conditioned on passing its threshold, and on which of its ancestors did. "
        "The guarantee is asymptotic, and holds for weak effects too."
    ),
    "carving": (
        "A noisy copy of the estimates selected. Each effect is conditioned on passing there, and "
        "on which of its ancestors did. The guarantee is asymptotic, and holds for weak effects "
        "too."
    ),
    "fission": (
        "Conditioned on a noisy copy of the estimates. The guarantee is asymptotic, and holds for "
        "weak effects too."
    ),
    "splitting": (
        "Conditioned on the rows that selected. The guarantee is asymptotic, and holds for weak "
        "effects too."
    ),
    "simultaneous": (
        "The table covers all {size:,} effects up to order {order} at once, so its asymptotic "
        "guarantee holds for weak effects too. It is for the whole table, and not for one term "
        "given its selection."
    ),
}


@dataclass(frozen=True, kw_only=True)
class Plan:
    heredity: Heredity
    select: str
    alpha: Any
    lam: Any
    repeats: int
    forward: bool
    strategy: str | None
    tested_order: int
    covariance: FactorialCovariance
    method: Method
    share: float
    quantiles: str
    top: int = 0  # the highest order that can be kept, once the factors are known
    tested: int = 0  # and the highest that is screened

    def __post_init__(self) -> None:
        object.__setattr__(self, "share", check_fraction("share", self.share))
        check_choice("heredity", self.heredity, Heredity)
        check_choice("select", self.select, ["bonferroni", "lasso"])
        check_choice("covariance", self.covariance, FactorialCovariance)
        check_choice("method", self.method, Method)
        check_choice("quantiles", self.quantiles, ["t", "normal"])
        check_count("repeats", self.repeats)
        if self.lam is not None and not self.is_lasso:
            raise ValueError('`lam` belongs to select="lasso".')
        if self.is_tuned and (self.adds_noise or self.method == "conditional"):
            raise ValueError(
                f'Cross-validation would see the whole response; with method="{self.method}", '
                "give `lam`."
            )
        if not check_flag("forward", self.forward) and self.strategy is not None:
            raise ValueError("`strategy` belongs to forward selection.")
        if self.strategy is not None:
            check_choice("strategy", self.strategy, ["under", "over"])
            check_count("tested_order", self.tested_order)

    @property
    def is_lasso(self) -> bool:
        return self.select == "lasso"

    @property
    def is_tuned(self) -> bool:
        penalties = self.lam if np.ndim(self.lam) else [self.lam]
        return self.is_lasso and any(lam is None for lam in penalties)

    @property
    def is_student(self) -> bool:
        return self.quantiles == "t"

    @property
    def adds_noise(self) -> bool:
        return self.method in ("fission", "carving")

    @property
    def is_conditional(self) -> bool:
        return self.method in ("conditional", "carving")

    @property
    def is_random(self) -> bool:
        return self.adds_noise or self.method == "splitting" or self.is_tuned

    @property
    def _setting(self) -> Any:
        return self.lam if self.is_lasso else self.alpha

    def with_orders(
        self, max_order: Any, longest_product: int, factors: int, is_complete: bool
    ) -> "Plan":
        if max_order is None:
            is_listed = np.ndim(self._setting) > 0
            max_order = len(self._setting) if is_listed else _DEFAULT_ORDER
            if longest_product and not is_listed:
                max_order = longest_product
            elif not self.forward:
                max_order = factors if is_complete else _DEFAULT_ORDER
            elif self.strategy:
                max_order = max(max_order, self.tested_order + 1)
        top = min(check_count("max_order", max_order), factors)
        tested = min(self.tested_order, top) if self.strategy else top
        return replace(self, top=tested if self.strategy == "under" else top, tested=tested)

    @cached_property
    def settings(self) -> list[Any]:
        """Each screened step's level, or its penalty; None is a penalty to be tuned."""
        name = "lam" if self.is_lasso else "alpha"
        steps = self.tested if self.forward else 1
        values = list(self._setting) if np.ndim(self._setting) else [self._setting] * steps
        if len(values) < steps:
            raise ValueError(f"`{name}` has {len(values)} values, but {steps} orders are screened.")
        if not self.is_lasso:
            return [check_fraction(name, value) for value in values]
        return [None if value is None else check_positive(name, value) for value in values]

    def guarantee(self, family_size: int) -> str:
        return _GUARANTEES[self.method].format(size=family_size, order=self.top)
