"""The arithmetic of weights. Each function takes one weight for each site, or a column of them for each replicate."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from resurvey.settings.design import Design

Floats = npt.NDArray[np.float64]
Codes = npt.NDArray[np.intp]
Mask = npt.NDArray[np.bool_]


def sum_by(codes: Codes, values: npt.NDArray, count: int | None = None) -> Floats:
    """The sums of the rows of `values` for each code from 0 up."""
    count = int(codes.max(initial=-1)) + 1 if count is None else count
    if values.ndim == 1:
        return np.bincount(codes, values, count).astype(float, copy=False)
    width = values.shape[1]
    cells = (codes[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), count * width).astype(float, copy=False).reshape(count, width)


def divide(numerator: npt.ArrayLike, denominator: npt.ArrayLike, otherwise: float = 0.0) -> Floats:
    numerator, denominator = np.broadcast_arrays(numerator, denominator)
    return np.divide(numerator, denominator, out=np.full(numerator.shape, otherwise), where=denominator != 0)


def scale_to(weight: Floats, target: Floats, within: Codes) -> Floats:
    """`weight`, scaled in each class to the sum that `target` has there."""
    return (weight.T * divide(sum_by(within, target).T, sum_by(within, weight).T)[..., within]).T


def hand_over(weight: Floats, givers: Mask, takers: Mask, cell: Codes, stratum: Codes) -> Floats:
    """The takers' weights, scaled up to carry all the givers' in their cell.

    A cell without takers gives to the rest of its stratum.
    """
    given, kept = (weight.T * givers).T, (weight.T * takers).T
    return scale_to(scale_to(kept, given, cell), given, stratum)


def cell_columns(design: Design) -> list[str]:
    """The columns of `sites` that define a response cell."""
    return [
        design.scale_within,
        *(["response_class"] if design.nonresponse == "response_class" else []),
        *(["rank"] if design.selection == "ranked_set" else []),
    ]


def codes_of(table: pd.DataFrame, columns: list[str]) -> Codes:
    return table.groupby(columns, dropna=False, sort=True).ngroup().to_numpy(dtype=np.intp)
