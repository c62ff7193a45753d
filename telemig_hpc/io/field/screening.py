"""One channel's raw pieces to a single sound piece around the onset. Times count from that onset."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from telemig_hpc.io.field import reasons
from telemig_hpc.io.field.headers import Piece
from telemig_hpc.io.field.reasons import UnusableError

_LEAST_FILL_S, _LEAST_FILL_SAMPLES = 2.0, 10
_EARLIEST_SIGNAL_S = -15.0


def sound_piece(channel: str, pieces: Sequence[Piece], before_s: float, after_s: float) -> Piece:
    """The unbroken piece that holds the onset. Faults outside the window do not count."""
    runs = _join(pieces, before_s, after_s)
    inside = [run.samples[(run.times_s >= -before_s) & (run.times_s <= after_s)] for run in runs]
    samples = np.concatenate([np.empty(0), *inside])
    if not samples.size:
        raise UnusableError(reasons.GAP, f"{channel} has no samples in the window")
    if bad_count := np.count_nonzero(~np.isfinite(samples)):
        raise UnusableError(reasons.NOT_FINITE, f"{channel} has {bad_count} such samples")
    if np.ptp(samples) == 0:
        raise UnusableError(reasons.DEAD, f"{channel} is constant at {samples[0]:g}")
    if (level := _clip_level(samples)) is not None:
        raise UnusableError(reasons.CLIPPED, f"{channel} is flat-topped at {level:g}")
    runs = [run.part(*span) for run in runs for span in _spans(np.isfinite(run.samples))]
    runs = [run.part(*span) for run in runs for span in _spans(~_is_fill(run))]
    for earlier, later in pairwise(runs):
        if earlier.end_s < after_s and later.start_s > -before_s:
            detail = f"{channel} breaks from {earlier.end_s:.1f} s to {later.start_s:.1f} s after the onset"
            raise UnusableError(reasons.GAP, detail)
    if not runs:
        raise UnusableError(reasons.DEAD, f"{channel} only steps between constant values")
    return min(runs, key=lambda run: max(run.start_s, -run.end_s))


def _join(pieces: Sequence[Piece], before_s: float, after_s: float) -> list[Piece]:
    """Pieces in order of time, with those that abut or overlap made one."""
    pieces = [piece._replace(samples=piece.samples.astype(float)) for piece in pieces]
    for piece in pieces:
        if piece.start_s <= -before_s and piece.end_s >= after_s:
            return [piece]
    runs: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: piece.start_s):
        if runs and piece.end_s <= runs[-1].end_s:
            continue
        if runs and np.isclose(piece.interval_s, runs[-1].interval_s, rtol=1e-4, atol=0):
            repeated = round((runs[-1].end_s - piece.start_s) / piece.interval_s) + 1
            if repeated >= 0:
                joined = np.concatenate([runs[-1].samples, piece.samples[repeated:]])
                runs[-1] = runs[-1]._replace(samples=joined)
                continue
        runs.append(piece)
    return runs


def _spans(mask: np.ndarray) -> np.ndarray:
    """First and stop index of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _clip_level(samples: np.ndarray) -> float | None:
    """The extreme at which the samples stick, if they do."""
    for level in (samples.max(), samples.min()):
        at_level = samples == level
        # Zero is the fill of gaps, and the median is the rest level of a record without noise.
        if np.count_nonzero(at_level[1:] & at_level[:-1]) < 2 or level in (0, np.median(samples)):
            continue
        # A smooth peak of few counts is flat too, but it is entered by steps of a count or two.
        entries = abs(np.diff(samples)[at_level[1:] != at_level[:-1]])
        if np.median(entries) > max(8 * np.diff(np.unique(samples)).min(), 1e-4 * np.ptp(samples)):
            return float(level)
    return None


def _is_fill(piece: Piece) -> np.ndarray:
    """Where a gap was filled with a constant, as SAC files must have it."""
    samples = piece.samples
    fill = np.zeros(len(samples), bool)
    spans = _spans(np.diff(samples) == 0)
    least = max(_LEAST_FILL_S / piece.interval_s, _LEAST_FILL_SAMPLES)
    for first, last in spans[spans[:, 1] - spans[:, 0] >= least]:
        if first == 0 and piece.start_s + last * piece.interval_s > _EARLIEST_SIGNAL_S:
            break  # still until P: a synthetic record, which may also rest between its arrivals
        # Data that fade to a constant, or rest on one count, are not filled.
        jump = abs(samples[max(first - 1, 0) : last + 2] - samples[first]).max()
        count = np.diff(np.unique(samples)).min(initial=np.inf)
        fill[first : last + 1] = jump > max(1.5 * count, 1e-6 * np.ptp(samples))
    return fill
