"""Shot gathers with a known answer, and a SEG-Y writer that owes nothing to segyio."""

import numpy as np
from scipy import special

from telemig_hpc.app.config import load_config
from telemig_hpc.data.model import Model, write_model
from telemig_hpc.methods.shots.settings import ShotSettings
from telemig_hpc.methods.shots.setup import set_up_shots
from telemig_hpc.methods.shots.solve import start_continuation
from telemig_hpc.parallel.context import Context

SPEED_KM_S, INTERVAL_S, SAMPLES, PEAK_HZ = 3.0, 0.008, 300, 6.0
STATIONS_KM = 0.1 * np.arange(60)
# Depth at x = 3 km, slope, and reflection coefficient.
REFLECTORS = ((0.9, 0.0, 0.1), (1.5, 0.05, -0.1))
# First byte, counted from one, and type.
TRACE_FIELDS = {
    "code": (29, "i2"),
    "offset": (37, "i4"),
    "group_elevation": (41, "i4"),
    "source_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "elevation_scalar": (69, "i2"),
    "scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "group_x": (81, "i4"),
    "group_y": (85, "i4"),
    "units": (89, "i2"),
    "delay": (109, "i2"),
    "interval": (117, "u2"),
}


def pairs(sources_km=STATIONS_KM, receivers_km=STATIONS_KM):
    return tuple(values.ravel() for values in np.meshgrid(sources_km, receivers_km, indexing="ij"))


def reflections(source_km, receiver_km, height_km=0.0, start_s=0.0, is_point=False):
    """The exact field of each reflector's mirror image of a zero-phase Ricker source, in a uniform medium."""
    frequencies_hz = np.fft.rfftfreq(2 * SAMPLES, INTERVAL_S)[1:100]
    wavenumbers = 2 * np.pi * frequencies_hz / SPEED_KM_S
    spectra = 0
    for depth_km, slope, coefficient in REFLECTORS:
        source, receiver = (
            (x_km - 3 - 1j * (depth_km + height_km)) * np.exp(-1j * np.arctan(slope))
            for x_km in (source_km, receiver_km)
        )
        distance_km = abs(receiver - source.conj())[:, None]
        if is_point:
            spectra += coefficient * np.exp(1j * wavenumbers * distance_km) / distance_km
        else:
            phase = wavenumbers * distance_km
            spectra += coefficient * 0.25j * (special.j0(phase) + 1j * special.y0(phase))
    square = (frequencies_hz / PEAK_HZ) ** 2
    spectra = spectra * square * np.exp(-square - 2j * np.pi * frequencies_hz * start_s)
    return np.fft.irfft(np.pad(spectra.conj(), ((0, 0), (1, 0))), 2 * SAMPLES)[:, :SAMPLES]


def ibm_words(values):
    exponents = np.floor(np.log2(np.maximum(abs(values), 1e-60)) / 4) + 1
    fractions = (abs(values) / 16**exponents * 2**24).astype(np.int64)
    return (values < 0) * 2**31 + (exponents.astype(np.int64) + 64) * 2**24 + fractions


def write_segy(path, traces, order=">", code=5, system=1, file_interval=8000, **fields):
    start = bytearray(b"\x40" * 3200 + bytes(400))
    for byte, value in ((3217, file_interval), (3221, traces.shape[1]), (3225, code), (3255, system)):
        start[byte - 1 : byte + 1] = np.array(value, order + "u2").tobytes()
    sample = order + {1: "u4", 2: "i4", 3: "i2"}.get(code, "f4")
    layout = {name: (order + kind, byte - 1) for name, (byte, kind) in TRACE_FIELDS.items()}
    table = np.zeros(len(traces), np.dtype(layout | {"samples": ((sample, traces.shape[1]), 240)}))
    for name, values in fields.items():
        table["code" if name == "kind" else name] = np.round(values)
    table["samples"] = ibm_words(traces) if code == 1 else traces
    path.write_bytes(start + table.tobytes())
    return path


def write_line(path, source_km, receiver_km, traces=None, **fields):
    traces = reflections(source_km, receiver_km) if traces is None else traces
    return write_segy(path, traces, source_x=1e4 * source_km, group_x=1e4 * receiver_km, scalar=-10, **fields)


def uniform_model(speed_km_s):
    return Model(np.array([0.0, 5.9]), np.array([0.0, 2.0]), np.full((2, 2), speed_km_s))


def line_config(folder, shots, start=None):
    write_model(folder / "start.h5", start or uniform_model(SPEED_KM_S))
    return {
        "data": {"shots": str(shots)},
        "model": {"file": str(folder / "start.h5")},
        "band": {"max_hz": 12},
        "output": {"figures": False},
    }


def planned(config, settings=None):
    """The problem and its downward continuation, on one rank."""
    config, context = load_config(config, settings), Context()
    setup = set_up_shots(config.data.shots, config.model.source, config.settings(ShotSettings), context)
    return setup.problem, start_continuation(setup, context)
