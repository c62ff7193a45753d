"""Matching peaks across modes. An interface shows in every mode near one depth; an echo in one alone."""

from dataclasses import replace

import numpy as np

from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.windows import Windows

# The error in the starting Vp/Vs that is allowed for, as a share of it.
_RATIO_ERROR = 0.09
# An interface and its echoes leave a third of the peaks' weight matched. Ringing matches far less.
_LEAST_MATCHED = 0.12


def group_windows(problem: Problem, windows: Windows) -> Windows:
    """Keep the peaks that most of the modes show with one sign, and group them. One mode alone keeps all."""
    modes = len(np.unique(windows.mode))
    groups = np.full(len(windows), -1) if modes > 1 else np.arange(len(windows))
    stretch = _stretch_by_ratio(problem)[windows.mode]
    columns = np.unique(windows.lateral_km, axis=0, return_inverse=True)[1].ravel()
    for number in np.unique(columns) if modes > 1 else ():
        column = np.flatnonzero(columns == number)
        # The sharpest modes lead, since their peaks are the surest.
        for leader in column[np.argsort(-windows.weight[column] / windows.wavelength_km[column])]:
            if groups[leader] >= 0:
                continue
            free = column[(groups[column] < 0) & (windows.sign[column] == windows.sign[leader])]
            depth_km = windows.z_km[leader] - problem.top_km
            allowed = (
                depth_km * _RATIO_ERROR * abs(stretch[free] - stretch[leader])
                + windows.wavelength_km[free] / 4
            )
            near = free[abs(windows.z_km[free] - windows.z_km[leader]) <= allowed]
            near = near[np.argsort(-windows.weight[near], kind="stable")]
            members = near[np.unique(windows.mode[near], return_index=True)[1]]
            if 2 * len(members) > modes:
                groups[members] = leader
    kept = groups >= 0
    kept &= windows.weight[kept].sum() >= _LEAST_MATCHED * windows.weight.sum()
    return replace(windows.select(kept), group=np.unique(groups[kept], return_inverse=True)[1])


def _stretch_by_ratio(problem: Problem) -> np.ndarray:
    """∂ ln(lag) / ∂ ln(Vp/Vs) for each mode, at fixed Vp."""
    ratio = float(np.median(problem.model.vp_km_s / np.maximum(problem.model.shear_speeds_km_s, 1e-3)))
    shear_only, both = ({"P": np.array(p), "S": np.array(ratio)} for p in (0.0, 1.0))
    return np.array([mode.lag_per_km(shear_only) / mode.lag_per_km(both) for mode in problem.layout.modes])
