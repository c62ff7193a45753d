"""`telemig kirchhoff`."""

from telemig_hpc.app.ray_running import OUTPUTS, migrate_rays
from telemig_hpc.app.ray_setup import SECTIONS, plan_rays
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Image, read_image
from telemig_hpc.imaging.modes import MODES
from telemig_hpc.methods.rays.methods import Kirchhoff
from telemig_hpc.methods.rays.modes import RAY_MODES


@verb((*SECTIONS, "kirchhoff"), outputs=OUTPUTS, reload=read_image)
def kirchhoff(run: Run) -> Image:
    """Acoustic diffraction stack (Rondenay 2009, §7.2). Writes image.h5 and resolution.h5."""
    settings = run.config.kirchhoff
    # Only the modes that a flat interface makes on its own channel have a scalar polarity.
    for name in () if settings.follow_polarity else run.config.imaging.modes or ():
        if name in RAY_MODES and name not in MODES:
            raise InputError(f"imaging.modes: {name} needs kirchhoff.follow_polarity = true")
    setup = plan_rays(run, settings, ["Ps"])
    return migrate_rays(run, setup, Kirchhoff(settings.follow_polarity))
