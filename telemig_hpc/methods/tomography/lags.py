"""Over which lags events are correlated, and how widely: in depth alone, or sideways too (eq. 12)."""

from dataclasses import dataclass, replace

import numpy as np

from telemig_hpc.inversion.settings import InversionSettings
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.windows import OFFSETS, Windows

# A pair's lag weighting stays within this factor of the common one.
_WIDEST_STRETCH = 2.0


@dataclass(frozen=True)
class Lags:
    """With `sideways`, a window cuts its own trace and then a patch of upright ones, along an added axis.

    In a volume the patch runs down the dip, so that it holds the reflector's normal.
    """

    sideways: bool = False
    by_pair: bool = False

    @classmethod
    def of(cls, settings: InversionSettings) -> "Lags":
        return cls(sideways=settings.lags == "both", by_pair=settings.widths == "pair")

    def cuts(self, windows: Windows, axes: tuple[np.ndarray, ...]) -> Windows:
        """One window for each trace that is cut from images on these axes."""
        if not self.sideways:
            return windows
        cuts = windows.select(np.repeat(np.arange(len(windows)), 1 + len(OFFSETS)))
        offsets = np.tile(np.r_[0, OFFSETS], len(windows))
        is_own = np.arange(len(cuts)) % (1 + len(OFFSETS)) == 0
        lows, highs, steps = np.array([(axis[0], axis[-1], axis[1] - axis[0]) for axis in axes[1:]]).T
        moves_km = (offsets * cuts.wavelength_km)[:, None] * _headings(cuts.dips)
        return replace(
            cuts,
            lateral_km=np.clip(cuts.lateral_km + moves_km, lows, highs),
            dips=cuts.dips * is_own[:, None],
            half_width_km=np.where(is_own, cuts.half_width_km, steps.max()),
        )

    def gathered(self, traces: np.ndarray) -> np.ndarray:
        """The cuts' (cut, event, offset) traces as (window, event, [column,] offset)."""
        if not self.sideways:
            return traces
        return traces.reshape(-1, 1 + len(OFFSETS), *traces.shape[1:]).swapaxes(1, 2)

    def stretches(self, problem: Problem, max_hz: float) -> np.ndarray | None:
        """Each event's wavelength against the typical one, if pairs have widths of their own."""
        if not self.by_pair:
            return None
        own_hz = np.array([replace(problem, fields=(field,)).dominant_hz(max_hz) for field in problem.fields])
        return np.clip(problem.dominant_hz(max_hz) / own_hz, 1 / _WIDEST_STRETCH, _WIDEST_STRETCH)


def _headings(dips: np.ndarray) -> np.ndarray:
    """Level unit vectors along the dips, turned towards +x, and +x itself where there is no dip."""
    headings = np.where(dips[:, -1:] < 0, -dips, dips)
    headings[np.linalg.norm(dips, axis=1) < 1e-9, -1] = 1
    return headings / np.linalg.norm(headings, axis=1, keepdims=True)


def by_cut(traces: np.ndarray) -> np.ndarray:
    """The inverse of `Lags.gathered`."""
    return traces if traces.ndim == 3 else traces.swapaxes(1, 2).reshape(-1, traces.shape[1], traces.shape[3])
