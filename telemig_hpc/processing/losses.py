"""Telling the user when preprocessing has left out much of a survey, and what to do about it."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from telemig_hpc.data.rejections import Rejection
from telemig_hpc.data.survey import Survey

log = logging.getLogger(__name__)

# Healthy field arrays lose up to a tenth of their records.
_MANY = 0.2
# By a part of the reason.
_REMEDIES = {
    "unlike the array's": (
        "If the same stations recur, check their clocks, coordinates and sensors. If the same events do, "
        "they are too weak: leave them out, or raise data.min_signal_to_noise"
    ),
    "polarity unlike": "Check the wiring of these stations, and that the events are in time order",
    "too few stations": "Add stations, or use ccp or hk, which need no array",
    "start time": "Check the clocks and the start times of these stations",
    "gap": "Fill the gaps, or cut shorter records with data.before_s and data.after_s",
    "dead": "Check these channels in the original files",
    "too slow": "Check that slownesses are in s/km, and the model's speeds at the surface",
}
# These records are in use, or were never meant for this method.
_NO_LOSS = ("reversed polarity", "not a P wave", "mode not asked for")


def warn_of_losses(survey: Survey, rejections: Sequence[Rejection]) -> None:
    """Warn if many of the survey's records, or of its events, are among the rejections."""
    recorded = {
        name: int((~np.isnan(traces).all(axis=(1, 2))).sum())
        for name, traces in zip(survey.events, survey.traces, strict=True)
    }
    for row in rejections:
        if not row.station and row.reason.startswith(_NO_LOSS):
            recorded.pop(row.event, None)
    rows = [row for row in rejections if row.event in recorded and not row.reason.startswith(_NO_LOSS)]
    reasons = Counter(row.reason for row in rows if row.station)
    lost_singly = Counter(row.event for row in rows if row.station)
    whole = {row.event: row.reason for row in rows if not row.station}
    for event, reason in whole.items():
        reasons[reason] += recorded[event] - lost_singly[event]
    lost, total = reasons.total(), sum(recorded.values())
    if lost <= _MANY * total and len(whole) <= _MANY * len(recorded):
        return
    reason, count = reasons.most_common(1)[0]
    remedy = next((text for part, text in _REMEDIES.items() if part in reason), "Check these records")
    log.warning(
        "%d of %d records are left out, and %d of %d events altogether; %d for the reason '%s'. %s. "
        "rejected.csv lists them all",
        *(lost, total, len(whole), len(recorded), count, reason, remedy),
    )
