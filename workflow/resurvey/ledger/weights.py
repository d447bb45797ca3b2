"""The arithmetic of weights. Each function takes one weight for each site, or a column of them for each replicate."""

from resurvey.arrays import Codes, Floats, Mask, divide, sum_by
from resurvey.settings.design import Design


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
