"""How many sites an aim needs, and what they would cost and achieve under each rule of allocation."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from resurvey.design.allocation import LEAST, RULES, Rule, Strata, allocate, spend_the_rest
from resurvey.errors import SettingsError
from resurvey.settings.draw import Plan

MANY_STRATA = 5
"""With more, a long-term design is brittle."""

_MOST_SITES = 10_000_000
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Choice:
    rule: Rule
    sites: NDArray[np.int64]
    """To be measured in a year, by stratum."""
    tried: NDArray[np.int64]
    """To be tried, so that as many are measured."""
    cost: float
    se: float
    margin: float
    change: float
    """The smallest change between two years that is detected with the wanted power."""


def choices(strata: Strata, plan: Plan, confidence: float = 0.95) -> list[Choice]:
    """What each rule makes of the plan's aim. One stratum leaves one choice.

    >>> one = Strata(["all"], *np.array([[1], [3.19], [1], [1], [np.inf]]))
    >>> choices(one, Plan(se=0.1))[0].sites.tolist()
    [1018]
    """
    rules = RULES if len(strata.names) > 1 else RULES[:1]
    return [_choice(strata, rule, _sites(strata, rule, plan, confidence), plan, confidence) for rule in rules]


def _choice(strata: Strata, rule: Rule, sites: NDArray[np.int64], plan: Plan, confidence: float) -> Choice:
    se, df = strata.standard_error(sites), max(sites.sum() - len(sites), 1)
    for_interval, for_power = stdtrit(df, [(1 + confidence) / 2, plan.power])
    change = (for_interval + for_power) * se * np.sqrt(2 * (1 - (plan.correlation or 0)))
    tried = np.ceil(sites / strata.response / _ROUNDING).astype(np.int64)
    return Choice(rule, sites, tried, float(sites @ strata.cost), se, for_interval * se, change)


def _sites(strata: Strata, rule: Rule, plan: Plan, confidence: float) -> NDArray[np.int64]:
    possible = range(int(strata.least.sum()), int(min(strata.most.sum(), _MOST_SITES)) + 1)

    def outcome(n: int) -> Choice:
        return _choice(strata, rule, allocate(strata, rule, n), plan, confidence)

    if plan.sites is not None:
        if plan.sites < possible[0]:
            raise SettingsError(f"{plan.sites} sites are too few: {LEAST} in each stratum makes {possible[0]}.")
        if plan.sites > possible[-1]:
            raise SettingsError(f"{plan.sites:,} sites are too many: only {possible[-1]:,} could be measured.")
        return allocate(strata, rule, plan.sites)
    if plan.budget is not None:
        budget = plan.budget * _ROUNDING
        affordable = bisect_left(possible, True, key=lambda n: outcome(n).cost > budget)
        if not affordable:
            least = outcome(possible[0]).cost
            raise SettingsError(f"The budget is too small: {LEAST} sites in each stratum cost {least:,.12g}.")
        sites = allocate(strata, rule, possible[affordable - 1])
        return spend_the_rest(strata, sites, budget) if rule == "cost_optimal" else sites
    aim = next(name for name in ("se", "margin", "change") if getattr(plan, name) is not None)
    enough = bisect_left(possible, True, key=lambda n: getattr(outcome(n), aim) <= getattr(plan, aim) * _ROUNDING)
    if enough == len(possible):
        best = getattr(outcome(possible[-1]), aim)
        raise SettingsError(f"That aim is out of reach: even {possible[-1]:,} sites would give {aim} = {best:.3g}.")
    return allocate(strata, rule, possible[enough])
