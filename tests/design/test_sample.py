import doctest
import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from design.made_up import ROTATING, assert_rates, lines, points, polygons, sampler
from resurvey.design.balance import balance_table, imbalance
from resurvey.design.checks import place_kept, sample_findings
from resurvey.design.circle import STEP, arcs, inclusion_probabilities
from resurvey.design.frame import Frame
from resurvey.design.grts import Grts
from resurvey.design.keyed import bits
from resurvey.design.spacing import Occupied
from resurvey.design.stratum import Cursor, StratumSampler
from resurvey.design.units import place_units, unit_table
from resurvey.errors import SettingsError
from resurvey.settings.design import Design
from resurvey.settings.draw import Draw, Units

SYSTEMATIC = ROTATING | {"selection": "systematic"}
TWO_STRATA = points(200, stratum=["north", "south"] * 100)
SQUARE = Frame("polygons", pd.DataFrame({"geometry": [shapely.box(0, 0, 600, 600)], "stratum": "all", "chance": 1.0}))


@pytest.mark.parametrize("module", ["balance", "circle", "grts", "panels", "sizing"])
def test_the_examples_in_docstrings(module):
    result = doctest.testmod(importlib.import_module(f"resurvey.design.{module}"))
    assert result.attempted and not result.failed


def test_the_random_numbers_are_splitmix64():
    # The first outputs of the reference implementation, for the seed 1234567.
    assert bits(1234567, np.arange(3)).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=30), st.data())
def test_any_chances_give_n_different_points_and_every_certain_one(chance, data):
    n = data.draw(st.integers(1, len(chance)))
    probability = inclusion_probabilities(chance, n)
    assert probability.sum() == pytest.approx(n) and probability.max() <= 1
    assert arcs(probability, n).sum() == n * STEP
    place = np.arange(len(chance))
    sample = set(Grts(place % 3, place % 2, n, chance).draw(np.random.default_rng(n)))
    assert len(sample) == n and sample >= set(np.flatnonzero(probability == 1))


def test_a_sample_and_each_of_its_panels_are_far_more_even_than_random_ones():
    rng, places = np.random.default_rng(1), np.indices((40, 40)).reshape(2, -1).T
    design = Grts(*places.T, 90)
    samples = np.array([design.draw(rng) for _ in range(60)])
    for part in (samples, *np.split(samples, 6, axis=1)):
        grts = np.mean([imbalance(places[sample], places) for sample in part])
        random = np.mean([imbalance(rng.choice(places, len(sample), replace=False), places) for sample in part])
        assert grts < 0.6 * random


def test_the_balance_of_a_polygon_is_that_of_its_exact_voronoi_cells():
    sites = sampler(SQUARE, per_panel=8, oversample=9).draw(1).sites
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(sites[["x", "y"]][:24]), extend_to=SQUARE.geometry[0])
    )
    exact = np.mean((shapely.area(shapely.intersection(cells, SQUARE.geometry[0])) / 15_000 - 1) ** 2)
    table = balance_table(SQUARE, sites, Design(**ROTATING))
    assert table["sites"].tolist() == [24, 8, 8, 8]
    assert table["imbalance"][0] == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("per_panel", "north", "south"),
    [
        (2, [2, 2, 2], [2, 2, 2]),
        ({"annual": 3, "a": 1, "B": 0}, [3, 1, 0], [3, 1, 0]),
        ({"north": 1, "south": 4}, [1, 1, 1], [4, 4, 4]),
        ({"North": {"annual": 5, "A": 1, "B": 2}, "south": 1}, [5, 1, 2], [1, 1, 1]),
    ],
)
def test_each_way_to_give_the_panels_sizes(per_panel, north, south):
    sites = sampler(TWO_STRATA, per_panel=per_panel, oversample={"north": 2, "south": 0}).draw(1).sites
    for name, sizes in {"north": [*north, 2], "south": [*south, 0]}.items():
        here = sites[sites["stratum"] == name]
        assert here["panel"].tolist() == np.repeat(["annual", "A", "B", "oversample"], sizes).tolist()
        assert here["order"].tolist() == list(range(1, len(here) + 1))
        np.testing.assert_allclose(here["weight"], 100 / sum(sizes[:3]))


def test_a_stratum_out_of_reach_has_a_size_and_no_sites():
    drawing = sampler(TWO_STRATA, ROTATING | {"out_of_reach": ["south"]}, per_panel=2)
    assert set(drawing.draw(1).sites["stratum"]) == {"north"}
    assert drawing.strata()["size"].tolist() == [100, 100]


