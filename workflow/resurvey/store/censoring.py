"""Stand-in values for readings below a limit, by regression on order statistics."""

from statistics import NormalDist

import numpy as np

from resurvey.ingest.vocabulary import delivered_indicators
from resurvey.store.inputs import Inputs
from resurvey.store.repeats import UNIT_KEYS

FEWEST_DETECTED = 3
MOST_CENSORED = 0.8

_normal_scores = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def order_statistics(detected: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """A value for each reading that is only known to be below its limit (Helsel and Cohn 1988).

    The logarithms of the detected values are regressed on the normal scores of their plotting positions, which allow
    for several limits (Hirsch and Stedinger 1987), and the line is read at the positions of the others.

    >>> order_statistics(np.array([2.0, 4.0, 8.0]), np.array([1.0])).round(2)
    array([0.72])
    """
    detected = np.sort(detected)
    steps = np.unique(limits)
    starts = np.searchsorted(detected, steps)
    positions, hidden = np.empty(len(detected)), np.empty(len(limits))
    end, upper = len(detected), 1.0
    for step, start in zip(steps[::-1], starts[::-1], strict=True):
        under = start + (limits <= step).sum()
        lower = upper * under / (under + end - start)
        positions[start:end] = _evenly(lower, upper, end - start)
        hidden[limits == step] = _evenly(0, lower, (limits == step).sum())
        end, upper = start, lower
    positions[:end] = _evenly(0, upper, end)
    slope, intercept = np.polyfit(_normal_scores(positions), np.log(detected), 1)
    return np.exp(intercept + slope * _normal_scores(hidden))


def impute_censored(inputs: Inputs, counts: np.ndarray) -> None:
    """Apply `censored: ros` to each indicator and year. `counts` marks the records that the regression may use.

    Nothing tells which site had which of the fitted values, so readings with one limit share their mean.
    """
    readings = inputs.readings
    names = [name for name, indicator in delivered_indicators(inputs.settings).items() if indicator.censored == "ros"]
    rows = inputs.placed(readings[readings["indicator"].isin(names) & readings["value"].notna()])
    for (name, year), group in rows.groupby(["indicator", "year"], observed=True):
        below = group[group["censored"] == "below"]
        sample = group[counts[group["record"]]].drop_duplicates([*UNIT_KEYS, "value", "limit"])
        limits = sample.loc[sample["censored"] == "below", "limit"]
        detected = sample.loc[sample["censored"] != "below", "value"]
        if len(limits) and (len(detected) < FEWEST_DETECTED or (detected <= 0).any() or (limits <= 0).any()):
            message = (
                f"`censored: ros` needs at least {FEWEST_DETECTED} detected values, all above 0, which {name} lacks "
                f"in {year}. Choose another rule."
            )
            inputs.report(below.head(1), "error", "too_few_detected", message, name)
            continue
        if len(limits) > MOST_CENSORED * len(sample):
            share = len(limits) / len(sample)
            message = f"{share:.0%} of {name} in {year} is below a limit, so the fitted values are weak."
            inputs.report(below.head(1), "warning", "mostly_censored", message, name, str(year))
        fitted = limits * 0 + (order_statistics(detected.to_numpy(), limits.to_numpy()) if len(limits) else 0)
        readings.loc[below.index, "value"] = below["limit"].map(fitted.groupby(limits).mean())


def _evenly(low: float, high: float, count: int) -> np.ndarray:
    return np.linspace(low, high, count + 2)[1:-1]
