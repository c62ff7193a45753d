"""`telemig elastic`."""

from telemig_hpc.app.config import sections_of
from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import run_set_up
from telemig_hpc.data.image import Image, read_image
from telemig_hpc.imaging.models import refuse_volume
from telemig_hpc.methods.elastic.settings import ElasticMigrationSettings
from telemig_hpc.methods.elastic.setup import set_up_elastic
from telemig_hpc.methods.elastic.solve import solve_elastic


@verb(sections_of(ElasticMigrationSettings), outputs=("image.h5",), reload=read_image)
def elastic(run: Run) -> Image:
    """Passive-source elastic reverse-time migration (Shang et al. 2012). Writes image.h5."""
    refuse_volume(run.config.model.source, run.verb)
    setup = run_set_up(run, set_up_elastic, ElasticMigrationSettings)
    image = solve_elastic(setup, run.context)
    save_image(run, image, setup.model)
    return image
