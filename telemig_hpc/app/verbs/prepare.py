"""`telemig prepare`."""

import logging
from dataclasses import replace

import numpy as np

from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import load_survey
from telemig_hpc.data.receiver_functions import survey_records
from telemig_hpc.data.rejections import write_rejections
from telemig_hpc.data.survey import Survey, map_survey, select_events, write_survey
from telemig_hpc.processing.onsets import review_event

log = logging.getLogger(__name__)


@verb(sections=("data", "profile", "band"), outputs=("survey.h5", "rejected.csv"), reload=map_survey)
def prepare(run: Run) -> Survey:
    """Turn field files into a survey. Writes survey.h5, and rejected.csv for what was left out."""
    survey, rejections = load_survey(run), run.context.rejections
    count = len(survey.events)
    log.info("%d events on %d stations", count, len(survey.stations))
    events = (select_events(survey, [event]) for event in range(count))
    picks_s, likeness, notes = zip(*run.context.map("alignment", review_event, events, count), strict=True)
    survey = replace(survey, picked_onset_s=np.array(picks_s))
    write_rejections(run.path("rejected.csv"), [*rejections, *(row for rows in notes for row in rows)])
    write_survey(run.path("survey.h5"), survey, run.attributes)
    if run.config.output.figures and np.isfinite(picks_s).any():
        from telemig_hpc.plotting.records import draw_map, draw_records

        draw_map(run.path("map.png"), survey_records(survey)[np.isfinite(picks_s)])
        draw_records(run.path("records.png"), select_events(survey, [int(np.argmax(likeness))]))
    return map_survey(run.path("survey.h5"))
