"""Time one `gradient`, as a whole process, against a time-domain floor and a textbook solver.

python benchmarks/speed.py FOLDER_OF_SURVEYS OUT_FOLDER [--floor COMMAND] [--petsc-python PYTHON]

COMMAND prints, last, the seconds that a time-domain code needs. Run this on an otherwise idle machine.
"""

import argparse
import shlex
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from measuring import read_interfaces, reference_settings, run_verb, scored, show
from scipy import sparse
from scipy.sparse.linalg import splu

from telemig_hpc import read_gradient, read_image, read_model
from telemig_hpc.data.modes import SCALAR_MODES

EVENTS, FREQUENCIES, PAPER_SPACING_KM = 29, 66, 0.25


def textbook_seconds(folder: Path) -> float:
    """The 5-point stencil on the paper's grid under SciPy's SuperLU, extrapolated from one frequency.

    Every frequency has the same grid, and takes four solves for each event. Damping stands in for a PML.
    """
    model = read_model(folder / "background.h5")
    axes = [np.arange(axis[0], axis[-1], PAPER_SPACING_KM) for axis in model.axes]
    second = [
        sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(len(axis),) * 2) for axis in axes
    ]
    kappa = (2 * np.pi * (1 + 0.01j) * PAPER_SPACING_KM / model.sample(model.vp_km_s, axes)) ** 2
    matrix = sparse.csc_array(sparse.kronsum(*second[::-1]) + sparse.diags_array(kappa.ravel()))
    began = time.process_time()
    factors = splu(matrix)
    factored = time.process_time()
    factors.solve(np.ones((kappa.size, EVENTS), complex))
    return FREQUENCIES * (factored - began + 4 * (time.process_time() - factored))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--floor")
    parser.add_argument("--petsc-python", help="an interpreter that has petsc4py and this package")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median is shown")
    options = parser.parse_args()
    folder, out = options.surveys / "subduction", options.out
    settings = reference_settings(folder, "background", 2)
    oblique = reference_settings(options.surveys / "dipping-moho", "start", 0.8, tuple(SCALAR_MODES))
    # Numba compiles once for each installation, which is not what is measured.
    run_verb("gradient", out / "warm", settings | {"band.max_hz": 0.6})
    runs = {"one-rank": ({}, {}), "two-ranks": ({}, {"ranks": 2}), "1-gb": ({"solver.memory_gb": 1}, {})}
    if options.petsc_python:
        run_verb("gradient", out / "warm", settings | {"band.max_hz": 0.6}, python=options.petsc_python)
        runs["petsc"] = ({"solver.backend": "petsc"}, {"python": options.petsc_python})
    # A shared machine's speed drifts, so the cases take turns.
    rounds = defaultdict(list)
    for _ in range(options.rounds):
        if options.floor:
            printed = subprocess.run(shlex.split(options.floor), check=True, capture_output=True, text=True)
            rounds["floor"].append({"wall_s": float(printed.stdout.split()[-1])})
        for name, (overrides, launch) in runs.items():
            rounds[name].append(run_verb("gradient", out / name, settings | overrides, **launch))
        rounds["oblique"].append(run_verb("gradient", out / "oblique", oblique))
    for name, costs in rounds.items():
        times_s = [cost["wall_s"] for cost in costs]
        medians = {key: np.median([cost[key] for cost in costs]) for key in costs[0]}
        show(name, medians | {"least_s": min(times_s), "most_s": max(times_s)})
    for name in runs:
        first, found = (read_gradient(out / each / "gradient.h5").gradient for each in ("one-rank", name))
        errors = scored(read_image(out / name / "image.h5"), read_interfaces(folder), 5)
        worst_km = max(value for key, value in errors.items() if key.endswith("_km"))
        change = np.linalg.norm(found - first) / np.linalg.norm(first)
        show(name, {"image_error_km": worst_km, "gradient_change": change})
    show("5-point SuperLU, extrapolated", {"cpu_s": textbook_seconds(folder)})


if __name__ == "__main__":
    main()
