"""The survey of a run, from its file or from field files, and the account of what was left out."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from telemig_hpc.app.config import Settings
from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import Point, chosen_profile
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.data.sampling import usable_hz
from telemig_hpc.data.survey import Survey, event_fields, profile_attributes, read_survey, select_events
from telemig_hpc.imaging.models import ModelSource
from telemig_hpc.io.field.scratch import ScratchStore
from telemig_hpc.io.field.settings import FieldSettings
from telemig_hpc.numerics.tapers import Band
from telemig_hpc.parallel.context import Context
from telemig_hpc.processing.source_stack import source_regions, stack_region

log = logging.getLogger(__name__)
Setup = TypeVar("Setup")

_STACK_LOW_HZ, _STACK_HZ, _STACK_MARGIN = 0.02, 2.1, 1.2
_SLOWEST_P_S_PER_KM = 0.085  # at teleseismic distances
_VERBS_WITH_SP = ("ccp", "elastic")
_PHASES = {"P": ("P", "PKIKP"), "S": ("S",)}


def load_survey(run: Run, waves: Sequence[str] | None = None) -> Survey:
    """`waves`, of "P" and "S", are those cut from field files unless `data.phases` says otherwise."""
    data, waves = run.config.data, waves or _imaged_waves(run)
    if (data.survey is None) == (not data.waveforms):
        raise InputError("give data.survey or data.waveforms" + (", but not both" if data.survey else ""))
    start, end = profile_ends(run)
    survey, rejections = (read_survey(data.survey), []) if data.survey else _from_field_files(run, waves)
    if data.survey and start and end:
        survey = _on_profile(survey, start, end)
    # The plain layout does not say which wave is incident.
    seems_s = tuple(waves) == ("S",) and survey.slowness_s_per_km.min() > _SLOWEST_P_S_PER_KM
    if survey.incident_phases is None and (data.phases == ("S",) or seems_s):
        log.info("taking the events of data.survey as S waves")
        survey = replace(survey, incident_phases=("S",) * len(survey.events))
    if data.stack_within_deg:
        survey = _stacked(run, survey, data.stack_within_deg)
    run.profile = profile_attributes(survey)
    run.stations_km = np.column_stack([survey.station_x_km, survey.station_y_km])
    run.context.rejections += rejections
    return survey


def profile_ends(run: Run) -> tuple[Point | None, Point | None]:
    profile = run.config.profile
    if (profile.start is None) != (profile.end is None):
        raise InputError("profile.start and profile.end must be given together")
    return profile.start, profile.end


def _imaged_waves(run: Run) -> list[str]:
    """A mode is named for its incident wave. `imaging.modes` has no say in what the other verbs read."""
    modes = run.config.imaging.modes if run.verb in _VERBS_WITH_SP else None
    return sorted({mode[0] for mode in modes or ("Ps",)})


def _from_field_files(run: Run, waves: Sequence[str]) -> tuple[Survey, list[Rejection]]:
    # ObsPy is slow to import, and a run from a survey file does without it.
    from telemig_hpc.io.field.prepare import prepare_survey

    data, profile = run.config.data, run.config.profile
    settings = FieldSettings(
        waveforms=tuple(map(str, data.waveforms)),
        inventory=tuple(map(str, data.inventory)),
        catalog=data.catalog,
        profile_start=profile.start,
        profile_end=profile.end,
        max_hz=run.config.band.max_hz,
        phases=data.phases or tuple(phase for wave in waves for phase in _PHASES[wave]),
        **data.model_dump(include={"before_s", "after_s", "min_signal_to_noise", "remove_response"}),
    )
    run.context.derived["data.phases"] = settings.phases
    return prepare_survey(settings, partial(run.context.map, "field files"))


def _stacked(run: Run, survey: Survey, within_deg: float) -> Survey:
    known = survey.event_latitude_deg, survey.event_longitude_deg, survey.predicted_onset_s
    if any(values is None or not np.isfinite(values).all() for values in known):
        raise InputError(
            "data.stack_within_deg needs epicentres and predicted onsets, and data.survey has none"
        )
    regions = source_regions(survey, within_deg)
    log.info("%d events stack into %d source regions", len(survey.events), len(regions))
    # Wide of any band that is imaged later.
    max_hz = min(_STACK_MARGIN * (run.config.band.max_hz or _STACK_HZ), usable_hz(survey.sample_interval_s))
    stack = partial(stack_region, Band(min(max_hz / 20, _STACK_LOW_HZ), max_hz))
    fields: list[dict[str, Any]] = []
    with closing(ScratchStore()) as scratch:
        for stacked in run.context.map(
            "regions", stack, map(partial(select_events, survey), regions), len(regions)
        ):
            fields.append(event_fields(stacked))
            scratch.put(fields[-1].pop("traces"))
        joined: dict = {name: np.concatenate([own[name] for own in fields]) for name in fields[0]}
        joined |= {
            name: tuple(joined[name].tolist()) for name in fields[0] if isinstance(fields[0][name], tuple)
        }
        return replace(survey, traces=scratch.mapped((len(regions), *survey.traces.shape[1:])), **joined)


def _on_profile(survey: Survey, start: Point, end: Point) -> Survey:
    latitude, longitude = survey.station_latitude_deg, survey.station_longitude_deg
    if latitude is None or longitude is None or not np.isfinite([latitude, longitude]).all():
        raise InputError("profile.start needs station latitudes and longitudes, and data.survey has none")
    profile = chosen_profile(latitude, longitude, start, end)
    x_km, y_km = profile.project(latitude, longitude)
    return replace(
        survey,
        station_x_km=x_km,
        station_y_km=y_km,
        profile_azimuth_deg=profile.azimuth_deg,
        profile_origin=start,
    )


def run_set_up(
    run: Run, set_up: Callable[[Survey, ModelSource, Settings, Context], Setup], kind: type[Settings]
) -> Setup:
    """A method's set-up, on the run's survey and model. The settings are checked before records are read."""
    settings, model = run.config.settings(kind), run.config.model.source
    return set_up(load_survey(run), model, settings, run.context)
