"""What the benchmarks share: the spring, timing and reporting."""

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from ftla_app.assets import example_path
from ftla_core import Study
from ftla_core.arrays import Floats
from ftla_core.monitor import available_cores

Result = TypeVar("Result")

SPRING = Study.load(example_path("spring"))
# The region that the paper analyses: x1, x2, lambda1, lambda2.
SPRING_LOW, SPRING_HIGH = (-1.0, -5.0, 7.0, 0.8), (6.0, -1.9, 15.0, 5.0)


def spring_grid(count: int) -> Floats:
    axes = np.linspace(SPRING_LOW, SPRING_HIGH, count).T
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 4)


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def machine() -> str:
    name, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if listing.exists():
        lines = [line for line in listing.read_text().splitlines() if line.startswith("model name")]
        name = lines[0].split(":")[1].strip() if lines else name
    return f"{name}, {available_cores()} cores, Python {platform.python_version()}"


def target(what: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'} {what}")
    return met
