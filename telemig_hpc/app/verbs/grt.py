"""`telemig grt`."""

from telemig_hpc.app.ray_running import OUTPUTS, migrate_rays
from telemig_hpc.app.ray_setup import SECTIONS, plan_rays
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data.image import Image, read_image
from telemig_hpc.methods.rays.methods import Radon
from telemig_hpc.methods.rays.modes import BEST_MODES


@verb((*SECTIONS, "grt"), outputs=OUTPUTS, reload=read_image)
def grt(run: Run) -> Image:
    """Invert for δVp, δVs and δdensity by the generalised Radon transform (Bostock et al. 2001).

    Writes image.h5 and resolution.h5.
    """
    settings = run.config.grt
    setup = plan_rays(run, settings, BEST_MODES, settings.jacobian)
    return migrate_rays(run, setup, Radon(), settings.damping, settings.normalisation == "point")
