import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.data.errors import InputError
from telemig_hpc.io.column import read_column

CLEAN = "depth,vp,vs\n0,5.8,3.36\n35.5,5.8,3.36\n35.5,8.04,4.47\n"
VARIANTS = {
    "spreadsheet": "\ufeffMy crust, vp and vs;;\r\n\r\nDepth (km);Vp (km/s);Vs (km/s)\r\n0;5,8;3,36\r\n"
    "35,5;5,8;3,36\r\n35,5;8,04;4,47\r\n;;\r\n",
    "quoted decimal commas": 'top,vp,vs\n0,"5,8","3,36"\n"35,5","8,04","4,47"\n',
    "thickness": "# h vp vs\n35.5 5.8 3.36\nhalfspace 8.04 4.47\n",
    "bare thickness": "35.5  5.8  3.36\n0  8.04  4.47\n",
    "bare depth": "iasp91 P\niasp91 S\n0 5.8 3.36\n35.5 5.8 3.36\nmantle\n35.5 8.04 4.47 # Moho\n",
    "units below": "vs\tvp\ttop\nm/s\tm/s\tm\n3360\t5800\t0\n4470\t8040\t35500\n",
    "thousands": 'top_km,vp_m_s,vs_m_s\n0,"5,800","3,360"\n35.5,"8,040","4,470"\n',
    "ratio": f"Layer top [km] | Vp | Vp/Vs\n0 | 5.8 | {5.8 / 3.36}\n35.5 | 8.04 | {8.04 / 4.47}\n",
}


def read(folder, text, encoding="utf-8"):
    (folder / "model").write_text(text, encoding=encoding, newline="")
    return read_column(folder / "model", 60.0)


def assert_clean(model):
    assert (model.z_km[0], model.z_km[-1]) == (0, 60)
    for speeds, above, below in ((model.vp_km_s, 5.8, 8.04), (model.vs_km_s, 3.36, 4.47)):
        np.testing.assert_allclose(speeds[:, 0], np.interp(model.z_km, [35.4, 35.6], [above, below]))


@pytest.mark.parametrize("text", [CLEAN, *VARIANTS.values()], ids=["clean", *VARIANTS])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_model_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert_clean(read(tmp_path, text, encoding))


def test_metres_per_second_are_converted_with_a_warning(tmp_path, caplog):
    assert_clean(read(tmp_path, "top vp vs\n0 5800 3360\n35.5 8040 4470\n"))
    assert "SI units" in caplog.text


def test_speeds_vary_linearly_between_depths_and_a_whole_earth_is_cut(tmp_path):
    model = read(tmp_path, "depth vp\n0 5\n80 7\n")
    assert model.z_km[-1] == 80 and model.vs_km_s is None
    assert np.interp(20, model.z_km, model.vp_km_s[:, 0]) == pytest.approx(5.5)
    assert read(tmp_path, "depth vp vs\n0 5 3\n2889 13 7\n2889 8 0\n").z_km[-1] == 60


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("8.04", "NaN"), "line 4: vp must be a finite number"),
        (CLEAN.replace("4.47", "8.5"), "line 4: Vs = 8.5 km/s is not below Vp"),
        (CLEAN.replace("\n0,", "\n#DIV/0!,"), "line 2: depth must be a finite number"),
        (CLEAN + "20,8,4\n", "line 5: depth must increase"),
        (CLEAN.replace("8.04", "8,04"), "line 4: 4 values under 3 headings"),
        (CLEAN.replace("vp", "speed"), "needs a column named vp"),
        ("20 5.8 3.4\n35 6.5 3.7\n", "could be depth or thickness"),
        ("", "nor a table"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"model.file: .*{message}"):
        read(tmp_path, text)


@given(
    st.lists(
        st.sampled_from([*'0135.,;\t\n "-#e', "depth", "vp", "vs", "h", "6.0", "\n0 6 3\n"]), max_size=30
    )
)
def test_any_text_gives_a_model_or_a_message(tmp_path_factory, pieces):
    try:
        model = read(tmp_path_factory.getbasetemp(), "".join(pieces))
    except InputError as error:
        assert "model.file" in str(error)
    else:
        assert model.vp_km_s.min() > 0
