"""What is so and what changed, in plain sentences with their uncertainty."""

from dataclasses import dataclass

import pandas as pd

from resurvey.flags import in_words
from resurvey.report import rounding
from resurvey.report.measures import Measure, Row, Scale, headline_measure, last, slope, whole
from resurvey.report.verdicts import detectable, direction, meets_target
from resurvey.settings import Settings


def confidence_level(settings: Settings) -> str:
    return f"{settings.estimation.confidence * 100:g}%"


@dataclass(frozen=True)
class Headline:
    """An indicator's leading figures as they stood in `year`, for the whole population."""

    settings: Settings
    year: int
    measure: Measure
    status: Row | None
    change: Row | None
    trend: Row | None

    @property
    def label(self) -> str:
        return self.settings.label(self.measure.indicator)

    @property
    def cautions(self) -> list[str]:
        rows = (row for row in (self.status, self.change, self.trend) if row is not None)
        return list(dict.fromkeys(sentence for row in rows for sentence in in_words(row.flag)))

    @property
    def state(self) -> str:
        """What is so. It follows the label."""
        row, measure = self.status, self.measure
        if row is None or not rounding.known(row.estimate):
            return f"has no estimate for {self.year}."
        amount = measure.scale.amount(row)
        verb = {
            "mean": f"averaged {amount}",
            "total": f"totalled {amount}",
            "ratio": f"stood at {amount}",
            "proportion": f"was “{measure.category}” for {amount} of the population",
            "extent": f"was “{measure.category}” for {amount}",
        }.get(measure.statistic, f"had a {measure.noun} of {amount}")
        limits = measure.scale.interval(row)
        uncertainty = f" ({confidence_level(self.settings)} interval {limits})" if limits else ""
        stale = "" if row.year == self.year else f" There is no estimate for {self.year}."
        return f"{verb} in {row.year}{uncertainty}.{stale}"

    @property
    def changed(self) -> str:
        row, scale = self.change, self.measure.scale.of_change
        if row is None:
            return ""
        to_latest = self.status is not None and row.to_year == self.status.year
        when = f"from {row.from_year}" + ("" if to_latest else f" to {row.to_year}")
        way = direction(row)
        if way is None:
            return f"The change {when} was {scale.amount(row)}, but the sample cannot show how sure that is."
        if way:
            verb = "rose" if way > 0 else "fell"
            return f"It {verb} by {scale.amount(row, abs(row.estimate))} {when}{_size_interval(row, scale)}."
        return f"No change {when} was detected{self._could_have(row, row, scale, '')}."

    @property
    def trend_detected(self) -> bool:
        return self.trend is not None and bool(direction(self.trend))

    @property
    def trended(self) -> str:
        if self.trend is None or (way := direction(self.trend)) is None:
            return ""
        row, scale = slope(self.trend, self.measure.scale)
        start = self.trend.from_year
        if way:
            size, verb = scale.amount(row, abs(row.estimate)), "risen" if way > 0 else "fallen"
            return f"Since {start} it has {verb} by {size} a year on average{_size_interval(row, scale)}."
        return f"No trend since {start} was detected{self._could_have(self.trend, row, scale, ' a year')}."

    @property
    def target(self) -> str:
        """The target in words, such as `at least 55%`; empty if there is none."""
        indicator, scale = self.settings.indicators[self.measure.indicator], self.measure.scale
        if indicator.target is None:
            return ""
        side = "at least" if indicator.better == "higher" else "at most"
        return f"{side} {scale.with_unit(rounding.exact(indicator.target * scale.factor))}"

    @property
    def target_met(self) -> bool | None:
        """None where there is no target, or no telling."""
        indicator = self.settings.indicators[self.measure.indicator]
        if indicator.target is None or self.status is None:
            return None
        return meets_target(self.status, indicator.target, indicator.better)

    @property
    def against_target(self) -> str:
        if not self.target or self.status is None or not rounding.known(self.status.estimate):
            return ""
        if (met := self.target_met) is None:
            return f"The sample cannot tell whether the target of {self.target} is met."
        return f"The target of {self.target} is {'met' if met else 'not met'}."

    def _could_have(self, row: Row, shown: Row, scale: Scale, period: str) -> str:
        if not row.se > 0:
            return ""
        size = detectable(row, self.settings.estimation.confidence, shown.se)
        return f"; one of about {scale.amount(shown, size)}{period} could have been"


def _size_interval(row: Row, scale: Scale) -> str:
    """The limits of a rise or fall, as sizes."""
    low, high = sorted(abs(limit) * scale.factor for limit in (row.lower, row.upper))
    return f" ({rounding.interval(low, high, scale.places(row))})" if low < high else ""


def headline_of(
    settings: Settings,
    name: str,
    year: int,
    status: pd.DataFrame,
    change: pd.DataFrame,
    trend: pd.DataFrame | None = None,
) -> Headline | None:
    """None for an indicator that has only a distribution function. No figure of a later year is used."""
    measure = headline_measure(settings, name)
    if measure is None:
        return None
    yearly, changes = (whole(measure.select(table)) for table in (status, change))
    # An empty row for the year still says, by its flag, why there is no estimate.
    latest = last(yearly[yearly["year"] <= year], "year") or next(yearly[yearly["year"] == year].itertuples(), None)
    slopes = None
    if trend is not None and settings.estimation.trend:
        slopes = whole(measure.select(trend))
        slopes = slopes[slopes["to_year"] <= year]
        slopes = slopes.assign(preference=[-settings.estimation.trend.index(it) for it in slopes["method"]])
    return Headline(
        settings,
        year,
        measure,
        latest,
        last(changes[changes["to_year"] <= year], "to_year", "from_year"),
        # Over two years a trend only repeats the change.
        last(slopes[slopes["to_year"] - slopes["from_year"] > 1], "preference") if slopes is not None else None,
    )


def headlines(settings: Settings, status: pd.DataFrame, change: pd.DataFrame, year: int) -> list[str]:
    """A few sentences of plain text for each indicator, in the settings' order, with its cautions."""
    found = (headline_of(settings, name, year, status, change) for name in settings.indicators)
    return [" ".join(filter(None, [it.label, it.state, it.changed, *it.cautions])) for it in found if it]
