"""The examples in the docstrings of `api`, and in its page of the manual."""

import doctest
import inspect
import re

import numpy as np
import pytest

from telemig_hpc import api, write_model
from telemig_hpc.app.catalogue import VERBS
from tests.io.field.making import record, write_sac
from tests.launching import ROOT
from tests.shot_making import SPEED_KM_S, pairs, uniform_model, write_line

FUNCTIONS = [name for name in api.__all__ if inspect.isfunction(getattr(api, name))]


def test_every_verb_has_a_function():
    assert {*VERBS} <= {*FUNCTIONS}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_example_runs_and_writes_nothing(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "prepare":
        write_sac(tmp_path / "sac", record() + record("B"))
    if name == "annihilate":
        write_line(tmp_path / "shots.sgy", *pairs())
        write_model(tmp_path / "start.h5", uniform_model(SPEED_KM_S))
    before, text = sorted(tmp_path.rglob("*")), getattr(api, name).__doc__
    assert all(heading in text for heading in ("Parameters", "Returns"))
    example = doctest.DocTestParser().get_doctest(text, {"api": api, "np": np}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
    assert sorted(tmp_path.rglob("*")) == before


def test_the_manuals_examples_run_and_it_names_every_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/python.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert names["result"].history and not list(tmp_path.iterdir())
    assert [name for name in FUNCTIONS if not re.search(rf"`(api\.)?{name}`", page)] == []
