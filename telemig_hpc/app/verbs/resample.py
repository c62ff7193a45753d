"""`telemig resample`."""

import logging
from dataclasses import replace
from itertools import compress

from telemig_hpc.app.appraisal_setup import PARAMETERS, invert_each, save_appraisal
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.app.tomography_setup import SECTIONS, plan_tomography
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Extra, Image
from telemig_hpc.methods.tomography.appraisal import jackknife_error
from telemig_hpc.methods.tomography.slownesses import event_groups, lateral_slownesses

log = logging.getLogger(__name__)


@verb((*SECTIONS, "resample"), outputs=("image.h5", "checkpoint.h5"))
def resample(run: Run) -> Image:
    """The update's standard error, from inversions that each lack a group of events. Writes image.h5."""
    tomography, rejections = plan_tomography(run)
    problem, count = tomography.problem, run.config.resample.groups
    groups = event_groups(lateral_slownesses(problem), count)
    if count > len(groups) or (groups > 0).sum() < 2:
        raise InputError(
            f"resample.groups = {count} does not suit {len(groups)} usable events: "
            "each group needs an event, and must leave two"
        )
    write_rejections(run, rejections)
    problems = {}
    for group in range(count):
        absent = ", ".join(sorted(field.name for field in compress(problem.fields, groups == group)))
        fields = tuple(compress(problem.fields, groups != group))
        problems[f"without group {group + 1} ({absent})"] = replace(problem, fields=fields)
    changes = invert_each(run, tomography, problems)

    updated = int(changes.reshape(count, -1).any(axis=1).sum())
    run.attributes["verdict"] = f"{updated} of {count} inversions found an update" + (
        "" if updated else ", so an error of zero says nothing of the model"
    )
    (log.info if updated == count else log.warning)("%s", run.attributes["verdict"])
    extras = {}
    for (name, symbol), own in zip(PARAMETERS.items(), 100 * changes.swapaxes(0, 1), strict=False):
        extras[f"mean_change_{name}"] = Extra(own.mean(axis=0), "%", f"Mean change of {symbol}")
        extras[f"standard_error_{name}"] = Extra(jackknife_error(own), "%", f"Standard error of {symbol}")
    return save_appraisal(run, tomography, lambda _: extras)
