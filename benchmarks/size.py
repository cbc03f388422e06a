"""Runs `ftla analyze --out` on the spring's box at two sizes, for the time and the peak memory."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import SPRING, SPRING_HIGH, SPRING_LOW, target

NAMES = ("x1", "x2", "lambda1", "lambda2")
SMALLEST, SMALL, LARGE = (2, 2, 2, 2), (20, 20, 25, 10), (40, 40, 25, 25)
MEMORY_LIMIT_MIB = 1024


def run(counts: tuple[int, ...]) -> tuple[float, float]:
    """Seconds, and the most memory that was resident, in MiB."""
    box = dict(zip(NAMES, zip(SPRING_LOW, SPRING_HIGH, counts, strict=True), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "spring.toml"), Path(folder, "spring.h5")
        SPRING.with_changes(domain={"points": None, "box": box}).save(study)
        command = [sys.executable, "-m", "ftla_app", "analyze", str(study), "--out", str(out)]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0 and out.exists()
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - start, usage.ru_maxrss / unit


def main() -> int:
    run(SMALLEST)  # which may have to compile
    print("The spring at 50 times, from the command line to the results file, on every core:")
    runs = {counts: run(counts) for counts in (SMALLEST, SMALL, LARGE)}
    for counts, (seconds, memory) in runs.items():
        print(f"{math.prod(counts):,} points: {seconds:.1f} s and {memory:.0f} MiB")
    (fixed, _), (small, _), (large, memory) = runs.values()
    more = math.prod(LARGE) / math.prod(SMALL)
    print(
        f"Less the time for the fewest points, the ratio is {(large - fixed) / (small - fixed):.1f}"
    )
    met = [
        target(f"{more:g}× the points take {large / small:.1f}× as long", large / small <= more),
        target(f"under {MEMORY_LIMIT_MIB} MiB", memory < MEMORY_LIMIT_MIB),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
