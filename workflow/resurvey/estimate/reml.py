"""Restricted maximum likelihood for a model with random year effects crossed with random site effects.

Variances are relative to the residual's, which is profiled out (Bates et al. 2015). The parameters are the entries of
the Cholesky factor of a site's covariance, then the year effects' standard deviation. They may take either sign, so a
variance of 0 or a correlation of ±1 is an ordinary minimum and not an edge. The search runs on their inverse
hyperbolic sine, which is linear near 0 and logarithmic far from it.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, sparse

# Beyond this ratio of a random effect's standard deviation to the residual's, rounding swamps the residual.
_LIMIT = float(np.arcsinh(1e5))
_FLAT_CURVATURE = 1e-6
_DIFFERENCE_STEP = 1e-4
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Model:
    """A response and its design. The last fixed effect is the one of interest."""

    value: np.ndarray
    fixed: np.ndarray
    """One column for each fixed effect, of full rank."""
    year: np.ndarray | None
    """Codes from 0 for the random year effect, or None to leave it out."""
    site: np.ndarray | None
    """Codes from 0 for the random site intercept, or None to leave it out."""
    time: np.ndarray | None = None
    """The covariate of a random site slope, in whole numbers."""


@dataclass(frozen=True)
class _Point:
    """The fit at one value of the parameters."""

    parameters: np.ndarray
    deviance: float
    gradient: np.ndarray
    estimate: float
    variance: float
    log_variance_gradient: np.ndarray


def fit_reml(model: Model) -> tuple[float, float, float] | None:
    """The last fixed effect, its standard error and Satterthwaite's df; None if the model leaves no residual."""
    criterion = _Criterion(model)
    try:
        best = min((_descend(criterion, start) for start in criterion.starts()), key=lambda point: point.deviance)
        best, inverse_hessian = _polish(criterion, best)
    except np.linalg.LinAlgError:
        return None
    # Still falling at the limit: the likelihood grows without end as the residual variance goes to 0.
    if np.any((np.abs(best.parameters) > _LIMIT - 1) & (np.abs(best.gradient) > 0.01)):
        return None
    # The residual variance gives the first term and the profiled parameters the second. Their sum is the delta
    # method on the full Hessian, as in lmerTest (Kuznetsova et al. 2017).
    slope = best.log_variance_gradient
    df = 1 / (1 / criterion.residual_df + slope @ inverse_hessian @ slope)
    return best.estimate, float(np.sqrt(best.variance)), float(df)


class _Criterion:
    """The profiled REML deviance, from cross-products of the columns [year indicators, fixed effects, response]."""

    def __init__(self, model: Model) -> None:
        rows, effects = model.fixed.shape
        self.residual_df = rows - effects
        columns = sparse.csr_array(np.column_stack([model.fixed, model.value]))
        if model.year is not None:
            columns = sparse.hstack([_indicators(model.year, np.ones(rows)), columns], format="csr")
        self.years = columns.shape[1] - effects - 1
        self.within = (columns.T @ columns).toarray()

        if model.site is None:
            self.triangles, self.counts = np.zeros((0, 0, 0)), np.zeros(0)
            self.between, self.group = np.zeros((0, 0, columns.shape[1])), np.zeros(0, dtype=int)
        else:
            self.triangles, self.counts, self.between, self.group = _site_blocks(columns, model.site, model.time)
        self.within -= self._cross_products(self.between)
        self.site_terms = self.triangles.shape[1]
        self.lower = np.tril_indices(self.site_terms)

    def _cross_products(self, blocks: np.ndarray) -> np.ndarray:
        stacked = blocks.reshape(-1, len(self.within))
        return stacked.T @ stacked

    def starts(self) -> list[np.ndarray]:
        """Small and large values of each variance: with few years or revisits there can be a minimum near each."""
        sites: list[list[list[float]]] = [
            [[]],
            [[0.2], [2.0]],
            [[0.2, 0.0, 0.1], [1.5, 0.7, 0.3], [2.5, -1.5, 1.5]],
        ]
        years = [[0.1], [1.7]] if self.years else [[]]
        return [np.array(site + year) for site, year in product(sites[self.site_terms], years)]

    def at(self, parameters: np.ndarray) -> _Point:
        deviations = np.sinh(parameters)
        factor = np.zeros((self.site_terms, self.site_terms))
        factor[self.lower] = deviations[: len(self.lower[0])]
        scale = np.ones(len(self.within))
        if self.years:
            scale[: self.years] = deviations[-1]

        # Take out the sites, block by block.
        loadings = self.triangles @ factor
        roots = np.linalg.cholesky(np.eye(self.site_terms) + loadings @ loadings.mT)
        whitening = np.linalg.inv(roots)
        whitened = whitening[self.group] @ self.between
        products = self.within + self._cross_products(whitened)

        # What remains is one small system for years and fixed effects, with the response in its last row.
        system = products * scale * scale[:, None]
        system[range(self.years), range(self.years)] += 1
        root = np.linalg.cholesky(system)
        inverse = np.linalg.inv(root)
        pivots = root.diagonal()
        powers = np.append(np.ones(len(pivots) - 1), self.residual_df)
        deviance = 2 * (self.counts @ np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1) + powers @ np.log(pivots))

        # The deviance and the log variance are both sums of log pivots, so both follow from the pivots' derivatives.
        triangles = whitening @ self.triangles
        scaled = inverse * scale
        along = triangles[self.group].mT @ (whitened @ scaled.T)
        by_site = -2 * (along.transpose(2, 1, 0) @ along.transpose(2, 0, 1)) @ factor
        by_pivot = by_site[:, *self.lower]
        if self.years:
            by_year = 2 * ((scaled @ products) * inverse)[:, : self.years].sum(axis=1)
            by_pivot = np.column_stack([by_pivot, by_year])
        gradient = powers @ by_pivot
        by_determinant = 2 * np.tensordot(self.counts, triangles.mT @ triangles, axes=1) @ factor
        gradient[: len(self.lower[0])] += by_determinant[self.lower]

        stretch = np.cosh(parameters)
        return _Point(
            parameters=parameters,
            deviance=float(deviance),
            gradient=gradient * stretch,
            estimate=float(root[-1, -2] / pivots[-2]),
            variance=float((pivots[-1] / pivots[-2]) ** 2 / self.residual_df),
            log_variance_gradient=(by_pivot[-1] - by_pivot[-2]) * stretch,
        )


