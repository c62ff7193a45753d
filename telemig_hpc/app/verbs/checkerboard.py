"""`telemig checkerboard`."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from telemig_hpc.app.appraisal_setup import PARAMETERS, invert_each, save_appraisal
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.app.tomography_settings import axis_names, in_array_order
from telemig_hpc.app.tomography_setup import SECTIONS, Tomography, plan_tomography
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Extra, Image
from telemig_hpc.methods.tomography.appraisal import cell_pattern, recovery, without_pattern

log = logging.getLogger(__name__)

_KNOTS_PER_CELL = 4


@verb((*SECTIONS, "checkerboard"), outputs=("image.h5", "checkpoint.h5"))
def checkerboard(run: Run) -> Image:
    """How much of a pattern, taken out of the model, the survey's own records put back. Writes image.h5."""
    settings = run.config.checkerboard
    tomography, rejections = plan_tomography(run)
    problem, tested = tomography.problem, list(PARAMETERS).index(settings.parameter)
    if tested >= tomography.update.parameters:
        raise InputError("checkerboard.parameter = vp_vs needs a converted mode in imaging.modes")
    pattern_on = _pattern(run, tomography)
    write_rejections(run, rejections)

    axes = [np.union1d(*pair) for pair in zip(problem.model.axes, problem.layout.image_axes, strict=True)]
    lacking = without_pattern(problem.model, axes, pattern_on(axes), of_ratio=tested > 0)
    problems = {"from the model": problem, "from the model less the pattern": replace(problem, model=lacking)}
    plain, patterned = invert_each(run, tomography, problems)
    pattern, recovered = pattern_on(problem.layout.image_axes), patterned - plain

    def extras(image: Image) -> dict[str, Extra]:
        assert image.illumination is not None
        scores = recovery(pattern, recovered[tested], image.illumination)
        run.attributes["recovery_correlation"], run.attributes["recovery_amplitude"] = scores
        run.attributes["verdict"] = "where it is lit, the pattern comes back with a correlation of " + (
            "{:.2f}, at {:.0%} of its amplitude".format(*scores)
        )
        log.info("%s", run.attributes["verdict"])
        fields = {"pattern": Extra(100 * pattern, "%", f"Pattern in {PARAMETERS[settings.parameter]}")}
        for (name, symbol), values in zip(PARAMETERS.items(), recovered, strict=False):
            fields[f"recovered_{name}"] = Extra(100 * values, "%", f"Recovered in {symbol}")
        return fields

    return save_appraisal(run, tomography, extras)


def _pattern(run: Run, tomography: Tomography) -> Callable[[Sequence[np.ndarray]], np.ndarray]:
    """The pattern on any axes, depth first. It is confined to the inversion's target, as the update is."""
    settings, splines = run.config.checkerboard, tomography.update.splines
    layout = tomography.problem.layout
    lows, highs, spacings = np.array([(axis.low, axis.high, axis.spacing) for axis in splines.axes]).T
    cell_km = in_array_order(layout, "checkerboard.cell_km", settings.cell_km) or tuple(
        _KNOTS_PER_CELL * spacings
    )
    if (cell_km < spacings).any():
        knots = ", ".join(f"{spacing:.3g}" for spacing in spacings[::-1])
        raise InputError(f"checkerboard.cell_km is finer than the knots, [{knots}]")
    middles = (lows + highs) / 2
    centre_km = in_array_order(layout, "checkerboard.centre_km", settings.centre_km) or (
        min(lows[0] + cell_km[0] / 2, middles[0]),
        *middles[1:],
    )
    if (centre_km < lows).any() or (centre_km > highs).any():
        names = ", ".join(reversed(axis_names(layout)))
        raise InputError(
            f"checkerboard.centre_km, which is [{names}], lies outside the region that is updated"
        )
    run.derived("checkerboard.cell_km", cell_km[::-1])
    run.derived("checkerboard.centre_km", centre_km[::-1])

    def on(axes: Sequence[np.ndarray]) -> np.ndarray:
        cells = cell_pattern(axes, centre_km, cell_km, settings.pattern == "spike")
        return settings.amplitude * cells * splines.evaluate(np.ones(splines.size), axes)

    return on
