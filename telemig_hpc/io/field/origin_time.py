"""The origin time of an earthquake whose headers give its place alone, from P on the verticals."""

import math

import numpy as np
from scipy.signal import find_peaks

from telemig_hpc.data.geometry import distance_deg
from telemig_hpc.io.earth import incident_phase, travel_times_s
from telemig_hpc.io.field.earthquakes import Candidate
from telemig_hpc.io.field.headers import Piece, Segment
from telemig_hpc.io.field.reasons import UnusableError
from telemig_hpc.io.field.sensors import is_vertical
from telemig_hpc.io.field.settings import LEAST_BEFORE_S
from telemig_hpc.io.field.signal_to_noise import BANDS_HZ, band_energy
from telemig_hpc.io.field.waveforms import Reader

_STEP_S = 0.2
_AHEAD_S, _BEHIND_S = 3.0, 30.0
_MOST_STATIONS = 40
_REFERENCE_TOLERANCE_S = 8.0


def estimate_origin_s(candidate: Candidate) -> float:
    """The origin time that puts the predicted onsets on the array's first strong rise in energy.

    Where the traces do not tell, it is the time that puts them in the middle of a record.
    """
    placed = [segment for segment in candidate.named_by if segment.position is not None]
    verticals = [segment for segment in placed if is_vertical(segment)] or placed
    if not verticals:
        return candidate.named_by[0].start_s
    verticals = verticals[:: math.ceil(len(verticals) / _MOST_STATIONS)]
    positions = [segment.position for segment in verticals if segment.position is not None]
    distances_deg = np.array([distance_deg(position, candidate.epicentre) for position in positions])
    phase = incident_phase(float(np.median(distances_deg))) or "P"
    travel_s = np.nan_to_num(travel_times_s(phase, candidate.depth_km, distances_deg))
    pieces = [
        piece._replace(start_s=piece.start_s - delay_s)
        for segment, delay_s in zip(verticals, travel_s, strict=True)
        for piece in _read_whole(segment)
    ]
    origin_s = _first_rise_s(pieces) if pieces else None
    if origin_s is None:
        return float((verticals[0].start_s + verticals[0].end_s) / 2 - travel_s[0])
    # Many writers make the origin the reference time without saying so, and that beats a pick.
    reference_s = verticals[0].reference_s
    if reference_s is not None and abs(reference_s - origin_s) < _REFERENCE_TOLERANCE_S:
        return reference_s
    return origin_s


def _read_whole(segment: Segment) -> list[Piece]:
    try:
        pieces = Reader(segment.start_s, segment.end_s).read([segment])
    except UnusableError:
        return []  # it gets its row when the event is loaded
    return [piece for piece in pieces if np.isfinite(piece.samples).all() and np.ptp(piece.samples) > 0]


def _first_rise_s(pieces: list[Piece]) -> float | None:
    start_s, end_s = np.median([(piece.start_s, piece.end_s) for piece in pieces], axis=0)
    times_s = np.arange(start_s + LEAST_BEFORE_S, end_s - _AHEAD_S, _STEP_S)
    if not times_s.size:
        return None
    by_band = [np.mean([_log_rise(piece, band, times_s) for piece in pieces], axis=0) for band in BANDS_HZ]
    rise = max(by_band, key=np.max)
    # Not simply the highest peak, which may be a depth phase or S.
    peaks, _ = find_peaks(rise, height=0.7 * rise.max(), distance=_AHEAD_S / _STEP_S)
    return float(times_s[peaks[0]]) if peaks.size else None


def _log_rise(piece: Piece, band_hz: tuple[float, float], times_s: np.ndarray) -> np.ndarray:
    """Logarithm of the power just after each time over the power before it."""
    energy = band_energy(piece.samples, piece.interval_s, band_hz)
    behind_s = np.clip(times_s - piece.start_s, _STEP_S, _BEHIND_S)
    earlier, now, later = np.interp(
        [times_s - behind_s, times_s, times_s + _AHEAD_S], piece.times_s, np.cumsum(energy)
    )
    floor = 1e-4 * energy.max() + np.finfo(float).tiny  # for records without noise
    rise = np.log(((later - now) / _AHEAD_S + floor) / ((now - earlier) / behind_s + floor))
    return np.where(behind_s >= LEAST_BEFORE_S, rise, 0.0)
