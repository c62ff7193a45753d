"""Reading and checking a config."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from telemig_hpc.app.sections.annihilator import Annihilator
from telemig_hpc.app.sections.appraisal import Checkerboard, Kernel, Resample
from telemig_hpc.app.sections.base import Section
from telemig_hpc.app.sections.ccp import Ccp
from telemig_hpc.app.sections.cluster import Cluster
from telemig_hpc.app.sections.common import Band, Imaging, Model, Output, Processing, Solver
from telemig_hpc.app.sections.data import Data, Profile
from telemig_hpc.app.sections.elastic import Elastic
from telemig_hpc.app.sections.grt import Grt
from telemig_hpc.app.sections.h_kappa import HKappa
from telemig_hpc.app.sections.inversion import Inversion
from telemig_hpc.app.sections.kirchhoff import Kirchhoff
from telemig_hpc.app.sections.receiver_functions import ReceiverFunctions
from telemig_hpc.app.sections.simulation import Simulation
from telemig_hpc.data.errors import InputError
from telemig_hpc.io.text import read_text

ConfigSource = str | Path | Mapping[str, Any]
_LARGEST_CONFIG_BYTES = 1_000_000


class Config(Section):
    """Every section. A verb reads those that concern it, so one config can serve several."""

    data: Data = Field(default_factory=Data)
    profile: Profile = Field(default_factory=Profile)
    model: Model = Field(default_factory=Model)
    band: Band = Field(default_factory=Band)
    processing: Processing = Field(default_factory=Processing)
    imaging: Imaging = Field(default_factory=Imaging)
    inversion: Inversion = Field(default_factory=Inversion)
    checkerboard: Checkerboard = Field(default_factory=Checkerboard)
    resample: Resample = Field(default_factory=Resample)
    kernel: Kernel = Field(default_factory=Kernel)
    simulation: Simulation = Field(default_factory=Simulation)
    rf: ReceiverFunctions = Field(default_factory=ReceiverFunctions)
    hk: HKappa = Field(default_factory=HKappa)
    ccp: Ccp = Field(default_factory=Ccp)
    kirchhoff: Kirchhoff = Field(default_factory=Kirchhoff)
    grt: Grt = Field(default_factory=Grt)
    elastic: Elastic = Field(default_factory=Elastic)
    annihilator: Annihilator = Field(default_factory=Annihilator)
    solver: Solver = Field(default_factory=Solver)
    cluster: Cluster = Field(default_factory=Cluster)
    output: Output = Field(default_factory=Output)


def section_types() -> dict[str, Any]:
    return {name: field.annotation for name, field in Config.model_fields.items()}


def load_config(source: ConfigSource, settings: Mapping[str, Any] | None = None) -> Config:
    """A TOML file, or a dictionary of sections, with `settings` such as {"band.max_hz": 1} on top."""
    if isinstance(source, Mapping):
        values, folder, where = dict(source), Path(), ""
    else:
        values, folder, where = _read_toml(Path(source)), Path(source).parent, f"{source}: "
    for name, section in values.items():
        _check_names(name, section, where)
    typed = set()
    for dotted, value in (settings or {}).items():
        name, dot, key = dotted.partition(".")
        _check_names(name, {key: value} if dot else None, "")
        values[name] = {**values.get(name, {}), key: value}
        typed |= {
            Path(item) for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)
        }
    try:
        return Config.model_validate(values, context={"folder": folder, "typed": typed})
    except ValidationError as error:
        fault = error.errors()[0]
        name, key = (str(part) for part in (*fault["loc"], "")[:2])
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        given = f" = {values[name][key]!r:.60}" if key in values[name] else ""
        dotted = f"{name}.{key}".rstrip(".")
        raise InputError(f"{'' if dotted in (settings or {}) else where}{dotted}{given}: {message}") from None


def parse_setting(text: str) -> tuple[str, Any]:
    """`section.key=value`. The value is TOML, and a shell may have eaten its quotes."""
    dotted, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set takes section.key=value, not {text!r}")
    try:
        return dotted, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.startswith("[") and value.endswith("]"):
            return dotted, [item.strip() for item in value[1:-1].split(",")]
        return dotted, value


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, _LARGEST_CONFIG_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # Escapes show up what an editor hides, such as a no-break space or a curly quote.
        place = re.search(r"at line (\d+)", str(error))
        line = f" in {text.split(chr(10))[int(place[1]) - 1]!a:.80}" if place else ""
        raise InputError(f"{path}: not valid TOML: {error}{line}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deeply") from None


def _check_names(name: str, section: Any, where: str) -> None:
    known = {own: list(kind.model_fields) for own, kind in section_types().items()}
    everything = [f"{own}.{key}" for own, keys in known.items() for key in keys]
    if not isinstance(section, Mapping):
        if name in known:
            raise InputError(f"{where}{name} is a section: write [{name}], and its keys below it")
        raise InputError(
            f"{where}{name} is outside any section; did you mean {_nearest(name, name, everything)}?"
        )
    if name not in known:
        nearest = difflib.get_close_matches(name.lower(), known, 1, 0)[0]
        raise InputError(f"{where}there is no section [{name}]; did you mean [{nearest}]?")
    for key in section:
        if key not in known[name]:
            nearest = _nearest(name, str(key), everything)
            raise InputError(f"{where}there is no key {name}.{key}; did you mean {nearest}?")


def _nearest(name: str, key: str, everything: list[str]) -> str:
    def likeness(candidate: str) -> float:
        own_name, own_key = candidate.split(".")
        return difflib.SequenceMatcher(None, key.lower(), own_key).ratio() + 0.25 * (own_name == name)

    return max(everything, key=likeness)
