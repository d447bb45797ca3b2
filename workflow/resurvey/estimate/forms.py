"""Variance estimators as quadratic forms z′Az, for many groups and many columns of z at once.

An estimator is a function from `Groups` to a `Form`. A is never built: it is a diagonal plus signed squares of sparse
rows, so every estimator costs about as much as its sites.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from resurvey.arrays import Codes, Floats, Mask, divide, sum_by

# What is left of a sum of squares after cancellation is rounding error below this share of it.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Groups:
    """Sites (or units) sorted by group, and within it by position. Codes run from 0 without gaps."""

    code: Codes
    weight: Floats
    position: Floats
    x: Floats
    y: Floats
    start: Floats
    part: Floats
    """The share of its stratum's sample that each site's group makes up: under 1 where a contrast splits the panels."""

    @cached_property
    def sizes(self) -> Codes:
        return np.bincount(self.code)

    @cached_property
    def first(self) -> Codes:
        """The index of each group's first site."""
        return np.cumsum(self.sizes) - self.sizes

    def select(self, chosen: Mask) -> Self:
        """The groups for which `chosen` holds."""
        kept = chosen[self.code]
        columns = {field.name: getattr(self, field.name)[kept] for field in fields(self)}
        return type(self)(**columns | {"code": (np.cumsum(chosen) - 1)[columns["code"]]})


def distinct(codes: Codes) -> Codes:
    """As `np.unique`, whose hashing is several times slower than this sort on large arrays."""
    ordered = np.sort(codes)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def summing(codes: Codes, weights: Floats, count: int) -> sparse.csr_array:
    """The matrix that sums weighted rows by code."""
    pointers = np.concatenate([[0], np.cumsum(np.bincount(codes, minlength=count))])
    order = np.argsort(codes, kind="stable")
    return sparse.csr_array((weights[order], order, pointers), shape=(count, len(codes)))


def difference_rows(one: Codes, other: Codes, sites: int) -> sparse.csr_array:
    """The rows that take the difference between each `one` and its `other`."""
    entries = np.tile([1.0, -1.0], len(one)), np.column_stack([one, other]).ravel(), np.arange(len(one) + 1) * 2
    return sparse.csr_array(entries, shape=(len(one), sites))