def _indicators(codes: np.ndarray, entries: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((entries, (np.arange(len(codes)), codes)))


def _site_blocks(
    columns: sparse.csr_array, site: np.ndarray, time: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Write each site's design as QR. Gives the distinct R, the sites of each, Q′·columns in blocks, and their R.

    Sites with the same R enter the deviance only through their summed cross-products, so a large group is replaced by
    a few blocks with the same sum. A panel design then costs the same at any number of sites.
    """
    visits = np.bincount(site)
    bases = [1 / np.sqrt(visits)[site]]
    triangles = np.sqrt(visits)[:, None, None]
    if time is not None:
        total = np.bincount(site, time)
        spread = np.sqrt((visits * np.bincount(site, time**2) - total**2) / visits)
        bases.append((time - (total / visits)[site]) / np.where(spread > 0, spread, np.inf)[site])
        # Slopes are per standard deviation of time, about its mean, so that the same starts suit any span of years.
        first = [np.sqrt(visits), (total - visits * time.mean()) / np.sqrt(visits) / time.std()]
        triangles = np.array([first, [np.zeros(len(visits)), spread / time.std()]]).transpose(2, 0, 1)
    projected = sparse.hstack([_indicators(site, basis).T @ columns for basis in bases], format="csr")
    triangles, group, counts = np.unique(triangles, axis=0, return_inverse=True, return_counts=True)

    width = projected.shape[1]
    few = counts[group] <= width
    blocks, owners = [projected[few].toarray()], [group[few]]
    for large in np.flatnonzero(counts > width):
        members = projected[group == large]
        sizes, directions = np.linalg.eigh((members.T @ members).toarray())
        kept = sizes > sizes[-1] * np.finfo(float).eps
        blocks.append((directions[:, kept] * np.sqrt(sizes[kept])).T)
        owners.append(np.full(kept.sum(), large))
    return triangles, counts, np.vstack(blocks).reshape(-1, len(bases), columns.shape[1]), np.concatenate(owners)


def _descend(criterion: _Criterion, start: np.ndarray) -> _Point:
    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        point = criterion.at(parameters)
        return point.deviance, point.gradient

    if not start.size:
        return criterion.at(start)
    bounds = optimize.Bounds(-_LIMIT, _LIMIT)
    options = {"ftol": 1e-11, "gtol": 1e-3}
    return criterion.at(optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).x)


def _polish(criterion: _Criterion, point: _Point) -> tuple[_Point, np.ndarray]:
    """Finish by Newton's method, which the Hessian for the df allows at little cost."""
    inverse_hessian = _inverse_hessian(criterion, point)
    for _ in range(_NEWTON_STEPS):
        step = np.clip(inverse_hessian @ point.gradient, -1, 1)
        if step @ point.gradient < 1e-13:
            break
        trial = criterion.at(np.clip(point.parameters - step, -_LIMIT, _LIMIT))
        if trial.deviance > point.deviance:
            break
        point, inverse_hessian = trial, _inverse_hessian(criterion, trial)
    return point, inverse_hessian


def _inverse_hessian(criterion: _Criterion, point: _Point) -> np.ndarray:
    """Flat directions are left out: a variance of 0, say, leaves its correlation undefined."""
    size = len(point.parameters)
    differences = [
        criterion.at(point.parameters + step).gradient - criterion.at(point.parameters - step).gradient
        for step in _DIFFERENCE_STEP * np.eye(size)
    ]
    hessian = np.reshape(differences, (size, size)) / (2 * _DIFFERENCE_STEP)
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    curved = curvatures > _FLAT_CURVATURE
    return (directions[:, curved] / curvatures[curved]) @ directions[:, curved].T
