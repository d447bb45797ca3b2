"""A batch's yearly estimates in one domain, and the one path from any contrast of them to figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import numpy.typing as npt

from resurvey.estimate.batch import Batch, empty_classes
from resurvey.estimate.figures import Figures, t_quantile, wilson
from resurvey.estimate.flagging import Flags, flag
from resurvey.estimate.linear import Linear, Term, linearise
from resurvey.estimate.replicates import REPLICATING, replicate_variance
from resurvey.estimate.skew import too_skewed
from resurvey.estimate.spsurvey import spsurvey_variance
from resurvey.estimate.survey import Domain
from resurvey.estimate.variance import Contrast, Variance
from resurvey.ledger.outcomes import TARGET
from resurvey.ledger.weights import Codes, Floats, Mask, divide, sum_by

# An error below this share of the estimates is rounding error.
_ROUNDING = 1e-12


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
        linear, weight = self.linear, self.linear.weighted.weight
        means = partial(linear.sums, weight=divide(1.0, linear.n)[linear.level])
        whole, squares = linear.sums(np.column_stack([np.ones(len(weight)), weight])).T[..., None]
        return too_skewed(linear.u - means(linear.u)[linear.level], means, divide(whole**2, squares))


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
        """The mean of the years' estimates: a level, not a difference, so its interval respects the bounds."""
        figures = self.bounded(self.contrast(dict.fromkeys(years, 1 / len(years))), years)
        # Classes, percentiles and densities have intervals of their own.
        symmetric = self.batch.where(lambda column: column.statistic in ("mean", "total"))
        if not (self.has_site_values and symmetric.any()):
            return figures
        skewed = np.all([self.yearly(year).skewed for year in years], axis=0)
        return figures.flagged(flag("skewed", skewed & symmetric & (figures.se > 0)))

    def _status_of(self, year: int) -> Figures:
        return self.average([year])

    def values(self, year: int) -> Floats:
        entry = self.batch.weighted[year].sample.entry
        return np.column_stack([column.values[entry] for column in self.batch.columns])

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
        short = sum_by(sample.stratum, weighted.valued)[sample.stratum] < sample.population
        census = ~self.domain.reached_by(self._classes(sample.scale[short]) | empty_classes(self.survey, weighted))
        return Yearly(linear, linear.estimate, self._flags(linear), census)

    def _classes(self, codes: Codes) -> Mask:
        return np.bincount(codes, minlength=len(self.survey.classes)) > 0

    def _flags(self, linear: Linear) -> Flags:
        weighted, n = linear.weighted, linear.n[:, None]
        sample, frame = weighted.sample, self.survey.frames[weighted.sample.year]
        level = self.domain.code[sample.entry]
        lonely = np.r_[sample.scale[weighted.lonely], sample.scale[weighted.joined[weighted.lonely]]]
        left_out = sum_by(level + 1, weighted.counted & ~weighted.valued, self.shape[0] + 1)[1:, None] > 0
        unrepresented = (
            self.survey.design.nonresponse == "none" and np.isin(sample.outcome[~sample.represented], TARGET).any()
        )
        flags = (
            frame.flags
            | frame.total_flags * self.is_sum
            | flag("one_site", n == 1)
            | flag("zero_denominator", np.isnan(linear.estimate))
            | flag("single_site_stratum", self.domain.reached_by(self._classes(lonely)))
            | flag("unclassified_sites", (weighted.valued & (level < 0)).any())
            | flag("values_missing", left_out & self.is_sum)
            | flag("sampled_part", unrepresented)
            | flag("censored", self._censored(linear) > 0)
        )
        empty = flag(
            "empty_stratum", self.domain.reached_by(empty_classes(self.survey, weighted)) & weighted.valued.any()
        )
        return np.where(n == 0, flag("no_sites"), flags) | empty

    def _censored(self, linear: Linear) -> Floats:
        entry = linear.weighted.sample.entry
        censored = np.column_stack([column.censored[entry] for column in self.batch.columns])
        counts = linear.sums(censored.astype(float), np.ones(len(entry))) if censored.any() else np.zeros(self.shape)
        return divide(counts, linear.n[:, None], np.nan)

    def censored_share(self, year: int) -> Floats:
        return self._censored(self.yearly(year).linear)

    def combine(self, parts: Sequence[Part], estimate: Floats | None = None) -> Figures:
        """The figures of Σ cₜ·estimateₜ, or of an `estimate` that this linearises."""
        terms = [part.where_used(part.coefficient * part.yearly.estimate) for part in parts]
        estimate = np.sum(terms, axis=0) if estimate is None else estimate
        n = self.sites(parts)[:, None]
        flags = np.bitwise_or.reduce([part.where_used(part.yearly.flags) for part in parts])
        flags |= flag(
            "different_populations", self.populations_differ([part.year for part in parts if part.coefficient.any()])
        )
        if np.isnan(estimate).all():
            return Figures.student(
                estimate, estimate, estimate, n, flags, np.full(self.shape, None), self.estimation.confidence
            )
        variance = self._variance(parts)
        se = np.sqrt(variance.value)
        se[se <= _ROUNDING * np.nansum(np.abs(terms), axis=0)] = 0.0
        census = np.all([part.yearly.census for part in parts], axis=0)
        unknown = np.any([part.where_used(part.yearly.unknown_error) for part in parts], axis=0)
        se[unknown | np.isnan(estimate) | ((n == 1) & (se == 0) & ~census)] = np.nan
        flags |= flag("census", (se == 0) & census) | flag("zero_error", (se == 0) & ~census)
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
        if self.batch.units:
            contrast.add_within_sites(variance, self.batch.units, self.batch.unit_estimator)
        return variance

    def sites(self, parts: Sequence[Part]) -> Codes:
        """The sites of each level that have a value in any of the years."""
        linears = [part.yearly.linear for part in parts]
        if len(linears) == 1:
            return linears[0].n
        keys = [(linear.weighted.sample.site * self.shape[0] + linear.level)[linear.inside] for linear in linears]
        return np.bincount(np.unique(np.concatenate(keys)) % self.shape[0], minlength=self.shape[0])

    def populations_differ(self, years: Sequence[int]) -> Mask:
        covered = [
            self.survey.frames[year].size * self._classes(weighted.sample.scale[weighted.valued])
            for year in years
            if (weighted := self.batch.weighted[year]).valued.any()
        ]
        differs = np.zeros(len(self.survey.classes), bool)
        for later in covered[1:]:
            differs |= ~np.isclose(later, covered[0], rtol=1e-9)
        return self.domain.reached_by(differs)

    def bounded(self, figures: Figures, years: Sequence[int]) -> Figures:
        """With intervals that keep a proportion within 0 and 1, and an extent at or above 0."""
        is_share = self.batch.where(lambda column: column.statistic == "proportion")
        is_extent = self.batch.where(lambda column: column.statistic == "extent")
        if not (is_share | is_extent).any():
            return figures
        linear = self.yearly(years[-1]).linear
        whole, squares = linear.sums(np.column_stack([np.ones(len(linear.level)), linear.weighted.weight])).T[..., None]
        scale = np.where(is_extent, whole, 1.0)
        t = t_quantile(figures.df, self.estimation.confidence)
        lower, upper = wilson(divide(figures.estimate, scale), divide(figures.se, scale), t, divide(whole**2, squares))
        unseen = is_extent & (figures.estimate == 0) & (figures.se == 0)
        certain = (figures.flags & flag("census")) > 0
        figures = replace(figures, lower=np.where(is_extent, np.maximum(figures.lower, 0.0), figures.lower))
        return figures.with_limits((is_share | unseen) & ~certain, lower * scale, upper * scale)
