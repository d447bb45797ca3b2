"""A batch's yearly estimates in one domain, and the one path from any contrast of them to figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from resurvey.arrays import Codes, Floats, Mask, divide
from resurvey.estimate.batch import Batch
from resurvey.estimate.cautions import Cautions
from resurvey.estimate.figures import Figures, t_quantile, wilson
from resurvey.estimate.flagging import Flags, flag
from resurvey.estimate.forms import distinct
from resurvey.estimate.linear import Linear, Term, linearise
from resurvey.estimate.replicates import REPLICATING, replicate_variance
from resurvey.estimate.skew import Tail, tail_of, too_skewed
from resurvey.estimate.spsurvey import spsurvey_variance
from resurvey.estimate.survey import Domain
from resurvey.estimate.variance import Contrast, Variance

# An error below this share of the estimates is rounding error.
_ROUNDING = 1e-12
# Of the share of a class that fills most of its domain, where that share is known only through its extent.
_MOST_DESIGN_EFFECT = 2.0


@dataclass(frozen=True, eq=False)
class Yearly:
    """One year's estimates, by level and column."""

    linear: Linear
    estimate: Floats
    flags: Flags
    census: Mask
    gain: Floats | float = 1.0
    """∂estimate/∂(the linear estimate), where the two differ."""

    @property
    def unknown_error(self) -> Mask:
        return (self.linear.n == 1)[:, None] & self.linear.is_ratio & ~self.census

    @cached_property
    def skewed(self) -> Mask:
        return too_skewed(self.linear)

    @cached_property
    def tail(self) -> Tail:
        return tail_of(self.linear)


@dataclass(frozen=True, eq=False)
class Part:
    """cₜ·estimateₜ."""

    yearly: Yearly
    coefficient: Floats
    site_coefficient: Floats | None = None

    @property
    def year(self) -> int:
        return self.yearly.linear.weighted.sample.year

    @property
    def term(self) -> Term:
        return Term(self.yearly.linear, np.nan_to_num(self.coefficient * self.yearly.gain), self.site_coefficient)

    def where_used(self, values: npt.ArrayLike, otherwise: float = 0) -> npt.NDArray:
        return np.where(self.coefficient != 0, values, otherwise)


