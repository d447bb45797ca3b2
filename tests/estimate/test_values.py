"""From rows of measurements to a site's value."""

import numpy as np
import pandas as pd
import pytest

from in_memory import estimates, flags, names, one_year, row

SITES = {"site": names(3), "area": [10, 20, 30]}


def long(*rows, columns=("site", "indicator", "value"), year=2020):
    return pd.DataFrame(rows, columns=columns).assign(year=year)


def mean_of(measured, indicators, name="y", evaluations=None, year=2020, **estimation):
    status = estimates(SITES, measured, None, evaluations, indicators=indicators, estimation=estimation)["status"]
    return row(status, indicator=name, year=year)


@pytest.mark.parametrize(("visits", "mean", "n"), [("first", (2 + 7) / 2, 2), ("mean", (3 + 9 + 7) / 3, 3)])
def test_the_first_visit_is_not_the_first_value(visits, mean, n):
    rows = [("s0", 1, "y", 2), ("s0", 2, "y", 4), ("s1", 1, "other", 0), ("s1", 2, "y", 9), ("s2", 2, "y", 7)]
    figure = mean_of(
        long(*rows, columns=("site", "visit", "indicator", "value")), {"y": {}, "other": {}}, visits=visits
    )
    assert (figure.estimate, figure.n) == (pytest.approx(mean), n)


def test_absent_is_zero_but_an_empty_value_is_missing():
    measured = long(("s0", "y", 6), ("s1", None, np.nan), ("s2", "y", np.nan))
    assert mean_of(measured, {"y": {"absent": "zero"}})[["estimate", "n"]].tolist() == [3, 2]
    assert mean_of(measured, {"y": {}})[["estimate", "n"]].tolist() == [6, 1]


def test_a_quadrat_without_the_species_is_a_zero_within_its_site():
    rows = [("s0", "q1", "y", 6), ("s0", "q2", "other", 1), ("s0", "q3", None, np.nan), ("s1", "q1", "other", 1)]
    measured = long(*rows, columns=("site", "unit", "indicator", "value"))
    assert mean_of(measured, {"y": {"absent": "zero"}, "other": {}}).estimate == pytest.approx((2 + 0) / 2)


def test_no_zeros_are_invented_outside_the_recorded_years_or_for_a_year_without_a_delivery():
    measured = pd.concat([long(("s0", None, np.nan), year=2019), long(("s0", "y", 6), ("s1", "y", 2))])
    evaluations = {"site": ["s0"], "year": [2021], "status": ["sampled"]}
    for years, expected in (([2020, 2021], [2020]), (None, [2019, 2020])):
        indicators = {"y": {"absent": "zero", "years": years}}
        assert (
            estimates(SITES, measured, None, evaluations, indicators=indicators)["status"]["year"].tolist() == expected
        )


def test_a_sum_needs_all_its_parts():
    measured = pd.DataFrame({"site": names(3), "year": 2020, "a": [1, 2, 3], "b": [10, 20, np.nan]})
    assert mean_of(measured, {"a": {}, "b": {}, "y": {"sum": ["a", "b"]}})[["estimate", "n"]].tolist() == [16.5, 2]


def test_class_bounds_are_inclusive_and_nothing_falls_beyond_them():
    sites, measured = one_year([40, 40.01, 55, 70])
    indicators = {"y": {}, "class": {"from": "y", "classes": {"poor": 40, "fair": 55, "good": None}}}
    status = estimates(sites, measured, indicators=indicators)["status"]
    assert status.query("statistic == 'proportion'")["estimate"].tolist() == [0.25, 0.5, 0.25]
    indicators["class"]["classes"]["good"] = 60
    assert estimates(sites, measured, indicators=indicators)["findings"]["rule"].tolist() == ["above_classes"]


def test_the_share_censored():
    measured = long(("s0", "y", 0.25), ("s1", "y", 2), ("s2", "y", 3)).assign(censored=["below", None, None])
    figure = mean_of(measured, {"y": {}})
    assert (figure.censored, flags(figure)) == (pytest.approx(1 / 3), {"censored"})


