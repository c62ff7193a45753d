"""Choosing events by their horizontal slowness, given as (event, lateral axis): p_x, or p_y and p_x."""

import numpy as np

from telemig_hpc.methods.rtm.problem import Problem

# With fewer events than this, none can be spared.
_FEWEST_TO_HOLD_OUT = 5


def lateral_slownesses(problem: Problem) -> np.ndarray:
    """The components along the image's lateral axes, in their order."""
    return problem.slownesses_s_per_km[:, len(problem.layout.image_axes) - 2 :: -1]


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
