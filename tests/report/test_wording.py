"""Rounding, verdicts and headlines."""

import subprocess
import sys
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from resurvey.flags import FLAGS
from resurvey.report import rounding
from resurvey.report.headlines import headlines
from resurvey.report.measures import Measure, Scale, scale_of, slope
from resurvey.report.sections.methods import ESTIMATORS, with_reasons
from resurvey.report.table import Table
from resurvey.report.text import anchors
from resurvey.report.verdicts import change_badge, detectable, holm, meets_target
from resurvey.settings import Settings
from resurvey.settings.estimation import Variance
from resurvey.tables import TABLES


def figures(estimate, se, flag=None, **more):
    limits = {"lower": estimate - 2 * se, "upper": estimate + 2 * se}
    return {"estimate": estimate, "se": se, "df": 60.0, "flag": flag} | limits | more


def row(*given, **more):
    return SimpleNamespace(**figures(*given, **more))


@pytest.mark.parametrize(
    ("estimate", "se", "text"),
    [
        (52.345, 1.3, "52.3"),
        (52.345, 3.0, "52"),
        (67400, 19641, "67,000"),
        (0.012345, 0.00071, "0.0123"),
        (-0.04, 0.5, "0.0"),
        (-2.5, 0.11, "−2.50"),
        (5392, 1e-12, "5,392"),
        (1.23456, np.nan, "1.23"),
        (np.nan, np.nan, "–"),
    ],
)
def test_figures_keep_the_digits_that_their_error_supports(estimate, se, text):
    assert Scale().number(row(estimate, se)) == text


@given(st.floats(-1e6, 1e6), st.floats(1e-2, 1e6))
def test_rounding_moves_a_figure_by_at_most_a_sixth_of_its_error(estimate, se):
    printed = float(Scale().number(row(estimate, se)).replace(",", "").replace("−", "-"))
    assert abs(printed - estimate) <= se / 6 * 1.000001


def test_a_limit_near_zero_keeps_its_side():
    assert rounding.interval(0.04, 4.31, 1, signed=True) == "+0.04 to +4.3"
    assert (rounding.percent(0.001), rounding.percent(0.999), rounding.percent(1)) == ("<1%", ">99%", "100%")


def test_the_detectable_change_is_detected_four_times_in_five():
    size, critical = detectable(row(0, 2.0, df=25.0), 0.95), stats.t.ppf(0.975, 25)
    assert stats.nct.sf(critical, 25, size / 2.0) == pytest.approx(0.8, abs=0.003)


def test_holm_stops_at_the_first_test_that_fails():
    # Adjusted by hand: 0.03, 0.06, 0.06 and 0.02.
    assert holm([0.01, 0.04, np.nan, 0.03, 0.005], 0.05) == [True, False, False, False, True]


@pytest.mark.parametrize(
    ("change", "better", "words"),
    [
        (row(3, 1), "higher", "▲ Better"),
        (row(3, 1), "lower", "▲ Worse"),
        (row(-3, 1), "lower", "▼ Better"),
        (row(-3, 1), None, "▼ Fall"),
        (row(1, 1), "higher", "None detected"),
        (row(3, 0, "zero_error"), "higher", "Cannot tell"),
        (row(3, 0, "census"), "higher", "▲ Better"),
        (row(3, np.nan), "higher", "Cannot tell"),
    ],
)
def test_verdicts(change, better, words):
    assert f"[{words}]" in change_badge(change, better)


def test_a_target_is_judged_by_the_whole_interval():
    assert [meets_target(row(50, 1), target, "higher") for target in (47, 49, 53)] == [True, None, False]
    assert [meets_target(row(50, 1), target, "lower") for target in (47, 51, 53)] == [False, None, True]


def test_a_slope_of_logarithms_is_given_in_per_cent():
    shown, scale = slope(row(np.log(1.1), 0.01, scale="log"), Scale("kg"))
    assert (scale.amount(shown), scale.interval(shown)) == ("+10.0%", "+7.8 to +12.2")