class Series:
    has_site_values = True
    """Whether each site's value stands alone, as the mixed models and the composite estimator need."""

    def __init__(self, batch: Batch, domain: Domain) -> None:
        self.batch, self.domain, self.survey = batch, domain, batch.survey
        self.estimation = batch.survey.settings.estimation
        self.shape = (len(domain.levels), len(batch.columns))
        self.is_sum = batch.where(lambda column: column.is_sum)
        self.cautions = Cautions(batch, domain)
        self._yearly: dict[int, Yearly] = {}
        self._status: dict[int, Figures] = {}

    def yearly(self, year: int) -> Yearly:
        if year not in self._yearly:
            self._yearly[year] = self._estimate_year(year)
        return self._yearly[year]

    def status(self, year: int) -> Figures:
        if year not in self._status:
            self._status[year] = self._status_of(year)
        return self._status[year]

    def part(self, year: int, coefficient: npt.ArrayLike) -> Part:
        return Part(self.yearly(year), np.broadcast_to(np.asarray(coefficient, dtype=float), self.shape))

    def contrast(self, coefficients: Mapping[int, npt.ArrayLike]) -> Figures:
        return self.combine([self.part(year, coefficient) for year, coefficient in coefficients.items()])

    def average(self, years: Sequence[int]) -> Figures:
        """The mean of the years' estimates."""
        return self.as_level(self.contrast(dict.fromkeys(years, 1 / len(years))), years)

    def as_level(self, figures: Figures, years: Sequence[int]) -> Figures:
        """With an interval that respects the bounds and the skew of the `years`' values."""
        figures, yearlies = self.bounded(figures, years), [self.yearly(year) for year in years]
        if not (open_to_skew := self._open_to_skew(figures, yearlies)).any():
            return figures
        if self.batch.choice.allows_for_skew:
            tail = Tail(*np.mean([yearly.tail for yearly in yearlies], axis=0))
            indicators = self.survey.settings.indicators
            bounds = [indicators[column.indicator].bounds(column.statistic) for column in self.batch.columns]
            figures = figures.allowing_for_skew(open_to_skew, tail, np.transpose(bounds), self.estimation.confidence)
        return figures.flagged(flag("skewed", open_to_skew & np.all([yearly.skewed for yearly in yearlies], axis=0)))

    def change(self, start: int, end: int) -> Figures:
        """A large change in skewed values is skewed too. Only the limit away from 0 moves, so the test stays."""
        figures, yearlies = self.contrast({start: -1, end: 1}), [self.yearly(start), self.yearly(end)]
        if not (open_to_skew := self._open_to_skew(figures, yearlies)).any():
            return figures
        if self.batch.choice.allows_for_skew:
            before, after = (yearly.tail for yearly in yearlies)
            growth = after.error - before.error
            tail = Tail(np.sign(growth) * (before.margins + after.margins) / 2, np.abs(growth))
            outwards = open_to_skew & (tail.margins * figures.estimate > 0)
            figures = figures.allowing_for_skew(outwards, tail, (-np.inf, np.inf), self.estimation.confidence)
        return figures.flagged(flag("skewed", open_to_skew & yearlies[0].skewed & yearlies[1].skewed))

    def _open_to_skew(self, figures: Figures, yearlies: Sequence[Yearly]) -> Mask:
        """Classes, percentiles and densities have intervals of their own, and a census has no site unseen."""
        plain = self.batch.where(lambda column: column.statistic in ("mean", "total", "ratio")) & ~self._presence
        census = np.all([yearly.census for yearly in yearlies], axis=0)
        return plain & self.has_site_values & (figures.se > 0) & ~census

    @cached_property
    def _presence(self) -> Mask:
        """The means and totals of nothing but 0 and 1. Those have no tail, and allow for skew as a class does."""
        allowing = self.batch.choice.allows_for_skew and self.has_site_values
        return self.batch.where(
            lambda column: allowing and column.statistic in ("mean", "total") and column.is_presence
        )

    def _status_of(self, year: int) -> Figures:
        return self.average([year])

    def values(self, year: int) -> Floats:
        entry = self.batch.weighted[year].sample.entry
        return np.stack([column.values[entry] for column in self.batch.columns]).T

    def _estimate_year(self, year: int) -> Yearly:
        entry = self.batch.weighted[year].sample.entry
        given = [column.denominator for column in self.batch.columns]
        denominator = None
        if any(values is not None for values in given):
            denominator = np.column_stack(
                [np.ones(len(entry)) if values is None else values[entry] for values in given]
            )
        return self._linear_year(year, self.values(year), denominator)

    def _linear_year(self, year: int, numerator: Floats, denominator: Floats | None = None) -> Yearly:
        weighted = self.batch.weighted[year]
        sample = weighted.sample
        linear = linearise(
            weighted, self.domain.code[sample.entry], self.shape[0], numerator, ~self.is_sum, denominator
        )
        return Yearly(linear, linear.estimate, self._flags(linear), self.cautions.census(weighted))

    def _flags(self, linear: Linear) -> Flags:
        return self.cautions.of_year(linear)

    def combine(self, parts: Sequence[Part], estimate: Floats | None = None) -> Figures:
        """The figures of Σ cₜ·estimateₜ, or of an `estimate` that this linearises."""
        terms = [part.where_used(part.coefficient * part.yearly.estimate) for part in parts]
        estimate = np.sum(terms, axis=0) if estimate is None else estimate
        n = self.sites(parts)[:, None]
        flags = np.bitwise_or.reduce([part.where_used(part.yearly.flags) for part in parts])
        flags |= self.cautions.populations_differ([part.year for part in parts if part.coefficient.any()])
        if np.isnan(estimate).all():
            return Figures.student(
                estimate, estimate, estimate, n, flags, np.full(self.shape, None), self.estimation.confidence
            )
        variance = self._variance(parts)
        se = np.sqrt(np.maximum(variance.value, 0.0))
        se[se <= _ROUNDING * np.nansum(np.abs(terms), axis=0)] = 0.0
        census = np.all([part.yearly.census for part in parts], axis=0)
        unknown = np.any([part.where_used(part.yearly.unknown_error) for part in parts], axis=0)
        unmeasurable = ((n == 1) & ~census) | (flags & flag("one_unit") > 0)
        se[unknown | np.isnan(estimate) | (unmeasurable & (se == 0))] = np.nan
        flags |= (
            flag("census", (se == 0) & census) | flag("zero_error", (se == 0) & ~census) | variance.flags * (se > 0)
        )
        if variance.estimator == "spsurvey" and self.domain.name != "all":
            flags |= flag("understated_error", self.is_sum & ~np.isnan(se))
        most = np.maximum(n - 1, 1)
        df = np.where(se == 0, most, self._limit_df(variance.df, np.where(census, np.inf, most)))
        used = np.where(np.isnan(se), np.array(None), variance.estimator)
        return Figures.student(estimate, se, df, n, flags, used, self.estimation.confidence)

    def _limit_df(self, df: Floats, most: Floats) -> Floats:
        return np.minimum(df, most)

    def _between_sites(self, contrast: Contrast) -> Variance:
        return contrast.variance(own_strata=self.domain.own_strata)

    def _variance(self, parts: Sequence[Part]) -> Variance:
        terms = [part.term for part in parts if part.yearly.linear.weighted.valued.any()]
        name = self.batch.choice.name
        if name == "spsurvey" and len(terms) <= 2:
            return spsurvey_variance(terms, [self.domain.code[term.linear.weighted.sample.entry] for term in terms])
        contrast = Contrast(terms, "srs" if name in REPLICATING else "local" if name == "spsurvey" else name)
        if name in REPLICATING:
            variance = replicate_variance(
                contrast, name, self.estimation.replicates, self.estimation.seed, self.domain.own_strata
            )
        else:
            variance = self._between_sites(contrast)
        if len(contrast.years) > 1:
            thin, disjoint = map(self.cautions.reached_by, contrast.understating())
            signs = np.stack([term.coefficient for term in terms])
            opposed = (signs > 0).any(axis=0) & (signs < 0).any(axis=0)
            variance.flags = flag("thin_panels", thin) | flag("disjoint_panels", disjoint & opposed)
        if self.batch.units:
            contrast.add_within_sites(variance, self.batch.units, self.batch.unit_estimator)
        return variance

    def sites(self, parts: Sequence[Part]) -> Codes:
        """The sites of each level that have a value in any of the years."""
        linears = [part.yearly.linear for part in parts]
        if len(linears) == 1:
            return linears[0].n
        keys = [(linear.weighted.sample.site * self.shape[0] + linear.level)[linear.inside] for linear in linears]
        return np.bincount(distinct(np.concatenate(keys)) % self.shape[0], minlength=self.shape[0])

    def bounded(self, figures: Figures, years: Sequence[int]) -> Figures:
        """With intervals that keep a proportion within 0 and 1, and an extent at or above 0."""
        is_share = self.batch.where(lambda column: column.statistic == "proportion") | (self._presence & ~self.is_sum)
        is_extent = self.batch.where(lambda column: column.statistic == "extent") | (self._presence & self.is_sum)
        if not (is_share | is_extent).any():
            return figures
        whole, squares = self.yearly(years[-1]).linear.weight_sums
        scale = np.where(is_extent, whole, 1.0)
        t = t_quantile(figures.df, self.estimation.confidence)
        share, se = divide(figures.estimate, scale), divide(figures.se, scale)
        # Where a class fills most of its domain, much of its extent's error is the domain's, and no share's.
        of_share = np.sqrt(_MOST_DESIGN_EFFECT * (share * (1 - share)).clip(0) * divide(squares, whole**2))
        se = np.where(is_extent & (share > 0.5), np.minimum(se, of_share), se)
        # In a finite design a site stands for itself too, and that part of its weight has no error.
        least_rate = divide(squares - whole * self.survey.design.finite, whole**2 * len(years))
        lower, upper = wilson(share, se, t, divide(whole**2, squares), least_rate)
        # Student's interval carries the error of the domain's own extent, and Wilson's the skew of a rare class.
        lower = np.where(is_extent, np.clip(figures.lower, 0.0, lower * whole), lower)
        upper = np.where(is_extent, np.maximum(figures.upper, upper * whole), upper)
        certain = (figures.flags & flag("census") > 0) | (is_extent & (figures.se == 0) & (figures.estimate > 0))
        return figures.with_limits((is_share | is_extent) & ~certain, lower, upper)
