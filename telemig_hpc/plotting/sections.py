"""Figures of images, models and gradients. The maps of a volume show `stations_km`, shaped (station, x y)."""

from collections.abc import Sequence

import numpy as np

from telemig_hpc.data.gradient import Gradient
from telemig_hpc.data.image import Image
from telemig_hpc.data.model import Model, named_axes
from telemig_hpc.plotting.panels import DIVERGING, GREYS, SEQUENTIAL, Marks, Panel, Target, symmetric_limits
from telemig_hpc.plotting.sheet import BELOW, LEFT, Plot, Sheet
from telemig_hpc.plotting.slices import TITLE, Cuts, draw_fields, draw_map, fitted, span, strongest_cuts

Stations = np.ndarray | None
_GATHERS = 5
_GATHERS_TITLE = "Gathers: in the right model, reflectors lie level across the events"
_GATHERS_SIZE, _GATHERS_GAP = (1000, 380), 14
# Below this share of the best illumination, a model is greyed out.
_DIM = 0.3


def draw_image(path: Target, image: Image, stations_km: Stations = None) -> None:
    panels = [Panel("Image: red is a downward increase of velocity", image.image, "amplitude")]
    if image.mode_images is not None and len(image.modes) > 1:
        panels += [
            Panel(name, own, "amplitude") for name, own in zip(image.modes, image.mode_images, strict=True)
        ]
    draw_fields(path, axes_of(image), panels, stations_km, _image_cuts(image))


def draw_gathers(
    path: Target, image: Image, title: str = _GATHERS_TITLE, stations_km: Stations = None
) -> None:
    """Each event's image at a few places, which a map shows in a volume."""
    assert image.event_images is not None
    (width, height), top, cuts = _GATHERS_SIZE, 2 * TITLE - 6, _image_cuts(image)
    map_top, sheet_height = top + height + BELOW + TITLE, top + height + BELOW + 8
    if image.y_km is None or cuts is None:
        columns = np.unique(np.linspace(0, len(image.x_km) - 1, _GATHERS + 2)[1:-1].astype(int))
        gathers, names = image.event_images[..., columns], [f"x = {x:.4g} km" for x in image.x_km[columns]]
        sheet = Sheet(LEFT + width + 18, sheet_height, [title])
    else:
        rows, columns = _places_around(image, cuts)
        points_km = np.column_stack([image.y_km[rows], image.x_km[columns]])
        gathers = image.event_images[..., rows, columns]
        names = [f"{n}: ({x:.4g}, {y:.4g}) km" for n, (y, x) in enumerate(points_km, 1)]
        (map_width,), map_height, _ = fitted([image.x_km], image.y_km, width, 300)
        sheet = Sheet(LEFT + width + 18, map_top + map_height + BELOW + 8, [title])
        stack = Panel("", image.image, "")
        box = LEFT, map_top, map_width, map_height
        plot = draw_map(sheet, box, axes_of(image), stack, cuts.depths[0], stations_km)
        for number, point_km in enumerate(points_km[:, None], 1):
            plot.mark(point_km, "●", 26, np.full((1, 3), 255))
            plot.mark(point_km, str(number), 15)
    sheet.text(LEFT, top - TITLE - 3, title)
    limits, pitch = symmetric_limits(gathers), (width + _GATHERS_GAP) // len(names)
    events = (0.5, len(gathers) + 0.5)
    # Each event keeps its own value right across its column.
    sides = np.add.outer(np.arange(1, len(gathers) + 1), [-0.4999, 0.4999]).ravel()
    for number, (name, gather) in enumerate(zip(names, gathers.T, strict=True)):
        plot = Plot(sheet, LEFT + number * pitch, top, pitch - _GATHERS_GAP, height, events, span(image.z_km))
        plot.paint(image.z_km, sides, Panel("", gather.repeat(2, axis=1), "", limits=limits))
        plot.label(name, "event", None if number else "depth (km)", least_step=1)
    sheet.save(path)


def draw_model(path: Target, model: Model, image: Image, stations_km: Stations = None) -> None:
    """The model over the extent of an image, greyed out where that is poorly lit."""
    shade = _shade(image)
    panels = [
        Panel(name, values, "km/s" if name == "Vp" else "ratio", SEQUENTIAL, shade=shade)
        for name, values in _parameters(model, image).items()
    ]
    cuts = None
    if image.y_km is not None:
        anomaly = panels[0].values / panels[0].values.mean(axis=(1, 2), keepdims=True) - 1
        is_layered = abs(anomaly).max() < 1e-6 and image.image.size
        cuts = _image_cuts(image) if is_layered else strongest_cuts(axes_of(image), anomaly, shade)
    draw_fields(path, axes_of(image), panels, stations_km, cuts)


def draw_update(path: Target, model: Model, start: Model, image: Image, stations_km: Stations = None) -> None:
    before, shade = _parameters(start, image), _shade(image)
    panels = [
        Panel(f"Change of {name} from the start", 100 * (values / before[name] - 1), "%", shade=shade)
        for name, values in _parameters(model, image).items()
        if name in before
    ]
    draw_fields(path, axes_of(image), panels, stations_km)


