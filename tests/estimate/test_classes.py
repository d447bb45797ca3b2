"""The intervals of a class's proportion and extent."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from in_memory import estimates, names, one_year, row

CLASSES = {"y": {}, "class": {"from": "y", "classes": {"common": 0, "rare": None}}}
YEARS_APART = {"indicators": CLASSES, "estimation": {"changes": "none", "trend": []}}


def covered(figures, truth):
    return ((figures["lower"] <= truth) & (figures["upper"] >= truth)).to_numpy(dtype=float)


def test_the_extent_of_a_rare_class_is_covered():
    """Exactly, over the binomial: 40 sites, of which a twentieth are in the class on average."""
    counts = range(13)
    measured = pd.concat(one_year(np.arange(40) < count, year=2000 + count)[1] for count in counts)
    status = estimates({"site": names(40)}, measured, {"stratum": ["all"], "size": [1000]}, **YEARS_APART)["status"]
    extent = status.query("category == 'rare' and statistic == 'extent'")
    for truth in (50, 100, 150):
        assert stats.binom.pmf(counts, 40, truth / 1000) @ covered(extent, truth) >= 0.94


def test_a_rare_class_is_covered_where_most_samples_find_it_only_at_small_weights():
    """Exactly, over two binomials: 6 sites stand for four fifths of the frame, and 20 for the rest."""
    heavy, light = (counts.ravel() for counts in np.meshgrid(range(5), range(8)))
    measured = pd.concat(
        one_year(np.r_[np.arange(6) < one, np.arange(20) < other], year=2000 + year)[1]
        for year, (one, other) in enumerate(zip(heavy, light, strict=True))
    )
    sites = {"site": names(26), "stratum": ["heavy"] * 6 + ["light"] * 20}
    status = estimates(sites, measured, {"stratum": ["heavy", "light"], "size": [800, 200]}, **YEARS_APART)["status"]
    chance = stats.binom.pmf(heavy, 6, 0.15) * stats.binom.pmf(light, 20, 0.15)
    for statistic, truth in (("proportion", 0.15), ("extent", 150)):
        figures = status[(status["category"] == "rare") & (status["statistic"] == statistic)]
        assert chance @ covered(figures, truth) / chance.sum() >= 0.95


@pytest.mark.parametrize("rare", [0, 1])
def test_a_class_that_fills_its_domain_has_about_the_interval_of_the_domains_extent(rare):
    sites, measured = one_year(np.arange(400) < rare, habitat=["in"] * 200 + ["out"] * 200)
    status = estimates(sites, measured, domains=["habitat"], **YEARS_APART)["status"]
    extent = row(status, level="in", statistic="extent", category="common")
    margin = stats.t.ppf(0.975, extent.df) * extent.se
    assert extent.se == pytest.approx(10, rel=0.01)
    assert (extent.lower, extent.upper) == pytest.approx((200 - rare - margin, 200 - rare + margin))


@settings(max_examples=10)
@given(st.integers(0, 9999), st.booleans(), st.sampled_from([0.05, 0.5, 0.95]))
def test_every_figure_with_an_error_has_an_interval_around_it(seed, finite, share):
    generator = np.random.default_rng(seed)
    columns = {"stratum": list("ab") * 12, "habitat": generator.choice(list("pqrs"), 24)}
    sites, first = one_year(generator.lognormal(0, 1, 24) * (generator.random(24) < share), **columns)
    measured = pd.concat([first, first.assign(year=2021, y=generator.permutation(first["y"]))])
    options = {"indicators": CLASSES, "domains": ["habitat"], "estimation": {"windows": [2]}}
    tables = estimates(
        sites, measured, {"stratum": list("ab"), "size": [12, 300]}, design={"finite": finite}, **options
    )
    for name in ("extent", "status", "pooled", "change"):
        figures = tables[name].dropna(subset="se")
        estimate, lower, upper = figures[["estimate", "lower", "upper"]].to_numpy(dtype=float, na_value=np.nan).T
        assert len(figures) and (lower <= estimate + 1e-9).all() and (estimate <= upper + 1e-9).all()
