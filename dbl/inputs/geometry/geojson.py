"""GeoJSON as a layer: geometries, and their properties as text."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from dbl.errors import InputError, require
from dbl.scenario import Note

_MAX_CELLS = 50_000_000


class Layer(NamedTuple):
    """Each list has an item for each feature. `ids` are their own, which are no properties."""

    geometries: list[BaseGeometry | None]
    properties: dict[str, list[str]]
    ids: list[str]
    crs: str | None
    notes: tuple[Note, ...] = ()


class _Decimal(float):
    """A JSON number that remembers its spelling, since a property may be an id such as 1.10."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text


def geojson_layer(text: str, path: Path) -> Layer:
    try:
        document = json.loads(text, parse_float=_Decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or holds too long a number") from None
    require(isinstance(document, dict) and "type" in document, f"{path} is not GeoJSON")
    require(document["type"] != "Topology", f"{path} is TopoJSON: export it as GeoJSON")
    single = document if document["type"] == "Feature" else {"geometry": document}
    features = document.get("features") if document["type"] == "FeatureCollection" else [single]
    require(isinstance(features, list), f"{path} has no features")
    geometries, records = [], []
    for number, feature in enumerate(features, 1):
        try:
            geometry = feature["geometry"]
            geometries.append(None if geometry is None else shape(geometry))
            records.append(dict(feature.get("properties") or {}))
        except (
            *(AttributeError, LookupError, TypeError, ValueError, ArithmeticError),
            *(RecursionError, shapely.errors.ShapelyError),
        ):
            raise InputError(f"{path}, feature {number}: it has no valid geometry") from None
    names = dict.fromkeys(name for record in records for name in record)
    require(len(names) * len(records) <= _MAX_CELLS, f"{path} has too many different properties")
    properties = {str(name): [_text(record.get(name)) for record in records] for name in names}
    ids = [_text(feature.get("id")) for feature in features]
    return Layer(geometries, properties, ids, _named_crs(document))


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _named_crs(document: dict[str, Any]) -> str | None:
    """The `crs` member of the 2008 specification, which GIS exports still write."""
    try:
        properties = document["crs"]["properties"]
        return str(properties["name" if "name" in properties else "code"])
    except (KeyError, TypeError):
        return None
