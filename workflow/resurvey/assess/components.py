"""Variance components of a programme's own values, by Henderson's third method.

The model is value = stratum + trend·t + site + site's slope·t + year + residual. Each component is unbiased before
a negative one is set to 0. A component that the visits cannot tell from the others is NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resurvey.arrays import Codes, Floats, divide, sum_by

# A direction with less than this share of its sum of squares left is one that the other effects account for.
_ROUNDING = 1e-9
_FEWEST_DF = 5


@dataclass(frozen=True)
class Components:
    """Standard deviations; `slope` is per year."""

    site: float
    slope: float
    year: float
    residual: float


@dataclass(frozen=True)
class _Fit:
    """The least-squares fit of some effects of sites, and then of a set of columns."""

    squares: float
    df: int
    basis: Floats
    """Orthonormal, for what the columns add."""


def fit_components(value: Floats, year: Codes, site: Codes, stratum: Codes) -> Components:
    """Each argument has an entry for every site and year with a value."""
    site, stratum, occasion = (np.unique(labels, return_inverse=True)[1] for labels in (site, stratum, year))
    time, years = (year - year.mean())[:, None], np.eye(occasion.max() + 1)[occasion]
    own_time = _less_means(site, time)
    own_squares = sum_by(site, own_time**2)

    def less_lines(columns: Floats) -> Floats:
        return _less_means(site, columns) - own_time * divide(sum_by(site, own_time * columns), own_squares)[site]

    sweeps: list[tuple[Callable[[Floats], Floats], int]] = [
        (less_lines, len(own_squares) + int(np.count_nonzero(own_squares > _ROUNDING))),
        (lambda columns: _less_means(site, columns), len(own_squares)),
        (lambda columns: _less_means(stratum, columns), stratum.max() + 1),
    ]
    lines, levels, strata = fits = [_fit(*sweep, value, years) for sweep in sweeps]
    fullest = next((index for index, fit in enumerate(fits) if fit.df >= _FEWEST_DF), len(fits) - 1)
    full, (sweep, effects) = fits[fullest], sweeps[fullest]
    residual = float(divide(full.squares, full.df, np.nan))

    def component(without: _Fit, within: _Fit, reach: float) -> float:
        """From the fall in the sum of squares, whose mean is the df times the residual plus `reach` times this."""
        if without.df == within.df:
            return np.nan
        return max((without.squares - within.squares - (without.df - within.df) * residual) / reach, 0.0)

    trend = _fit(sweep, effects, value, time)
    of_year = component(trend, full, np.square(sweep(years)).sum() - np.square(trend.basis.T @ years).sum())
    slope = of_site = np.nan
    if full is lines:
        slope = component(levels, lines, own_squares.sum() - np.square(sum_by(site, own_time * levels.basis)).sum())
    if full is not strata:
        of_site = max(strata.squares / strata.df - residual - np.nan_to_num(slope) * np.mean(time**2), 0.0)
    return Components(*map(float, np.sqrt([of_site, slope, of_year, residual])))


def _less_means(group: Codes, columns: Floats) -> Floats:
    return columns - (sum_by(group, columns) / np.bincount(group)[:, None])[group]


def _fit(sweep: Callable[[Floats], Floats], effects: int, value: Floats, columns: Floats) -> _Fit:
    """`sweep` takes out `effects` fixed effects."""
    basis, singular, _ = np.linalg.svd(sweep(columns), full_matrices=False)
    basis = basis[:, singular**2 > _ROUNDING * max(np.square(columns).sum(), 1.0)]
    left = sweep(value[:, None])
    return _Fit(float(np.square(left - basis @ (basis.T @ left)).sum()), len(value) - effects - basis.shape[1], basis)
