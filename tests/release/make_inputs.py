"""The cases' input. It draws on the submodules and test helpers of commit 8150dc4, and runs only there."""

# ruff: noqa: I001

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy

from telemig_hpc import Model, write_model, write_survey
from telemig_hpc.synthetic.layered import layered_survey
from tests import shot_making
from tests.cases import CRUST, flat_model
from tests.data.field import making


def write_arrays(folder):
    options = {"sample_interval_s": 0.4, "window_s": (-12, 24), "noise": 1e-3}
    waves = [0.02, 0.075, 0.05, 0.078, 0.065], [90, 270, 250, 90, 60]
    x_km = np.arange(-30.0, 131, 4)
    write_survey(folder / "line.h5", layered_survey(CRUST, x_km, *waves, **options))
    write_survey(folder / "few.h5", layered_survey(CRUST, x_km[:4], *waves, **options))
    slow = flat_model(vp_factor=0.97)
    rows = {name: values[::4] for name, values in slow.properties.items()}
    write_model(folder / "start.h5", replace(slow, x_km=x_km[[0, -1]], z_km=slow.z_km[::4], **rows))

    x_km, y_km = np.reshape(np.meshgrid(np.linspace(0, 100, 5), np.linspace(0, 75, 4)), (2, -1))
    options |= {"sample_interval_s": 1.0, "window_s": (-30, 50), "station_y_km": y_km}
    area = layered_survey(CRUST, x_km, [0.04, 0.07], [40, 200], **options)
    write_survey(folder / "area.h5", replace(area, traces=area.traces[:, :, :1], components=("Z",)))
    x_km, y_km, z_km = (np.array([0.0, end]) for end in (100, 75, 42))
    write_model(folder / "volume.h5", Model(x_km, z_km, 6.2 + np.arange(8).reshape(2, 2, 2) / 20, y_km=y_km))


def write_field_files(folder):
    quakes = making.QUAKE, making.LATER
    stream = obspy.Stream()
    for quake in quakes:
        for station in making.STATIONS:
            stream += making.record(station, quake, rate_hz=4.0, span_s=(-30, 50))
    # A dead channel, so that something is rejected.
    stream[-3].data[:] = 0
    making.write_sac(folder / "sac", stream)
    for trace in stream:
        trace.data = trace.data.astype(np.float32)
    stream.write(str(folder / "records.mseed"), format="MSEED", reclen=512)
    epochs = {station: making.channel_epochs(station=station) for station in making.STATIONS}
    making.write_inventory(folder / "stations.xml", **epochs)
    making.write_catalog(folder / "events.xml", *quakes)


def write_shots(folder):
    places_km = 1.5 + 0.15 * np.arange(20)
    source_km, receiver_km = shot_making.pairs(places_km, places_km)
    traces = shot_making.reflections(source_km, receiver_km)[:, :240:3]
    counts = np.round(3e4 * traces / abs(traces).max())
    shot_making.write_line(folder / "shots.sgy", source_km, receiver_km, counts, code=3, file_interval=24000)
    write_model(folder / "shallow.h5", Model(places_km[[0, -1]], np.array([0, 1.3]), np.full((2, 2), 2.85)))


if __name__ == "__main__":
    for write in (write_arrays, write_field_files, write_shots):
        write(Path(sys.argv[1]))
