"""Map files, and the one rule for projecting longitude and latitude."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from resurvey.errors import DataError, SettingsError
from resurvey.findings import combine, finding, findings_at
from resurvey.ingest.columnar import grid_of
from resurvey.ingest.grid import Grid
from resurvey.ingest.limits import MAX_COLUMNS, MAX_FILE_BYTES, Unreadable, within
from resurvey.ingest.workbook import named_part
from resurvey.names import fold, listed
from resurvey.settings.model import Settings

LON_LAT = "EPSG:4326"

# GDAL goes by content, and some of its other formats point at further files or addresses.
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a"}


@dataclass(frozen=True)
class Geodata:
    attributes: pd.DataFrame
    """Text, indexed by the feature's number from 1; missing where empty."""
    geometries: np.ndarray
    """A shapely geometry for each feature, or None."""
    crs: CRS | None
    findings: pd.DataFrame
    """An error for each feature without a shape, and a warning if there is no projection."""


def read_geodata(path: Path, name: str, layer: str | None = None) -> Geodata:
    """A GeoPackage, shapefile or GeoJSON file, which findings call `name`. Raises `DataError` if it is unreadable."""
    try:
        table, geometries, crs = _read_layer(path, layer)
    except Unreadable as fault:
        raise DataError(finding("error", fault.rule, str(fault), file=name)) from None
    grid = grid_of(table)
    attributes = pd.DataFrame(dict(zip(grid.headings, grid.columns, strict=True)), index=range(len(geometries)))
    shapeless = pd.DataFrame({"file": name, "row": np.flatnonzero(pd.isna(geometries)) + 1})
    found = [findings_at(shapeless, "error", "no_geometry", "The feature has no shape. Draw it, or delete it.")]
    if crs is None:
        message = "The file does not say what its projection is, so its coordinates are used as they are."
        found.append(finding("warning", "no_projection", message, file=name))
    attributes = attributes.where(attributes != "").set_axis(pd.RangeIndex(1, len(geometries) + 1, name="row"))
    return Geodata(attributes, geometries, crs, combine(found))


def read_boundary(folder: Path, settings: Settings, sites: pd.DataFrame | None = None) -> Any:
    """`design.boundary` as one shapely geometry in the x and y of `sites`, the stored table. Raises `DataError`."""
    import shapely

    name = settings.design.boundary or ""
    shapes = read_geodata(folder / name, name)
    geometries = shapes.geometries[~pd.isna(shapes.geometries)]
    target = parse_crs(settings.programme.crs)
    if sites is not None and (projected := projection_of(sites, settings.programme.crs)):
        target = projected
    if shapes.crs and target:
        geometries = transform_shapes(geometries, shapes.crs, target)
    if not np.isfinite(shapely.get_coordinates(geometries)).all() or not shapely.area(geometries).sum() > 0:
        raise DataError(finding("error", "no_geometry", "The boundary has no polygon on the sites' map.", file=name))
    return shapely.union_all(shapely.make_valid(geometries))


def projection_of(sites: pd.DataFrame, programme_crs: str | None) -> CRS | None:
    """The projection of the stored sites' x and y; None if they were given in one that is not declared."""
    declared = parse_crs(programme_crs)
    if declared is not None and declared.is_projected:
        return declared
    placed = sites.dropna(subset=["lon", "lat", "x", "y"])
    if placed.empty:
        return None
    local = projection_for(programme_crs, sites["lon"], sites["lat"])
    x, y = transform(placed["lon"], placed["lat"], LON_LAT, local)
    return local if np.allclose([x, y], [placed["x"], placed["y"]], atol=0.01) else None


def read_map_grid(path: Path, layer: str | None, programme_crs: str | None) -> Grid:
    """The attributes, with each shape's centre in place of any columns `x` and `y`, or `lon` and `lat`."""
    import shapely

    table, geometries, crs = _read_layer(path, layer)
    centres = shapely.centroid(geometries)
    x, y = shapely.get_x(centres), shapely.get_y(centres)
    wanted = parse_crs(programme_crs)
    places = {}
    if crs is not None:
        places["lon"], places["lat"] = transform(x, y, crs, LON_LAT)
    if crs is None or not crs.is_geographic:
        places["x"], places["y"] = transform(x, y, crs, wanted) if crs and wanted else (x, y)
    if np.isfinite(x).any():
        table = table.select([place for place, name in enumerate(table.column_names) if fold(name) not in places])
        for name, values in places.items():
            table = table.append_column(name, pa.array(values, from_pandas=True))
    return grid_of(table)


