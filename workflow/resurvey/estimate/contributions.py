"""Each site's contribution z to a contrast, in the two layers of the variance.

z is an array of sites × slots × columns. A level has contributions only in the strata where it has sites, so each
stratum numbers just those levels, as its slots. That keeps the cost at the rows, not at strata times levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from resurvey.arrays import Codes, Floats, Mask, divide, sum_by
from resurvey.estimate.forms import distinct, summing
from resurvey.estimate.linear import Columns, Term
from resurvey.estimate.sample import Weighted


def linked_blocks(years: Sequence[Weighted]) -> Codes:
    """A code for each site, shared by all the sites whose contributions depend on each other in any of the years."""
    site = np.concatenate([year.sample.site for year in years] * 3)
    ties = np.concatenate(
        [2 * year.sample.stratum for year in years]
        + [2 * year.sample.stratum[year.joined] for year in years]
        + [2 * year.sample.scale + 1 for year in years]
    )
    block = np.arange(site.max() + 1)
    while True:
        lowest = np.full(ties.max() + 1, len(block))
        np.minimum.at(lowest, ties, block[site])
        if (lowest[ties] == block[site]).all():
            return np.unique(block, return_inverse=True)[1]
        np.minimum.at(block, site, lowest[ties])


class Slots:
    def __init__(self, terms: Sequence[Term], block: Codes) -> None:
        self.levels = terms[0].linear.levels
        self._block = block
        self._pairs = distinct(np.concatenate([self._keys(term)[term.linear.inside] for term in terms]))
        blocks = self._pairs // self.levels
        self._slot = np.arange(len(blocks)) - np.searchsorted(blocks, blocks)
        self.count = int(self._slot.max(initial=0)) + 1
        self._of = {id(term): self._find(term) for term in terms}

    def _keys(self, term: Term) -> Codes:
        return self._block[term.linear.weighted.sample.site] * self.levels + term.linear.level

    def _find(self, term: Term) -> Codes:
        slot = np.zeros(len(term.linear.level), dtype=np.intp)
        slot[term.linear.inside] = self._slot[np.searchsorted(self._pairs, self._keys(term)[term.linear.inside])]
        return slot

    def of(self, term: Term) -> Codes:
        """The slot of each site's own level; 0 for a site in none, whose u is 0."""
        return self._of[id(term)]

    def levels_at(self, sites: Codes) -> Codes:
        """The level in each slot of each site; -1 where the slot is unused."""
        wanted = self._block[sites][:, None]
        index = np.searchsorted(self._pairs, wanted * self.levels) + np.arange(self.count)
        pairs = np.append(self._pairs, -1)[np.minimum(index, len(self._pairs))]
        return np.where(pairs // self.levels == wanted, pairs % self.levels, -1)

    def sum_to_levels(self, levels: Codes, values: Floats) -> Floats:
        """From rows × slots × columns to levels × columns."""
        return sum_by(levels.ravel() + 1, values.reshape(levels.size, -1), self.levels + 1)[1:]


@dataclass(frozen=True, eq=False)
class Shift:
    """Adds factor[i]·table[key[i]] to site i, in every slot."""

    factor: Floats
    key: Codes
    table: Floats


@dataclass(frozen=True, eq=False)
class Contribution:
    """One term's z in one layer: `own` in each site's own slot, plus the shifts that centre it."""

    slots: int
    slot: Codes
    own: Floats
    shifts: list[Shift] = field(default_factory=list)

    def sums(self, key: Codes) -> Floats:
        """Σz for each key, as keys × slots × columns."""
        count = int(key.max()) + 1
        total = summing(key * self.slots + self.slot, np.ones(len(key)), count * self.slots) @ self.own
        total = total.reshape(count, -1)
        for shift in self.shifts:
            total += sparse.csr_array((shift.factor, (key, shift.key)), shape=(count, len(shift.table))) @ shift.table
        return total

    def centred(self, key: Codes, weight: Floats) -> "Contribution":
        """With Σz in each key taken from its sites, in proportion to `weight`."""
        means = divide(self.sums(key), sum_by(key, weight)[:, None])
        return replace(self, shifts=[*self.shifts, Shift(-weight, key, means)])

    def times(self, factor: Floats | Mask) -> "Contribution":
        shifts = [replace(shift, factor=shift.factor * factor) for shift in self.shifts]
        return replace(self, own=self.own * factor[:, None], shifts=shifts)


def first_layer(term: Term, slots: Slots, columns: Columns, clustered: Mask | bool = False) -> Contribution:
    """Sampled sites: z = w·(u − ū) with sizes, else w·u; centred within the stratum.

    The `clustered` sites are not centred, which would hide that their systematic samples differ in size.
    """
    weighted = term.linear.weighted
    sample, weight = weighted.sample, weighted.weight
    own = term.scaled(term.linear.z, columns) if term.site_coefficient is None else term.linear.z[:, columns]
    z = Contribution(slots.count, slots.of(term), own)
    stratum, scale = sample.stratum[weighted.joined], sample.scale[weighted.joined]
    if sample.sized or weighted.on_area.any():
        z = z.centred(weighted.variance_cell, weight * weighted.auxiliary * (sample.sized | weighted.on_area))
    if not (sample.sized and _nested(scale, stratum)):
        z = z.centred(stratum, (weighted.counted & ~np.asarray(clustered)).astype(float))
    return z if term.site_coefficient is None else z.times(term.site_coefficient)


def has_second_layer(weighted: Weighted) -> bool:
    """Whether g varies within any class. If not, every second-layer z is 0."""
    sample = weighted.sample
    return sample.sized and not (sample.represented.all() and _nested(sample.scale, sample.cell))


def second_layer(term: Term, slots: Slots, columns: Columns) -> Contribution:
    """Evaluated sites: z = frame_weight·(g − ḡ), with g the mean u of its cell for a target site and else 0."""
    weighted = term.linear.weighted
    sample, weight = weighted.sample, weighted.weight
    sampled = Contribution(slots.count, slots.of(term), term.scaled(term.linear.z, columns))
    answered = sum_by(sample.cell, weight)[sample.cell] > 0
    # The ratio estimator rests on the known area, so the share of target sites does not move it.
    frame_weight = sample.frame_weight * (sample.sized & ~weighted.on_area)
    shifts = [
        Shift(frame_weight * sample.represented * chosen, key, divide(sampled.sums(key), sum_by(key, weight)[:, None]))
        for key, chosen in ((sample.cell, answered), (sample.scale, ~answered))
        if chosen.any()
    ]
    z = Contribution(slots.count, sampled.slot, np.zeros_like(sampled.own), shifts).centred(sample.scale, frame_weight)
    return z if _nested(sample.scale, sample.stratum) else z.centred(sample.stratum, np.ones(len(weight)))


def _nested(inner: Codes, outer: Codes) -> bool:
    """Whether sites with the same `inner` code have the same `outer` one."""
    one_outer = np.zeros(inner.max() + 1, dtype=np.intp)
    one_outer[inner] = outer
    return bool((one_outer[inner] == outer).all())


Parts = Sequence[tuple[Contribution, Mask, Codes]]
"""For each term: its contribution, the sites that are in the layer, and their rows."""


def basis_and_table(parts: Parts, count: int) -> tuple[sparse.csr_array, Floats]:
    """All the shifts of `count` rows, as one product."""
    factors, places, keys, tables, offset = [], [], [], [], 0
    for z, members, rows in parts:
        for shift in z.shifts:
            factors.append(shift.factor[members])
            places.append(rows)
            keys.append(shift.key[members] + offset)
            tables.append(shift.table)
            offset += len(shift.table)
    table = np.concatenate(tables)
    entries = np.concatenate(factors), (np.concatenate(places), np.concatenate(keys))
    return sparse.csr_array(entries, shape=(count, len(table))), table


def assemble(parts: Parts, count: int) -> Floats:
    """Σₜ zₜ as rows × slots × columns."""
    basis, table = basis_and_table(parts, count)
    total = (basis @ table).reshape(count, parts[0][0].slots, -1)
    for z, members, rows in parts:
        total[rows, z.slot[members]] += z.own if members.all() else z.own[members]
    return total
