import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from in_memory import ledger_of, names, row
from resurvey.dataframes import conform
from resurvey.ledger.membership import vacancies
from resurvey.settings.design import Design

DESIGN = {"revisit": "[1-0,1-1]", "panels": ["annual", "A", "B"], "first_year": 2020}
SITES = pd.DataFrame(
    {
        "site": ["n1", "n2", "a1", "a2", "b1", "b2", "r1", "r2", "r3", "r4"],
        "panel": ["annual"] * 2 + list("AABB") + ["oversample", None] * 2,
        "weight": 10.0,
    }
)


def worked(years, sites=SITES, strata=None, panels=None, **design):
    """`years` gives each year's outcomes, as text like "n1 n2:refused". A bare name is a measured site."""
    rows = [(year, *word.partition(":")[::2]) for year, text in years.items() for word in text.split()]
    rows = pd.DataFrame(rows, columns=["year", "site", "status"])
    evaluations = rows[(rows["status"] != "") | rows["site"].isin(panels or {})].replace({"status": {"": "sampled"}})
    evaluations["panel"] = evaluations["site"].map(panels or {})
    return ledger_of(DESIGN | design, sites, rows.loc[rows["status"] == "", ["site", "year"]], strata, evaluations)


def column(ledger, year, name):
    return ledger.table[ledger.table["year"] == year].set_index("site")[name].to_dict()


def rules(ledger):
    return ledger.findings[["rule", "value"]].to_numpy().tolist()


def test_lost_sites_are_carried_forward_and_missed_ones_are_not():
    ledger = worked({2020: "n1:refused n2:missed a1 a2:non_target", 2021: "b1 b2", 2022: "n2 a1"})
    assert column(ledger, 2021, "outcome") == {"n1": "refused", "n2": "unknown", "b1": "sampled", "b2": "sampled"}
    assert column(ledger, 2022, "outcome") == {"n1": "refused", "n2": "sampled", "a1": "sampled", "a2": "non_target"}
    assert "carried forward from 2020" in row(ledger.table, year=2022, site="a2").reason
    assert rules(ledger) == [["not_evaluated", "n2"]]


def test_weights_are_scaled_to_the_frame_and_adjusted_for_nonresponse():
    ledger = worked({2020: "n1:refused n2 a1 a2:non_target"})
    assert column(ledger, 2020, "frame_weight") == dict.fromkeys(["n1", "n2", "a1", "a2"], 15)
    assert column(ledger, 2020, "weight") == {"n1": 0, "n2": 22.5, "a1": 22.5, "a2": 0}
    assert column(worked({2020: "n1:refused n2 a1 a2"}, nonresponse="none"), 2020, "weight")["n2"] == 15
    assert column(worked({2020: "n1:refused n2 a1 a2"}, weights="final"), 2020, "weight")["n2"] == 10


def test_reserve_sites_fill_the_short_panels_in_draw_order_and_stay():
    ledger = worked({2020: "n1:refused n2 a1 a2:non_target r1:refused r2 r3 r4", 2021: "n2 r2 b1 b2"})
    panels = column(ledger, 2020, "panel")
    assert [panels[site] for site in ("r1", "r2", "r3", "r4")] == ["annual", "annual", "A", "A"]
    assert set(column(ledger, 2021, "panel")) == {"n1", "n2", "r1", "r2", "b1", "b2"}
    assert rules(ledger) == []


def test_an_evaluation_may_name_the_panel():
    ledger = worked({2020: "n1:refused n2 a1:refused a2 r1 r2"}, panels={"r1": "A", "n2": "A"})
    assert [column(ledger, 2020, "panel")[site] for site in ("r1", "r2", "n2")] == ["A", "annual", "annual"]
    assert rules(ledger) == [["panel_differs", "n2"]]


def test_a_skipped_reserve_site_is_named_once():
    ledger = worked({2020: "n1 n2 a1:refused a2 r1:not_needed r2", 2021: "n1 n2 b1:refused b2 r3"})
    assert rules(ledger) == [["skipped_reserve", "r1"]]
    assert "r2 was opened in 2020 before r1" in ledger.findings["message"][0]
    assert not row(ledger.table, year=2020, site="r1").used


@pytest.mark.parametrize(("off_schedule", "weight"), [("exclude", 0), ("include", 12)])
def test_an_off_schedule_visit(off_schedule, weight):
    ledger = worked({2020: "n1 n2 a1 a2 b1"}, off_schedule=off_schedule)
    visit = row(ledger.table, site="b1")
    assert (visit.weight, visit.used) == (weight, weight > 0) and "off schedule" in visit.reason
    assert rules(ledger) == ([] if weight else [["off_schedule", "b1"]])


