"""Estimates with their errors, and the intervals and tests that follow from them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import numpy.typing as npt
from scipy.special import ndtri, stdtr, stdtrit

from resurvey.arrays import Floats, divide
from resurvey.estimate.flagging import Flags
from resurvey.estimate.skew import Tail


def t_quantile(df: npt.ArrayLike, confidence: float) -> Floats:
    return stdtrit(df, (1 + confidence) / 2)


@dataclass(frozen=True, eq=False)
class Figures:
    """Each field has an entry for each level and column, or broadcasts to that."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    df: Floats
    n: npt.NDArray
    flags: Flags
    variance: npt.ArrayLike
    allowance: Floats | float = 0.0
    """For skew: what the upper limit was raised by, or (below 0) the lower limit dropped by."""

    @classmethod
    def student(
        cls,
        estimate: Floats,
        se: Floats,
        df: Floats,
        n: npt.NDArray,
        flags: Flags,
        variance: npt.ArrayLike,
        confidence: float,
    ) -> Self:
        """With Student's interval."""
        se = np.where(np.isnan(estimate), np.nan, se)
        df = np.where(np.isnan(se), np.nan, df)
        margin = t_quantile(df, confidence) * se
        return cls(estimate, se, estimate - margin, estimate + margin, df, n, flags, variance)

    @property
    def p_value(self) -> Floats:
        return 2 * stdtr(self.df, -np.abs(divide(self.estimate, self.se, np.nan)))

    def flagged(self, flags: Flags) -> Self:
        return replace(self, flags=self.flags | flags)

    def with_limits(self, where: npt.ArrayLike, lower: Floats, upper: Floats) -> Self:
        where = where & ~np.isnan(self.se)
        return replace(self, lower=np.where(where, lower, self.lower), upper=np.where(where, upper, self.upper))

    def allowing_for_skew(self, where: npt.ArrayLike, tail: Tail, bounds: npt.ArrayLike, confidence: float) -> Self:
        """`bounds` are the lowest and highest possible figures, which the allowance stops at."""
        lowest, highest = np.asarray(bounds)
        allowance = ndtri((1 + confidence) / 2) * tail.margins * np.minimum(self.se, tail.error)
        allowance = np.clip(allowance, np.minimum(lowest - self.lower, 0.0), np.maximum(highest - self.upper, 0.0))
        # Equal values have a spread of rounding error, with a lean of its own.
        allowance = np.where(where & (np.abs(allowance) > 1e-9 * self.se), allowance, 0.0)
        lower, upper = self.lower + np.minimum(allowance, 0.0), self.upper + np.maximum(allowance, 0.0)
        return replace(self, lower=lower, upper=upper, allowance=allowance)

    def emptied(self, where: npt.ArrayLike) -> Self:
        names = ("estimate", "se", "lower", "upper", "df")
        return replace(self, **{name: np.where(where, np.nan, getattr(self, name)) for name in names})


def wilson(share: Floats, se: Floats, t: Floats, sites: Floats, least_rate: Floats) -> tuple[Floats, Floats]:
    """Wilson's interval on the effective sample size p(1 − p)/se², or on `sites` where either is 0.

    It takes the variance to grow with p(1 − p) at the rate seen so far. That is too slow for a rare class that was
    found only where the weights are small, so the limits also reach as far as `least_rate` takes them.
    """
    share = np.clip(share, 0.0, 1.0)
    spread = share * (1 - share)
    rate = np.where(se * spread > 0, divide(se**2, spread), divide(1.0, sites, np.nan))
    variance = rate * spread

    def limits(rate: Floats) -> Floats:
        k = t**2 * rate
        shift = k * (0.5 - share)
        margin = np.sqrt(shift**2 + (1 + k) * t**2 * variance)
        return share + np.stack([shift - margin, shift + margin]) / (1 + k)

    lower, upper = np.stack([limits(rate), limits(np.maximum(rate, least_rate))], axis=1)
    return np.clip(lower.min(axis=0), 0.0, share), np.clip(upper.max(axis=0), share, 1.0)


def log_normal(estimate: Floats, se: Floats, t: Floats) -> tuple[Floats, Floats]:
    """D/C to D·C, with C = exp(t·√log(1 + cv²)), as is usual for a density."""
    factor = np.exp(t * np.sqrt(np.log1p(divide(se, estimate) ** 2)))
    return estimate / factor, estimate * factor
