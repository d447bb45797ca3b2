"""The allowance for skew in the interval of a mean or a total."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from in_memory import estimates, names, one_year, row

TAILED = np.array([1.0, 2, 3, 3, 4, 4, 5, 6, 8, 14])
Z = stats.norm.ppf(0.975)


def status(values, statistic="mean", weight=1.0, indicator=None, **estimation):
    indicators = {"y": {"statistics": ["mean", "total"], **(indicator or {})}}
    tables = estimates(*one_year(values, weight=weight), indicators=indicators, estimation=estimation)
    return row(tables["status"], statistic=statistic)


def added(figure):
    """How far each limit lies beyond Student's."""
    margin = stats.t.ppf(0.975, figure.df) * figure.se
    return pytest.approx((figure.estimate - margin - figure.lower, figure.upper - figure.estimate - margin), abs=1e-9)


def test_a_worked_case():
    # About the mean of 5, the squares sum to 91 above and 35 below. The variation of √14/5 counts twice.
    margins = 10 * ((91 - 35) / 126 * 2 * 14**0.5 / 5 - 0.4)
    figure = status(TAILED)
    assert added(figure) == (0, margins * Z * 1.4**0.5)
    assert figure.variance_reason.endswith("; the upper limit allows for skew")


def test_many_sites_need_less_of_it():
    margins = 10 * ((91 - 35) / 126 - 0.4) * (35 / 140) ** 0.5
    figure = status(np.tile(TAILED, 14))
    assert added(figure) == (0, margins * Z * figure.se)


def test_a_tail_below_drops_the_lower_limit():
    figure = status(100 - TAILED)
    assert added(figure) == (10 * ((91 - 35) / 126 - 0.4) * Z * figure.se, 0)
    assert figure.variance_reason.endswith("; the lower limit allows for skew")


@pytest.mark.parametrize(
    ("estimation", "allows"),
    [
        ({"variance": "srs"}, False),
        ({"interval": "student"}, False),
        ({"variance": "srs", "interval": "skew_adjusted"}, True),
        ({"variance": "jackknife", "interval": "skew_adjusted"}, True),
    ],
)
def test_a_named_estimator_keeps_students_interval_unless_asked(estimation, allows):
    figure, automatic = status(TAILED, **estimation), status(TAILED)
    assert (figure.estimate, figure.se, figure.df) == pytest.approx((automatic.estimate, automatic.se, automatic.df))
    assert figure.upper == pytest.approx(automatic.upper) if allows else added(figure) == (0, 0)
    assert ("skew" in str(figure.variance_reason)) == allows


def test_it_stops_at_the_range_of_a_mean():
    values, known = [0, 0, 1, 2, 3, 30], {"range": [0, 30]}
    assert status(values, indicator=known).upper == pytest.approx(30) and status(values).upper > 40
    assert status(values, "total", indicator=known).upper == status(values, "total").upper


@pytest.mark.parametrize("values", [np.linspace(3, 9, 12), [0.1] * 7, [0.0] * 7, [1, 50]])
def test_values_with_no_tail_get_none(values):
    figure = status(values, "total", weight=np.linspace(1, 2, len(values)))
    assert added(figure) == (0, 0) and "skew" not in str(figure.variance_reason)


def test_the_error_of_a_domains_size_is_not_enlarged():
    sites, measured = one_year(np.r_[1000 + TAILED, np.ones(10)], habitat=["in"] * 10 + ["out"] * 10)
    total = row(estimates(sites, measured, domains=["habitat"])["status"], level="in", statistic="total")
    assert added(total) == (0, 10 * ((91 - 35) / 126 - 0.4) * Z * 140**0.5) and total.se > 1000


def test_a_census_with_errors_within_its_sites_gets_none():
    sites, measured = one_year(TAILED)
    measured = pd.concat([measured.assign(unit="a"), measured.assign(unit="b", y=TAILED * 1.1)])
    tables = estimates(sites, measured, {"stratum": ["all"], "size": [10]}, design={"finite": True})
    figure = row(tables["status"], statistic="mean")
    assert figure.se > 0 and added(figure) == (0, 0)