def test_a_site_of_weight_zero_counts_in_nothing():
    sites = pd.concat([SITES, pd.DataFrame({"site": ["picked"], "panel": ["annual"], "weight": [0.0]})])
    ledger = worked({2020: "n1 n2 a1 a2 picked", 2021: "n1 n2 b1 b2"}, sites)
    assert column(ledger, 2020, "weight") == {"n1": 15, "n2": 15, "a1": 15, "a2": 15, "picked": 0}
    assert "weight 0" in row(ledger.table, year=2020, site="picked").reason and rules(ledger) == []


def test_in_a_year_when_nobody_went_out_the_lost_sites_do_not_stand_for_the_frame():
    ledger = worked({2020: "n1:non_target n2 a1 a2", 2022: "n2 a1 a2"})
    assert set(column(ledger, 2021, "frame_weight").values()) == {0}
    assert rules(ledger) == [["year_without_data", "2021"]]


def test_a_response_class_with_no_sampled_site_hands_its_weight_to_its_stratum():
    sites = SITES.assign(response_class=list("ppqrqqqqqq"))
    ledger = worked({2020: "n1 n2:refused a1 a2:refused"}, sites, nonresponse="response_class")
    assert column(ledger, 2020, "weight") == pytest.approx({"n1": 40, "n2": 0, "a1": 20, "a2": 0})
    assert rules(ledger) == [["empty_response_class", "r"]]


def test_dated_strata_replace_the_undated_set():
    strata = {"stratum": "all", "size": [100, 40], "year": [None, 2021]}
    ledger = worked({2020: "n1 n2 a1 a2", 2021: "n1 n2 b1 b2"}, strata=strata)
    assert ledger.table.groupby("year")["weight"].sum().tolist() == [100, 40]


def test_pooled_scaling_keeps_the_same_proportions_in_every_year():
    sites = SITES.head(6).assign(weight_class=list("pqppqq"))
    strata = {"stratum": ["p", "q"], "size": [30, 90]}
    ledger = worked(
        {2020: "n1 n2 a1 a2", 2021: "n1 n2 b1 b2"}, sites, strata, scale_within="weight_class", scaling="pooled"
    )
    for year in (2020, 2021):
        weights = column(ledger, year, "weight")
        assert weights["n2"] / weights["n1"] == pytest.approx(3) and sum(weights.values()) == pytest.approx(120)


def test_more_sites_than_a_finite_stratum_holds():
    ledger = worked({2020: "n1 n2 a1 a2"}, strata={"stratum": ["all"], "size": [3]}, finite=True)
    assert rules(ledger) == [["sample_exceeds_size", "all"]]


def test_voronoi_weights_are_made_again_as_stations_come_and_go():
    sites = {"site": names(3), "x": [1, 3, 9], "y": [1, 1, 1]}
    measured = {"site": ["s0", "s1", "s2", "s0", "s2"], "year": [2020] * 3 + [2021] * 2}
    ledger = ledger_of({"selection": "judgement"}, sites, measured, boundary=shapely.box(0, 0, 10, 2), map_area=0.5)
    assert ledger.table["weight"].tolist() == pytest.approx([2, 4, 4, 5, 5])


def test_vacancies():
    ledger = worked({2020: "n1:refused n2:non_target a1:refused a2 r1"})
    short = vacancies(conform(SITES.assign(stratum="all"), "sites"), ledger.table, Design(**DESIGN), 2022)
    assert short[["panel", "live", "vacancies"]].to_numpy().tolist() == [["annual", 1, 1], ["A", 1, 1]]


@settings(max_examples=15)
@given(
    st.lists(
        st.sampled_from(["", "", ":missed", ":refused", ":non_target", ":unknown", None]), min_size=20, max_size=20
    )
)
def test_the_weights_always_account_for_the_frame(outcomes):
    years = {
        year: " ".join(
            site + outcome
            for site, outcome in zip(SITES["site"], outcomes[index::2], strict=True)
            if outcome is not None
        )
        for index, year in enumerate((2020, 2021))
    }
    table = worked(years).table
    assert table["reason"].str.endswith(".").all() and not table.duplicated(["year", "site"]).any()
    assert (table["used"] == (table["weight"] > 0)).all() and set(table.loc[table["used"], "outcome"]) <= {"sampled"}
    for _, year in table[table["frame_weight"] > 0].groupby("year"):
        assert year["frame_weight"].sum() == pytest.approx(60)
        target = year.loc[year["outcome"] != "non_target", "frame_weight"].sum()
        assert year["weight"].sum() == pytest.approx(target if year["used"].any() else 0)
