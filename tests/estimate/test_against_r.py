"""Against R's survey package, on a simulated stratified sample. See r_survey/figures.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from in_memory import estimates, row

FOLDER = Path(__file__).parent / "r_survey"
SAMPLE = pd.read_csv(FOLDER / "sample.csv")
FIGURES = pd.read_csv(FOLDER / "figures.csv")
SITES = SAMPLE[["site", "stratum", "weight", "habitat", "area"]]
STRATA = SAMPLE[["stratum", "size"]].drop_duplicates()
MEASURED = SAMPLE[["site", "y"]].assign(year=2020, size=SAMPLE["area"])
INDICATORS = {"y": {"statistics": ["mean", "total"]}, "size": {}, "per_size": {"ratio": ["y", "size"]}}
DESIGNS = {
    "fixed": (SITES, None, {}),
    "scaled": (SITES, STRATA, {}),
    "finite": (SITES.drop(columns="weight"), STRATA, {"finite": True}),
    "classes": (
        SITES.assign(weight_class=np.where(SITES["area"] > 5, "large", "small")),
        {"stratum": ["large", "small"], "size": [60, 140]},
        {"scale_within": "weight_class"},
    ),
}


def status_of(case, variance):
    sites, strata, design = DESIGNS[case]
    settings = {
        "indicators": INDICATORS,
        "design": design,
        "domains": ["habitat"],
        "estimation": {"variance": variance},
    }
    return estimates(sites, MEASURED, strata, **settings)["status"].query("indicator != 'size'")


def assert_as_r(status, case, rel=1e-9):
    expected = FIGURES[FIGURES["case"] == case]
    assert len(expected) == 6
    for wanted in expected.itertuples():
        got = row(status, level=wanted.level, statistic=wanted.statistic)
        assert got.estimate == pytest.approx(wanted.estimate, rel=1e-9)
        assert got.se == pytest.approx(wanted.se, rel=rel), wanted


@pytest.mark.parametrize("case", DESIGNS)
def test_linearised_errors(case):
    assert_as_r(status_of(case, "srs"), case)


@pytest.mark.parametrize("case", ["fixed", "scaled", "finite"])
def test_jackknife_is_jkn(case):
    status = status_of(case, "jackknife")
    assert_as_r(status, f"{case}_jackknife")
    assert set(status["variance"]) == {"jackknife"}


def test_bootstrap_is_unbiased_for_the_variance_of_a_total_and_repeatable():
    sites, strata, design = DESIGNS["finite"]

    def se(seed):
        estimation = {"variance": "bootstrap", "replicates": 40_000, "seed": seed}
        return row(
            estimates(sites, MEASURED, strata, design=design, estimation=estimation)["status"], statistic="total"
        ).se

    # The Monte Carlo error of a standard error from 40,000 replicates is about 0.35%.
    assert se(1) == pytest.approx(row(FIGURES, case="finite", statistic="total").se, rel=0.012)
    assert se(1) == se(1) != se(2)


def test_change_and_relative_change_at_revisited_sites():
    measured = pd.concat([MEASURED, MEASURED.assign(year=2021, y=SAMPLE["later"])])
    change = row(estimates(SITES, measured, design={"weights": "final"})["change"], statistic="mean")
    assert [change.estimate, change.se] == pytest.approx(list(row(FIGURES, case="change")[["estimate", "se"]]))
    assert [change.percent, change.percent_se] == pytest.approx(list(row(FIGURES, case="percent")[["estimate", "se"]]))
    assert change.n == change.n_paired == 24


def test_ratio_estimator_on_stratum_area():
    sites, strata, design = DESIGNS["finite"]
    indicators = {"y": {"per_site": "total", "statistics": ["total"]}}
    per_area = MEASURED.assign(y=SAMPLE["y"] / SAMPLE["area"])
    total = row(
        estimates(sites, per_area, strata.assign(area=[200, 900, 70]), design=design, indicators=indicators)["status"]
    )
    assert [total.estimate, total.se] == pytest.approx(list(row(FIGURES, case="area")[["estimate", "se"]]))


def test_distribution_function():
    cdf = estimates(SITES, MEASURED, indicators={"y": {"statistics": ["cdf"]}})["cdf"]
    assert cdf["value"].tolist() == sorted(set(SAMPLE["y"]))
    share = row(cdf, value=sorted(SAMPLE["y"])[8])
    assert [share.estimate, share.se] == pytest.approx(list(row(FIGURES, case="cdf")[["estimate", "se"]]))
    assert cdf["estimate"].is_monotonic_increasing and cdf["estimate"].iloc[-1] == pytest.approx(1)
    assert (cdf["lower"] >= 0).all() and (cdf["upper"] <= 1 + 1e-12).all() and (cdf["lower"] < cdf["upper"]).all()