def test_names_and_units_of_statistics():
    names = [Measure("a", it, None, Scale()).name for it in ("p1", "p11", "p22", "p50", "p2.5", "p05")]
    assert [name.split()[0] for name in names] == ["1st", "11th", "22nd", "Median", "2.5th", "5th"]
    indicators = {"a": {"unit": "t/ha"}, "b": {"unit": "cm"}, "c": {"unit": "m²", "per_site": "total"}}
    settings = Settings(programme={"extent_unit": "ha"}, indicators=indicators)
    assert [scale_of(settings, name, "total").unit for name in "abc"] == ["t", "cm × ha", "m²"]


def table(name, *rows):
    subject = {"indicator": "cover", "domain": "all", "level": "all", "statistic": "mean"}
    return pd.DataFrame([subject | it for it in rows], columns=list(TABLES[name].dtypes)).astype(TABLES[name].dtypes)


SETTINGS = Settings(indicators={"cover": {"label": "Cover", "unit": "%"}})
STATUS = table("status", *(figures(value, 1.2, year=year) for year, value in {2020: 50, 2021: 45.04, 2022: 46}.items()))
CHANGE = table(
    "change",
    figures(-4.96, 1.1, from_year=2020, to_year=2021),
    figures(0.96, 1.1, "different_populations", from_year=2021, to_year=2022),
)


@pytest.mark.parametrize(
    ("year", "sentences"),
    [
        (2019, "Cover has no estimate for 2019."),
        (2020, "Cover averaged 50.0% in 2020 (95% interval 47.6 to 52.4)."),
        (
            2021,
            "Cover averaged 45.0% in 2021 (95% interval 42.6 to 47.4). "
            "It fell by 5.0 percentage points from 2020 (2.8 to 7.2).",
        ),
        (
            2022,
            "Cover averaged 46.0% in 2022 (95% interval 43.6 to 48.4). No change from 2021 was detected; "
            "one of about 3.1 percentage points could have been. " + FLAGS["different_populations"],
        ),
    ],
)
def test_headlines(year, sentences):
    assert headlines(SETTINGS, STATUS, CHANGE, year) == [sentences]


def test_an_old_estimate_is_not_passed_off_as_this_years():
    assert (
        "in 2022 (95% interval 43.6 to 48.4). There is no estimate for 2023."
        in headlines(SETTINGS, STATUS, CHANGE, 2023)[0]
    )


def test_headlines_import_no_matplotlib():
    check = "import sys, resurvey.report.headlines; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_methods_can_describe_every_estimator():
    assert set(ESTIMATORS) == set(get_args(Variance)) - {"auto"}


def test_the_methods_say_where_srs_stood_in_for_a_sites_change():
    status = pd.DataFrame({"indicator": ["auto", "named", "named"], "variance": ["gaussian_process", "srs", None]})
    change = pd.DataFrame({"indicator": ["auto", "auto", "named"], "variance": ["srs", "gaussian_process", "srs"]})
    reasons = with_reasons(change, status)["variance_reason"]
    assert "repeated" in reasons[0] and reasons[1:].isna().all()


def test_flags_stand_in_words_beneath_their_table():
    made = Table(["a"], "l")
    made.add(made.flagged("1", "one_site;skewed"))
    made.add(made.flagged("2", "skewed"))
    text = made.markdown("t", "Caption").replace("\\", "")
    for expected in ("|1 ^a,b^|", "|2 ^b^|", f"^a^ {FLAGS['one_site']}", f"^b^ {FLAGS['skewed']}"):
        assert expected in text


@given(st.sets(st.text("aA_ é/2", max_size=4)))
def test_anchors_are_distinct(names):
    assert len(set(anchors(names).values())) == len(names)


CLASSES = {"categories": ["good", "poor"]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"indicators": {"a": {"target": 5}}}, "needs `better"),
        ({"indicators": {"a": {"headline": "total"}}}, "must be one of: mean"),
        ({"indicators": {"a": CLASSES | {"better": "higher"}}}, "needs `headline`"),
        ({"indicators": {"a": CLASSES | {"better": "higher", "headline": "good", "target": 60}}}, "from 0 to 1"),
        ({"reports": {"colours": {"main": "#ffee00"}}}, "too pale"),
        ({"reports": {"colours": {"main": "red; }"}}}, "write a colour like"),
        ({"reports": {"logo": "../logo.png"}}, "inside `reports/`"),
    ],
)
def test_settings_that_cannot_be_shown_are_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        Settings.model_validate(given)
