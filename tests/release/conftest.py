import pytest

from tests.release.cases import copy_inputs

pytest.register_assert_rewrite("tests.release.comparing")


@pytest.fixture(scope="session")
def case_folder(tmp_path_factory):
    return copy_inputs(tmp_path_factory.mktemp("release"))
