"""The best elimination found for each number of equations.

States go into balance one at a time, the timeline's fastest first. Where the next step would break
the tolerance, states and directions are swapped until it does not, or until patience runs out.
Effort is counted in operations and not in seconds, so every machine finds the same model.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.errors import InputError
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import BalanceStatus
from ftla_core.phrases import listed
from ftla_core.reduction.balances import flaw_of
from ftla_core.reduction.elimination import Bench, Elimination, Trial
from ftla_core.reduction.stoichiometry import Direction

STAGE = "Searching for a smaller model"
BATCH, ALTERNATIVES = 8, 5
# An error this share of the tolerance is as good as none.
NEGLIGIBLE_SHARE = 0.02
# The search's solver is rougher than the one that measures the exported model.
MARGIN = 0.99
# In about the seconds of one core: for the steps down, and for the swaps.
DESCENT_EFFORT, SWAP_EFFORT = 20.0, 8.0
PATIENCE = 4  # rounds of swaps that gain no step
HOPELESS = 12.0  # tolerances: a model that is further off is not worth swapping from
GREATEST_ERROR = 1e3


class Search:
    def __init__(
        self, bench: Bench, speeds: Floats, tolerance: float, context: ExecutionContext
    ) -> None:
        """`speeds` (n,) say in which order the states are tried."""
        self._bench, self._tolerance, self._context = bench, MARGIN * tolerance, context
        self._ranked = np.argsort(-speeds[: bench.count], kind="stable").tolist()
        self._trials: list[list[Trial]] = [[bench.whole], *([] for _ in range(bench.order - 1))]
        self._bounds: dict[object, float] = {}  # how far each model was allowed to stray
        self._failed: dict[int, Trial] = {}  # the first at each level that did not reach the end
        self._flaws: dict[Elimination, str] = {}
        self._failures = Counter[tuple[int, Direction]]()
        self._spent, self.fraction = 0.0, 0.0

    def run(self) -> list[Trial]:
        """For 0, 1, 2, … states in balance, as far as any sound model was found."""
        depth = self._descend(0, self._tolerance)
        limit, idle = self._spent + SWAP_EFFORT, 0
        expanded: set[Elimination] = set()
        swapped: set[Elimination] = set()
        while depth + 1 < len(self._trials) and idle < PATIENCE and self._spent < limit:
            self.fraction = max(self.fraction, 0.9 - 0.4 * (limit - self._spent) / SWAP_EFFORT)
            near = HOPELESS * self._tolerance
            for level, done, most, moves in (
                (depth, expanded, self._tolerance, self._children),
                (depth + 1, swapped, near, self._neighbours),
                (depth, swapped, self._tolerance, self._neighbours),
            ):
                if not self._holds(depth + 1) and (trial := self._best(level, most, done)):
                    done.add(trial.elimination)
                    self._try(moves(trial.elimination), near, limit)
            idle += 1
            if self._holds(depth + 1):
                depth, idle = self._descend(depth + 1, self._tolerance), 0
        self._descend(depth, GREATEST_ERROR)
        self._fill_in()
        found = (self._best(level) for level in range(len(self._trials)))
        return [trial for trial in found if trial]

    def alternatives(self, level: int) -> list[Trial]:
        """The best few sound models with so many states in balance, best first."""
        return list(itertools.islice(self._sound(self._trials[level]), ALTERNATIVES))

    def obstacle(self, level: int) -> str:
        """What is wrong with the most promising model at a level that has no sound one."""
        trials = [*sorted(self._trials[level], key=self._merit), self._failed.get(level)]
        flaws = (self.flaw(trial.elimination) for trial in trials if trial)
        return next(
            filter(None, flaws), f"Each one tried is off by over {GREATEST_ERROR:,.0f} peaks."
        )

    def with_fast(self, fast: list[int]) -> list[Trial]:
        """The same for these states, by the choice of directions. Raises `InputError` if none is."""
        chosen, trials = Elimination(), []
        for state in sorted(fast, key=self._ranked.index):
            own = self._trials_of(chosen.joined(state, d) for d in self._bench.directions[state])
            shared = (chosen.joined(state, d) for d in self._directions(fast))
            trials = own or self._trials_of(shared)
            if not trials or len(fast) >= self._bench.order:
                names = listed(self._bench.field.system.states[k] for k in fast)
                raise InputError(
                    f"reduction.fast: with the conserved totals, {names} cannot all be in balance "
                    "and leave an equation. Name fewer states"
                )
            chosen = min(trials, key=self._merit).elimination
        for _ in fast[1:]:  # Each direction in turn is chosen again, now that all are in balance.
            rest, state = chosen.without(0), chosen.fast[0]
            directions = dict.fromkeys([chosen.directions[0], *self._bench.directions[state]])
            trials += (latest := self._trials_of(rest.joined(state, d) for d in directions))
            chosen = min(latest, key=self._merit).elimination
        if not (found := list(itertools.islice(self._sound(trials), ALTERNATIVES))):
            raise InputError(f"reduction.fast: {self.flaw(chosen)}")
        return found

    def _trials_of(self, candidates: Iterable[Elimination]) -> list[Trial]:
        possible = [each for each in candidates if self._bench.matrix(each) is not None]
        return list(self._context.map(STAGE, self._bench.trial, possible))

    def _sound(self, trials: Iterable[Trial]) -> Iterator[Trial]:
        ranked = sorted(
            trials, key=lambda trial: (trial.error > self._tolerance, self._merit(trial))
        )
        return (trial for trial in ranked if not self.flaw(trial.elimination))

    def flaw(self, elimination: Elimination) -> str:
        if elimination not in self._flaws:
            self._flaws[elimination] = self._context.run(
                STAGE, lambda: flaw_of(self._bench, elimination)
            )
        return self._flaws[elimination]

    def _merit(self, trial: Trial) -> float:
        """Less is better. Errors that are as good as none are a tie, which the first tried wins."""
        return max(trial.score, NEGLIGIBLE_SHARE * self._tolerance)

    def _best(
        self, level: int, most: float = np.inf, barred: Iterable[Elimination] = ()
    ) -> Trial | None:
        """The best sound model with so many states in balance, and at most this error."""
        fitting = [
            t for t in self._trials[level] if t.error <= most and t.elimination not in barred
        ]
        return next(self._sound(fitting), None)

    def _holds(self, level: int) -> bool:
        return self._best(level, self._tolerance) is not None

    def _descend(self, depth: int, most: float) -> int:
        """Step down from the best model at each level, while the error stays within `most`."""
        allowance = DESCENT_EFFORT / 2 / len(self._trials)
        while depth + 1 < len(self._trials) and (parent := self._best(depth)):
            self.fraction = max(self.fraction, 0.5 * depth / len(self._trials))
            children = self._children(parent.elimination)
            self._try(children, most, self._spent + allowance, stops_early=True)
            if not self._best(depth + 1, most):
                self._try(children, most, self._spent + 4 * allowance)
            if not self._best(depth + 1, most):
                break
            depth += 1
        return depth

    def _fill_in(self) -> None:
        """A model that was found by swapping may show a better one with one more equation."""
        for level in range(len(self._trials) - 1, 1, -1):
            low, high = self._best(level), self._best(level - 1)
            if low and (not high or high.error > low.error):
                parents = map(low.elimination.without, range(level))
                self._try(parents, GREATEST_ERROR, np.inf)

    def _try(
        self,
        candidates: Iterable[Elimination],
        most: float,
        limit: float,
        stops_early: bool = False,
    ) -> None:
        """All have one level. Each is given up once it is worse than the best so far there."""
        fresh = iter(candidates)
        while self._spent < limit and (
            batch := list(itertools.islice(self._new(fresh, most), BATCH))
        ):
            level = len(batch[0][0].fast)

            def work(task: tuple[Elimination, Floats, float]) -> Trial:
                return self._bench.trial(*task)

            for trial in self._context.map(STAGE, work, batch):
                self._spent += self._bench.cost(trial.steps)
                if trial.status is BalanceStatus.OK:
                    self._trials[level].append(trial)
                else:
                    self._failed.setdefault(level, trial)
                if trial.error > self._tolerance:
                    self._failures[
                        trial.elimination.fast[-1], trial.elimination.directions[-1]
                    ] += 1
            if stops_early and self._best(level, NEGLIGIBLE_SHARE * self._tolerance):
                return

    def _new(
        self, candidates: Iterator[Elimination], most: float
    ) -> Iterator[tuple[Elimination, Floats, float]]:
        """Those that are possible and not yet tried as far, each with its G and its bound."""
        bound = None
        for candidate in candidates:
            if bound is None:
                known = self._trials[len(candidate.fast)]
                scores = [t.score for t in known if not self._flaws.get(t.elimination)]
                bound = min(most, max(1.2 * min(scores, default=np.inf), self._tolerance))
            if (matrix := self._bench.matrix(candidate)) is not None:
                key = self._bench.fingerprint(candidate, matrix)
                if self._bounds.get(key, 0.0) < bound:
                    self._bounds[key] = bound
                    yield candidate, matrix, bound

    def _moves(self, fast: tuple[int, ...]) -> list[tuple[int, Direction]]:
        directions = self._bench.directions
        moves = [(i, d) for i in self._ranked if i not in fast for d in directions[i]]
        return sorted(moves, key=self._failures.__getitem__)

    def _directions(self, states: Iterable[int]) -> list[Direction]:
        return list(dict.fromkeys(d for state in states for d in self._bench.directions[state]))

    def _children(self, parent: Elimination) -> list[Elimination]:
        return [parent.joined(*move) for move in self._moves(parent.fast)]

    def _neighbours(self, model: Elimination) -> Iterator[Elimination]:
        """With another direction, with another state, or with both."""
        places = range(len(model.fast) - 1, -1, -1)
        for k in places:
            for direction in self._bench.directions[model.fast[k]]:
                yield model.without(k).joined(model.fast[k], direction)
        for k, state in itertools.product(places, self._ranked):
            if state not in model.fast:
                yield model.without(k).joined(state, model.directions[k])
        for move, k in itertools.product(self._moves(model.fast), places):
            yield model.without(k).joined(*move)
