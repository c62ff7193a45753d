"""The release's names, signatures, flags and config keys remain. More may be added."""

import json

import pytest

import telemig_hpc
from tests.release import interface
from tests.release.cases import RELEASED

FROZEN = json.loads((RELEASED / "interface.json").read_text())


def assert_takes_the_same_calls(parameters, frozen):
    by_place, frozen_by_place = (
        [text for text in texts if text.startswith("positional")] for texts in (parameters, frozen)
    )
    assert by_place[: len(frozen_by_place)] == frozen_by_place
    assert {*frozen} <= {*parameters}
    assert all("=" in text or text.startswith("var_") for text in {*parameters} - {*frozen})


@pytest.mark.parametrize("name", FROZEN["names"])
def test_a_name_remains_with_its_parameters_and_members(name):
    assert name in telemig_hpc.__all__
    found, frozen = interface.describe(name), FROZEN["names"][name]
    assert found.get("kind") == frozen.get("kind")
    assert {*frozen.get("bases", ())} <= {*found.get("bases", ())}
    assert {*frozen.get("properties", ())} <= {*found.get("properties", ())}
    assert_takes_the_same_calls(found.get("parameters", []), frozen.get("parameters", []))
    for method, parameters in frozen.get("methods", {}).items():
        assert_takes_the_same_calls(found["methods"][method], parameters)


def test_the_commands_remain_with_their_flags():
    found = interface.flags(FROZEN["flags"])
    for command, flags in FROZEN["flags"].items():
        assert {*flags} <= {*found[command]}, command


def test_the_config_keys_remain_with_their_defaults(case_folder):
    found = interface.defaults(case_folder)
    assert {key: found.get(key, "gone") for key in FROZEN["defaults"]} == FROZEN["defaults"]


@pytest.mark.parametrize("key", FROZEN["choices"])
def test_a_key_keeps_its_choices(key, tmp_path):
    assert [value for value in FROZEN["choices"][key] if not interface.accepts(key, value, tmp_path)] == []
    assert not interface.accepts(key, "no such choice", tmp_path)
