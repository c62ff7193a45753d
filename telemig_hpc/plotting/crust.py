"""The figure of the crust that a tomography found, with its errors."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telemig_hpc.plotting.canvas import new_figure, save_figure
from telemig_hpc.plotting.panels import Target

# Each quantity's label, and the columns of crust.csv that hold it and its error.
_QUANTITIES = (
    ("Moho depth (km)", "moho_depth_km", "moho_error_km"),
    ("mean Vp (km/s)", "vp_km_s", "vp_error_km_s"),
    ("mean Vp/Vs", "vp_vs", "vp_vs_error"),
)


def draw_crust(path: Target, columns: Mapping[str, np.ndarray]) -> None:
    """From the columns of crust.csv: curves with bands of one and two errors, or for an area maps of both."""
    figure = new_figure(9, 10 if "y_km" in columns else 7.5)
    panels = figure.subplots(len(_QUANTITIES), 1 + ("y_km" in columns), sharex=True, squeeze=False)
    for row, (label, name, error) in zip(panels, _QUANTITIES, strict=True):
        if not np.isfinite(columns[name]).any():
            for axes in row:
                axes.text(0.5, 0.5, f"{label}: not determined", transform=axes.transAxes, ha="center")
                axes.set_yticks([])
        elif "y_km" in columns:
            _draw_map(figure, row[0], columns, name, label)
            _draw_map(figure, row[1], columns, error, "its error")
        else:
            _draw_curve(row[0], columns["x_km"], columns[name], columns[error], label)
            row[0].yaxis.set_inverted(name == "moho_depth_km")
    for axes in panels[-1]:
        axes.set_xlabel("x (km)")
    if "y_km" not in columns:
        figure.suptitle("The crust, with bands of one and two standard deviations", fontsize=11)
    save_figure(figure, path)


def _draw_curve(axes: Axes, x_km: np.ndarray, values: np.ndarray, errors: np.ndarray, label: str) -> None:
    for count in (2, 1):
        axes.fill_between(x_km, values - count * errors, values + count * errors, color="C0", alpha=0.2, lw=0)
    axes.plot(x_km, values, ".-", color="C0", markersize=3)
    # Places with empty cells are part of the array too.
    axes.update_datalim([(x_km.min(), 0), (x_km.max(), 0)], updatey=False)
    axes.autoscale_view()
    axes.set_ylabel(label)
    axes.grid(color="0.9")


def _draw_map(figure: Figure, axes: Axes, columns: Mapping[str, np.ndarray], name: str, label: str) -> None:
    (y_km, rows), (x_km, places) = (
        np.unique(columns[axis], return_inverse=True) for axis in ("y_km", "x_km")
    )
    values = np.full((len(y_km), len(x_km)), np.nan)
    values[rows, places] = columns[name]
    figure.colorbar(axes.pcolormesh(x_km, y_km, values, shading="nearest"), ax=axes, label=label)
    axes.set(ylabel="y (km)", aspect="equal")
