"""Regression on order statistics, against published figures."""

import numpy as np
import pytest

from loading import load
from resurvey.store.censoring import order_statistics

# Manganese in ppb: US EPA (2009), Unified Guidance, example 15-1. The manual of R's EnvStats (elnormAltCensored,
# method "rROS", plot.pos.con = 0) gives a mean of 19.827673 and a coefficient of variation of 1.304725.
DETECTED = [12.1, 16.9, 21.6, 7.7, 53.6, 9.5, 45.9, 5.3, 12.6, 106.3, 34.5, 6.3, 11.9, 10, 77.2, 17.9, 22.7, 3.3, 8.4]
LIMITS = [5, 2, 5, 5, 2, 2]
ROS = {"cover": {"censored": "ros"}}


def test_manganese():
    values = np.append(DETECTED, order_statistics(np.array(DETECTED), np.array(LIMITS)))
    assert (values.mean(), values.std(ddof=1) / values.mean()) == pytest.approx((19.827673, 1.304725), abs=1e-6)


def test_helsel_and_cohn_1988_appendix_b():
    fitted = order_statistics(np.array([3, 7, 9, 12, 15, 20, 27, 33, 50]), np.array([1] * 6 + [10] * 3))
    assert fitted == pytest.approx([0.47, 0.85, 1.27, 1.76, 2.34, 3.03, 1.11, 2.50, 4.80], abs=0.015)


def test_each_year_is_fitted_on_its_own_probability_sample(tmp_path):
    cells = [*DETECTED, *(f"<{limit}" for limit in LIMITS)]
    lines = [f"A,2021,{unit},{cell}" for unit, cell in enumerate(cells)] + ["A,2020,1,900", "B,2021,1,900"]
    loaded = load(
        tmp_path, "\n".join(["site,year,unit,cover", *lines]), sites="site,weight\nA,1\nB,0\n", indicators=ROS
    )
    assert np.mean(loaded.values()[:25]) == pytest.approx(19.827673, abs=1e-6)
    assert [limit for (limit,) in loaded.values("cover", "limit") if limit] == LIMITS


def test_too_few_detected_values(tmp_path):
    loaded = load(tmp_path, "site,year,cover\nA,2021,<1\nB,2021,2\nC,2021,3\n", indicators=ROS)
    assert loaded.errors == [("too_few_detected", 2)]
