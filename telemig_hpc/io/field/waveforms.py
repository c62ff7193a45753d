"""Headers and samples of waveform files, whatever their format."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from telemig_hpc.data.rejections import Rejection
from telemig_hpc.io.field import reasons, sac, streams
from telemig_hpc.io.field.headers import Piece, Segment
from telemig_hpc.io.field.reasons import UnusableError


def scan_files(paths: Sequence[Path]) -> tuple[list[Segment], list[Rejection]]:
    """The segments in these files, and a row for each file that has none."""
    segments, rejections = [], []
    for path in paths:
        try:
            with reading(path):
                segments += _scan(path)
        except UnusableError as error:
            rejections.append(Rejection("", "", error.reason, error.detail))
    return segments, rejections


class Reader:
    """Reads one span of time from many files. A file that many channels share is decoded once."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self._span_s = (start_s, end_s)
        self._decoded: dict[Path, dict[streams.Codes, list[Piece]]] = {}

    def read(self, segments: Sequence[Segment]) -> list[Piece]:
        """The pieces of one channel."""
        pieces = []
        for segment in segments:
            if segment.samples is not None and (wanted := segment.samples_between(*self._span_s)):
                piece = Piece(segment.start_s, segment.interval_s, segment.samples).part(
                    wanted.start, wanted.stop
                )
                pieces.append(piece._replace(samples=piece.samples.astype(float)))
        for path, segment in {each.path: each for each in segments if each.samples is None}.items():
            with reading(path):
                if segment.format == "SAC":
                    pieces += sac.read(segment, *self._span_s)
                    continue
                if path not in self._decoded:
                    self._decoded[path] = streams.read(segment, *self._span_s)
                pieces += self._decoded[path].get((segment.station, segment.location, segment.channel), [])
        return pieces


def _scan(path: Path) -> list[Segment]:
    if not path.is_file():
        raise UnusableError(reasons.UNREADABLE, "a broken link, or not a regular file")
    with path.open("rb") as file:
        head = file.read(sac.HEADER_BYTES)
    # The two usual formats are told by their first bytes, since ObsPy would try thirty on every file.
    is_miniseed = streams.is_miniseed(head)
    segments = (
        sac.scan(path) if sac.sample_type(head) and not is_miniseed else streams.scan(path, is_miniseed)
    )
    if not segments:
        raise UnusableError(reasons.NOT_WAVEFORM, "in no waveform format that ObsPy reads")
    return segments


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Silence ObsPy, and name the file in any failure."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UnusableError as error:
        raise UnusableError(error.reason, f"{path}: {error.detail}") from None
    except MemoryError:
        raise
    except Exception as error:  # ObsPy raises bare Exception for damaged files
        raise UnusableError(reasons.UNREADABLE, f"{path}: {' '.join(str(error).split())}") from None
