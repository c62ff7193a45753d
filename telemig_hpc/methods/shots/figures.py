"""The figure of common-image-point gathers."""

from pathlib import Path

import numpy as np

from telemig_hpc.methods.shots.angle_gathers import AngleGathers
from telemig_hpc.plotting.canvas import new_figure, save_figure
from telemig_hpc.plotting.panels import DIVERGING, symmetric_limits

_PLACES = 7


def draw_angle_gathers(path: Path, gathers: AngleGathers) -> None:
    """Gathers at a few places, each slowness as a column."""
    columns = np.linspace(0, len(gathers.x_km) - 1, _PLACES + 2)[1:-1].round().astype(int)
    low, high = symmetric_limits(gathers.gathers[:, :, columns])
    figure = new_figure(10, 4.5)
    for axes, column in zip(figure.subplots(1, _PLACES, sharey=True), columns, strict=True):
        values = gathers.gathers[:, :, column]
        axes.pcolormesh(gathers.slowness_s_per_km, gathers.z_km, values, cmap=DIVERGING, vmin=low, vmax=high)
        axes.set_title(f"x = {gathers.x_km[column]:.4g} km", fontsize=10)
        axes.set(xlabel="p (s/km)", ylim=gathers.z_km[[-1, 0]])
    figure.axes[0].set_ylabel("depth (km)")
    figure.suptitle("Angle gathers: in the right model, reflectors lie level across slowness", fontsize=11)
    save_figure(figure, path)
