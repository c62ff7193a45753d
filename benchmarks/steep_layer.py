"""Make a survey over a steep, slow layer: python -m benchmarks.steep_layer FOLDER [DIP_DEG]

The records are sums of exact plane waves, with up to one bounce at the surface, and 1% noise. FOLDER gets
the three files that ray_migration.py takes. As in Rondenay (2009), Fig. 11, the background lacks the layer.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy import fft

from telemig_hpc import Survey, write_model, write_survey
from telemig_hpc.data.survey import horizontal_slowness
from tests.methods.rays import elasticity

MANTLE = elasticity.Solid(8.0, 4.5, 3.3)
# From the top down.
SOLIDS = MANTLE, elasticity.Solid(7.4, 4.1, 3.15), MANTLE
# At x = 0.
DEPTHS_KM = {"layer_top": 10.0, "layer_base": 28.0}
X_KM, STATIONS_KM = np.arange(0, 121.0), np.arange(0, 201, 2.5)
EVENTS, SAMPLES, INTERVAL_S, LEAD_S = 12, 600, 0.125, 15.0
WEAKEST = 2e-3


def arrivals(normal: np.ndarray, p_x: float, p_y: float) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """The slowness, the ground's motion, and the time at the origin, of each wave that comes up."""
    # Each wave also has its solid, whether it is on its way down, and its bounces at the surface.
    pending = [(*elasticity.incident_waves(MANTLE, p_x, p_y)[0]["P", True], 0.0, 2, False, 0)]
    while pending:
        slowness, motion, time_s, solid, is_down, bounces = pending.pop()
        if abs(slowness.imag).max() > 0 or np.linalg.norm(motion) < WEAKEST or (solid == 2 and is_down):
            continue
        if solid == 0 and not is_down:
            if slowness[2].real < 0:
                *reflected, ground = elasticity.free_surface(MANTLE, slowness, motion)
                yield slowness.real, ground, time_s
                pending += [(*wave, time_s, 0, True, 1) for wave in reflected if not bounces]
            continue
        towards, beyond = (normal, solid + 1) if is_down else (-normal, solid - 1)
        if (slowness @ towards).real <= 0:
            continue
        depth_km = list(DEPTHS_KM.values())[min(solid, beyond)]
        tangential = (slowness - slowness @ normal * normal).real
        made = elasticity.zoeppritz(SOLIDS[solid], SOLIDS[beyond], towards, slowness, motion)
        for (wave, is_reflected), new_motion in made.items():
            into, way = (solid, -towards) if is_reflected else (beyond, towards)
            new = elasticity.plane_waves(SOLIDS[into], tangential, way)[wave == "S"][0]
            later_s = time_s + (slowness - new)[2].real * depth_km
            pending.append((new, new_motion, later_s, into, is_down != is_reflected, bounces))


def make_survey(dip: float) -> Survey:
    random, normal = np.random.default_rng(0), np.array([-np.sin(dip), 0, np.cos(dip)])
    slownesses, azimuths_deg = random.uniform(0.045, 0.075, EVENTS), np.arange(EVENTS) * 360 / EVENTS + 5
    frequencies_hz = fft.rfftfreq(4 * SAMPLES, INTERVAL_S)
    horizontal = horizontal_slowness(slownesses, azimuths_deg, 90.0)
    starts_s = np.outer(horizontal[:, 0], STATIONS_KM) - LEAD_S
    spectra = np.zeros((EVENTS, len(STATIONS_KM), 3, len(frequencies_hz)), complex)
    for event, (p_x, p_y) in enumerate(horizontal):
        for slowness, ground, time_s in arrivals(normal, p_x, p_y):
            times_s = time_s + slowness[0] * STATIONS_KM - starts_s[event]
            phases = np.exp(2j * np.pi * np.outer(times_s, frequencies_hz) - frequencies_hz**2)
            spectra[event] += phases[:, None] * (ground[::-1] * [-1, 1, 1])[:, None]
    traces = fft.irfft(spectra.conj())[..., :SAMPLES]
    traces += 0.01 * traces.max() * random.standard_normal(traces.shape)
    names = (
        tuple(f"{prefix}{n}" for n in range(count))
        for prefix, count in (("E", EVENTS), ("SY.S", len(STATIONS_KM)))
    )
    events, stations = names
    level = 0 * STATIONS_KM
    line = stations, STATIONS_KM, level, level
    return Survey(
        traces, starts_s, INTERVAL_S, ("Z", "N", "E"), events, *line, slownesses, azimuths_deg, 90.0
    )


def main(folder: Path, dip: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_survey(folder / "survey.h5", make_survey(dip))
    bottom_km = DEPTHS_KM["layer_base"] + X_KM[-1] * np.tan(dip)
    write_model(folder / "background.h5", MANTLE.model(X_KM[[0, -1]], [0.0, bottom_km]))
    with h5py.File(folder / "true.h5", "w") as file:
        file["x_km"] = X_KM
        for (name, depth_km), sign in zip(DEPTHS_KM.items(), (-1, 1), strict=True):
            file.create_dataset(f"interfaces/{name}", data=depth_km + X_KM * np.tan(dip)).attrs["sign"] = sign


if __name__ == "__main__":
    main(Path(sys.argv[1]), np.radians(float(sys.argv[2]) if len(sys.argv) > 2 else 40))
