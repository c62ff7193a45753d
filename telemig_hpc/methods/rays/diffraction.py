"""The compiled diffraction stack that both ray methods share."""

import numpy as np

from telemig_hpc.numerics.compiled import compiled

# The columns of a ray table: offset in km, lag in samples and its slope, anti-alias level, a factor for each
# part of the filtered traces, and a weight for each output.
OFFSET, LAG, SLOPE, LEVEL, PARTS, WEIGHTS = 0, 1, 2, 3, 4, 8
OUTPUTS = 3
COLUMNS = WEIGHTS + OUTPUTS
# Offsets are tabulated this many times more finely than the image, so that the nearest one will do.
_FINENESS = 4


@compiled
def _tabulate(rays: np.ndarray, start_km: float, step_km: float, count: int, table: np.ndarray) -> None:
    """Resample rays at offsets that fall from `start_km`. Lags are cubic (Hermite); the rest is linear."""
    ray = len(rays) - 2
    for index in range(count):
        offset = start_km - index * step_km
        while ray > 0 and rays[ray, OFFSET] > offset:
            ray -= 1
        width = rays[ray + 1, OFFSET] - rays[ray, OFFSET]
        share = min(max((offset - rays[ray, OFFSET]) / width, 0.0), 1.0)
        for column in range(COLUMNS):
            table[index, column] = rays[ray, column] + share * (rays[ray + 1, column] - rays[ray, column])
        rise = rays[ray + 1, LAG] - rays[ray, LAG]
        bow = (1 - share) * (rays[ray, SLOPE] * width - rise) - share * (rays[ray + 1, SLOPE] * width - rise)
        table[index, LAG] += share * (1 - share) * bow


@compiled
def diffraction_stack(
    images: np.ndarray,
    step_km: float,
    rays: np.ndarray,
    traces: np.ndarray,
    stations: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Add one event and mode to `images`, (z, x, OUTPUTS), whose columns are `step_km` apart.

    `rays` is (z, ray, COLUMNS), in order of offset, and `traces` are filtered. `stations` has a row for each:
    its distance from the first column, its weight, and what it adds to the lag and to the level.
    `corrections`, (z, x), adds to the lag too.
    """
    columns, levels, samples = images.shape[1], traces.shape[1], traces.shape[2]
    fine_km = step_km / _FINENESS
    highest_km, lowest_km = stations[:, 0].max(), stations[:, 0].min() - (columns - 1) * step_km
    table = np.empty((int((highest_km - lowest_km) / fine_km) + 3, COLUMNS), np.float32)
    for row in range(len(images)):
        first, last = rays.shape[1], -1
        for ray in range(rays.shape[1]):
            for column in range(WEIGHTS, COLUMNS):
                if rays[row, ray, column] != 0:
                    first, last = min(first, ray), ray
        if last < 0:
            continue
        bracket = rays[row, max(first - 1, 0) : last + 2]
        # Whole steps from a fixed offset, so that a station meets the same entries at every depth.
        start_km = np.floor(min(bracket[-1, OFFSET], highest_km + fine_km) / fine_km) * fine_km
        count = min(int(np.floor((start_km - bracket[0, OFFSET]) / fine_km)) + 1, len(table))
        _tabulate(bracket, start_km, fine_km, count, table)
        for station in range(len(stations)):
            position = (start_km - stations[station, 0]) / fine_km
            origin = int(np.floor(position + 0.5))
            beyond_km = (origin - position) * fine_km
            weight, static, coarseness = stations[station, 1], stations[station, 2], stations[station, 3]
            begin = max(0, -(origin // _FINENESS))
            end = min(columns, (count - 1 - origin) // _FINENESS + 1)
            for x in range(begin, end):
                # Unsigned indices spare Numba its check for negative ones.
                entry, pixel = np.uint64(origin + _FINENESS * x), np.uint64(x)
                lag = table[entry, LAG] + beyond_km * table[entry, SLOPE] + static + corrections[row, pixel]
                if not 0 <= lag < samples - 1:
                    continue
                level = min(max(table[entry, LEVEL] + coarseness, 0.0), levels - 1.001)
                early, low = np.uint32(lag), np.uint32(level)
                late, high = early + np.uint32(1), low + np.uint32(1)
                sharp = sharp_late = soft = soft_late = np.float32(0)
                for part in range(WEIGHTS - PARTS):
                    factor = table[entry, PARTS + part]
                    sharp += factor * traces[station, low, early, part]
                    sharp_late += factor * traces[station, low, late, part]
                    soft += factor * traces[station, high, early, part]
                    soft_late += factor * traces[station, high, late, part]
                before = sharp + (level - low) * (soft - sharp)
                after = sharp_late + (level - low) * (soft_late - sharp_late)
                value = weight * (before + (lag - early) * (after - before))
                for output in range(OUTPUTS):
                    images[row, pixel, output] += value * table[entry, WEIGHTS + output]