@pytest.mark.parametrize(
    ("frame", "design", "more"),
    [
        (TWO_STRATA, ROTATING, {}),
        (points(60, 1.0 + np.arange(60) ** 2), ROTATING | {"selection": "random"}, {}),
        (points(60), SYSTEMATIC, {"starts": 2}),
        (lines([1, 2, 3]), ROTATING, {"min_distance": 10}),
        (polygons(), ROTATING, {}),
        (polygons(), SYSTEMATIC, {"grid": "triangular", "starts": 3}),
    ],
)
def test_a_reserve_extended_later_is_the_one_that_would_have_been_drawn_at_once(frame, design, more):
    first = sampler(frame, design, per_panel=4, oversample=3, **more).draw(5)
    larger = sampler(frame, design, per_panel=4, oversample=30, **more)
    added = larger.extend(5, first.progress, first.sites)
    both = pd.concat([first.sites, added.sites]).sort_values(["stratum", "order"], ignore_index=True)
    pd.testing.assert_frame_equal(both, larger.draw(5).sites, check_dtype=False)
    assert added.progress == larger.draw(5).progress


def test_a_draw_that_no_longer_repeats_is_not_extended():
    first = sampler(polygons(), per_panel=4).draw(5)
    moved = {"all": replace(first.progress["all"], fingerprint=np.add(first.progress["all"].fingerprint, 1).tolist())}
    with pytest.raises(SettingsError, match="can no longer be repeated"):
        sampler(polygons(), per_panel=4, oversample=5).extend(5, moved, first.sites)


def test_the_least_distance_holds_across_strata_and_after_an_extension():
    drawing = sampler(TWO_STRATA, per_panel=5, oversample=4, min_distance=45)
    first = drawing.draw(1)
    added = sampler(TWO_STRATA, per_panel=5, oversample=9, min_distance=45).extend(1, first.progress, first.sites)
    sites = pd.concat([first.sites, added.sites])
    assert len(sites) == 48 and pdist(sites[["x", "y"]]).min() >= 45
    assert "approximate_chances" in set(sample_findings(drawing, first)["rule"])


def test_a_small_stratum_gives_all_the_reserve_that_it_has():
    drawing = sampler(points(10), per_panel=2, oversample=9)
    sample = drawing.draw(1)
    assert len(sample.sites) == 10
    assert sample_findings(drawing, sample)["rule"].tolist() == ["short_reserve"]


def test_a_certainty_unit_beside_a_reserve_is_warned_of():
    drawing = sampler(points(chance=[99.0] + [1.0] * 39), per_panel=2, oversample=3)
    assert sample_findings(drawing, drawing.draw(1))["rule"].tolist() == ["reserve_leans_small"]


def kept_sites(frame, xy):
    kept, found = place_kept(
        frame, pd.DataFrame(xy, columns=["x", "y"]).assign(site=lambda it: "old" + it.index.astype(str))
    )
    assert found.empty
    return kept


def test_chosen_points_stand_for_themselves_and_the_new_sites_for_the_rest():
    frame = points()
    sites = sampler(frame, kept=kept_sites(frame, frame.xy[:3] + 0.2), per_panel=4, keep="old.csv").draw(1).sites
    old = sites["site"].str.startswith("old")
    assert sites.loc[old, "weight"].tolist() == [1, 1, 1]
    np.testing.assert_allclose(sites.loc[~old, "weight"], [37 / 9] * 9)


@pytest.mark.parametrize(("keep_as", "weights"), [("chosen", [0, 0] + [60_000] * 6), ("random", [60_000] * 6)])
def test_sites_kept_on_a_polygon(keep_as, weights):
    kept = kept_sites(SQUARE, [[10.0, 10.0], [300.0, 20.0]])
    sites = sampler(SQUARE, kept=kept, per_panel=2, keep="old.csv", keep_as=keep_as).draw(1).sites
    assert sites[["site", "panel", "x"]][:2].to_numpy().tolist() == [["old0", "annual", 10], ["old1", "annual", 300]]
    np.testing.assert_allclose(sites["weight"], weights)


