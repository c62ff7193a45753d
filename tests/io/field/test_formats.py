import gzip
import tracemalloc
import zipfile

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Response

from telemig_hpc.data.errors import InputError
from telemig_hpc.io.field.listings import event_table
from tests.io.field.making import (
    LATER,
    QUAKE,
    STATIONS,
    arrival,
    assert_true_motion,
    channel_epochs,
    prepare,
    record,
    rows,
    write_catalog,
    write_inventory,
    write_miniseed,
    write_sac,
)

CLEAN = "network,station,latitude,longitude,elevation\nXX,A,38.0,92.0,3000\nXX,B,38.1,92.3,1250.5\n"
TABLES = {
    "clean": CLEAN,
    "spreadsheet": "\ufeffStations, 2020;;;\r\nStation;Lon (°E);Lat (°N);Elev. (km)\r\n"
    "A;92;38;3\r\nb;92,3;38,1;1,2505\r\n",
    "bare": "XX.A 38.0 92.0 3000\nXX.B 38.1 92.3 1250.5\n",
    "thousands": 'sta,name,lat,lon,alt\nA,"Da Qaidam, north",38.0,92.0,"3,000"\nB,,38.1,92.3,"1,250.5"\n',
    "notes": 'sta,note,lat,lon,elev\nA,"vault,\nwet, 2020",38.0,92.0,3000\nB,12" pier,38.1,92.3,1250.5\n',
    "FDSN": "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n"
    "XX|A|38.0|92.0|3000|a|2019-01-01T00:00:00|\nXX|B|38.1|92.3|1250.5|b|2019-01-01T00:00:00|\n",
}


def metadata(folder):
    inventory = write_inventory(folder / "i.xml", A=channel_epochs())
    return {"inventory": inventory, "catalog": write_catalog(folder / "q.xml", QUAKE)}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_station_table_reads_the_same_however_it_was_saved(tmp_path, text):
    write_sac(tmp_path, record() + record("B"), stla=None, stlo=None, stel=None)
    (tmp_path / "stations.txt").write_text(text, encoding="utf-8", newline="")
    survey, rejections = prepare(tmp_path, inventory=tmp_path / "stations.txt")
    assert not rejections
    assert survey.station_longitude_deg.tolist() == [92.0, 92.3]
    assert survey.station_elevation_km == pytest.approx([3, 1.2505])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("38.0,92.0", "92.0,38.0"), "line 2: 92, 38 is not a latitude"),
        (CLEAN.replace("38.1", "38.1N"), "line 3: latitude must be a finite number"),
        (CLEAN.replace("XX,B", "XX,A"), "line 3: XX.A is listed twice"),
        (CLEAN.replace("longitude", "easting"), "no column named longitude"),
    ],
)
def test_a_bad_station_table_is_refused_with_its_cause(tmp_path, text, message):
    write_sac(tmp_path, record())
    (tmp_path / "stations.csv").write_text(text)
    with pytest.raises(InputError, match=f"data.inventory: .*{message}"):
        prepare(tmp_path, inventory=tmp_path / "stations.csv")


def test_an_event_table_and_a_folder_of_inventories(tmp_path):
    write_miniseed(tmp_path / "data", record() + record("B"))
    (tmp_path / "xml").mkdir()
    for name in "AB":
        write_inventory(tmp_path / "xml" / name, **{name: channel_epochs(station=name)})
    (tmp_path / "q.csv").write_text(
        "time,latitude,longitude,depth,mag,place\n2020-03-01T14:00:00+02:00,10,150,33,6,Guam\n"
    )
    survey, _ = prepare(tmp_path, inventory=tmp_path / "xml", catalog=tmp_path / "q.csv")
    assert_true_motion(survey, "XX.B")
    (tmp_path / "q.csv").write_text("time,lat,lon\n01/03/2020 12:00,10,150\n")
    with pytest.raises(InputError, match="line 2: write the time as"):
        prepare(tmp_path, inventory=tmp_path / "xml", catalog=tmp_path / "q.csv")


@pytest.mark.parametrize(
    "text", ["2020-03-01T02:05:07.5Z", "2020/03/01 02:05:07.50", "2020.3.1 2:05:07.5 UTC"]
)
def test_a_time_that_begins_with_its_year_is_understood(tmp_path, text):
    (tmp_path / "q.csv").write_text(f"time,lat,lon\n{text},10,150\n")
    assert event_table(tmp_path / "q.csv")[0].origin_s == obspy.UTCDateTime(2020, 3, 1, 2, 5, 7.5).timestamp


@pytest.mark.parametrize("kind", ["GSE2", "SLIST", "SACXY"])
def test_other_formats_that_obspy_reads(tmp_path, kind):
    for trace in record():
        trace.data = trace.data.round().astype(np.int32)
        trace.stats.starttime = obspy.UTCDateTime(round(trace.stats.starttime.timestamp, 3))
        obspy.Trace(
            trace.data, {k: trace.stats[k] for k in ("network", "station", "channel", "starttime", "delta")}
        ).write(str(tmp_path / trace.stats.channel), format=kind)
    assert_true_motion(prepare(tmp_path, **metadata(tmp_path))[0])


