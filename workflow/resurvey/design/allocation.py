"""Sharing whole sites among strata (Cochran 1977, chapter 5)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from resurvey.arrays import Floats, Mask

Rule = Literal["proportional", "neyman", "cost_optimal"]
RULES: tuple[Rule, ...] = ("proportional", "neyman", "cost_optimal")
LEAST = 2
"""A stratum with fewer sites has no variance estimate."""


@dataclass(frozen=True)
class Strata:
    """What a plan knows, with an item for each stratum."""

    names: list[str]
    size: Floats
    sd: Floats
    cost: Floats
    response: Floats
    """The share of the sites tried that will be measured."""
    population: Floats
    """The sites that there are to measure; infinite without the finite population correction."""

    @property
    def most(self) -> Floats:
        """The most sites that can be measured."""
        return np.maximum(np.floor(self.population * self.response + 1e-9), 1)

    @property
    def least(self) -> Floats:
        return np.minimum(LEAST, self.most)

    def shares(self, rule: Rule) -> Floats:
        if rule == "proportional" or not self.sd.any():
            return self.size
        # A stratum that does not vary gets more than its minimum only when all the others are full.
        spread = self.size * np.maximum(self.sd, 1e-9 * self.sd.max())
        return spread if rule == "neyman" else spread / np.sqrt(self.cost)

    def standard_error(self, sites: NDArray[np.int64]) -> float:
        """Of the stratified mean: the root of `Σ W²·s²·(1/n − 1/N)`."""
        weights = self.size / self.size.sum()
        return float(np.sqrt(np.sum((weights * self.sd) ** 2 * np.maximum(1 / sites - 1 / self.population, 0))))


def allocate(strata: Strata, rule: Rule, n: int) -> NDArray[np.int64]:
    """`n` whole sites, within each stratum's least and most.

    Each site goes where `share / √(k·(k + 1))` is highest, `k` being the sites already there (Wright 2012). That is
    where it lowers the variance most, and one more site in all never costs a stratum one.
    """
    if not strata.least.sum() <= n <= strata.most.sum():
        raise ValueError(f"{n} sites cannot be shared among these strata")
    shares = strata.shares(rule) / strata.shares(rule).sum()

    def at(scale: float) -> Floats:
        return np.clip(np.floor(0.5 + np.hypot(0.5, shares * scale)), strata.least, strata.most)

    low, high = 0.0, n / shares.min()
    for _ in range(120):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle).sum() <= n else (low, middle)
    sites = at(low)
    while sites.sum() < n:
        sites[_next(shares, sites, sites < strata.most)] += 1
    return sites.astype(np.int64)


def spend_the_rest(strata: Strata, sites: NDArray[np.int64], budget: float) -> NDArray[np.int64]:
    """`sites`, and as many more in the cheaper strata as what is left of the budget buys."""
    sites, shares = sites.copy(), strata.shares("cost_optimal")
    while (open_to_more := (sites < strata.most) & (sites @ strata.cost + strata.cost <= budget)).any():
        sites[_next(shares, sites, open_to_more)] += 1
    return sites


def _next(shares: Floats, sites: np.ndarray, open_to_more: Mask) -> int:
    return int(np.argmax(np.where(open_to_more, shares / np.sqrt(sites * (sites + 1.0)), -1)))