def test_windows_and_composites_get_it():
    sites, first = one_year(TAILED)
    measured = pd.concat([first, first.assign(year=2021, y=TAILED**1.1)])
    tables = estimates(sites, measured, estimation={"windows": [2], "composite": True})
    for figure in (
        row(tables["pooled"], statistic="mean"),
        row(tables["composite_status"], statistic="mean", year=2021),
    ):
        assert figure.upper - figure.estimate > 2 * (figure.estimate - figure.lower)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_change_reaches_further_from_0_and_keeps_its_test(factor):
    sites, first = one_year(TAILED)
    measured = pd.concat([first, first.assign(year=2021, y=TAILED * factor)])
    change = row(estimates(sites, measured)["change"], statistic="mean")
    # The change at each site is a multiple of its value, so the allowance is that multiple of the mean's.
    mean = status(TAILED)
    limits = sorted((factor - 1) * limit for limit in (mean.lower, mean.upper))
    assert [change.lower, change.upper] == pytest.approx(limits)
    assert change.p_value == pytest.approx(stats.ttest_1samp(TAILED, 0).pvalue)


def test_a_rich_stratum_neither_hides_nor_turns_the_tail_of_another():
    rich = 40 + np.tile([-1.0, 0, 1], 7)
    sites, measured = one_year(np.r_[TAILED, rich], stratum=["large"] * 10 + ["rich"] * 21)
    figure = row(
        estimates(sites, measured, {"stratum": ["large", "rich"], "size": [900, 100]})["status"], statistic="mean"
    )
    assert figure.upper - figure.estimate > 2 * (figure.estimate - figure.lower)


def test_strata_with_unlike_means_feign_no_tail():
    values = np.r_[10 * np.linspace(1, 2, 40) ** 0.5, 99, 100, 101]
    figure = row(estimates(*one_year(values, stratum=["poor"] * 40 + ["rich"] * 3))["status"], statistic="mean")
    assert added(figure) == (0, 0)


def test_strata_that_are_each_constant_show_no_skew():
    sites, measured = one_year(
        [0.1] * 7 + [0.7] * 9 + [0.4] * 11, stratum=list("a" * 7 + "b" * 9 + "c" * 11), habitat=list("pqq") * 9
    )
    table = estimates(sites, measured, domains=["habitat"])["status"]
    assert not (table["flag"].fillna("") + table["variance_reason"]).str.contains("skew").any()


@pytest.mark.parametrize("present", [3, 13])
def test_presence_gets_the_interval_of_a_class(present):
    indicators = {"y": {"statistics": ["mean", "total"]}, "class": {"from": "y", "classes": {"no": 0, "yes": None}}}
    table = estimates(*one_year(np.arange(15) < present), indicators=indicators)["status"]
    for statistic, of_class in (("mean", "proportion"), ("total", "extent")):
        figure, expected = row(table, statistic=statistic), row(table, statistic=of_class, category="yes")
        assert (figure.lower, figure.upper) == pytest.approx((expected.lower, expected.upper))


def test_a_ratio_to_a_constant_gets_that_of_the_mean():
    sites, measured = one_year(TAILED)
    indicators = {"y": {}, "effort": {}, "rate": {"ratio": ["y", "effort"]}}
    rate = row(estimates(sites, measured.assign(effort=4.0), indicators=indicators)["status"], indicator="rate")
    assert rate.upper == pytest.approx(status(TAILED).upper / 4)


@pytest.mark.parametrize("per_site", ["mean", "total"])
def test_units_placed_at_random_get_the_same_as_sites(per_site):
    values, length = np.r_[0, TAILED], np.linspace(1, 3, 11)
    measured = pd.DataFrame({"site": "s", "year": 2020, "unit": names(11), "position": length**2, "length": length})

    def of_site(units):
        given = {"design": {"units": units}, "indicators": {"y": {"per_site": per_site}}}
        return estimates({"site": ["s"], "area": 7}, measured.assign(y=values), **given)["site_status"].iloc[0]

    expected = status(values, weight=length).upper * (7 if per_site == "total" else 1)
    assert of_site("random").upper == pytest.approx(expected)
    assert added(of_site("stratified")) == (0, 0)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(3, 60), st.sampled_from([1e-6, 3.0, 1e9]))
def test_it_only_widens_one_side_and_follows_the_unit(seed, n, factor):
    generator = np.random.default_rng(seed)
    values, weight = generator.lognormal(0, 1.2, n), generator.uniform(1, 5, n)
    figure, plain = status(values, weight=weight), status(values, weight=weight, variance="srs")
    assert figure.lower <= plain.lower and figure.upper >= plain.upper
    assert figure.lower == plain.lower or figure.upper == plain.upper
    assert status(values * factor, weight=weight * 7).upper == pytest.approx(figure.upper * factor)
