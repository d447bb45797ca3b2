"""The variance of a contrast: Σ over layers and groups of (1 − f)·z′Az, with Satterthwaite's degrees of freedom."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from resurvey.arrays import Codes, Floats, Mask, divide, sum_by
from resurvey.estimate.contributions import (
    Parts,
    Slots,
    assemble,
    first_layer,
    has_second_layer,
    linked_blocks,
    second_layer,
)
from resurvey.estimate.estimators import Estimator
from resurvey.estimate.flagging import Flags
from resurvey.estimate.linear import Columns, Term
from resurvey.estimate.pairing import Pairing
from resurvey.estimate.sample import Weighted
from resurvey.estimate.shortcut import srs_by_sums
from resurvey.estimate.units import Units, Within

# Columns are worked in chunks of about this many numbers, which stay in the processor's cache.
_CHUNK = 1 << 20
_SHORTCUT_FROM = 20_000
_THIN_STRATUM = 3
_LARGE_SHARE = 0.1


@dataclass
class Variance:
    """For each level and column: a sum of independent parts v, and Σv²/df for its degrees of freedom."""

    value: Floats
    spread: Floats
    estimator: str = "srs"
    flags: Flags | int = 0

    @property
    def df(self) -> Floats:
        return divide(self.value**2, self.spread, np.inf)

    def add(self, value: Floats, df: Floats | float) -> None:
        self.value += value
        self.spread += value**2 / df


class Layer:
    """The sites of one layer over the years of a contrast, with the estimator set up for their groups."""

    def __init__(self, years: Sequence[Weighted], estimator: str, first: bool) -> None:
        self._samples = [year.sample for year in years]
        self.members = [year.counted if first else np.ones(len(year.valued), bool) for year in years]
        strata = [year.sample.stratum[year.joined] if first else year.sample.stratum for year in years]
        self.pairing = Pairing(
            [
                year.sample.members(members, stratum, year.weight if first else year.sample.frame_weight)
                for year, members, stratum in zip(years, self.members, strata, strict=True)
            ]
        )
        groups = self.pairing.groups
        self.estimator = Estimator(estimator, groups)
        populations = [
            _population(year, stratum, first)[members]
            for year, stratum, members in zip(years, strata, self.members, strict=True)
        ]
        self.sampled_share: Floats = np.minimum(groups.sizes / self.pairing.mean(populations)[groups.first], 1.0)
        """f, for each group."""

    def place(self, term: Term) -> tuple[Mask, Codes]:
        """The sites of the term's year that are in the layer, and their rows."""
        index = self._samples.index(term.linear.weighted.sample)
        return self.members[index], self.pairing.rows[index]


def _population(year: Weighted, joined: Codes, of_target: bool) -> Floats:
    """The count of sites in each site's stratum, summed over strata that are collapsed into one."""
    pairs = joined * (year.sample.stratum.max() + 1) + year.sample.stratum
    one_each = np.unique(pairs, return_index=True)[1]
    population = year.sample.target_population if of_target else year.sample.population
    return sum_by(joined[one_each], population[one_each])[joined]


