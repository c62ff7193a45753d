"""Shot gathers in a SEG-Y file. The headers are kept, and the traces are read a block at a time."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import segyio
from scipy import fft

from telemig_hpc.data.errors import InputError
from telemig_hpc.io.shot_geometry import Placement, Positions, scale_factors, trace_positions

log = logging.getLogger(__name__)

_FILE_HEADER_BYTES, _FORMAT_BYTES = 3600, slice(3224, 3226)
# IBM floats, IEEE floats and integers: all that segyio decodes.
_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
# TraceIdentificationCode: dead, dummy, time break, uphole, sweep, timing, water break and gun signatures.
_NOT_SEISMIC = range(2, 11)
_BLOCK_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Shots:
    """The live traces. `numbers` are their places in the file, and time zero is the shot.

    `spectrum` is their mean amplitude at `frequencies_hz`, and `largest` their largest sample.
    """

    path: Path
    numbers: np.ndarray
    positions: Positions
    start_time_s: np.ndarray
    sample_interval_s: float
    samples: int
    spectrum: np.ndarray
    largest: float

    @property
    def frequencies_hz(self) -> np.ndarray:
        return fft.rfftfreq(self.samples, self.sample_interval_s)

    @property
    def end_time_s(self) -> float:
        return float(np.median(self.start_time_s)) + (self.samples - 1) * self.sample_interval_s

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of live traces, and their (trace, time) samples, scaled to at most one."""
        with _opened(self.path) as file:
            for first, traces in _blocks(file):
                in_block = slice(*np.searchsorted(self.numbers, [first, first + len(traces)]))
                if in_block.stop > in_block.start:
                    yield in_block, (traces[self.numbers[in_block] - first] / self.largest).astype(np.float32)


def read_shots(path: str | Path, placement: Placement | None = None) -> Shots:
    """Traces may come in any order. Those that are flagged dead, all zero or not finite are left out."""
    with _opened(Path(path)) as file:
        is_live = ~np.isin(file.attributes(segyio.TraceField.TraceIdentificationCode)[:], _NOT_SEISMIC)
        samples, largest = len(file.samples), 0.0
        spectrum = np.zeros(samples // 2 + 1)
        for first, traces in _blocks(file):
            is_used = is_live[first : first + len(traces)]
            is_used &= np.isfinite(traces).all(axis=1) & traces.any(axis=1)
            live = traces[is_used].astype(float)
            largest = max(largest, abs(live).max(initial=0))
            spectrum += abs(fft.rfft(live - live.mean(axis=1, keepdims=True))).sum(axis=0)
        numbers = np.flatnonzero(is_live)
        if not numbers.size:
            raise InputError("every trace is zero, not finite, or dead by TraceIdentificationCode")
        if not is_live.all():
            log.info("%d of %d traces are dead or empty, and are left out", (~is_live).sum(), len(is_live))

        def header(name: str) -> np.ndarray:
            return file.attributes(getattr(segyio.TraceField, name))[:][numbers].astype(float)

        system = file.bin[segyio.BinField.MeasurementSystem]
        positions = trace_positions(header, system, placement or Placement())
        interval_s = _interval_s(header("TRACE_SAMPLE_INTERVAL"), file.bin[segyio.BinField.Interval])
        start_s = header("DelayRecordingTime") / 1000
        if start_s.any():
            start_s *= scale_factors(header("ScalarTraceHeader"), "ScalarTraceHeader (bytes 215-216)")
    return Shots(
        Path(path), numbers, positions, start_s, interval_s, samples, spectrum / len(numbers), largest
    )


def _interval_s(of_traces: np.ndarray, of_file: int) -> float:
    # The fields are unsigned, and segyio reads them as signed.
    given = np.setdiff1d(np.append(of_traces, of_file) % 2**16, 0)
    if len(given) != 1:
        fault = f"disagree: {given[0]:g} and {given[1]:g} microseconds" if len(given) else "are both zero"
        raise InputError(f"Interval (bytes 3217-3218) and TRACE_SAMPLE_INTERVAL (bytes 117-118) {fault}")
    return float(given[0]) / 1e6


def _blocks(file: segyio.SegyFile) -> Iterator[tuple[int, np.ndarray]]:
    count = max(_BLOCK_SAMPLES // len(file.samples), 1)
    for first in range(0, file.tracecount, count):
        yield first, file.trace.raw[first : first + count]


@contextmanager
def _opened(path: Path) -> Iterator[segyio.SegyFile]:
    """Any fault found while the file is open is reported with its path."""
    try:
        try:
            file = segyio.open(str(path), ignore_geometry=True, endian=_byte_order(path))
        except (RuntimeError, IndexError):
            raise InputError(
                "its size is not a whole number of traces of Samples (bytes 3221-3222); is it cut short?"
            ) from None
        with file:
            if len(file.samples) < 2:
                raise InputError(f"Samples (bytes 3221-3222) is {len(file.samples)}")
            yield file
    except (InputError, OSError) as error:
        kind = "not a readable SEG-Y file: " if isinstance(error, OSError) else ""
        raise InputError(f"{path}: {kind}{error}") from None


def _byte_order(path: Path) -> str:
    """A format code read the wrong way round is a multiple of 256, so the code tells the order."""
    with path.open("rb") as file:
        start = file.read(_FILE_HEADER_BYTES + 1)
    if len(start) <= _FILE_HEADER_BYTES:
        raise InputError("too short to be a SEG-Y file with traces")
    code = start[_FORMAT_BYTES]
    if int.from_bytes(code, "little") in _FORMATS:
        return "little"
    if int.from_bytes(code, "big") in _FORMATS:
        return "big"
    raise InputError(
        f"Format (bytes 3225-3226) is {int.from_bytes(code, 'big')}, which is no known sample format; "
        "is it SEG-Y?"
    )
