"""Choosing events by their horizontal slowness, given as (event, lateral axis): p_x, or p_y and p_x."""

from itertools import compress

import numpy as np

from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.regions import source_regions

# With fewer events than this, none can be spared.
_FEWEST_TO_HOLD_OUT = 5
# Rays that differ by this are 5 km apart after two crossings of the crust, well within one Fresnel zone.
_ALIKE_S_PER_KM = 0.01


def lateral_slownesses(problem: Problem) -> np.ndarray:
    """The components along the image's lateral axes, in their order."""
    return problem.slownesses_s_per_km[:, len(problem.layout.image_axes) - 2 :: -1]


def region_shares(slownesses_s_per_km: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
    """What each of (event, 2) slownesses is worth: 1 alone, and less beside counted ones of its region."""
    distances = np.linalg.norm(slownesses_s_per_km[:, None] - slownesses_s_per_km, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return 1 / (1 + np.exp(-((distances / _ALIKE_S_PER_KM) ** 2)) @ is_counted)


def held_out_regions(problem: Problem, share: float) -> np.ndarray:
    """Which events are held out. Those of a source region share their noise, so they go together."""
    regions = source_regions(problem.slownesses_s_per_km, problem.layout.band.max_hz)
    lateral, is_held_out = lateral_slownesses(problem), np.zeros(len(problem.fields), bool)
    chosen = held_out_events(np.array([lateral[region].mean(axis=0) for region in regions]), share)
    for region in compress(regions, chosen):
        is_held_out[region] = True
    return is_held_out


def held_out_events(slownesses_s_per_km: np.ndarray, share: float) -> np.ndarray:
    """Events spread evenly over the slownesses. The extremes tell most about velocity, and stay fitted."""
    count, order = len(slownesses_s_per_km), _by_direction(slownesses_s_per_km)
    is_held_out = np.zeros(count, bool)
    if not share or count < _FEWEST_TO_HOLD_OUT:
        return is_held_out
    number = max(round(share * count), 1)
    if slownesses_s_per_km.shape[1] == 1:
        is_held_out[order[1 + ((np.arange(number) + 0.5) * (count - 2) / number).astype(int)]] = True
    else:
        radii = np.linalg.norm(slownesses_s_per_km - slownesses_s_per_km.mean(axis=0), axis=1).round(9)
        for sector in np.array_split(order, number):
            is_held_out[sector[np.argsort(radii[sector], kind="stable")[(len(sector) - 1) // 2]]] = True
    return is_held_out


def event_groups(slownesses_s_per_km: np.ndarray, count: int) -> np.ndarray:
    """Each event's group. They are dealt out in turn, so that no group holds one direction."""
    return np.argsort(_by_direction(slownesses_s_per_km)) % count


def farthest_pair(slownesses_s_per_km: np.ndarray) -> np.ndarray:
    """The two events whose slownesses differ most, in order of p_x."""
    distances = np.linalg.norm(slownesses_s_per_km[:, None] - slownesses_s_per_km, axis=-1)
    np.fill_diagonal(distances, -1)
    pair = np.array(np.unravel_index(distances.argmax(), distances.shape))
    return pair[np.argsort(slownesses_s_per_km[pair, -1], kind="stable")]


def _by_direction(slownesses_s_per_km: np.ndarray) -> np.ndarray:
    """The events in order along a line, or round their mean in a plane."""
    if slownesses_s_per_km.shape[1] == 1:
        return np.argsort(slownesses_s_per_km[:, 0], kind="stable")
    return np.argsort(np.arctan2(*(slownesses_s_per_km - slownesses_s_per_km.mean(axis=0)).T), kind="stable")
