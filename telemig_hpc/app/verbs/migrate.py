"""`telemig migrate`."""

import logging

from telemig_hpc.app.defaults import solver_settings
from telemig_hpc.app.migration_setup import SECTIONS, build_problem, plan_migration
from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.data.image import Image, read_image
from telemig_hpc.methods.rtm.migration import Migration
from telemig_hpc.methods.rtm.stack import stack_events

log = logging.getLogger(__name__)


@verb(SECTIONS, outputs=("image.h5",), reload=read_image)
def migrate(run: Run) -> Image:
    """Scalar reverse-time migration of each event and mode (Burdick et al. 2014). Writes image.h5."""
    setup = plan_migration(run)
    problem, rejections = build_problem(run, setup)
    migration = run.team.create(Migration, problem, solver_settings(run), run.show_progress)
    log.info("solver: %s", migration.call(Migration.describe))
    write_rejections(run, rejections)
    migration.call(Migration.keep_journal, run.journal())
    image = stack_events(problem, *migration.call(Migration.event_images))
    save_image(run, image, setup.model)
    return image
