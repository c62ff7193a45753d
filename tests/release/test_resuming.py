"""The release's run folders are taken up again. No test here depends on the numbers that a method ends on."""

import json
import shutil

import numpy as np
import pytest

import telemig_hpc
from tests.release.cases import CASES, RELEASED, run_case, verb_of
from tests.release.comparing import assert_same_results, read_columns

# These work their result out again, from the checkpoint if there is one.
RECOMPUTED = ("hk", "invert", "checkerboard", "resample", "annihilate")


def copy_run(name, tmp_path):
    return shutil.copytree(RELEASED / name, tmp_path / name)


def is_finished(out):
    return json.loads((out / "run.json").read_text())["finished"]


@pytest.mark.parametrize("case", CASES)
def test_a_finished_run_is_taken_as_the_same_run(case, case_folder, tmp_path):
    out = copy_run(case, tmp_path)
    assert run_case(case, case_folder, out)
    assert is_finished(out)
    for path in (RELEASED / case).glob("*.h5"):
        if verb_of(case) not in RECOMPUTED:
            assert (out / path.name).read_bytes() == path.read_bytes()
        elif not path.name.startswith("checkpoint"):
            assert (out / path.name).exists()


@pytest.mark.parametrize("name", ["migrate", "unfinished-invert"])
@pytest.mark.parametrize(("key", "value"), [("band.max_hz", 0.5), ("imaging.sharing_error", 0.01)])
def test_another_setting_is_refused_and_named(name, key, value, case_folder, tmp_path):
    with pytest.raises(telemig_hpc.InputError, match=key):
        run_case(name.removeprefix("unfinished-"), case_folder, copy_run(name, tmp_path), {key: value})


def test_a_stopped_inversion_goes_on_from_its_stored_model(case_folder, tmp_path):
    out = copy_run("unfinished-invert", tmp_path)
    model = run_case("invert", case_folder, out, {"inversion.max_iterations": 1})
    stored = telemig_hpc.read_model(RELEASED / "unfinished-invert.h5")
    start = telemig_hpc.read_model(case_folder / "inputs/start.h5")
    found, before = (other.sample(other.vp_km_s, stored.axes) for other in (model, start))
    # Another parametrisation need only come near it.
    assert np.linalg.norm(found - stored.vp_km_s) < 0.1 * np.linalg.norm(stored.vp_km_s - before)


@pytest.mark.parametrize("case", ["invert", "annihilate"])
def test_a_stopped_inversion_finishes_and_keeps_its_history(case, case_folder, tmp_path):
    out = copy_run(f"unfinished-{case}", tmp_path)
    earlier = read_columns(out / "history.csv")
    assert not is_finished(out)
    run_case(case, case_folder, out, {"inversion.max_iterations": 3})
    assert is_finished(out)
    history, count = read_columns(out / "history.csv"), len(earlier["iteration"])
    assert len(history["iteration"]) > count
    for name in ("iteration", "misfit"):
        np.testing.assert_array_equal(history[name][:count], earlier[name])
    assert telemig_hpc.read_image(out / "image.h5").image.any()


def test_a_stopped_migration_ends_like_an_unbroken_one(case_folder, tmp_path):
    """The solves in its journal were made by the release, so they must fit today's or be done again."""
    out = copy_run("unfinished-migrate-volume", tmp_path)
    assert list(out.glob("journal/*.h5"))
    run_case("migrate-volume", case_folder, out)
    run_case("migrate-volume", case_folder, tmp_path / "unbroken")
    assert is_finished(out)
    assert_same_results(out, tmp_path / "unbroken", 2e-4)


@pytest.mark.parametrize(("name", "figures"), [("invert", 4), ("unfinished-invert", 2)])
def test_a_run_whose_input_has_gone_gets_its_report(name, figures, tmp_path):
    page = telemig_hpc.write_report(copy_run(name, tmp_path)).read_text(encoding="utf-8")
    assert page.count("<img") >= figures