def test_compressed_sac_keeps_its_headers(tmp_path):
    write_sac(tmp_path / "raw", record() + record("B"))
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in" / "b.zip", "w") as archive:
        for index, path in enumerate(sorted((tmp_path / "raw").iterdir())):
            if index < 3:
                (tmp_path / "in" / f"{index}.sac.gz").write_bytes(gzip.compress(path.read_bytes()))
            else:
                archive.write(path, path.name)
    survey, _ = prepare(tmp_path / "in")
    assert_true_motion(survey)
    assert_true_motion(survey, "XX.B")


def test_a_pickle_is_never_loaded(tmp_path):
    write_sac(tmp_path, record())
    record("B").write(str(tmp_path / "stream"), format="PICKLE")
    assert rows(prepare(tmp_path)[1]) == [("", "not a waveform file")]


def test_an_sds_archive_is_read_across_midnight_and_only_on_the_days_needed(tmp_path):
    midnight = obspy.UTCDateTime(2020, 3, 2)
    quake = QUAKE._replace(time=midnight - arrival(STATIONS["A"]).time - 5)
    for trace in record(quake=quake):
        folder = tmp_path / "sds/2020/XX/A" / f"{trace.stats.channel}.D"
        folder.mkdir(parents=True)
        write_miniseed(folder / f"{trace.id}.D.2020.061", trace.slice(endtime=midnight - 0.1))
        write_miniseed(folder / f"{trace.id}.D.2020.062", trace.slice(midnight))
        (folder / f"{trace.id}.D.2020.200").write_text("would be listed as a stray if it were opened")
    catalog = write_catalog(tmp_path / "events.xml", quake)
    survey, rejections = prepare(tmp_path / "sds", **metadata(tmp_path) | {"catalog": catalog})
    assert not rejections
    assert_true_motion(survey)


def test_a_geophones_response_is_removed(tmp_path):
    poles = list(2 * np.pi * np.array([-0.707 + 0.707j, -0.707 - 0.707j]))
    response = Response.from_paz(
        [0j, 0j], poles, 200.0, 1.0, "M/S", "COUNTS", 1.0, normalization_factor=2**0.5
    )
    stream, epochs = record(), channel_epochs()
    for trace, epoch in zip(stream, epochs, strict=True):
        s = 2j * np.pi * np.fft.rfftfreq(len(trace), 0.1)
        trace.data = np.fft.irfft(
            np.fft.rfft(trace.data) * 200 * 2**0.5 * s**2 / ((s - poles[0]) * (s - poles[1]))
        )
        epoch.response = response
    write_sac(tmp_path, stream + record("B"))
    inventory = write_inventory(tmp_path / "i.xml", A=epochs)
    survey, rejections = prepare(tmp_path, inventory=inventory, remove_response=True)
    assert rows(rejections) == [("XX.B", "no instrument response")]
    np.testing.assert_allclose(
        survey.traces[0, 0, :, 300:600], [trace.data[500:800] for trace in record()], atol=10
    )


def test_s_is_cut_at_taups_time_beside_p_and_only_at_its_distances(tmp_path):
    far = QUAKE._replace(latitude=-5.0, longitude=150.0)
    direct = arrival(STATIONS["A"], far)
    shear = obspy.taup.TauPyModel("iasp91").get_travel_times(33, direct.distance, ["S"])[0]
    later = record(quake=far, span_s=(-120, 60))
    for trace in later:
        trace.stats.starttime += shear.time - direct.time
    write_sac(tmp_path, record(quake=far) + later + record(quake=LATER))
    survey, rejections = prepare(tmp_path, phases=("P", "S"))
    assert survey.incident_phases == ("P", "S", "P")
    assert [row[:3] for row in rejections] == [("20200302T120000-S", "", "distance out of range")]
    assert survey.predicted_onset_s[1, 0] == pytest.approx(shear.time, abs=0.01)
    assert survey.local_slowness_s_per_km[1, 0] == pytest.approx(shear.ray_param / 6371, rel=2e-3)
    assert survey.predicted_onset_s[1, 0] - survey.start_time_s[1, 0] == pytest.approx(100, abs=0.1)
    assert_true_motion(survey, event=1)


def test_samples_do_not_pile_up_in_memory(tmp_path):
    peaks = []
    for count in (1, 4, 16):  # the first run also fills the caches
        for day in range(count):
            quake = QUAKE._replace(time=QUAKE.time + 86400 * day)
            write_sac(tmp_path / str(count), record(quake=quake, span_s=(-60, 1000)))
        tracemalloc.start()
        survey, _ = prepare(tmp_path / str(count), after_s=990)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.25 * survey.traces.nbytes
