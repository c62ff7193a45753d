"""From a config to the problem that `migrate`, `gradient` and `invert` solve."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from telemig_hpc.app import defaults
from telemig_hpc.app.cluster.solver_check import check_migration
from telemig_hpc.app.events import process_events, separation_recipe
from telemig_hpc.app.model_input import load_model
from telemig_hpc.app.run import Run
from telemig_hpc.app.survey_input import load_survey
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.layout import POINTS_PER_WAVELENGTH, Layout, plan_layout
from telemig_hpc.imaging.modes import Mode, named_modes
from telemig_hpc.imaging.near_surface import NearSurface
from telemig_hpc.methods.rtm.fields import FieldRecipe, event_field
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.processing.records import FEWEST_STATIONS, is_an_array
from telemig_hpc.waves.grid import Extent

log = logging.getLogger(__name__)

SECTIONS = ("data", "profile", "model", "band", "processing", "imaging", "solver")


@dataclass(frozen=True)
class Setup:
    """All that can be known without touching the traces. `model` is as the user gave it."""

    survey: Survey
    rejections: list[Rejection]
    model: Model
    near_surface: NearSurface
    layout: Layout


def plan_migration(run: Run) -> Setup:
    modes = named_modes(run.config.imaging.modes or ("PpPp",))
    run.derived("imaging.modes", [mode.name for mode in modes])
    settings = run.config.imaging
    return plan_for_modes(
        run, modes, settings.points_per_wavelength or POINTS_PER_WAVELENGTH, settings.sharing_error
    )


def plan_for_modes(run: Run, modes: tuple[Mode, ...], sampling: float, sharing_error: float) -> Setup:
    survey, rejections = load_survey(run)
    model = load_model(run, survey)
    _check_array(survey, model)
    if len(survey.components) == 1 and (converted := [mode.name for mode in modes if mode.is_converted]):
        raise InputError(
            f"imaging.modes: {converted[0]} needs horizontal components, and the data hold Z alone"
        )
    band = defaults.choose_band(run, survey, defaults.unaliased_hz(survey, model))
    image_extent = defaults.image_extent(run, survey, model)
    extent = _wave_extent(survey, image_extent)
    if any(mode.is_converted for mode in modes):
        _check_no_buried_fluid(model, extent[0][1])
    near_surface = NearSurface.of(model, *extent[0])
    layout = plan_layout(near_surface.replaced, modes, image_extent, extent, band, sampling, sharing_error)
    check_migration(run, layout, len(survey.events))
    return Setup(survey, rejections, model, near_surface, layout)


def build_problem(run: Run, setup: Setup) -> tuple[Problem, list[Rejection]]:
    """Separate every event. The rejections include those of the setup."""
    layout, survey = setup.layout, setup.survey
    legs = tuple(leg for own in layout.legs.values() for leg in own)
    separation = separation_recipe(run, layout.band, layout.longest_lag_s, setup.model.y_km is not None)
    recipe = FieldRecipe(separation, layout.frequencies_hz, legs, setup.near_surface)
    fields, rejections = process_events(run, survey, setup.model, partial(event_field, recipe))
    fields.sort(key=lambda field: abs(field.slowness_s_per_km[1]))
    log.info(
        "%d events on %d stations; %s; %d frequencies up to %.3g Hz; the finest grid is %s at %.2f km",
        len(fields),
        len(survey.stations),
        ", ".join(mode.name for mode in layout.modes),
        len(layout.frequencies_hz),
        layout.band.max_hz,
        " x ".join(map(str, layout.grids[0].shape)),
        layout.grids[0].spacing_km,
    )
    log.info("the typical source lasts %.0f s", np.median([field.source_duration_s for field in fields]))
    problem = Problem(setup.near_surface.replaced, layout, tuple(fields), setup.near_surface.datum_km)
    return problem, setup.rejections + rejections


def _check_array(survey: Survey, model: Model) -> None:
    if is_an_array(survey.station_y_km, survey.station_x_km, model.y_km is not None):
        return
    if model.y_km is None:
        raise InputError(f"a migration needs at least {FEWEST_STATIONS} stations apart along the profile")
    raise InputError(
        "model.file is 3-D, which needs stations over an area at least three wide; give a line a 2-D model"
    )


def _check_no_buried_fluid(model: Model, bottom_km: float) -> None:
    """Water on top is dealt with by statics."""
    is_fluid = model.shear_speeds_km_s == 0
    rows = (is_fluid & ~np.logical_and.accumulate(is_fluid)).reshape(len(is_fluid), -1).any(axis=1)
    if rows.any() and model.z_km[rows][0] <= bottom_km:
        raise InputError(f"model.file: Vs is zero at a depth of {model.z_km[rows][0]:g} km, under solid rock")


def _wave_extent(survey: Survey, image_extent: Extent) -> Extent:
    """From the datum to the image's base. Sideways, the image and the stations near enough to light it."""
    (_, bottom_km), *lateral = image_extent
    top_km = defaults.datum_km(survey)
    reach_km = bottom_km - top_km
    stations = (survey.station_y_km, survey.station_x_km)[-len(lateral) :]
    sideways = (
        (min(low, max(own.min(), low - reach_km)), max(high, min(own.max(), high + reach_km)))
        for (low, high), own in zip(lateral, stations, strict=True)
    )
    return (top_km, bottom_km), *sideways
