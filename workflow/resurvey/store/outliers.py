"""Values that look wrong beside the site's own history, its stratum, or the other deliveries. Warnings only.

Field data are skewed, so a value must be extreme both as it stands and as a logarithm.
"""

import numpy as np
import pandas as pd

from resurvey.store.design_checks import site_rows
from resurvey.store.inputs import Inputs, as_text

FROM_STRATUM = 6
FROM_HISTORY = 8
"""Both in robust standard deviations."""
JUMP = 500
SHIFT = 50
"""The ratios for one value and for a whole file, which a slip of 1,000, or of 100 for a percentage, exceeds."""
_FEWEST_IN_STRATUM = 12
_FEWEST_AT_SITE = 4
_FEWEST_IN_FILE = 3
_CENTRAL_WIDTH = 2.563  # from the 10th to the 90th percentile of a normal distribution, in standard deviations


def warn_of_outliers(inputs: Inputs, counts: np.ndarray, places: dict[str, np.ndarray]) -> None:
    """`counts` marks the records of the probability sample, and `places` has each indicator's readings."""
    records, readings = inputs.records, inputs.readings
    site = pd.factorize(records["site"])[0]
    stratum = pd.factorize(inputs.sites["stratum"])[0][site_rows(inputs.sites, records)]
    batch = records.groupby(["file", "year"], sort=False).ngroup().to_numpy()
    record, value = readings["record"].to_numpy(), readings["value"].to_numpy()
    usable = np.isfinite(value) & readings["censored"].isna().to_numpy() & counts[record]
    for name, own in places.items():
        if inputs.settings.indicators[name].distance:
            continue
        own = own[usable[own]]
        logs = not (value[own] < 0).any()
        # Zeros say nothing about the size of the other values.
        own = own[value[own] > 0] if logs else own
        own = own[np.argsort(value[own])]
        if logs and len(own):
            own = own[~_warn_of_shifts(inputs, name, own, _Groups(batch[record[own]]))]
        if len(own) > 1:
            _warn_of_values(inputs, name, own, _Groups(site[record[own]]), _Groups(stratum[record[own]]), logs)


class _Groups:
    """Quantiles within groups, of values that are in rising order: one sort serves every scale."""

    def __init__(self, labels: np.ndarray) -> None:
        self.label, _ = pd.factorize(labels)
        self.sizes = np.bincount(self.label)
        self._order = np.argsort(self.label.astype(np.min_scalar_type(len(self.sizes))), kind="stable")
        self._starts = np.cumsum(self.sizes) - self.sizes

    def quantile(self, values: np.ndarray, share: float) -> np.ndarray:
        place = self._starts + share * (self.sizes - 1)
        low, high = (values[self._order[edge(place).astype(int)]] for edge in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    def each(self, values: np.ndarray, share: float) -> np.ndarray:
        return self.quantile(values, share)[self.label]


def _warn_of_shifts(inputs: Inputs, name: str, own: np.ndarray, batches: _Groups) -> np.ndarray:
    """Files whose values are on another scale than the rest. Returns the mark of their readings."""
    medians = batches.quantile(inputs.readings["value"].to_numpy()[own], 0.5)
    large = np.flatnonzero(batches.sizes >= _FEWEST_IN_FILE)
    if len(large) < 2:
        return np.zeros(len(own), dtype=bool)
    firsts = pd.Series(inputs.readings["record"].to_numpy()[own]).groupby(batches.label).min().to_numpy()
    middle = large[np.argsort(medians[large])][[(len(large) - 1) // 2, len(large) // 2]]
    usual = medians[middle[np.argmin(firsts[middle])]]
    shifted = large[np.abs(np.log(medians[large]) - np.log(usual)) > np.log(SHIFT)]
    rows = inputs.records.take(firsts[shifted]).assign(row=None)
    message = [
        f"The median of {name} in {year} is {median:.3g} here, but {usual:.3g} in other years or files. "
        "If the unit differs, give this file a `factor` in `inputs`."
        for year, median in zip(rows["year"], medians[shifted], strict=True)
    ]
    inputs.report(rows, "warning", "scale_jump", message, name, rows["year"].astype("str"))
    return np.isin(batches.label, shifted)


def _warn_of_values(inputs: Inputs, name: str, own: np.ndarray, sites: _Groups, strata: _Groups, logs: bool) -> None:
    values = inputs.readings["value"].to_numpy()[own]
    at_site = sites.sizes[sites.label]
    in_stratum, in_history = strata.sizes[strata.label] >= _FEWEST_IN_STRATUM, at_site >= _FEWEST_AT_SITE
    long_history, in_line = in_history.copy(), np.ones(len(own), dtype=bool)
    for scaled in (values, np.log(values)) if logs else (values,):
        spread = (strata.each(scaled, 0.9) - strata.each(scaled, 0.1)) / _CENTRAL_WIDTH
        distance, residual = (np.abs(scaled - groups.each(scaled, 0.5)) for groups in (strata, sites))
        in_stratum &= (distance > FROM_STRATUM * spread) & (spread > 0)
        in_line &= residual < distance / 2
        noise = np.quantile(residual[long_history], 0.9) / 1.645 if long_history.any() else 0
        in_history &= (residual > FROM_HISTORY * noise) & (noise > 0)
    # A site that is always extreme is just that kind of site.
    in_stratum &= ~(in_line & (at_site > 2))
    jumped = np.zeros(len(own), dtype=bool)
    if logs:
        # Against the middle of the site's other values; of just two, the one further from its stratum is doubted.
        other = np.where(at_site == 2, 2 * residual, residual)
        partner = np.abs(2 * sites.each(scaled, 0.5) - scaled - strata.each(scaled, 0.5))
        usual = np.quantile(other[at_site > 1], 0.75) if (at_site > 1).any() else 0
        jumped = (other > max(np.log(JUMP), 4 * usual if len(own) >= _FEWEST_IN_STRATUM else 0)) & (
            (at_site > 2) | (distance >= partner)
        )
    for marked, rule, groups, words in (
        (jumped, "scale_jump", sites, "hundreds of times more or less than this site's other values"),
        (in_history & ~jumped, "outlier", sites, "far from this site's other values, whose median is {:.4g}"),
        (
            in_stratum & ~in_history & ~jumped,
            "outlier",
            strata,
            "far from the rest of its stratum, whose median is {:.4g}",
        ),
    ):
        chosen = np.flatnonzero(marked)
        if len(chosen):
            rows = inputs.placed(inputs.readings.iloc[own[chosen]])
            shown, medians = as_text(rows["value"]), groups.each(values, 0.5)[chosen]
            ends = [f" is {words.format(median)}. Check it against the field sheet." for median in medians]
            inputs.report(rows, "warning", rule, f"{name} of " + shown + " at " + rows["site"] + ends, name, shown)
