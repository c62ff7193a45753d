"""Working through a survey's events on all ranks."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from telemig_hpc.app.run import Run
from telemig_hpc.app.sharing import map_in_batches
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.data.survey import Survey
from telemig_hpc.numerics.tapers import Band
from telemig_hpc.processing.records import EventRecords, event_records, surface_speeds
from telemig_hpc.processing.scattered import SeparationRecipe

Result = TypeVar("Result")


def separation_recipe(run: Run, band: Band, longest_lag_s: float, is_areal: bool = False) -> SeparationRecipe:
    settings = run.config.processing
    return SeparationRecipe(band, longest_lag_s, settings.components, settings.source_duration_s, is_areal)


def process_events(
    run: Run,
    survey: Survey,
    model: Model,
    function: Callable[[EventRecords], tuple[Result | None, list[Rejection]]],
) -> tuple[list[Result], list[Rejection]]:
    """`function` of each event's rotated records, less the events for which it gives None."""
    speeds = surface_speeds(survey, model)
    results, rejections = [], []
    taken = (event_records(survey, event, *speeds) for event in range(len(survey.events)))
    for result, rows in map_in_batches(
        run, "events", partial(_processed, function), taken, len(survey.events)
    ):
        results += [] if result is None else [result]
        rejections += rows
    if not results:
        reason = Counter(row.reason for row in rejections if not row.station).most_common(1)[0][0]
        detail = next(row.detail for row in rejections if row.reason == reason)
        key = "data.survey" if run.config.data.survey else "data.waveforms"
        raise InputError(f"{key}: no event is usable: {reason} ({detail})")
    return results, rejections


def _processed(
    function: Callable[[EventRecords], tuple[Result | None, list[Rejection]]],
    taken: tuple[EventRecords | None, list[Rejection]],
) -> tuple[Result | None, list[Rejection]]:
    records, earlier = taken
    result, later = (None, []) if records is None else function(records)
    return result, earlier + later
