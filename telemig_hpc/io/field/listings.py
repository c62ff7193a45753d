"""Stations and earthquakes from text and CSV tables."""

import logging
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import Point, is_point
from telemig_hpc.data.survey import LARGEST_ELEVATION_KM
from telemig_hpc.io.field.headers import Earthquake, station_name
from telemig_hpc.io.tables import Table, is_number, read_table

log = logging.getLogger(__name__)

_STATION_HEADINGS = {
    "network": ("network", "net", "network code", "knetwk"),
    "station": ("station", "sta", "stn", "station code", "kstnm", "net sta"),
    "code": ("code", "station id"),
    "name": ("name", "station name"),
    "latitude": ("latitude", "lat", "stla", "station latitude"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo", "station longitude"),
    "elevation": ("elevation", "elev", "ele", "stel", "altitude", "alt", "height", "station elevation"),
}
_EVENT_HEADINGS = {
    "time": ("time", "origin time", "origin", "date time"),
    "date": ("date",),
    "latitude": ("latitude", "lat", "evla"),
    "longitude": ("longitude", "lon", "long", "evlo"),
    "depth": ("depth", "dep", "evdp"),
    "magnitude": ("magnitude", "mag", "mw"),
}
# As bulletins write it, such as 2020/3/1 2:05:00. With the year last, the day and the month are ambiguous.
_YEAR_FIRST = re.compile(r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?):")


def station_table(path: Path) -> dict[str, dict[str, Any]]:
    """Fields of a `Segment` by NET.STA, or .STA without a network. Elevations are in m unless headed km."""
    table = read_table(path, "data.inventory", _STATION_HEADINGS)
    table = table if table.columns else _named_by_place(table)
    code = next((name for name in ("station", "code", "name") if name in table.columns), "station")
    _require(table, code, "latitude", "longitude")
    if "elevation" not in table.columns:
        log.warning("%s has no column named elevation", table.where)
    elevations_km = table.numbers("elevation", False) * table.unit_factor("elevation", 1e-3)
    stations: dict[str, dict[str, Any]] = {}
    rows = zip(table.texts("network"), table.texts(code), _points(table), elevations_km, strict=True)
    for row, (network, station, position, elevation_km) in enumerate(rows):
        network, station = network.strip("."), station.strip(".")
        if not station:
            raise table.fault(row, "the station has no code")
        if abs(elevation_km) > LARGEST_ELEVATION_KM:
            raise table.fault(row, f"an elevation of {elevation_km:g} km is not on Earth")
        name = station.upper() if "." in station else station_name(network, station)
        values = {"position": position} | (
            {} if np.isnan(elevation_km) else {"elevation_km": float(elevation_km)}
        )
        if stations.setdefault(name, values) != values:
            raise table.fault(row, f"{name.lstrip('.')} is listed twice, in different places")
    return stations


def event_table(path: Path) -> list[Earthquake]:
    """Times begin with the year, and are UTC unless they say otherwise. Depths are in km unless headed m."""
    table = read_table(path, "data.catalog", _EVENT_HEADINGS)
    _require(table, "time", "latitude", "longitude")
    depths_km = table.numbers("depth", False) * table.unit_factor("depth")
    magnitudes = table.numbers("magnitude", False)
    earthquakes = []
    for row, epicentre in enumerate(_points(table)):
        text = _origin_text(table, row)
        try:
            origin = datetime.fromisoformat(_YEAR_FIRST.sub(_as_iso, text))
        except ValueError:
            origin = None
        if origin is None or len(text) < len("20200301T1200"):
            raise table.fault(row, f"write the time as 2020-03-01T12:00:00, not {text[:40]!r}")
        depth_km, magnitude = (
            None if np.isnan(value) else float(value) for value in (depths_km[row], magnitudes[row])
        )
        origin_s = origin.replace(tzinfo=origin.tzinfo or UTC).timestamp()
        earthquakes.append(Earthquake(epicentre, origin_s, depth_km, magnitude))
    return earthquakes


def _origin_text(table: Table, row: int) -> str:
    one_row = replace(table, rows=table.rows[row : row + 1])
    return f"{one_row.texts('date')[0]} {one_row.texts('time')[0]}".strip().removesuffix(" UTC")


def _as_iso(start: re.Match[str]) -> str:
    return "{}-{:0>2}-{:0>2}T{:0>2}:".format(*start.groups())


def _named_by_place(table: Table) -> Table:
    cells = [cell for cell in table.rows[0][1] if cell]
    has_network = len(cells) > 4 or (len(cells) == 4 and not is_number(cells[1]))
    names = ["network", "station", "latitude", "longitude", "elevation"][0 if has_network else 1 :]
    if not 3 <= len(cells) <= 5 or is_number(cells[0]):
        raise InputError(
            f"{table.where} needs a header that names station, latitude, longitude and elevation"
        )
    names = names[: len(cells)]
    log.warning("%s has no known headings; taking its columns as %s", table.where, ", ".join(names))
    return table.with_columns(names)


def _require(table: Table, *names: str) -> None:
    if missing := [name for name in names if name not in table.columns]:
        raise InputError(f"{table.where} has no column named {missing[0]}")


def _points(table: Table) -> list[Point]:
    points = list(zip(table.numbers("latitude").tolist(), table.numbers("longitude").tolist(), strict=True))
    for row, point in enumerate(points):
        if not is_point(*point):
            raise table.fault(row, f"{point[0]:g}, {point[1]:g} is not a latitude and a longitude")
    return points
