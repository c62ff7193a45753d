"""What the converted wave's own slowness changes, against a plane wave (Rondenay 2009, §6).

A wave that converts at depth must leave the source at another slowness than the direct one, to reach the
same station. That slowness solves X(p) + δX(p, z) = Δ, where X is the direct wave's range and δX is what
exchanging the last leg adds to it. The lag follows from τ(p) + pΔ, which is stationary there.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator

from telemig_hpc.data.model import Model
from telemig_hpc.data.modes import Mode
from telemig_hpc.io.earth import range_curve
from telemig_hpc.methods.receiver.rays import Conversions, cell_middles_km, mean_speeds_km_s, trace_leg


class Curvature(NamedTuple):
    """Changes of lag and offset, shaped (slowness, depth, 2)."""

    slowness_s_per_km: np.ndarray
    changes: np.ndarray

    def applied(self, conversions: Conversions, slowness_s_per_km: np.ndarray) -> Conversions:
        """Waves outside the table, such as core phases, are as good as plane."""
        table = RegularGridInterpolator(
            (self.slowness_s_per_km,), self.changes, bounds_error=False, fill_value=0
        )
        changes = table(slowness_s_per_km[:, None])
        return Conversions(conversions.lag_s + changes[..., 0], conversions.offset_km + changes[..., 1])


def wavefront_curvature(phase: Mode, model: Model, z_km: np.ndarray) -> Curvature:
    """For Ps or Sp, in the model's lateral mean, with the direct wave's range from iasp91."""
    slowness, range_km = range_curve(phase.incident_wave)
    tau_s = -cumulative_trapezoid(range_km, slowness, initial=0)
    legs = {}
    for wave in "PS":
        speeds = mean_speeds_km_s(model, wave, cell_middles_km(z_km))
        legs[wave] = trace_leg(slowness, np.zeros(len(slowness)), z_km, speeds)
    converted, direct = legs[phase.receiver.wave], legs[phase.incident_wave]
    gained_s = converted.vertical_time_s - direct.vertical_time_s
    reached_km = range_km[:, None] + converted.offset_km - direct.offset_km
    changes = np.zeros((len(slowness), len(z_km), 2))
    for depth in range(len(z_km)):
        # Towards grazing the range turns and grows again; the branch before that is the one observed.
        count = int(np.argmin(np.append(np.diff(reached_km[:, depth]) < 0, False))) + 1
        if count < 2:
            break
        branch = slowness[:count]
        at_ranges = np.interp(-range_km, -reached_km[:count, depth], branch)
        time_s = (
            np.interp(at_ranges, branch, (tau_s + gained_s[:, depth])[:count])
            + (at_ranges - slowness) * range_km
        )
        later_s = time_s - tau_s - gained_s[:, depth]
        changes[:, depth, 0] = later_s if phase.incident_wave == "P" else -later_s
        offsets_km = converted.offset_km[:, depth]
        changes[:, depth, 1] = np.interp(at_ranges, branch, offsets_km[:count]) - offsets_km
    return Curvature(slowness, np.nan_to_num(changes))