class Contrast:
    """Σ cₜ·estimateₜ for every level of one domain and many columns."""

    def __init__(self, terms: Sequence[Term], estimator: str) -> None:
        self.terms = terms
        self.name = estimator
        self.years = tuple(dict.fromkeys(term.linear.weighted for term in terms))
        self.shape = terms[0].coefficient.shape
        last, key = self.years[-1], (tuple(year.sample.year for year in self.years), estimator)
        if key not in last.layers:
            last.layers[key] = linked_blocks(self.years), Layer(self.years, estimator, first=True)
        blocks, self.first = last.layers[key]
        self.second: Layer | None = None
        if any(map(has_second_layer, self.years)):
            if key not in last.sample.layers:
                last.sample.layers[key] = Layer(self.years, estimator, first=False)
            self.second = last.sample.layers[key]
        self.slots = Slots(terms, blocks)

    def chunks(self, rows: int, chosen: Codes | None = None) -> Iterator[Columns]:
        step = max(1, _CHUNK // (rows * self.slots.count))
        for start in range(0, self.shape[1] if chosen is None else len(chosen), step):
            yield slice(start, start + step) if chosen is None else chosen[start : start + step]

    def contributions(self, layer: Layer, columns: Columns) -> Floats:
        return assemble(self._parts(layer, columns), len(layer.pairing))

    def _parts(self, layer: Layer, columns: Columns) -> Parts:
        parts = []
        for term in self.terms:
            members, rows = layer.place(term)
            if layer is self.first:
                clustered = np.zeros(len(members), bool)
                if self.name == "clusters":
                    clustered[members] = layer.estimator.served[layer.pairing.groups.code[rows]]
                    stratum = term.linear.weighted.sample.stratum
                    clustered = sum_by(stratum, members & ~clustered)[stratum] == 0
                parts.append((first_layer(term, self.slots, columns, clustered), members, rows))
            else:
                parts.append((second_layer(term, self.slots, columns), members, rows))
        return parts

    def variance(
        self, *, own_strata: Codes | None = None, unweighted_df: bool = False, sites: Codes | None = None
    ) -> Variance:
        """The variance between sites, or the part of it that is due to `sites`.

        `own_strata` gives the stratum of each level, where the levels lie within strata.
        """
        total = Variance(np.zeros(self.shape), np.zeros(self.shape))
        for layer in filter(None, (self.first, self.second)):
            estimator, pairing = layer.estimator, layer.pairing
            df = estimator.unweighted_df if unweighted_df else estimator.df
            unsampled, a_site_of_each = (1 - layer.sampled_share)[:, None], pairing.key[pairing.groups.first]
            remaining = None
            if sites is None and self._has_shortcut(layer):
                by_group, remaining = srs_by_sums(self._parts(layer, slice(None)), pairing.groups)
                by_group[..., remaining] = 0.0
                self._add_groups(total, slice(None), by_group.reshape(len(df), -1) * unsampled, df, a_site_of_each)
            for columns in self.chunks(len(pairing), remaining):
                z = self.contributions(layer, columns)
                if sites is not None:
                    z[~np.isin(pairing.key, sites)] = 0.0
                if layer is self.first:
                    self._add_lonely(total, z, columns, own_strata)
                self._add_groups(
                    total, columns, estimator.variance(z.reshape(len(z), -1)) * unsampled, df, a_site_of_each
                )
        total.estimator = self.name if self.first.estimator.served.any() else "srs"
        return total

    def understating(self) -> tuple[Codes, Codes]:
        """The strata where grouping by years is known to give too small an error.

        First, where a group of one takes its z² from a mean of three sites or fewer, which it pulls towards itself.
        Second, where groups that miss a year are a large share of a finite stratum: their covariance is negative.
        """
        groups, thin, disjoint = self.first.pairing.groups, [], []
        years = sum(np.bincount(rows, minlength=len(groups.code)) for rows in self.first.pairing.rows)
        for year, members, rows in zip(self.years, self.first.members, self.first.pairing.rows, strict=True):
            stratum, scale, group = year.sample.stratum[members], year.sample.scale[members], groups.code[rows]
            share, sites = self.first.sampled_share[group], np.bincount(stratum)[stratum]
            thin.append(scale[(groups.sizes[group] == 1) & (sites > 1) & (sites <= _THIN_STRATUM) & (share < 1)])
            disjoint.append(scale[(np.asarray(years)[rows] < len(self.years)) & (share > _LARGE_SHARE)])
        return np.concatenate(thin), np.concatenate(disjoint)

    def _has_shortcut(self, layer: Layer) -> bool:
        """Whether `srs_by_sums` applies and pays. It does not depend on the columns, so neither does any figure."""
        large = self.slots.count * (len(layer.pairing) - len(layer.sampled_share) * len(self.terms)) > _SHORTCUT_FROM
        lonely = any(year.lonely.any() for year in self.years)
        return large and self.slots.count > 2 and not lonely and not layer.estimator.served.any()

    def _add_groups(
        self, total: Variance, columns: Columns, by_group: Floats, df: Floats, a_site_of_each: Codes
    ) -> None:
        levels = self.slots.levels_at(a_site_of_each)
        total.value[:, columns] += self.slots.sum_to_levels(levels, by_group)
        total.spread[:, columns] += self.slots.sum_to_levels(levels, by_group**2 / df[:, None])

    def _add_lonely(self, total: Variance, z: Floats, columns: Columns, own_strata: Codes | None) -> None:
        """`single_site: centre`. Such a site is a group of one, and adds to levels beyond its slots, so it leaves z."""
        terms = [
            term
            for term in self.terms
            if term.linear.weighted.single_site == "centre" and term.linear.weighted.lonely.any()
        ]
        if not terms:
            return
        places = [self.first.place(term) for term in terms]
        rows_by_term = [
            rows[term.linear.weighted.lonely[members]] for term, (members, rows) in zip(terms, places, strict=True)
        ]
        rows = np.unique(np.concatenate(rows_by_term))
        by_level = np.zeros((len(rows), self.shape[0] + 1, z.shape[2]))
        by_level[np.arange(len(rows))[:, None], self.slots.levels_at(self.first.pairing.key[rows])] = z[rows]
        z[rows] = 0.0
        for term, its_rows in zip(terms, rows_by_term, strict=True):
            linear, weighted = term.linear, term.linear.weighted
            u, weight = term.scaled(linear.u, columns), weighted.weight[weighted.lonely]
            # A level of another stratum is known to be absent from this one.
            reached = True if own_strata is None else own_strata == weighted.sample.scale[weighted.lonely, None]
            at = np.searchsorted(rows, its_rows)
            by_level[at, :-1] -= (weight[:, None] * reached)[..., None] * linear.sums(u) / weighted.weight.sum()
            by_level[at, linear.level[weighted.lonely]] += weight[:, None] * u[weighted.lonely]
        unsampled = 1 - self.first.sampled_share[self.first.pairing.groups.code[rows]]
        squares = by_level[:, :-1] ** 2 * unsampled[:, None, None]
        total.value[:, columns] += squares.sum(axis=0)
        total.spread[:, columns] += (squares**2).sum(axis=0)

    def add_within_sites(self, total: Variance, units: Mapping[int, Units], estimator: str) -> None:
        """f·Σ(∂estimate/∂y)²·v: the sites' own errors, which the finite population correction takes out of the rest."""
        pairing = self.first.pairing
        by_year = {
            year.sample.year: units[year.sample.year].of(year.sample.site[year.valued])
            for year in self.years
            if year.sample.year in units
        }
        if not any(len(found.site) for found in by_year.values()):
            return
        within = Within(by_year, estimator, differences=any((term.coefficient < 0).any() for term in self.terms))
        share = np.zeros(pairing.key.max() + 1)
        share[pairing.key] = self.first.sampled_share[pairing.groups.code]
        for columns in self.chunks(len(within.pairing)):
            z = np.zeros((len(within.pairing), self.slots.count, total.value[:, columns].shape[1]))
            for term in self.terms:
                weighted = term.linear.weighted
                if (year := weighted.sample.year) in by_year:
                    sorter = np.argsort(weighted.sample.site)
                    site = sorter[np.searchsorted(weighted.sample.site, by_year[year].site, sorter=sorter)]
                    derivative = weighted.weight[:, None] * term.scaled(term.linear.slope, columns)
                    z[within.rows[year], self.slots.of(term)[site]] += by_year[year].z[:, None] * derivative[site]
            by_group = within.estimator.variance(z.reshape(len(z), -1)) * share[within.site, None]
            self._add_groups(total, columns, by_group, within.estimator.df, within.site)
