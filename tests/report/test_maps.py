import numpy as np
import pandas as pd
import pytest
import shapely

from report.programmes import scattered_sites
from resurvey.report import maps, style


@pytest.fixture(autouse=True)
def _styled():
    with style.figure_style("#0f6e9c"):
        yield


def test_a_bubbles_area_is_in_proportion_to_its_value():
    points = scattered_sites(3).assign(value=[1.0, 8.0, 4.0])
    _, (axes,) = maps.Ground(points).panels(1, 1, 0)
    maps.draw_bubbles(axes, points)
    areas = axes.collections[0].get_sizes()
    assert areas / areas.min() == pytest.approx([8, 4, 1])


def test_the_surface_recovers_a_slope():
    points = scattered_sites(100).eval("value = x / 10")
    x, y, values = maps.interpolate(points, maps.Ground(points))
    inside = (abs(x - 500) < 350) & (abs(y - 500) < 350)
    assert np.abs(values - x / 10)[inside].max() < 2


@pytest.mark.parametrize(
    "change",
    [{"value": 0.0}, {"value": [0.0] * 11 + [1e9]}, {"x": 5.0, "y": 5.0}, {"y": 1.0}, {"value": np.arange(-6.0, 6)}],
)
def test_degenerate_sites_and_values_still_give_maps(tmp_path, change):
    points = scattered_sites(12).assign(value=np.arange(12.0)).assign(**change)
    ground = maps.Ground(points, metres=1)
    for figure in (maps.value_maps(points, ground, "$x$")[0], maps.dot_maps([("$x$", points)], ground)):
        style.save(figure, tmp_path / "map.svg", with_png=False)
        # Mathtext would have set an italic x, and no dollar sign.
        assert 'id="SourceSansPro-Semibold-' in (drawn := (tmp_path / "map.svg").read_text(encoding="utf-8"))
        assert "Oblique" not in drawn


def test_a_hole_in_the_boundary_is_left_open():
    ring = shapely.box(0, 0, 10, 10).difference(shapely.box(4, 4, 6, 6))
    outer, inner = maps.Ground(pd.DataFrame({"x": [1], "y": [1]}), ring).outline.to_polygons()
    assert shapely.is_ccw(shapely.LinearRing(outer)) != shapely.is_ccw(shapely.LinearRing(inner))


def test_long_labels_stay_distinct():
    first, second = (style.label(f"The watershed of the very long river, part {part}", 30, 1) for part in (1, 2))
    assert first != second
    assert len(first) == 30
