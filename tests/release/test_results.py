"""Each verb gives its stored result, to rounding. README.md says how to change one."""

import pytest

from tests.release.cases import CASES, run_case, stored_result, verb_of
from tests.release.comparing import assert_same_results

TOLERANCE = 2e-4
# A line search magnifies the rounding of single-precision solves.
ITERATED_TOLERANCE = 2e-3
ITERATED = ("invert", "checkerboard", "resample", "annihilate")


@pytest.mark.parametrize("case", CASES)
def test_a_verb_gives_its_stored_result(case, case_folder, tmp_path):
    run_case(case, case_folder, tmp_path)
    tolerance = ITERATED_TOLERANCE if verb_of(case) in ITERATED else TOLERANCE
    assert_same_results(tmp_path, stored_result(case), tolerance)
