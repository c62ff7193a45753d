"""Time and score ccp, kirchhoff and grt on one survey, and draw them side by side.

python benchmarks/ray_migration.py SURVEY_FOLDER OUT_FOLDER [--ranks 2] [--figure docs/figures/NAME.png]
"""

import argparse
from pathlib import Path

from measuring import Interfaces, read_interfaces, reference_settings, run_verb, save_small, scored, show

from telemig_hpc.data.image import Image, read_image
from telemig_hpc.data.modes import RAY_MODES
from telemig_hpc.plotting.canvas import new_figure
from telemig_hpc.plotting.painting import draw_panel
from telemig_hpc.plotting.panels import Panel

RUNS = {
    "ccp": ("ccp", {}),
    "kirchhoff": ("kirchhoff", {}),
    "grt": ("grt", {}),
    "grt-all-modes": ("grt", {"imaging.modes": list(RAY_MODES)}),
}


def draw(path: Path, images: dict[str, Image], interfaces: Interfaces) -> None:
    panels = [(images[name], Panel(name, images[name].image, "")) for name in ("ccp", "kirchhoff", "grt")]
    panels.append((images["grt"], Panel("grt: δVs/Vs", 100 * images["grt"].extras["dvs"].values, "%")))
    figure = new_figure(10, 5.6)
    for axes, (image, panel) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        draw_panel(axes, image.z_km, image.x_km, panel)
        for x_km, depth_km, _ in interfaces.values():
            axes.plot(x_km, depth_km, "k--", linewidth=0.7)
        axes.set_xlabel("distance (km)")
    save_small(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--max-hz", type=float, default=1.0)
    parser.add_argument("--search-km", type=float, default=5.0, help="how far off a peak is looked for")
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    interfaces, images = read_interfaces(options.survey), {}
    settings = reference_settings(options.survey, "background", options.max_hz)
    del settings["imaging.modes"]
    for name, (verb, overrides) in RUNS.items():
        costs = run_verb(verb, options.out / name, settings | overrides, options.ranks)
        images[name] = read_image(options.out / name / "image.h5")
        show(name, scored(images[name], interfaces, options.search_km) | costs)
    draw(options.figure or options.out / "comparison.png", images, interfaces)


if __name__ == "__main__":
    main()
