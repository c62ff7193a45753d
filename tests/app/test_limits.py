from dataclasses import replace

import numpy as np
import pytest

import telemig_hpc
from tests.cases import flat_model, write_case


@pytest.mark.parametrize("verb", ["kirchhoff", "grt", "elastic", "annihilate"])
def test_a_two_dimensional_verb_refuses_a_volume_and_names_those_that_take_one(tmp_path, verb):
    section = flat_model()
    planes = {name: np.stack([values, values], axis=1) for name, values in section.properties.items()}
    config = write_case(tmp_path, model=replace(section, y_km=np.array([-50.0, 50]), **planes), modes=["Ps"])
    (tmp_path / "shots.sgy").touch()
    with pytest.raises(telemig_hpc.InputError, match=f"model.file has a y axis, but {verb} .*migrate.*ccp"):
        getattr(telemig_hpc, verb)(config, tmp_path / "out", settings={"data.shots": "shots.sgy"})
    assert not (tmp_path / "out").exists()
