"""Working through a survey's events on all ranks."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.survey import Rejection, Survey
from telemig_hpc.processing.records import EventRecords, event_records, surface_speeds
from telemig_hpc.processing.scattered import SeparationRecipe
from telemig_hpc.processing.tapers import Band

Result = TypeVar("Result")
# Events that are rotated and sent at one time, for each rank. It bounds the master's memory.
_BATCH = 4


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
    count, size = len(survey.events), _BATCH * run.team.size
    with run.progress.bar("events", count) as bar:
        for first in range(0, count, size):
            taken = [
                event_records(survey, event, *speeds) for event in range(first, min(first + size, count))
            ]
            done = run.team.map(function, [records for records, _ in taken if records is not None])
            results += [result for result, _ in done if result is not None]
            rejections += [row for _, rows in (*taken, *done) for row in rows]
            bar.update(len(taken))
    if not results:
        reason = Counter(row.reason for row in rejections if not row.station).most_common(1)[0][0]
        detail = next(row.detail for row in rejections if row.reason == reason)
        key = "data.survey" if run.config.data.survey else "data.waveforms"
        raise InputError(f"{key}: no event is usable: {reason} ({detail})")
    return results, rejections
