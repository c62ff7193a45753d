"""Speeds under a station, from the polarisation of direct waves (Bostock and Rondenay 1999)."""

import numpy as np

from telemig_hpc.processing.rotation import direct_ratio

_VS_KM_S = np.arange(0.3, 4.6, 0.01)
_VP_VS = np.arange(1.5, 2.5, 0.01)
# Only settles what the data leave open, such as Vp from P waves alone.
_VP_VS_WEIGHT = 1e-5
# Noise draws a record's ratio towards zero. So records count by their signal's power over the noise's, up to
# a limit, and the speeds that they bring count as one record with a signal-to-noise ratio of 2.
_LARGEST_WEIGHT, _PRIOR_WEIGHT = 25.0, 3.0
_USUAL_SLOWNESS_S_PER_KM = 0.06
_MOST_RECORDS = 200


def least_leakage_speeds(records: np.ndarray, ratios: np.ndarray) -> tuple[float, float]:
    """Vp and Vs that leave least of one station's direct waves on the converted component.

    P waves fix Vs alone, so Vp/Vs stays that of the records' own surface speeds unless there are S waves too.
    The misfit is a sum of absolute values, which a few bad records do not sway.
    """
    prior = records["surface_vp_km_s"][0], records["surface_vs_km_s"][0]
    vp_vs = prior[0] / prior[1]
    trials = np.append(_VP_VS, vp_vs) if len(set(records["wave"])) > 1 else np.array([vp_vs])
    vs_km_s = _VS_KM_S[:, None]
    vp_km_s = vs_km_s * trials
    usual, expected = (
        direct_ratio("P", _USUAL_SLOWNESS_S_PER_KM, *speeds) for speeds in ((vp_km_s, vs_km_s), prior)
    )
    misfit = _PRIOR_WEIGHT * abs(usual - expected) + _VP_VS_WEIGHT * abs(trials - vp_vs)
    weights = np.clip(records["signal_to_noise"] ** 2 - 1, 0, _LARGEST_WEIGHT)
    for index in np.argsort(-weights, kind="stable")[:_MOST_RECORDS]:
        predicted = direct_ratio(
            records["wave"][index], records["slowness_s_per_km"][index], vp_km_s, vs_km_s
        )
        misfit += weights[index] * abs(predicted - ratios[index])
    # Near the critical angle, the ratio of an S wave comes back to values that slower rock also gives.
    misfit[vp_km_s * records["slowness_s_per_km"].max() > 0.85] = np.inf
    row, column = np.unravel_index(misfit.argmin(), misfit.shape)
    return float(vp_km_s[row, column]), float(_VS_KM_S[row])
