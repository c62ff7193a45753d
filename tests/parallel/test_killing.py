"""SIGKILL at seeded random moments. TELEMIG_KILLS=20 runs the long form."""

import os
import time

import numpy as np
import pytest

from telemig_hpc import invert
from tests.launching import start_python
from tests.parallel.surviving import difference_km_s, kill_job, with_hook

KILLS = int(os.environ.get("TELEMIG_KILLS", 3))
# Before each solve, the master says how many lines the history has.
REPORTING = with_hook(
    "history = sys.argv[-1] + '/history.csv'; "
    "rank or print(len(open(history).readlines()) if os.path.exists(history) else 1, flush=True)"
)


@pytest.mark.timeout(200 + 100 * KILLS)
def test_a_killed_inversion_ends_like_an_unbroken_one(config, unbroken, tmp_path):
    generator = np.random.default_rng(5)
    lines = len((unbroken / "history.csv").read_text().splitlines())
    # Moments are counted in work done, so that they cover the run however busy the machine is.
    goals = 1 + ((np.arange(KILLS) + generator.random(KILLS)) * (lines - 1) / KILLS).astype(int)
    for number, goal in enumerate(goals):
        ranks = (2, 1, 3)[number % 3]
        left, pause_s = generator.integers(1, 1 + 9 // ranks), generator.uniform(0, 0.03)
        settings = ["--set", "cluster.save_interval_s=0.001"]
        process = start_python("-c", REPORTING, "invert", config, *settings, "--out", tmp_path, ranks=ranks)
        try:
            while left and (line := process.stdout.readline()):
                left -= int(line) >= goal
            assert not left, process.stderr.read()
            time.sleep(pause_s)
        finally:
            kill_job(process)
        assert process.returncode != 0
        print(f"killed on {ranks} rank(s), with {int(line) - 1} of {lines - 1} rows of history")
    invert(config, tmp_path)
    difference = difference_km_s(tmp_path, unbroken)
    print(f"after {KILLS} kills, the models differ by {difference:.1e} km/s")
    assert difference < 5e-5
    assert "resuming after" in (tmp_path / "run.log").read_text()
    assert not list(tmp_path.rglob("*.partial"))
