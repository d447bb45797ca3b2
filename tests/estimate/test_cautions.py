"""Samples that would mislead, and the flag that each must raise."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from in_memory import estimates, flags, names, one_year, row

ONE_STRATUM = {"stratum": ["all"], "size": [1000]}


def visits(**years):
    """`y2020=range(6)` measures those sites in that year."""
    return pd.DataFrame(
        {"site": f"s{site}", "year": int(year[1:]), "y": 1.0 + site + int(year[-1]) * site % 3}
        for year, sites in years.items()
        for site in sites
    )


def lost(sites, year=2020, status="non_target"):
    return pd.DataFrame({"site": [f"s{site}" for site in sites], "year": year, "status": status})


def total_change(tables):
    return row(tables["change"], statistic="total")


def test_with_no_schedule_non_target_sites_must_be_repeated():
    sites, measured = {"site": names(10)}, visits(y2020=range(6), y2021=range(6))
    forgotten = estimates(sites, measured, ONE_STRATUM, lost(range(6, 10)))
    assert "lost_sites_omitted" in flags(total_change(forgotten))
    assert forgotten["ledger_findings"]["rule"].tolist() == ["lost_site_omitted"] * 4
    repeated = estimates(sites, measured, ONE_STRATUM, pd.concat(lost(range(6, 10), year) for year in (2020, 2021)))
    drawn_afresh = estimates(
        {"site": names(20)}, visits(y2020=range(6), y2021=range(10, 16)), ONE_STRATUM, lost(range(6, 10))
    )
    for tables in (repeated, drawn_afresh):
        assert "lost_sites_omitted" not in flags(total_change(tables)) and tables["ledger_findings"].empty


def test_weights_that_are_not_scaled_in_a_year_that_visits_only_some_sites():
    sites = {"site": names(12), "stratum": ["a"] * 6 + ["b"] * 6, "weight": 10}
    even = estimates(sites, visits(y2020=range(12), y2021=[0, 1, 2, 3, 6, 7, 8, 9]))
    assert flags(total_change(even)) == {"partial_frame"} and flags(row(even["change"], statistic="mean")) == set()
    uneven = estimates(sites, visits(y2020=range(12), y2021=range(10)))
    assert flags(row(uneven["change"], statistic="mean")) == {"uneven_strata"}
    assert flags(row(uneven["status"], year=2020, statistic="total")) == set()


def test_sites_lost_earlier_count_for_too_much_in_a_partly_recorded_year():
    design = {"revisit": "[1-0]", "panels": ["annual"], "first_year": 2020}
    sites, measured = {"site": names(10), "panel": "annual"}, visits(y2020=range(8), y2021=range(4))
    tables = estimates(sites, measured, ONE_STRATUM, lost([8, 9]), design=design)
    assert flags(total_change(tables)) == {"partly_evaluated"}
    assert flags(row(tables["status"], year=2020, statistic="total")) == set()


def test_a_response_class_with_one_sampled_site():
    sites = {"site": names(8), "response_class": list("ppppqqqq")}
    design = {"nonresponse": "response_class"}
    for sampled, expected in ((5, {"single_site_class"}), (6, set())):
        tables = estimates(
            sites, visits(y2020=range(sampled)), ONE_STRATUM, lost(range(sampled, 8), status="refused"), design=design
        )
        assert flags(row(tables["status"], statistic="mean")) == expected


def test_groups_of_one_in_a_very_small_stratum():
    assert flags(total_change(estimates({"site": names(3)}, visits(y2020=[0, 1], y2021=[0, 2]), ONE_STRATUM))) == {
        "thin_panels"
    }
    assert (
        flags(total_change(estimates({"site": names(6)}, visits(y2020=range(5), y2021=range(1, 6)), ONE_STRATUM)))
        == set()
    )


def test_disjoint_panels_in_a_small_finite_stratum_understate_the_error_of_change():
    """Two panels of two from five unchanging sites. The finite correction in each year leaves out their covariance."""
    values, strata = np.array([1.0, 2, 4, 8, 16]), {"stratum": ["all"], "size": [5]}
    pairs = [(a, b) for a in combinations(range(5), 2) for b in combinations(sorted({*range(5)} - {*a}), 2)]
    measured = pd.DataFrame(
        {"site": f"s{site}", "year": 1900 + 2 * index + later, "y": values[site]}
        for index, pair in enumerate(pairs)
        for later, panel in enumerate(pair)
        for site in panel
    )
    estimation = {"changes": [[1900 + 2 * index, 1901 + 2 * index] for index in range(len(pairs))], "trend": []}
    change = estimates(
        {"site": names(5)}, measured, strata, design={"finite": True}, indicators={"y": {}}, estimation=estimation
    )["change"]
    assert (change["se"] ** 2).mean() == pytest.approx((1 - 2 / 5) * change["estimate"].var(ddof=0))
    assert set(change["flag"]) == {"disjoint_panels"}


def test_a_census_with_non_target_sites_has_no_error():
    tables = estimates(
        {"site": names(10)},
        visits(y2020=range(6)),
        {"stratum": ["all"], "size": [10]},
        lost(range(6, 10)),
        design={"finite": True},
    )
    total = row(tables["status"], statistic="total")
    assert (total.estimate, total.se, flags(total)) == (pytest.approx(21), 0, {"census"})


def test_a_census_with_one_unit_at_each_site_claims_no_certainty():
    sites, measured = one_year([3, 6])
    tables = estimates(sites, measured.assign(unit="q1"), {"stratum": ["all"], "size": [2]}, design={"finite": True})
    assert tables["status"]["se"].isna().all() and set(tables["status"]["flag"]) == {"one_unit"}


def test_different_populations():
    sites = {"site": names(7), "stratum": ["a"] * 6 + ["never"], "area": 2.0}
    measured = visits(y2020=range(6), y2021=range(6))
    assert "different_populations" not in flags(total_change(estimates(sites, measured)))
    strata = {"stratum": "a", "size": 100, "area": [200, 400], "year": [2020, 2021]}
    grown = estimates(sites, measured, strata, indicators={"y": {"per_site": "total", "statistics": ["total"]}})
    assert flags(total_change(grown)) == {"different_populations"}


def test_a_level_at_one_of_many_unsampled_sites_does_not_divide_the_frame():
    sites = {"site": names(10), "burnt": ["yes", "no"] * 3 + [None] * 4}
    tables = estimates(
        sites, visits(y2020=range(5)), ONE_STRATUM, lost(range(5, 10), status="refused"), domains=["burnt"]
    )
    assert np.isnan(row(tables["extent"], level="yes", statistic="extent", category="target").estimate)


def test_a_bootstrap_replicate_without_a_respondent():
    evaluations = pd.concat([lost(range(2, 19), status="refused"), lost([19])])
    srs, bootstrap = (
        row(
            estimates(
                {"site": names(20)}, visits(y2020=range(2)), ONE_STRATUM, evaluations, estimation={"variance": name}
            )["status"],
            statistic="total",
        ).se
        for name in ("srs", "bootstrap")
    )
    assert 0.6 * srs < bootstrap < srs
