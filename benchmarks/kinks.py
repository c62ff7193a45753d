"""Elastic migration against CCP stacking on the two kink models, from the same simulated records.

    python benchmarks/kinks.py FOLDER [--figure docs/figures/kinks.png]

Runs are kept in FOLDER, and are not repeated. Prints a Markdown table. In each column of the line's central
half, an interface is picked at the strongest positive peak within 5 km of the depths that it takes.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measuring import save_small
from scipy.interpolate import RectBivariateSpline

from telemig_hpc import ccp, elastic, simulate
from telemig_hpc.data.image import Image
from telemig_hpc.synthetic.models import BUILT_IN, KINKS, Kink

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
X_KM = np.arange(22.55, 67.5, 0.1)
SEARCH_KM = 5.0
PEAK_HZ = 1.0
LEVEL_MOHO_KM = {"layer-kink": 45.0}
COLUMNS = [("P", elastic), ("P", ccp), ("explosion", elastic)]


def picks_km(image: Image, top_km: float, bottom_km: float) -> np.ndarray:
    z_km = np.arange(top_km - SEARCH_KM, bottom_km + SEARCH_KM, 0.01)
    return z_km[RectBivariateSpline(image.z_km, image.x_km, image.image)(z_km, X_KM).argmax(axis=0)]


def scores(image: Image, name: str, wavelength_km: float) -> list[float]:
    """Depth errors of the flat parts (rms, and worst), and the step's error and width, all in km."""
    kink = KINKS[name]
    true_km = np.where(kink.at_km > X_KM, kink.left_km, kink.right_km)
    misses = picks_km(image, kink.left_km, kink.right_km) - true_km
    distances_km = abs(X_KM - kink.at_km)
    flats = misses[distances_km > wavelength_km]
    if name in LEVEL_MOHO_KM:
        flats = np.append(
            flats, picks_km(image, LEVEL_MOHO_KM[name], LEVEL_MOHO_KM[name]) - LEVEL_MOHO_KM[name]
        )
    # The step's error is the distance to the farthest column that is picked on the wrong level.
    is_wrong = abs(misses) > (kink.right_km - kink.left_km) / 2
    # Its width is the stretch where both levels show, at over a third of their usual amplitude.
    upper, lower = RectBivariateSpline(image.z_km, image.x_km, image.image)(
        [kink.left_km, kink.right_km], X_KM
    )
    both = (upper > np.median(upper[kink.at_km > X_KM]) / 3) & (
        lower > np.median(lower[kink.at_km < X_KM]) / 3
    )
    return [
        np.sqrt(np.mean(flats**2)),
        abs(flats).max(),
        distances_km[is_wrong].max(initial=0),
        both.sum() * (X_KM[1] - X_KM[0]),
    ]


def draw(axes, image: Image, kink: Kink, title: str) -> None:
    limit = np.percentile(abs(image.image), 98.5)
    axes.pcolormesh(image.x_km, image.z_km, image.image, cmap="RdBu_r", vmin=-limit, vmax=limit)
    corners = [0, kink.at_km, kink.at_km, 90], [kink.left_km, kink.left_km, kink.right_km, kink.right_km]
    axes.plot(*corners, "k--", linewidth=0.7)
    axes.set(xlim=(0, 90), ylim=(60, 0), aspect="equal")
    axes.set_title(title, fontsize=10, loc="left")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    figure = Figure(figsize=(11.5, 5.6), dpi=100, layout="constrained")
    lines = ["| Model | Sources | Verb | Flats, rms | Flats, worst | Step, error | Step, width | λ_S / 2 |"]
    lines.append("|---" * 8 + "|")
    for row, name in zip(
        figure.subplots(len(KINKS), len(COLUMNS), sharex=True, sharey=True), KINKS, strict=True
    ):
        wavelength_km = BUILT_IN[name]().vs_km_s[0].mean() / PEAK_HZ
        for axes, (source, verb) in zip(row, COLUMNS, strict=True):
            records = arguments.folder.resolve() / f"{name}-{source}"
            simulate(CONFIGS / f"{name}.toml", records, settings={"simulation.source": source})
            settings = {"data.survey": str(records / "survey.h5")}
            image = verb(CONFIGS / f"{name}-image.toml", f"{records}-{verb.__name__}", settings=settings)
            sources = "plane waves" if source == "P" else "explosions"
            figures = [f"{value:.2f}" for value in (*scores(image, name, wavelength_km), wavelength_km / 2)]
            lines.append(f"| {' | '.join([name, sources, f'`{verb.__name__}`', *figures])} |")
            draw(axes, image, KINKS[name], f"{name}, {sources}: {verb.__name__}")
    print("\n".join(lines))
    if arguments.figure:
        figure.supxlabel("distance along the profile (km)", fontsize=10)
        figure.supylabel("depth (km)", fontsize=10)
        save_small(figure, arguments.figure)


if __name__ == "__main__":
    main()
