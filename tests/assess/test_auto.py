"""What `auto` chooses, what the result says about it, and the flag for skew."""

import numpy as np
import pandas as pd
import pytest

from in_memory import estimates, flags, names, one_year, row

PLACES = dict(zip("xy", np.random.default_rng(0).random((2, 20)), strict=True))
VALUES = 10 + 5 * PLACES["x"]


def mean_of(values=VALUES, selection="grts", evaluations=None, variance="auto", **columns):
    sites, measured = one_year(values, **columns)
    if evaluations is not None:
        measured = measured[~measured["site"].isin(evaluations["site"])]
    settings = {"design": {"selection": selection}, "estimation": {"variance": variance}}
    return row(estimates(sites, measured, evaluations=evaluations, **settings)["status"], statistic="mean")


def refusing(count):
    return pd.DataFrame({"site": names(count), "year": 2020, "status": "refused"})


def test_a_grts_sample_with_coordinates_gets_an_estimator_that_can_be_asked_for():
    chosen, asked = mean_of(**PLACES), mean_of(variance="neighbour_pairs", **PLACES)
    assert (chosen.variance, chosen.se, chosen.df) == ("neighbour_pairs", asked.se, asked.df)
    assert "GRTS" in chosen.variance_reason and pd.isna(asked.variance_reason)
    assert chosen.se < 0.9 * mean_of(variance="srs", **PLACES).se


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"selection": "random", **PLACES}, "any probability sample"),
        ({}, "coordinates"),
        ({"x": np.r_[np.nan, PLACES["x"][1:]], "y": PLACES["y"]}, "coordinates"),
        ({"evaluations": refusing(9), **PLACES}, "under 60%"),
    ],
)
def test_everything_else_gets_srs_and_the_reason(given, reason):
    figure = mean_of(**given)
    assert figure.variance == "srs" and reason in figure.variance_reason


def test_the_least_response_itself_is_enough():
    assert mean_of(evaluations=refusing(8), **PLACES).variance == "neighbour_pairs"


def site_figure(values, units, **columns):
    measured = {"site": "s0", "year": 2020, "unit": names(len(values), "t"), "y": values, **columns}
    return estimates({"site": ["s0"]}, pd.DataFrame(measured), design={"units": units})["site_status"].iloc[0]


@pytest.mark.parametrize(
    ("units", "count", "used", "flagged"),
    [
        ("random", 10, "srs", set()),
        ("stratified", 10, "gaussian_process", set()),
        ("stratified", 3, "srs", set()),
        ("systematic", 10, "end_corrected", {"one_systematic_sample"}),
    ],
)
def test_within_a_site(units, count, used, flagged):
    figure = site_figure(VALUES[:count], units, position=np.arange(count) + PLACES["y"][:count])
    assert (figure.variance, flags(figure)) == (used, flagged) and figure.variance_reason


def test_repeated_transects_over_a_mostly_bare_site_raise_few_false_alarms():
    """The bed holds the last fifth of 400 sites, and is measured with an error of a tenth. Nothing changes."""
    generator = np.random.default_rng(0)
    position = (np.arange(10) + generator.random((400, 10))).ravel()
    units = pd.DataFrame({"site": np.repeat(names(400), 10), "unit": names(10, "t") * 400, "position": position})
    measured = pd.concat(
        units.assign(year=year, y=(position > 8) * generator.normal(50, 5, 4000)) for year in (2020, 2021)
    )
    tables = estimates({"site": names(400)}, measured, design={"units": "stratified"})
    assert set(tables["site_status"]["variance"]) == {"gaussian_process"}
    for name in ("site_change", "site_trend"):
        assert set(tables[name]["variance"]) == {"srs"} and (tables[name]["p_value"] < 0.05).mean() < 0.05


def test_units_without_positions_get_srs():
    assert site_figure(VALUES, "stratified").variance == "srs"


def test_skew_is_flagged_where_the_sites_are_few_for_it():
    # One value in ten stands out, so the skewness is 2.67 and Cochran's rule asks for 178 sites.
    pattern = [0.0] * 9 + [50.0]
    assert "skewed" in flags(mean_of(pattern * 17))
    assert "skewed" not in flags(mean_of(pattern * 18))
    assert "skewed" in flags(mean_of(pattern * 18, weight=[1.0, 3.0] * 90))
    assert "skewed" in flags(site_figure(pattern, "random"))


def test_unequal_weights_do_not_make_symmetric_values_skewed():
    assert not flags(mean_of(np.linspace(0, 1, 20), weight=[1.0] * 19 + [30.0]))


def test_classes_and_percentiles_are_not_flagged():
    sites, first = one_year([0.0] * 18 + [40, 50])
    measured = pd.concat([first, first.assign(year=2021, y=first["y"] * 2)])
    indicators = {"y": {"statistics": ["total", "p90"]}, "high": {"from": "y", "classes": {"no": 1, "yes": None}}}
    tables = estimates(sites, measured, indicators=indicators)
    status = tables["status"]
    assert set(status.loc[status["flag"].fillna("").str.contains("skewed"), "statistic"]) == {"total"}
    change = tables["change"]
    assert set(change.loc[change["flag"].fillna("").str.contains("skewed"), "statistic"]) == {"total"}
