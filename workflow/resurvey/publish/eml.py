"""`eml.xml`: the release in the Ecological Metadata Language, version 2.2."""

import math
import uuid
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pandas as pd

from resurvey.hashing import checksum
from resurvey.publish.catalogue import POSITIONS, RELEASE_TABLES, unit_of
from resurvey.publish.record import RECORD, SETTINGS, Record
from resurvey.publish.wording import abstract, title
from resurvey.report.text import one_line
from resurvey.settings import Settings
from resurvey.tables import Column, Table

EML = "eml.xml"

_NAMESPACE = "https://eml.ecoinformatics.org/eml-2.2.0"
_STANDARD_UNITS = {"none": "dimensionless", "count": "number", "degree": "degree", "%": "percent"}


def write_eml(folder: Path, record: Record, settings: Settings, tables: Mapping[str, pd.DataFrame]) -> None:
    """Of the record and the tables that are in `folder` already."""
    identifier = uuid.UUID(checksum(folder / RECORD)[:32], version=4)
    root = Element("eml:eml", {"xmlns:eml": _NAMESPACE, "packageId": str(identifier), "system": "uuid"})
    dataset = SubElement(root, "dataset")
    organisation = one_line(settings.programme.organisation) or one_line(settings.programme.name) or "Not given"
    _add(dataset, "title", title(settings, record))
    _add(dataset, "creator/organizationName", organisation)
    _add(dataset, "pubDate", record.published[:10])
    _add(dataset, "abstract/para", abstract(settings))
    if settings.publish.licence:
        _add(dataset, "licensed/licenseName", settings.publish.licence)
    _coverage(dataset, tables["extent"]["year"], tables[POSITIONS.name])
    _add(dataset, "contact/organizationName", organisation)
    _add(dataset, "methods/methodStep/description/para", _methods(record, settings))
    units: dict[str, str] = {}
    for table in RELEASE_TABLES:
        entity = _entity(dataset, folder, table)
        attributes = SubElement(entity, "attributeList")
        for column in table.columns:
            _attribute(attributes, column, unit_of(table, column, settings), units)
        _add(entity, "numberOfRecords", len(tables[table.name]))
    unit_list = _add(root, "additionalMetadata/metadata/unitList")
    for unit, name in units.items():
        _add(SubElement(unit_list, "unit", id=name, name=name), "description", unit)
    ElementTree.indent(root)
    (folder / EML).write_bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n")


def _add(parent: Element, path: str, text: object = None) -> Element:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    # XML cannot hold control characters at all.
    parent.text = None if text is None else one_line(text)
    return parent


def _methods(record: Record, settings: Settings) -> str:
    revisit = f", and are revisited by the plan {settings.design.revisit}" if settings.design.revisit else ""
    return (
        f"The sites were chosen by {settings.design.selection.replace('_', ' ').replace('grts', 'GRTS')} sampling"
        f"{revisit}. The figures were made by resurvey {record.software.resurvey} with the settings in {SETTINGS}, "
        f"from the files whose checksums are in {RECORD}. The reports describe the estimators, with references."
    )


def _coverage(dataset: Element, years: pd.Series, positions: pd.DataFrame) -> None:
    placed = positions.dropna(subset=["lon", "lat"])
    if years.empty:
        return
    coverage = SubElement(dataset, "coverage")
    if len(placed):
        place = SubElement(coverage, "geographicCoverage")
        _add(place, "geographicDescription", f"Round the positions in {POSITIONS.path}, to a tenth of a degree.")
        box = SubElement(place, "boundingCoordinates")
        for side, degrees in bounding_box(placed["lon"].to_numpy(), placed["lat"].to_numpy()).items():
            _add(box, f"{side}BoundingCoordinate", f"{degrees:.1f}")
    span = _add(coverage, "temporalCoverage/rangeOfDates")
    _add(span, "beginDate/calendarDate", years.min())
    _add(span, "endDate/calendarDate", years.max())


def bounding_box(lon: np.ndarray, lat: np.ndarray) -> dict[str, float]:
    """Rounded outwards. It leaves out the widest gap in longitude, so it may cross the 180th meridian."""
    around = np.sort((lon + 180) % 360 - 180)
    after_gap = int(np.argmax(around - np.r_[around[-1] - 360, around[:-1]]))
    return {
        "west": math.floor(around[after_gap] * 10) / 10,
        "east": math.ceil(around[after_gap - 1] * 10) / 10,
        "north": math.ceil(lat.max() * 10) / 10,
        "south": math.floor(lat.min() * 10) / 10,
    }


def _entity(dataset: Element, folder: Path, table: Table) -> Element:
    path = folder / str(table.path)
    entity = SubElement(dataset, "dataTable")
    _add(entity, "entityName", table.name)
    _add(entity, "entityDescription", table.description)
    physical = SubElement(entity, "physical")
    _add(physical, "objectName", table.path)
    _add(physical, "size", path.stat().st_size).set("unit", "byte")
    _add(physical, "authentication", checksum(path)).set("method", "SHA-256")
    _add(physical, "characterEncoding", "UTF-8")
    text = _add(physical, "dataFormat/textFormat")
    _add(text, "numHeaderLines", 1)
    _add(text, "recordDelimiter", r"\n")
    _add(text, "attributeOrientation", "column")
    delimited = SubElement(text, "simpleDelimited")
    _add(delimited, "fieldDelimiter", ",")
    _add(delimited, "quoteCharacter", '"')
    return entity


def _attribute(attributes: Element, column: Column, unit: str, units: dict[str, str]) -> None:
    """A unit that EML lacks is added to `units`, with the name that it goes by."""
    attribute = SubElement(attributes, "attribute")
    _add(attribute, "attributeName", column.name)
    _add(attribute, "attributeDefinition", column.description)
    scale = SubElement(attribute, "measurementScale")
    if column.kind == "date" or column.unit == "year":
        _add(scale, "dateTime/formatString", "YYYY-MM-DD" if column.kind == "date" else "YYYY")
    elif column.kind in ("text", "boolean"):
        _add(scale, "nominal/nonNumericDomain/textDomain/definition", column.description)
    else:
        numbers = SubElement(scale, "interval" if column.unit == "degree" else "ratio")
        if unit in _STANDARD_UNITS:
            _add(numbers, "unit/standardUnit", _STANDARD_UNITS[unit])
        else:
            _add(numbers, "unit/customUnit", units.setdefault(unit, f"programmeUnit{len(units) + 1}"))
        _add(numbers, "numericDomain/numberType", "integer" if column.kind == "integer" else "real")
