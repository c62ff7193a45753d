"""The error of acoustic `simulate` at its default sampling, against much finer grids.

python benchmarks/simulation.py OUT
"""

import sys
import time
from pathlib import Path

import numpy as np

from telemig_hpc import simulate

# The model, the top of the band, and the points per wavelength of the reference.
CASES = (("lens", 1.0, 16), ("subduction", 0.6, 16), ("lens-3d", 0.3, 8))


def main(out: Path) -> None:
    print("| Model | Up to (Hz) | CPU (s) | Largest error, of the direct wave |")
    print("|---|---|---|---|")
    for name, max_hz, sampling in CASES:
        config = {"model": {"name": name}, "band": {"max_hz": max_hz}, "simulation": {"events": 5}}
        fine = simulate(config | {"imaging": {"points_per_wavelength": sampling}}, out / f"{name}-fine")
        began_s = time.process_time()
        errors = simulate(config, out / name, overwrite=True).traces - fine.traces
        cpu_s = time.process_time() - began_s
        largest = abs(errors).max() / np.median(fine.traces.max(axis=-1))
        print(f"| `{name}` | {max_hz} | {cpu_s:.1f} | {largest:.2%} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
