"""Receiver functions from an rf.h5, or from the SAC files of the rf package, seispy and their like."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from telemig_hpc.data.geometry import KM_PER_DEGREE, Point, distance_and_azimuth
from telemig_hpc.data.receiver_functions import (
    CONVERTED,
    DIRECT,
    ReceiverFunctionSet,
    new_records,
    on_profile,
    read_receiver_functions,
)
from telemig_hpc.data.rejections import Rejection, nothing_left
from telemig_hpc.data.survey import LARGEST_SLOWNESS_S_PER_KM
from telemig_hpc.io.earth import incident_phase, slownesses_s_per_km
from telemig_hpc.io.field import reasons, sac
from telemig_hpc.io.field.earthquakes import usable_depth_km
from telemig_hpc.io.field.export import OUR_MARK, SEISPY_MARK
from telemig_hpc.io.field.headers import Piece, Segment, time_name
from telemig_hpc.io.field.paths import find_files
from telemig_hpc.io.field.reasons import UnusableError
from telemig_hpc.io.field.sampling import resample
from telemig_hpc.io.field.waveforms import reading
from telemig_hpc.numerics.grouping import group_by

log = logging.getLogger(__name__)

_KEY = "data.receiver_functions"
_ROLES = {"P": ("RQ", "T", "ZL"), "S": ("ZL", "T", "RQ")}
# The rf package does not record its filter. This is its default of 0.5 Hz, as Ammon's a.
_USUAL_GAUSSIAN = 0.5 * math.pi * math.sqrt(2)
_LONGEST_LAG_S = 1000.0


class _Trace(NamedTuple):
    row: np.ndarray
    component: int
    piece: Piece  # against lag


def import_functions(
    patterns: Sequence[Path], start: Point | None, end: Point | None
) -> tuple[ReceiverFunctionSet, list[Rejection]]:
    """The receiver functions, on the profile with these ends if given, and a row for each file left out."""
    paths = find_files(patterns, _KEY)
    # The folder of an `rf` run holds the same again as SAC.
    stored = [path for path in paths if path.name == "rf.h5" or (len(paths) == 1 and h5py.is_hdf5(path))]
    if len(stored) == 1:
        functions = read_receiver_functions(stored[0])
        return (on_profile(functions, start, end) if start else functions), []
    traces, rejections = [], []
    for path in paths:
        try:
            with reading(path):
                traces += [] if path.name.endswith("finallist.dat") else [_read(path)]
        except UnusableError as error:
            rejections.append(Rejection("", "", error.reason, error.detail))
    records = []
    for (event, station, _), group in group_by(traces, _identity).items():
        if any(trace.component == CONVERTED for trace in group):
            records.append(group)
        else:
            rejections.append(Rejection(event, station, reasons.MISSING_COMPONENT, "no converted component"))
    if not records:
        raise nothing_left(_KEY, rejections)
    return on_profile(_assemble(records), start, end), rejections


def _identity(trace: _Trace) -> tuple[str, str, str]:
    return trace.row["event"][0], trace.row["station"][0], trace.row["wave"][0]


def _read(path: Path) -> _Trace:
    with path.open("rb") as file:
        if not sac.sample_type(file.read(sac.HEADER_BYTES)):
            raise UnusableError(reasons.NOT_WAVEFORM, "not binary SAC")
    header, segment = sac.read_header(path), sac.scan(path)[0]
    is_seispy, is_rf = header.get("kuser0") == SEISPY_MARK, header.get("kuser0") == "rf"
    wave = "S" if header.get("kuser1" if is_rf else "ka", "P").upper().endswith("S") else "P"
    component = next(
        (k for k, role_names in enumerate(_ROLES[wave]) if segment.channel[-1] in role_names), None
    )
    piece = sac.read(segment, segment.start_s, segment.end_s)[0]
    piece = piece._replace(start_s=header["b"] - header.get("a", 0.0))
    if component is None or not -_LONGEST_LAG_S < piece.start_s <= 0 < piece.end_s < _LONGEST_LAG_S:
        detail = (
            f"{segment.channel} from {piece.start_s:.1f} s to {piece.end_s:.1f} s after SAC a (or time 0)"
        )
        raise UnusableError(reasons.NOT_RECEIVER_FUNCTION, detail)
    if not np.isfinite(piece.samples).all():
        raise UnusableError(reasons.NOT_FINITE, f"in {segment.channel}")
    if is_rf and (wave, component) == ("S", CONVERTED):
        piece = piece._replace(samples=-piece.samples)

    row = _place(segment, header, wave, is_seispy, is_rf)
    is_ours = header.get("kinst") == OUR_MARK
    row["gaussian"] = header.get("user7" if is_ours else "user1" if is_seispy else "", 0) or _USUAL_GAUSSIAN
    row["last_lag_s"] = piece.end_s
    # seispy moves b and leaves o as it was, but names its files by the event.
    if "o" in header and segment.reference_s is not None and (is_ours or not is_seispy):
        row["event_origin_posix_s"] = origin_s = segment.reference_s + header["o"]
        row["onset_s"] = header.get("a", 0.0) - header["o"]
        row["event"] = time_name(origin_s)
    else:
        row["event"] = path.stem.rsplit("_", 2)[0] if is_seispy else time_name(segment.start_s)
    return _Trace(row, component, piece)


def _place(segment: Segment, header: dict[str, Any], wave: str, is_seispy: bool, is_rf: bool) -> np.ndarray:
    """The record's geometry. A header's slowness is a last resort, and only if its unit is known."""
    if segment.position is None:
        raise UnusableError(reasons.NO_COORDINATES, "stla or stlo is unset")
    row = new_records(1)
    row["station"], row["wave"], row["station_elevation_km"] = (
        segment.station,
        wave,
        segment.elevation_km or 0,
    )
    row["station_latitude_deg"], row["station_longitude_deg"] = segment.position
    stated = header.get("user0", math.nan) if is_seispy else math.nan
    stated = header.get("user1", math.nan) / KM_PER_DEGREE if is_rf else stated
    slowness, row["back_azimuth_deg"] = stated, header.get("baz", math.nan)
    if (earthquake := segment.earthquake) is not None:
        depth_km = usable_depth_km(earthquake)
        row["event_latitude_deg"], row["event_longitude_deg"] = earthquake.epicentre
        row["event_depth_km"], row["event_magnitude"] = depth_km, earthquake.magnitude
        distance_km, row["back_azimuth_deg"] = distance_and_azimuth(segment.position, earthquake.epicentre)
        away_deg = np.array([distance_km / KM_PER_DEGREE])
        phase = "S" if wave == "S" else incident_phase(away_deg[0]) or "P"
        # After the rf package's moveout, which kuser2 records, lags are those of the stated slowness.
        if not (is_rf and "kuser2" in header):
            slowness = slownesses_s_per_km(phase, depth_km, away_deg)[0]
    if not (0 <= slowness < LARGEST_SLOWNESS_S_PER_KM and np.isfinite(row["back_azimuth_deg"])):
        raise UnusableError(reasons.NO_EVENT, "evla and evlo are unset, and no slowness has a known unit")
    row["slowness_s_per_km"] = slowness
    return row


def _assemble(records: list[list[_Trace]]) -> ReceiverFunctionSet:
    pieces = [trace.piece for group in records for trace in group]
    interval_s = float(np.median([piece.interval_s for piece in pieces]))
    first = math.ceil(min(piece.start_s for piece in pieces) / interval_s - 0.01)
    lags_s = interval_s * np.arange(first, max(piece.end_s for piece in pieces) / interval_s + 0.01)
    traces = np.zeros((len(records), 3, len(lags_s)), np.float32)
    for row, group in zip(traces, records, strict=True):
        for _, component, piece in reversed(group):
            held = np.flatnonzero(abs(lags_s - lags_s.clip(piece.start_s, piece.end_s)) < interval_s / 50)
            if held.size:
                row[component, held] = resample(piece, lags_s[held[0]], interval_s, len(held))
        if (height := row[DIRECT, -first]) > 0:
            row /= height
    if repeated := sum(len(group) > len({trace.component for trace in group}) for group in records):
        log.warning("%s holds %d records more than once; using the first of each", _KEY, repeated)
    rows = np.concatenate([group[0].row for group in records])
    return ReceiverFunctionSet(rows, lags_s, traces, "RTZ", 90.0)