@dataclass(frozen=True, eq=False)
class Form:
    """A = diag(diagonal) + rows′·diag(factor)·rows. No row reaches across groups."""

    groups: Groups
    diagonal: Floats
    rows: sparse.csr_array
    factor: Floats

    @cached_property
    def _row_group(self) -> Codes:
        return self.groups.code[self.rows.indices[self.rows.indptr[:-1]]]

    @cached_property
    def _sums(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        count = len(self.groups.sizes)
        return summing(self.groups.code, self.diagonal, count), summing(self._row_group, self.factor, count)

    def variance(self, z: Floats) -> Floats:
        """z′Az for each group and column."""
        of_sites, of_rows = self._sums
        combined = self.rows @ z
        variance = of_rows @ np.square(combined, out=combined)
        if self.diagonal.any():
            squares = of_sites @ np.square(z)
            variance += squares
            variance[np.abs(variance) < _ROUNDING * squares] = 0.0
        return variance

    @cached_property
    def _diagonal_of_rows(self) -> Floats:
        return self.rows.power(2).T @ self.factor

    def expectation(self) -> Floats:
        """tr(AD) for each group, with D = diag(w²): the mean of z′Az on an unstructured field of variance 1."""
        return sum_by(self.groups.code, (self.diagonal + self._diagonal_of_rows) * self.groups.weight**2)

    def df(self) -> Floats:
        """Satterthwaite's tr(AD)² / tr((AD)²) for each group."""
        d = self.groups.weight**2
        of_sites = self.diagonal * d**2 * (self.diagonal + 2 * self._diagonal_of_rows)
        crossed = (self.rows.multiply(d[None, :]) @ self.rows.T).power(2) @ self.factor
        squared = sum_by(self.groups.code, of_sites) + self._sums[1] @ crossed
        return np.maximum(divide(self.expectation() ** 2, squared), 1.0)

    def times(self, by_group: Floats) -> Self:
        return replace(
            self, diagonal=self.diagonal * by_group[self.groups.code], factor=self.factor * by_group[self._row_group]
        )

    def plus(self, other: "Form") -> Self:
        rows = sparse.vstack([self.rows, other.rows], format="csr")
        return replace(
            self, diagonal=self.diagonal + other.diagonal, rows=rows, factor=np.r_[self.factor, other.factor]
        )


def _centred_within(groups: Groups, part: Codes) -> Form:
    """m/(m−1)·Σ(z − z̄)² within each part of m sites. A part of one gives z²."""
    sizes = np.bincount(part)
    others = np.maximum(sizes - 1, 1)
    return Form(groups, (sizes / others)[part], summing(part, np.ones(len(part)), len(sizes)), (sizes > 1) / -others)


def srs(groups: Groups) -> Form:
    return _centred_within(groups, groups.code)


def collapsed(groups: Groups) -> Form:
    """Neighbours paired in order, each pair a stratum (Cochran 1977). An odd site joins the last pair."""
    pairs = groups.sizes // 2
    place = np.arange(len(groups.code)) - groups.first[groups.code]
    pair = np.minimum(place // 2, pairs[groups.code] - 1)
    return _centred_within(groups, (np.cumsum(pairs) - pairs)[groups.code] + pair)


def _differences(groups: Groups, stencil: tuple[int, ...]) -> Form:
    span = len(stencil) - 1
    begin = np.flatnonzero(groups.code[:-span] == groups.code[span:])
    columns = (begin[:, None] + np.arange(span + 1)).ravel()
    rows = sparse.csr_array(
        (np.tile(np.array(stencil, dtype=float), len(begin)), columns, np.arange(len(begin) + 1) * (span + 1)),
        shape=(len(begin), len(groups.code)),
    )
    n = groups.sizes[groups.code[begin]]
    return Form(groups, np.zeros(len(groups.code)), rows, n / ((n - span) * sum(step**2 for step in stencil)))


def first_difference(groups: Groups) -> Form:
    """n/(2(n−1))·Σ(zᵢ₊₁ − zᵢ)²: Wolter's v2."""
    return _differences(groups, (-1, 1))


def second_difference(groups: Groups) -> Form:
    """n/(6(n−2))·Σ(zᵢ₊₂ − 2zᵢ₊₁ + zᵢ)²: Wolter's v4."""
    return _differences(groups, (1, -2, 1))


def end_corrected(groups: Groups) -> Form:
    """`second_difference` plus (n/(n−1)·(zₙ − z₁))²/12: what one random start, shared by all, does on a gradient."""
    n = groups.sizes
    rows = difference_rows(groups.first, groups.first + n - 1, len(groups.code))
    return second_difference(groups).plus(Form(groups, np.zeros(len(groups.code)), rows, (n / (n - 1)) ** 2 / 12))


def cluster_codes(groups: Groups) -> tuple[Codes, Codes]:
    """The systematic sample of each site, and the group of each sample."""
    keys = np.column_stack([groups.code, np.nan_to_num(groups.start, nan=-1)]).astype(np.intp)
    samples, cluster = np.unique(keys, axis=0, return_inverse=True)
    return cluster, samples[:, 0]


def clusters(groups: Groups) -> Form:
    """`srs` over the sums of the m systematic samples in each group."""
    cluster, group = cluster_codes(groups)
    m, ones = np.bincount(group), np.ones(len(cluster))
    rows = sparse.vstack([summing(cluster, ones, len(group)), summing(groups.code, ones, len(m))], format="csr")
    return Form(groups, np.zeros(len(cluster)), rows, np.concatenate([(m / (m - 1))[group], -1 / (m - 1)]))


class _SerialForm(Form):
    def variance(self, z: Floats) -> Floats:
        code = self.groups.code
        centred = z - (sum_by(code, z) / self.groups.sizes[:, None])[code]
        lagged = centred[1:] * centred[:-1] * (code[1:] == code[:-1])[:, None]
        rho = divide(sum_by(code[1:], lagged), sum_by(code, centred**2))
        positive = np.where(rho > 0, rho, 0.5)
        return super().variance(z) * np.where(rho > 0, 1 + 2 / np.log(positive) + 2 / (1 / positive - 1), 1.0)


def wolter_v8(groups: Groups) -> Form:
    """`srs` times 1 + 2/ln ρ + 2/(1/ρ − 1), where the correlation ρ of neighbours is positive (Wolter 1984)."""
    plain = srs(groups)
    return _SerialForm(groups, plain.diagonal, plain.rows, plain.factor)