def draw_gradient(path: Target, gradient: Gradient, stations_km: Stations = None) -> None:
    panels = _kernels(
        gradient, [f"Derivative of the misfit by {n}: blue should rise" for n in gradient.parameters]
    )
    draw_fields(path, axes_of(gradient), panels, stations_km)


def draw_kernel(
    path: Target, gradient: Gradient, marks: Marks, title: str, stations_km: Stations = None
) -> None:
    """A volume is cut through the marked window, and on the way up from it."""
    axes, cuts = axes_of(gradient), None
    if gradient.y_km is not None:
        z, y, x = (int(abs(axis - own).argmin()) for axis, own in zip(axes, marks.points_km[0], strict=True))
        cuts = Cuts(tuple(dict.fromkeys((z, 2 * z // 3, z // 3))), y, x)
    panels = _kernels(gradient, [f"Kernel for {name} of {title}" for name in gradient.parameters])
    draw_fields(path, axes, [panel._replace(marks=marks) for panel in panels], stations_km, cuts)


def draw_appraisal(path: Target, image: Image, stations_km: Stations = None) -> None:
    """An image's further fields. Signed ones share a scale, so that lost amplitude shows."""
    errors, shade = {name for name in image.extras if name.startswith("standard_error")}, _shade(image)
    signed = np.array([own.values for name, own in image.extras.items() if name not in errors])
    panels = [
        Panel(
            own.long_name,
            own.values,
            own.units,
            SEQUENTIAL if name in errors else DIVERGING,
            (0, symmetric_limits(own.values)[1]) if name in errors else symmetric_limits(signed),
            shade,
        )
        for name, own in image.extras.items()
    ]
    draw_fields(path, axes_of(image), panels, stations_km)


def draw_overlay(path: Target, model: Model, image: Image, stations_km: Stations = None) -> None:
    """The image's peaks in white and its troughs in black, over Vp."""
    title = "Image over the model: velocity rises downwards at white, and falls at black"
    ink = np.nan_to_num(image.image) / symmetric_limits(image.image)[1]
    panel = Panel(title, _parameters(model, image)["Vp"], "Vp (km/s)", SEQUENTIAL, None, _shade(image), ink)
    draw_fields(path, axes_of(image), [panel], stations_km, _image_cuts(image))


def draw_windows(path: Target, image: Image, points_km: np.ndarray, pairs: np.ndarray) -> None:
    """`points_km` are the windows' (z, x) or (z, y, x). In a volume each is put on the nearest map."""
    title, marks = "Windows on the image, by their pairs of events", Marks(points_km, pairs, "pairs")
    panel = Panel(title, image.image, "", GREYS, symmetric_limits(image.image), marks=marks)
    draw_fields(path, axes_of(image), [panel], cuts=_image_cuts(image))


def axes_of(field: Image | Gradient) -> list[np.ndarray]:
    return list(named_axes(field.z_km, field.y_km, field.x_km).values())


def _kernels(gradient: Gradient, titles: Sequence[str]) -> list[Panel]:
    units = "per km²" if gradient.y_km is None else "per km³"
    return [Panel(title, kernel, units) for title, kernel in zip(titles, gradient.kernel, strict=True)]


def _image_cuts(image: Image) -> Cuts | None:
    return None if image.y_km is None else strongest_cuts(axes_of(image), image.image, _shade(image))


def _places_around(image: Image, cuts: Cuts) -> np.ndarray:
    """The y and x node numbers of the cuts' crossing, and of a place on each of its four sides."""
    counts, moves = np.array(image.image.shape[1:]), np.array([[0, 0], [0, -1], [0, 1], [-1, 0], [1, 0]])
    places = ([cuts.y, cuts.x] + moves * (counts // 6)).clip(0, counts - 1)
    return np.transpose(list(dict.fromkeys(map(tuple, places))))


def _parameters(model: Model, image: Image) -> dict[str, np.ndarray]:
    def sampled(values: np.ndarray) -> np.ndarray:
        if (model.y_km is None) == (image.y_km is None):
            return model.sample(values, axes_of(image))
        points = np.ix_(image.z_km, np.zeros(1) if image.y_km is None else image.y_km, image.x_km)
        return model.at(values, *np.broadcast_arrays(*points)).reshape([*map(len, axes_of(image))])

    parameters = {"Vp": sampled(model.vp_km_s)}
    if model.vs_km_s is not None:
        ratio = parameters["Vp"] / np.maximum(sampled(model.vs_km_s), parameters["Vp"] / 10)
        parameters["Vp/Vs"] = ratio.round(4)
    return parameters


def _shade(image: Image) -> np.ndarray | None:
    if image.illumination is None or not image.illumination.any():
        return None
    return 2 - 2 * image.illumination / (
        _DIM * (np.percentile(image.illumination, 95) or image.illumination.max())
    )
