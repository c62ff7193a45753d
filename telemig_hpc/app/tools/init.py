"""`telemig init`."""

import argparse
import os
from pathlib import Path

from telemig_hpc.app.config_reference import commented_config
from telemig_hpc.data import files
from telemig_hpc.data.errors import InputError
from telemig_hpc.imaging.settings import AUTO
from telemig_hpc.parallel.launcher import launcher_rank

_KEYS = dict.fromkeys((".h5", ".hdf5", ".nc"), "data.survey") | dict.fromkeys((".sgy", ".segy"), "data.shots")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config",
        metavar="CONFIG.toml",
        nargs="?",
        default="telemig.toml",
        type=Path,
        help="default: telemig.toml",
    )
    parser.add_argument(
        "--data", metavar="PATH", help="a survey, SEG-Y shots, or a folder or glob of field files"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def main(arguments: argparse.Namespace) -> int:
    path, data = arguments.config, arguments.data
    if launcher_rank() > 0:
        return 0
    if path.is_dir() or (os.path.lexists(path) and not arguments.overwrite):
        raise InputError(f"{path} exists; choose another name, or pass --overwrite")
    key = _KEYS.get(Path(data or "").suffix.lower(), "data.waveforms")
    if data and not Path(data).is_absolute():
        data = os.path.relpath(data, path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    automatic = {} if key == "data.shots" else {"model.name": AUTO, "imaging.modes": [AUTO]}
    files.write_text(path, commented_config({key: data or "sac"} | automatic))
    advice = "" if data else "point data.waveforms at your files, then "
    verb = "annihilate" if key == "data.shots" else "migrate"
    print(f"wrote {path}; {advice}try: telemig {verb} {path}")
    return 0
