"""Times the spring's spectra beside heyoka + NumPy and SciPy + NumPy, on one thread.

Each gives the exponents of 4096 points at 50 times, forward and backward, and with --vectors the
Lyapunov vectors too.
Compiling is left out for all. Exits 1 if they disagree or a target for the exponents is missed.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import heyoka
import numpy as np
from common import SPRING, machine, spring_grid, target, timed
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from ftla_core import System, spectra
from ftla_core.arrays import Floats

TIMES = np.arange(1, 51) / 100
POINTS = spring_grid(8)
WITH_VECTORS = "--vectors" in sys.argv
ROUNDS = 8
TOLERANCE = 1e-10
AGREEMENT = 1e-6
HEYOKA_BATCH = 8
SCIPY = "SciPy + NumPy"
TARGETS = {"heyoka + NumPy": 3, SCIPY: 100}

M, K1, K2 = (SPRING.parameters[name] for name in ("m", "k1", "k2"))
C = 4 * (K1 * M) ** 0.5
Answer = tuple[Floats, Floats]  # forward and backward exponents (points, times, states)


def rates(x1: Any, x2: Any, l1: Any, l2: Any) -> list[Any]:
    square = x1 * x1  # heyoka's power is undefined at 0
    force = C * x2 + K1 * x1 + K2 * x1 * square + l2 / M
    return [x2, -force / M, l2 / M * (K1 + 3 * K2 * square), -l1 + C * l2 / M]


def both_ways(transitions: Callable[[Floats], Floats]) -> Answer:
    def exponents(times: Floats) -> Floats:
        matrices = transitions(times)
        values = np.linalg.svd(matrices).S if WITH_VECTORS else np.linalg.svdvals(matrices)
        return np.asarray(np.log(values) / TIMES[:, None])

    return exponents(TIMES)[..., ::-1], exponents(-TIMES)


def prepare_ftla() -> Callable[[], Answer]:
    system = System.parse(SPRING.system.equations, SPRING.parameters)

    def run() -> Answer:
        found = spectra(system, POINTS, TIMES, threads=1, vectors=WITH_VECTORS)
        return found.forward, found.backward

    return run


def prepare_heyoka() -> Callable[[], Answer]:
    heyoka.set_nthreads(1)
    states = heyoka.make_vars("x1", "x2", "l1", "l2")
    equations = heyoka.var_ode_sys(
        list(zip(states, rates(*states), strict=True)), heyoka.var_args.vars
    )
    integrator = heyoka.taylor_adaptive_batch(equations, np.zeros((4, HEYOKA_BATCH)), tol=TOLERANCE)

    def transitions(times: Floats) -> Floats:
        grid = np.repeat(np.append(0, times)[:, None], HEYOKA_BATCH, axis=1)
        found = np.empty((len(POINTS), len(times), 16))
        for first in range(0, len(POINTS), HEYOKA_BATCH):
            batch = slice(first, first + HEYOKA_BATCH)
            integrator.set_time(0.0)
            integrator.state[:4] = POINTS[batch].T
            integrator.state[4:] = np.eye(4).reshape(16, 1)
            found[batch] = integrator.propagate_grid(grid)[-1][1:, 4:].transpose(2, 0, 1)
        return found.reshape(len(POINTS), len(times), 4, 4)

    return lambda: both_ways(transitions)


def scipy_transitions(points: Floats, times: Floats) -> Floats:
    def variational(_: float, z: Floats) -> Floats:
        x1, x2, l1, l2 = z[:4].tolist()
        stiffness = (K1 + 3 * K2 * x1**2) / M
        jacobian = [
            [0, 1, 0, 0],
            [-stiffness, -C / M, 0, -1 / M**2],
            [6 * K2 * x1 * l2 / M, 0, 0, stiffness],
            [0, 0, -1, C / M],
        ]
        return np.concatenate(
            [rates(x1, x2, l1, l2), (np.array(jacobian) @ z[4:].reshape(4, 4)).ravel()]
        )

    def one(point: Floats) -> Floats:
        start, span = np.append(point, np.eye(4)), (0, times[-1])
        solution = solve_ivp(
            variational, span, start, "DOP853", times, rtol=TOLERANCE, atol=TOLERANCE
        )
        return np.asarray(solution.y[4:].T.reshape(-1, 4, 4))

    return np.array([one(point) for point in points])


def main() -> int:
    runs = {"FTLA": prepare_ftla(), "heyoka + NumPy": prepare_heyoka()}
    runs["FTLA"]()
    seconds = dict.fromkeys([*runs, SCIPY], 0.0)
    answers: dict[str, Answer] = {}
    shares = []
    with threadpool_limits(1):
        # All take turns, so that the machine's busy moments hit them alike. SciPy is slow enough
        # to do one share of the points in each round.
        for points in np.array_split(POINTS, ROUNDS):
            for name, run in runs.items():
                taken, answers[name] = timed(run)
                seconds[name] += taken / ROUNDS
            taken, share = timed(partial(both_ways, partial(scipy_transitions, points)))
            seconds[SCIPY] += taken
            shares.append(share)
    answers[SCIPY] = np.vstack([f for f, _ in shares]), np.vstack([b for _, b in shares])

    print(f"{len(POINTS)} points x {len(TIMES)} times, both directions, one thread; {machine()}")
    print(f"{'':16}{'seconds':>9}{'us a point and direction':>26}{'ratio':>8}{'differs by':>12}")
    ratios = {name: taken / seconds["FTLA"] for name, taken in seconds.items()}
    apart = {
        name: np.abs(np.subtract(found, answers["FTLA"])).max() for name, found in answers.items()
    }
    for name, taken in seconds.items():
        each = 1e6 * taken / (2 * len(POINTS))
        print(f"{name:16}{taken:9.3f}{each:26.1f}{ratios[name]:8.1f}{apart[name]:12.1e}")
    met = [target(f"all agree to {AGREEMENT:g}", all(d <= AGREEMENT for d in apart.values()))]
    if not WITH_VECTORS:
        met += [
            target(f"{least}x {name}", ratios[name] >= least) for name, least in TARGETS.items()
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
