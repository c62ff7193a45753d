"""The scores and figures of the paper's experiments."""

from pathlib import Path

import numpy as np
from experiment_inputs import TARGET_KM, central_start, interfaces
from measuring import recovery, save_small, scored, show

from telemig_hpc import Model, read_image, read_model
from telemig_hpc.plotting.canvas import new_figure
from telemig_hpc.plotting.painting import draw_panel
from telemig_hpc.plotting.panels import Panel, symmetric_limits
from telemig_hpc.synthetic.models import BUILT_IN

# The inversions that each figure shows, with their titles.
_FIGURES = {
    "central": {"central": "default misfit", "central-paper": "the paper's misfit"},
    "incidence": {"incidence": "15° to 30°, and one vertical event"},
    "aperture": {"aperture": "130 km aperture"},
    "low-band": {"low-band": "up to 1 Hz"},
    "mixed": {"mixed": "mixed spectra"},
    "spacing": {f"spacing-{km}": f"stations {km} km apart, 1 Hz" for km in (2.5, 5, 10)},
}


def draw_row(path: Path, panels: list[tuple[np.ndarray, np.ndarray, Panel]], columns: int) -> None:
    """The target region of each panel, at true aspect ratio."""
    rows = len(panels) // columns
    figure = new_figure(3.7 * columns, 2.25 * rows)
    for axes, panel in zip(np.ravel(figure.subplots(rows, columns)), panels, strict=True):
        draw_panel(axes, *panel, bar=axes.inset_axes((1.03, 0, 0.04, 1)))
        axes.set(xlim=TARGET_KM, ylim=(90, 0), aspect=1, xlabel="x (km)")
    save_small(figure, path)


def change(model: Model, start: Model) -> np.ndarray:
    return 100 * (model.sample(model.vp_km_s, start.axes) / start.vp_km_s - 1)


def inversions(runs: Path, figures: Path) -> None:
    start, wanted = central_start(), BUILT_IN["subduction-smooth"]()
    with np.errstate(invalid="ignore"):
        show("start", recovery(start, start, wanted, interfaces(), 3))
    z_km, x_km = start.z_km[:, None], start.x_km
    lit = (abs(x_km - 150) <= 75) & (z_km >= 3) & (z_km <= np.interp(x_km, *interfaces()["slab_base"][:2]))
    parts = {"upper": lit & (z_km < 35), "lower": lit & (z_km >= 35), "margins": lit & (abs(x_km - 150) > 45)}
    needed = wanted.vp_km_s - start.vp_km_s
    for figure, titles in _FIGURES.items():
        models = {} if len(titles) > 2 else {"what the start lacks": wanted}
        for name, title in titles.items():
            models[title] = found = read_model(runs / name / "model.h5")
            error = found.sample(found.vp_km_s, start.axes) - wanted.vp_km_s
            ratios = {
                part: np.linalg.norm(error[region]) / np.linalg.norm(needed[region])
                for part, region in parts.items()
            }
            pairs = np.genfromtxt(runs / name / "windows.csv", delimiter=",", names=True)["pairs"].sum()
            show(name, recovery(found, start, wanted, interfaces(), 3) | ratios | {"pairs": pairs})
        panels = [
            (*start.axes, Panel(title, change(model, start), "change of Vp (%)", limits=(-12, 12)))
            for title, model in models.items()
        ]
        draw_row(figures / f"experiment-{figure}.png", panels, len(panels))


def spacings(runs: Path, figures: Path) -> None:
    panels = []
    for max_hz in (2, 1):
        images = {km: read_image(runs / f"spacing-{km}-{max_hz}hz/image.h5") for km in (2.5, 5, 10)}
        densest = images[2.5]
        middle, limits = abs(densest.x_km - 150) <= 75, symmetric_limits(densest.image)
        for km, image in images.items():
            likeness = np.corrcoef(image.image[:, middle].ravel(), densest.image[:, middle].ravel())[0, 1]
            show(f"image, {km} km, {max_hz} Hz", scored(image, interfaces(), 4) | {"likeness": likeness})
            panels.append(
                (
                    image.z_km,
                    image.x_km,
                    Panel(f"{km} km, {max_hz} Hz", image.image, "amplitude", limits=limits),
                )
            )
    draw_row(figures / "experiment-spacing-images.png", panels, 3)


def basin(runs: Path, figures: Path) -> None:
    table = np.genfromtxt(runs / "basin/basin.csv", delimiter=",", names=True)
    figure = new_figure(6.5, 2.8)
    axes = figure.subplots()
    labels = {"normalised": "default", "paper": "the paper's", "repicked": "default, windows picked anew"}
    for name, label in labels.items():
        show(
            f"basin, {name}", dict(zip((f"{alpha:g}" for alpha in table["alpha"]), table[name], strict=True))
        )
        axes.plot(
            table["alpha"], table[name] - table[name][table["alpha"] == 0], "o-", markersize=3, label=label
        )
    axes.set(xlabel="α (0 is the right model, and -1 its mirror image)", ylabel="misfit, less that at α = 0")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    save_small(figure, figures / "experiment-basin.png")


def kernel(runs: Path, figures: Path) -> None:
    stored = np.load(runs / "kernel/differences.npz")
    adjoint, differences = stored["gradients"]
    error = np.linalg.norm(differences - adjoint) / np.linalg.norm(adjoint)
    show(
        "kernel",
        {"correlation": np.corrcoef(adjoint, differences)[0, 1], "error": error, "splines": len(adjoint)},
    )
    show("kernel's window", dict(zip(("x_km", "z_km"), stored["window_km"], strict=True)))
    limits = symmetric_limits(stored["sections"])
    panels = [
        (stored["z_km"], stored["x_km"], Panel(title, section, "per spline", limits=limits))
        for title, section in zip(("adjoint", "finite differences"), stored["sections"], strict=True)
    ]
    draw_row(figures / "experiment-kernel.png", panels, 2)


def summarise(runs: Path, figures: Path) -> None:
    figures.mkdir(parents=True, exist_ok=True)
    for part in (basin, kernel, inversions, spacings):
        part(runs, figures)
