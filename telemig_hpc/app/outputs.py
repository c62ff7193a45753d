"""Results that several verbs write, with their figures."""

import io
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from telemig_hpc.app.run import Run
from telemig_hpc.data.files import atomic_path
from telemig_hpc.data.image import Image, write_image
from telemig_hpc.data.model import Model, write_model

# Figures by name, each with the arguments of `plotting.sections.draw_NAME`.
Figures = dict[str, tuple[Any, ...]]


def save_image(run: Run, image: Image, model: Model | None = None, more: Figures | None = None) -> None:
    """image.h5, and figures of the stack, the gathers and the model that it was migrated in."""
    write_image(run.path("image.h5"), image, run.attributes)
    stack = replace(image, event_images=None)
    figures: Figures = {"image": (stack,), **(more or {})}
    if model is not None:
        figures["model"] = (model, stack)
    if image.event_images is not None:
        figures["gathers"] = (image,)
    _save_figures(run, figures)


def save_model(run: Run, model: Model, start: Model, image: Image) -> None:
    """model.h5, which also holds the start on the same axes, and a figure of the update."""
    starts = {f"start_{name}": start.sample(values, model.axes) for name, values in start.properties.items()}
    starts.pop("start_density_g_cm3", None)
    write_model(run.path("model.h5"), model, run.attributes, starts)
    _save_figures(run, {"update": (model, start, image)})


def _save_figures(run: Run, figures: Figures) -> None:
    """Ranks share the drawing, and the master writes: it alone need see the folder."""
    if run.config.output.figures:
        pictures = run.team.map(partial(_drawn, run.stations_km), figures.items())
        for name, picture in zip(figures, pictures, strict=True):
            with atomic_path(run.path(f"{name}.png")) as scratch:
                scratch.write_bytes(picture)


def _drawn(stations_km: np.ndarray | None, figure: tuple[str, tuple[Any, ...]]) -> bytes:
    from telemig_hpc.plotting import sections

    name, arguments = figure
    picture = io.BytesIO()
    getattr(sections, f"draw_{name}")(picture, *arguments, stations_km=stations_km)
    return picture.getvalue()