class TestTransects:
    @staticmethod
    def transects(year, values, units="abcd", lengths=1.0):
        return pd.DataFrame(
            {
                "site": "s0",
                "year": year,
                "unit": list(units),
                "position": range(len(values)),
                "length": lengths,
                "y": values,
            }
        )

    def test_a_sites_total_is_its_length_weighted_mean_times_its_area(self):
        measured = self.transects(2020, [0.2, 0.8], "ab", [300, 100])
        site = row(estimates(SITES, measured, indicators={"y": {"per_site": "total"}})["site_status"])
        assert (site.estimate, site.se, site.n) == pytest.approx((3.5, 10 * np.sqrt(2 * 2 * (0.75 * 0.15) ** 2), 2))

    def test_repeated_and_new_transects(self):
        before, after = np.array([1.0, 5, 9, 13]), np.array([2.0, 7, 9, 16])
        paired, anew = (
            row(
                estimates(SITES, pd.concat([self.transects(2020, before), self.transects(2023, after, units)]))[
                    "site_change"
                ]
            )
            for units in ("abcd", "efgh")
        )
        assert (paired.estimate, paired.se**2, paired.n_paired) == pytest.approx(
            (1.5, (after - before).var(ddof=1) / 4, 4)
        )
        assert (anew.se**2, anew.n_paired, anew.n) == pytest.approx(
            ((before.var(ddof=1) + after.var(ddof=1)) / 4, 0, 8)
        )

    def test_partly_repeated_transects(self):
        measured = pd.concat([self.transects(2020, [1.0, 5, 9, 13]), self.transects(2021, [2.0, 8, 9, 17], "abef")])
        change = row(estimates(SITES, measured)["site_change"])
        # Each pair of z gives its squared difference: the two repeats, the two dropped, the two new.
        assert (change.se**2, change.n_paired) == pytest.approx(((3 - 1) ** 2 / 16 + 4**2 / 16 + 8**2 / 16, 2))

    def test_a_sites_trend_is_the_mean_of_its_transects_slopes(self):
        years, values = [2020, 2021, 2024], np.random.default_rng(0).normal(size=(3, 4))
        trend = row(estimates(SITES, pd.concat(map(self.transects, years, values)))["site_trend"])
        slopes = np.polyfit(years, values, 1)[0]
        assert (trend.estimate, trend.se, trend.df) == pytest.approx((slopes.mean(), slopes.std(ddof=1) / 2, 3))

    def test_one_transect_gives_no_error(self):
        site = row(estimates(SITES, self.transects(2020, [4.0], "a"))["site_status"])
        assert site.estimate == 4 and np.isnan(site.se) and flags(site) == {"one_unit"}

    def test_units_without_positions_are_never_ordered_by_name(self):
        measured = self.transects(2020, [1.0, 5, 9, 13]).drop(columns="position")
        site = row(estimates(SITES, measured, design={"units": "stratified"})["site_status"])
        assert site.variance == "srs" and "no position" in site.variance_reason
        found = estimates(SITES, measured, estimation={"unit_variance": "second_difference"})["findings"]
        assert found["rule"].tolist() == ["estimator_needs"]

    def test_a_census_of_sites_keeps_the_paired_error_of_its_transects(self):
        before, after = np.array([1.0, 5, 9, 13]), np.array([2.0, 7, 9, 16])
        measured = pd.concat([self.transects(2020, before), self.transects(2021, after)])
        tables = estimates({"site": ["s0"]}, measured, {"stratum": ["all"], "size": [1]}, design={"finite": True})
        change = row(tables["change"], statistic="mean")
        assert (change.se**2, change.df) == pytest.approx(((after - before).var(ddof=1) / 4, 3))


class TestAbsenceAndVisits:
    INDICATORS = {"plants": {}, "y": {"absent": "zero"}, "other_bird": {"absent": "zero"}}
    COLUMNS = ("site", "visit", "indicator", "value")

    def dated(self, *rows):
        measured = long(*rows, columns=self.COLUMNS)
        return measured.assign(date=pd.Timestamp(2020, 6, 1) + pd.to_timedelta(measured["visit"], "W"))

    @pytest.mark.parametrize(("visits", "mean", "n"), [("first", 5, 1), ("mean", 6, 2)])
    def test_a_visit_for_something_else_is_not_a_zero(self, visits, mean, n):
        measured = self.dated(("s0", 1, "plants", 1), ("s0", 1, "y", 5), ("s1", 1, "plants", 1), ("s1", 2, "y", 7))
        assert mean_of(measured, self.INDICATORS, visits=visits)[["estimate", "n"]].tolist() == [mean, n]

    @pytest.mark.parametrize(("visits", "mean"), [("first", 0), ("mean", 3.5)])
    def test_a_visit_of_the_same_kind_is(self, visits, mean):
        measured = self.dated(("s1", 1, "other_bird", 1), ("s1", 2, "y", 7))
        assert mean_of(measured, self.INDICATORS, visits=visits).estimate == mean
