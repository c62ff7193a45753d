"""Which waveforms hold which earthquake, decided by time from headers alone."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from telemig_hpc.data.geometry import Point, array_centre, distance_deg
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.io.earth import RANGES_DEG, first_arrival, incident_phase
from telemig_hpc.io.field import reasons
from telemig_hpc.io.field.earthquakes import LONGEST_TRAVEL_S, Candidate
from telemig_hpc.io.field.headers import Segment, time_name
from telemig_hpc.io.field.metadata import Inventory
from telemig_hpc.io.field.origin_time import estimate_origin_s
from telemig_hpc.io.field.settings import ReadingOptions, window_s
from telemig_hpc.numerics.grouping import distinct_names, group_by

log = logging.getLogger(__name__)

_LARGEST_SLOWNESS_S_PER_DEG = 14.0


@dataclass(frozen=True, eq=False)
class Event:
    """An earthquake, and the segments that may hold one of its waves."""

    name: str
    epicentre: Point
    origin_s: float
    depth_km: float
    magnitude: float | None
    distance_deg: float  # from the array's centre
    onset_s: float  # at the array's centre
    phase: str
    segments: tuple[Segment, ...] = ()


def match_events(
    candidates: Sequence[Candidate],
    segments: Sequence[Segment],
    inventory: Inventory,
    settings: ReadingOptions,
    map_function: Callable,
) -> tuple[list[Event], list[Rejection]]:
    """The events worth loading, in order of time. Every segment must have a position."""
    positions = {segment.position for segment in segments if segment.position is not None}
    centre = array_centre(*np.array(sorted(positions)).T)
    moveout_s = _LARGEST_SLOWNESS_S_PER_DEG * max(distance_deg(centre, position) for position in positions)
    starts_s, ends_s = np.array([(segment.start_s, segment.end_s) for segment in segments]).T

    def overlapping(start_s: float, end_s: float) -> list[Segment]:
        return [segments[int(index)] for index in np.flatnonzero((starts_s <= end_s) & (ends_s >= start_s))]

    # A catalog may list years of earthquakes that were not recorded, and TauP is slow.
    recorded = [
        candidate
        for candidate in candidates
        if candidate.named_by or overlapping(candidate.origin_s, candidate.origin_s + LONGEST_TRAVEL_S)
    ]
    if undated := sum(math.isnan(candidate.origin_s) for candidate in recorded):
        log.warning("%d events have no origin time (SAC o); finding P in their traces", undated)
    events = []
    matched: set[Segment] = set()
    timed = map_function(partial(_time, centre, settings.phases), recorded)
    for candidate, arrivals in zip(recorded, timed, strict=True):
        for event in arrivals:
            before_s, after_s = window_s(event.phase, settings.data.before_s, settings.data.after_s)
            near = overlapping(event.onset_s - before_s - moveout_s, event.onset_s + after_s + moveout_s)
            nearby = dict.fromkeys(near + candidate.named_by)
            matched.update(nearby)
            if nearby:
                described = tuple(inventory.describe(segment, event.onset_s) for segment in nearby)
                events.append(replace(event, segments=described))
    kept, rejections = _select(_named_apart(events), settings)
    # What a gap cuts off from a matched record is not a record of its own.
    used = {(segment.path, segment.station) for segment in matched}
    unmatched = [segment for segment in segments if (segment.path, segment.station) not in used]
    return kept, rejections + _unmatched_rows(unmatched, candidates, partial(_time, centre, settings.phases))


def _time(centre: Point, phases: Sequence[str], candidate: Candidate) -> list[Event]:
    """An event for the earthquake's P or PKIKP, and one for its S, as far as `phases` asks for them."""
    origin_s = estimate_origin_s(candidate) if math.isnan(candidate.origin_s) else candidate.origin_s
    epicentral_deg = distance_deg(centre, candidate.epicentre)
    wanted = [incident_phase(epicentral_deg) or "P"] * (set(phases) != {"S"}) + ["S"] * ("S" in phases)
    return [
        Event(
            name=time_name(origin_s) + ("-S" if phase == "S" else ""),
            epicentre=candidate.epicentre,
            origin_s=origin_s,
            depth_km=candidate.depth_km,
            magnitude=candidate.magnitude,
            distance_deg=epicentral_deg,
            onset_s=origin_s + first_arrival(phase, candidate.depth_km, epicentral_deg)[0],
            phase=phase,
        )
        for phase in wanted
    ]


def _named_apart(events: Sequence[Event]) -> list[Event]:
    events = sorted(events, key=lambda event: event.origin_s)
    names = distinct_names(event.name for event in events)
    return [replace(event, name=name) for event, name in zip(events, names, strict=True)]


def _select(events: Sequence[Event], settings: ReadingOptions) -> tuple[list[Event], list[Rejection]]:
    """Events at a usable distance; of any that arrive together, the largest and then the first."""
    kept: list[Event] = []
    rejections, separation_s = [], settings.data.after_s
    ranges = ", ".join(
        f"{name} at {RANGES_DEG[name][0]:g}°-{RANGES_DEG[name][1]:g}°" for name in settings.phases
    )
    for event in sorted(events, key=lambda event: (-(event.magnitude or 0), event.onset_s)):
        rival = next((other for other in kept if abs(other.onset_s - event.onset_s) < separation_s), None)
        if event.phase not in settings.phases or not incident_phase(event.distance_deg, [event.phase]):
            detail = f"{event.distance_deg:.1f}° away; the waves used are {ranges}"
            rejections.append(Rejection(event.name, "", reasons.DISTANCE, detail))
        elif rival is not None:
            detail = f"arrives {abs(rival.onset_s - event.onset_s):.1f} s from {rival.name}"
            rejections.append(Rejection(event.name, "", reasons.OVERLAP, detail))
        else:
            kept.append(event)
    return sorted(kept, key=lambda event: (event.origin_s, event.onset_s)), rejections


def _unmatched_rows(
    segments: Sequence[Segment], candidates: Sequence[Candidate], time: Callable[[Candidate], list[Event]]
) -> list[Rejection]:
    """One row for each record that no earthquake explains, with how far the nearest one misses."""
    dated = [candidate for candidate in candidates if not math.isnan(candidate.origin_s)]
    origins_s = np.array([candidate.origin_s for candidate in dated])
    timed: dict[int, Event] = {}
    rows = []
    for segment, *_ in group_by(segments, lambda each: (each.station, round(each.start_s / 60))).values():
        detail = "it gives no event (SAC evla, evlo), and data.catalog is not set"
        if dated:
            index = int(abs(origins_s + LONGEST_TRAVEL_S / 2 - segment.start_s).argmin())
            if index not in timed:
                timed[index] = time(dated[index])[0]
            detail = f"{segment.describe_miss(timed[index].onset_s)} of the nearest, {timed[index].name}"
        rows.append(Rejection("", segment.station, reasons.NO_EVENT, f"{segment.path}: {detail}"))
    return rows