def parse_crs(text: str | None) -> CRS | None:
    """`programme.crs`. Raises `SettingsError`."""
    try:
        return CRS.from_user_input(text) if text else None
    except CRSError:
        raise SettingsError(
            f'programme.crs is "{text}", which is not a projection. Give a code like EPSG:32610.'
        ) from None


def metres_in(crs: CRS | None) -> float:
    """In one unit of the map. Coordinates without a projection are taken to be metres."""
    return crs.axis_info[0].unit_conversion_factor if crs else 1.0


def projection_for(programme_crs: str | None, lon: ArrayLike, lat: ArrayLike) -> CRS:
    """`programme.crs` if it is projected; else an equal-area projection, in metres, centred on the points.

    The centre is rounded to a degree, so that a few more points seldom change the map.
    """
    declared = parse_crs(programme_crs)
    if declared is not None and declared.is_projected:
        return declared
    east, north = np.radians(np.asarray(lon, dtype=float)), np.radians(np.asarray(lat, dtype=float))
    # The mean direction, unlike the mean longitude, is right across the 180th meridian.
    level, up = np.nansum(np.cos(north) * np.exp(1j * east)), np.nansum(np.sin(north))
    lon_0, lat_0 = round(np.degrees(np.angle(level))), round(np.degrees(np.arctan2(up, abs(level))))
    return CRS.from_dict({"proj": "laea", "lon_0": lon_0, "lat_0": lat_0, "datum": "WGS84", "units": "m"})


def transform(x: ArrayLike, y: ArrayLike, source: CRS | str, target: CRS | str) -> tuple[np.ndarray, np.ndarray]:
    """Eastings and northings (or longitudes and latitudes) in another system; NaN where a point has no place in it."""
    given = np.array([x, y], dtype=float)
    if CRS.from_user_input(source) == CRS.from_user_input(target):
        return given[0], given[1]
    try:
        moved = np.array(Transformer.from_crs(source, target, always_xy=True).transform(*given.tolist()))
    except ProjError:
        moved = np.full_like(given, np.nan)
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0], moved[1]


def transform_shapes(geometries: Any, source: CRS | str, target: CRS | str) -> Any:
    """One shapely geometry, or an array of them, in another system."""
    import shapely

    return shapely.transform(geometries, lambda it: np.column_stack(transform(it[:, 0], it[:, 1], source, target)))


def _read_layer(path: Path, layer: str | None) -> tuple[pa.Table, np.ndarray, CRS | None]:
    import pyogrio
    import shapely

    try:
        source = _source(path)
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, shape in pyogrio.list_layers(source) if shape]
            if layer is None and len(layers) != 1:
                message = (
                    f"The file has {len(layers)} layers with shapes ({listed(layers)}). "
                    "Keep one, or name it with `sheet` in `inputs`."
                )
                raise Unreadable(message, rule="which_sheet")
            about, table = pyogrio.read_arrow(source, layer=named_part(layer, layers, "layer") if layer else layers[0])
        table.validate(full=True)
        within(table.num_columns, MAX_COLUMNS, "columns")
        shapes = about["geometry_name"] or "wkb_geometry"
        geometries = shapely.from_wkb(table[shapes].to_numpy(), on_invalid="ignore")
        crs = CRS.from_user_input(about["crs"]) if about["crs"] else None
    except (RuntimeError, OSError, ValueError, pa.ArrowException, shapely.errors.ShapelyError) as error:
        why = (getattr(error, "strerror", None) or str(error)).replace(str(path.resolve()), path.name)[:150]
        raise Unreadable(
            f"The map file cannot be read ({why}). A shapefile needs its .dbf and .shx beside it."
        ) from None
    geometries[shapely.is_empty(geometries)] = None
    return table.drop_columns(shapes), geometries, crs if crs and (crs.is_projected or crs.is_geographic) else None


def _source(path: Path) -> str:
    within(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    signature = _SIGNATURES.get(path.suffix.lower())
    if signature is None:
        return f"GeoJSON:{path.resolve()}"
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise Unreadable(f"The file's content is not that of a {path.suffix} file. Export it again.")
    return str(path.resolve())
