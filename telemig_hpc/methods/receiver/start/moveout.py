"""The lags of a plane Moho's Ps, PpPs and PpSs, and the stacks that they line up."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from telemig_hpc.data.modes import RECEIVER_MODES
from telemig_hpc.methods.receiver.h_kappa import MODES
from telemig_hpc.methods.receiver.start import rock

_REFERENCE_S_PER_KM = 0.06


def reference_lags_s(thickness_km: np.ndarray, vp_km_s: np.ndarray, vp_vs: np.ndarray | float) -> np.ndarray:
    """(mode, ...) for a flat crust, at the slowness that stacks are corrected to."""
    q_p, q_s = (np.sqrt((ratio / vp_km_s) ** 2 - _REFERENCE_S_PER_KM**2) for ratio in (1, vp_vs))
    return thickness_km * np.array([RECEIVER_MODES[mode].lag_per_km({"P": q_p, "S": q_s}) for mode in MODES])


@dataclass(frozen=True)
class PlaneMoho:
    """Under each record's station. `slopes` is (record, 2): how the depth grows with x and with y."""

    slopes: np.ndarray
    vp_km_s: np.ndarray
    vp_vs: np.ndarray

    def stretches(self, records: np.ndarray) -> np.ndarray:
        """(mode, record): each lag over the reference lag of a flat Moho as deep."""
        normal = np.column_stack([-self.slopes, np.ones(len(records))])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        p_slowness, s_slowness = 1 / self.vp_km_s, self.vp_vs / self.vp_km_s

        def across(slowness: np.ndarray, tangent: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum(slowness**2 - (tangent**2).sum(axis=1), 0))

        def downgoing(slowness: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
            return np.column_stack([horizontal, across(slowness, horizontal)])

        def along(vector: np.ndarray) -> np.ndarray:
            return vector - normal * (vector * normal).sum(axis=1, keepdims=True)

        # Snell's law keeps the slowness along the Moho, and then that along the free surface.
        horizontal = np.column_stack([records["slowness_x_s_per_km"], records["slowness_y_s_per_km"]])
        tangent = along(downgoing(np.array(1 / rock.MANTLE_VP_KM_S), horizontal) * [1, 1, -1])
        direct = tangent - normal * across(p_slowness, tangent)[:, None]
        sources = direct, downgoing(p_slowness, direct[:, :2]), downgoing(s_slowness, direct[:, :2])
        lags = [(source * normal).sum(axis=1) + across(s_slowness, along(source)) for source in sources]
        return np.array(lags) / reference_lags_s(1 / normal[:, 2], self.vp_km_s, self.vp_vs)


def sample_rows(rows: np.ndarray, axis: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis, at other values for each row. Zero beyond its ends."""
    found = np.empty(wanted.shape, np.float32)
    for index in np.ndindex(rows.shape[:-1]):
        found[index] = np.interp(wanted[index], axis, rows[index], left=0, right=0)
    return found


def weighted_means(values: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(mode, group, any) from (mode, record, any)."""
    shares = sparse.csr_array(
        (weights / np.bincount(groups, weights)[groups], (groups, np.arange(len(groups))))
    )
    return np.array([shares @ mode for mode in values])
