"""Change, pooled windows, trend, moves between classes, and the extent of the frame."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from in_memory import estimates, flags, names, one_year, row

YEARS = [2018, 2019, 2021, 2022]
VALUES = np.random.default_rng(7).uniform(5, 15, size=(4, 8))
SITES = pd.DataFrame({"site": names(8), "weight": 2.0})
MEASURED = pd.concat(SITES[["site"]].assign(year=year, y=values) for year, values in zip(YEARS, VALUES, strict=True))


def means(table, **estimation):
    return estimates(SITES, MEASURED, indicators={"y": {}}, estimation=estimation)[table]


@pytest.mark.parametrize(
    ("changes", "pairs"),
    [
        ("consecutive", [(2018, 2019), (2019, 2021), (2021, 2022)]),
        ("baseline", [(2018, 2019), (2018, 2021), (2018, 2022)]),
        ([[2019, 2022], [2019, 2020]], [(2019, 2022)]),
        ("none", []),
    ],
)
def test_which_years_are_compared(changes, pairs):
    assert list(means("change", changes=changes)[["from_year", "to_year"]].itertuples(index=False, name=None)) == pairs


def test_change_is_the_paired_or_welchs_t_test():
    paired, expected = row(means("change"), to_year=2019), stats.ttest_rel(VALUES[1], VALUES[0])
    assert (paired.p_value, paired.df) == pytest.approx((expected.pvalue, 7))
    sites, measured = one_year(np.r_[VALUES[0], VALUES[1, :5]])
    apart = row(estimates(sites, measured.assign(year=[2020] * 8 + [2021] * 5))["change"], statistic="mean")
    expected = stats.ttest_ind(VALUES[1, :5], VALUES[0], equal_var=False)
    assert (apart.p_value, apart.df, apart.n_paired) == pytest.approx((expected.pvalue, expected.df, 0))


def test_pooled_windows():
    pooled = means("pooled", windows=[2, 4])
    assert pooled[["from_year", "to_year"]].to_numpy().tolist() == [
        [2018, 2019],
        [2021, 2022],
        [2018, 2021],
        [2019, 2022],
    ]
    last, of_sites = row(pooled, from_year=2019), VALUES[1:].mean(axis=0)
    assert (last.estimate, last.se) == pytest.approx((of_sites.mean(), stats.sem(of_sites)))
    assert flags(last) == {"incomplete_window"} and flags(row(pooled, from_year=2021)) == set()


def test_a_first_cycle_that_is_still_incomplete():
    sites = pd.DataFrame({"site": names(6), "panel": list("AABBCC"), "weight": 10})
    measured = sites[["site"]].assign(year=[2020, 2020, 2021, 2021, 2022, 2022], y=[1, 2, 4, 8, 3, 3.5])
    design = {"revisit": "[1-2]", "panels": list("ABC"), "first_year": 2020}
    pooled = estimates(sites, measured, design=design, estimation={"windows": [3]})["pooled"].query(
        "statistic == 'total'"
    )
    assert pooled["estimate"].tolist() == pytest.approx([60 * 3.75, 60 * 21.5 / 6])
    assert pooled["flag"].fillna("").tolist() == ["incomplete_window;incomplete_cycle", ""]


def test_design_trend_is_the_mean_of_the_sites_slopes():
    trend, slopes = row(means("trend")), np.polyfit(YEARS, VALUES, 1)[0]
    assert (trend.estimate, trend.se) == pytest.approx((slopes.mean(), stats.sem(slopes)))


def test_trend_on_the_log_scale():
    trends = means("trend", trend=["design", "slrdb", "wlrdb"], trend_scale="log")
    yearly = VALUES.mean(axis=1)
    line = stats.linregress(YEARS, np.log(yearly))
    assert row(trends, method="slrdb")[["estimate", "se", "p_value"]].tolist() == pytest.approx(
        [line.slope, line.stderr, line.pvalue]
    )
    relative_slopes = np.polyfit(YEARS, VALUES / yearly[:, None], 1)[0]
    assert row(trends, method="design")[["estimate", "se"]].tolist() == pytest.approx(
        [line.slope, stats.sem(relative_slopes)]
    )
    fit, covariance = np.polyfit(YEARS, np.log(yearly), 1, w=yearly / stats.sem(VALUES, axis=1), cov=True)
    assert row(trends, method="wlrdb")[["estimate", "se"]].tolist() == pytest.approx(
        [fit[0], np.sqrt(covariance[0, 0])]
    )


def test_a_trend_that_cannot_be_had_says_why():
    methods = ["design", "slrdb", "wlrdb", "mixed"]
    negative = estimates(
        SITES, MEASURED.assign(y=-1 - MEASURED["y"]), estimation={"trend": methods, "trend_scale": "log"}
    )["trend"]
    assert negative["estimate"].isna().all() and (negative["flag"] == "not_positive").all()
    short = estimates(SITES, MEASURED.query("year < 2020"), estimation={"trend": methods[1:]})["trend"]
    assert short["estimate"].isna().all() and (short["flag"] == "few_years").all()


def test_a_level_that_lacks_a_year_has_a_trend_over_the_others_but_no_change():
    sites = SITES.assign(habitat=list("wwwddddd"))
    measured = MEASURED[~((MEASURED["year"] == 2019) & MEASURED["site"].isin(names(3)))]
    tables = estimates(sites, measured, indicators={"y": {}}, domains=["habitat"])
    trend = row(tables["trend"], level="w")
    assert trend.estimate == pytest.approx(np.polyfit([2018, 2021, 2022], VALUES[[0, 2, 3], :3].mean(axis=1), 1)[0])
    assert flags(trend) == {"years_missing"}
    change = row(tables["change"], level="w", to_year=2019)
    assert np.isnan(change.estimate) and flags(change) == {"no_sites"}


def test_the_change_in_a_median_covers_the_truth():
    generator, draws = np.random.default_rng(3), 400
    before = generator.normal(size=(draws, 80))
    after = 0.5 + 0.8 * before + 0.6 * generator.normal(size=before.shape)
    # Each draw is an indicator of its own.
    measured = pd.concat(
        pd.DataFrame(values.T, columns=names(draws, "y")).assign(site=names(80), year=year)
        for year, values in ((2020, before), (2021, after))
    )
    measured = measured.melt(["site", "year"], var_name="indicator")
    indicators = {name: {"statistics": ["p50"]} for name in names(draws, "y")}
    change = estimates({"site": names(80)}, measured, indicators=indicators, estimation={"trend": []})["change"]
    assert 0.93 <= ((change["lower"] < 0.5) & (change["upper"] > 0.5)).mean() <= 0.985


def test_moves_between_classes_at_revisited_sites():
    measured = pd.DataFrame(
        {"site": [*names(5), *names(4), "s7"], "year": [2020] * 5 + [2021] * 5, "state": list("ggppggpppg")}
    )
    moves = estimates(SITES, measured, indicators={"state": {"categories": ["g", "p"]}})["moves"]
    assert moves[["from_category", "to_category", "estimate", "n"]].to_numpy().tolist() == [
        ["g", "g", 0.25, 4],
        ["g", "p", 0.25, 4],
        ["p", "g", 0.0, 4],
        ["p", "p", 0.5, 4],
    ]


class TestExtent:
    SITES, MEASURED = one_year([1, 2, 3, 6, 0, 0], stratum="open")
    MEASURED = MEASURED.head(4)

    def extents(self, tables, statistic="extent", level="all"):
        return (
            tables["extent"]
            .query("statistic == @statistic and level == @level")
            .set_index("category")["estimate"]
            .to_dict()
        )

    def test_what_is_out_of_reach_is_not_handed_to_the_rest(self):
        evaluations = {"site": ["s4", "s5"], "year": 2020, "status": ["out_of_reach", "refused"]}
        strata = {"stratum": ["open", "cliff"], "size": [60, 40]}
        tables = estimates(
            self.SITES, self.MEASURED, strata, evaluations, design={"out_of_reach": ["cliff"]}, domains=["stratum"]
        )
        expected = {"target": 50, "non_target": 0, "sampled": 40, "missed": 0, "refused": 10, "out_of_reach": 50}
        assert self.extents(tables) == pytest.approx(expected)
        assert self.extents(tables, "proportion") == pytest.approx(
            {name: size / 100 for name, size in expected.items()}
        )
        assert self.extents(tables, level="cliff")["out_of_reach"] == 40
        total = row(tables["status"], statistic="total")
        assert (total.estimate, flags(total)) == (pytest.approx(50 * 3), {"out_of_reach"})

    def test_a_domain_seen_only_at_sampled_sites_cannot_divide_the_frame(self):
        evaluations = {"site": ["s4", "s5"], "year": 2020, "status": ["non_target", "refused"]}
        measured = self.MEASURED.assign(burnt=["yes", "yes", "no", "no"])
        tables = estimates(self.SITES, measured, {"stratum": ["open"], "size": [60]}, evaluations, domains=["burnt"])
        target = row(tables["extent"], level="yes", statistic="extent", category="target")
        assert np.isnan(target.estimate) and "level_unknown" in flags(target)
        assert row(tables["status"], level="yes", statistic="total").estimate == pytest.approx(25 * 1.5)

    def test_without_adjustment_the_figures_describe_what_could_be_sampled(self):
        evaluations = {"site": ["s4", "s5"], "year": 2020, "status": "refused"}
        tables = estimates(
            self.SITES, self.MEASURED, {"stratum": ["open"], "size": [60]}, evaluations, design={"nonresponse": "none"}
        )
        total = row(tables["status"], statistic="total")
        assert (total.estimate, flags(total)) == (pytest.approx(120), {"sampled_part"})
