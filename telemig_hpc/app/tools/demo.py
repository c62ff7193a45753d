"""`telemig demo`."""

import argparse
import os
from importlib import resources
from pathlib import Path

import numpy as np

from telemig_hpc.app.verbs.invert import invert
from telemig_hpc.app.verbs.simulate import simulate
from telemig_hpc.data import files
from telemig_hpc.parallel.communicator import world
from telemig_hpc.synthetic.models import BUILT_IN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", default="runs/demo", type=Path, help="default: runs/demo")
    parser.add_argument("--overwrite", action="store_true", help="replace the runs that DIR holds")


def main(arguments: argparse.Namespace) -> int:
    folder, is_master = arguments.out, world().rank == 0
    if is_master:
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("simulate.toml", "invert.toml"):
            # The user may have edited them since the last time.
            if not os.path.lexists(folder / name):
                template = resources.files("telemig_hpc.app") / "templates" / name
                files.write_text(folder / name, template.read_text(encoding="utf-8"))
    simulate(folder / "simulate.toml", folder / "simulate", overwrite=arguments.overwrite)
    found = invert(folder / "invert.toml", folder / "invert", overwrite=arguments.overwrite)
    if is_master:
        start, truth = BUILT_IN["lens-start"](), BUILT_IN["lens-smooth"]()
        # The middle half of the line, down to the deeper reflector: what every event lights.
        illuminated = np.ix_(start.z_km < 36, abs(start.x_km - 70) < 35)
        update = (found.sample(found.vp_km_s, start.axes) - start.vp_km_s)[illuminated].ravel()
        lens = (truth.vp_km_s - start.vp_km_s)[illuminated].ravel()
        correlation = update @ lens / max(np.linalg.norm(update) * np.linalg.norm(lens), 1e-300)
        print(f"\nWhere it is well lit, the update correlates at {correlation:.2f} with the hidden lens.")
        print("The figures are:")
        print(*sorted((folder / "invert").glob("*.png")), sep="\n")
    return 0