def test_an_earlier_random_sample_and_the_new_sites_have_the_stated_chances_together():
    frame, rng = points(20, 1.0 + np.arange(20) % 2), np.random.default_rng(1)
    earlier, draw, held = Grts(*frame.xy.T, 4, frame.chance), Draw(frame="-", keep="-", keep_as="random"), []
    for key in range(400):
        kept = earlier.draw(rng)
        stratum = StratumSampler("all", frame, 9, "grts", draw, pd.DataFrame({"feature": kept}))
        new = stratum.sample(Cursor(key), Occupied(None))["feature"]
        held.append(np.bincount([*kept, *new], minlength=20))
    np.testing.assert_allclose(stratum.weights(new), 30 / 9 / frame.chance[new])
    assert_rates(held, 9 * frame.chance / 30)
    assert_rates(np.array(held)[:, ::2].sum(axis=1), 3)


def test_a_grid_that_misses_a_stratum_is_refused():
    on_a_sliver = sampler(polygons().only(polygons().features[2:]), {"selection": "systematic"}, per_panel=1)
    with pytest.raises(SettingsError, match="No point of the grid"):
        for seed in range(20):
            on_a_sliver.draw(seed)


def test_the_shapes_of_grids():
    def grid(name):
        return sampler(SQUARE, SYSTEMATIC, per_panel=12, grid=name).draw(1).sites[["x", "y"]]

    assert set(grid("centred").round(6).to_numpy().ravel()) == {50, 150, 250, 350, 450, 550}
    assert (grid("aligned") % 100).round(6).nunique().tolist() == [1, 1] and len(grid("aligned")) == 36
    assert (grid("unaligned") % 100).round(6).nunique().min() > 20
    distances = np.sort(pdist(grid("triangular")))
    # A square grid has fewer than two nearest pairs to a point.
    np.testing.assert_allclose(distances[: 2 * len(grid("triangular"))], np.sqrt(10_000 * 2 / np.sqrt(3)))


@pytest.mark.parametrize(
    ("frame", "design", "draw", "message"),
    [
        (points(), ROTATING, {"per_panel": 14}, "42 sites .* only 40"),
        (points(), ROTATING, {"per_panel": None}, "per_panel is needed"),
        (points(), ROTATING, {"per_panel": {"annual": 2, "A": 2}}, 'no number for "B"'),
        (TWO_STRATA, ROTATING, {"per_panel": {"north": 2, "suoth": 2}}, 'Did you mean "south"'),
        (TWO_STRATA, ROTATING, {"per_panel": {"north": 2, "south": 0}}, '"south" no sites'),
        (points(), ROTATING, {"min_distance": 900}, "no room"),
        (points(), ROTATING, {"starts": 2}, "need design.selection: systematic"),
        (points(), SYSTEMATIC, {"starts": 4}, "shared evenly"),
        (points(), SYSTEMATIC, {"grid": "aligned"}, "frame of polygons"),
        (points(), SYSTEMATIC, {"min_distance": 5}, "break the pattern"),
        (polygons(), SYSTEMATIC, {"chance": "size"}, "cannot follow"),
        (polygons(), ROTATING | {"finite": True}, {}, "can be counted"),
        (points(), {"selection": "judgement"}, {}, "cannot be drawn"),
    ],
)
def test_what_cannot_be_drawn_is_refused(frame, design, draw, message):
    with pytest.raises(SettingsError, match=message):
        sampler(frame, design, **{"per_panel": 2} | draw).draw(1)


@pytest.mark.parametrize("method", ["random", "stratified", "systematic"])
def test_units_cover_the_baseline_evenly(method):
    positions = place_units(np.random.default_rng(1), 5, method, sites=3000)
    assert_rates((positions[:, :, None] < np.linspace(0.05, 1, 20)).mean(axis=1), np.linspace(0.05, 1, 20))
    assert (np.diff(positions) >= 0).all()
    assert (np.floor(positions * 5) == np.arange(5)).all() == (method != "random")
    assert np.allclose(np.diff(positions), 0.2) == (method == "systematic")


def test_a_sites_quadrats_do_not_depend_on_the_other_sites():
    units = Units(count=4, length=100, width=20)
    both, alone = (unit_table(pd.Series(names), units, "stratified", 1) for names in (["a", "b"], ["b"]))
    pd.testing.assert_frame_equal(both[4:].reset_index(drop=True), alone)
    assert (both["position"] // 25).tolist() == [0, 1, 2, 3] * 2 and both["offset"].between(0, 20).all()
    assert both["position"].nunique() == 8


def test_strata_whose_digits_are_grouped_differently_stay_apart():
    frame = points(stratum=["1_11", "11_1"] * 20)
    sites = sampler(frame, {"selection": "grts", "out_of_reach": ["1 11"]}, per_panel=3).draw(1).sites
    assert sites["stratum"].tolist() == ["11_1"] * 3
