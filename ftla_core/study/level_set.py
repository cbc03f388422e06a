"""A study on one level set of its conservation laws: each law replaces one state's equation."""

import re
from typing import Any

import numpy as np

from ftla_core.arrays import Floats, rounded, typical_sizes
from ftla_core.domain import conservation_laws, law_text
from ftla_core.model import LINE_BREAK, System, declarations_of, free_name, in_plain_form, names_of
from ftla_core.phrases import listed
from ftla_core.study.problem import start_of
from ftla_core.study.study import Study

MAX_PROBED_PARAMETERS = 40


def on_level_set(
    study: Study, system: System, laws: Floats, points: Floats
) -> dict[str, Any] | None:
    """Changes for `Study.with_changes`, to the set through the start. None if none can be made.

    The totals become parameters. The largest states go, as they lose least to cancellation.
    """
    from scipy.linalg import qr

    system = in_plain_form(system)
    states, names = system.states, names_of(system.equations)
    declared = declarations_of(system)
    used = (*states, *names.used)
    if declared.events or study.control.controls:
        return None
    is_free = [s in declared.rates and "'" not in s and f"{s}'" not in used for s in states]
    weighted = laws * typical_sizes(points) * is_free
    gone = np.sort(qr(weighted, mode="r", pivoting=True)[1][: len(laws)])
    if len(laws) == len(states) or np.linalg.matrix_rank((laws * is_free)[:, gone]) < len(laws):
        return None
    taken = {*states, *names.values, *names.functions, *system.parameters}
    totals = [
        free_name(f"total{k + 1}" if len(laws) > 1 else "total", taken) for k in range(len(laws))
    ]
    inverse = np.linalg.inv(laws[:, gone])
    others = -inverse @ laws
    others[:, gone] = 0.0
    weights = np.hstack([inverse, others])
    weights[np.abs(weights) < 1e-13 * np.abs(weights).max(axis=1, keepdims=True)] = 0.0
    lines = re.split(LINE_BREAK, system.equations)
    for state, row in zip(gone, weights, strict=True):
        name, line = states[state], declared.rates[states[state]].line - 1
        formula = law_text(np.array([rounded(w, 14) for w in row]), [*totals, *states], ".14g")
        # A species that has a formula stays in its reactions.
        lines[line] = "# " * (name not in declared.species) + f"{lines[line]}\n{name} = {formula}"
        if written := declared.starts.get(name):
            lines[written.line - 1] = f"# {lines[written.line - 1]}"
    if frozen := _shaping_parameters(system, laws):
        lines.insert(0, f"# The totals are conserved only for the present {listed(frozen)}.")
    start, removed = start_of(study, system), [states[k] for k in gone]
    values = [rounded(total, 15) for total in laws @ start]
    return {
        "system": {"equations": "\n".join(lines)},
        "parameters": dict(zip(totals, values, strict=True)),
        "initial": dict.fromkeys(removed),
        "domain": _without(study, removed, gone.tolist()),
    }


def _shaping_parameters(system: System, laws: Floats) -> list[str]:
    """Those on which the weights depend, such as volumes."""

    def holds_with(names: list[str]) -> bool:
        moved = {n: system.parameters[n] * (1.1 + 0.01 * k) or 0.1 for k, n in enumerate(names)}
        other = conservation_laws(System.parse(system.equations, {**system.parameters, **moved}))
        return bool(np.linalg.matrix_rank(np.vstack([other, laws]), rtol=1e-9) == len(other))

    names = list(system.parameters)
    if holds_with(names):
        return []
    if len(names) > MAX_PROBED_PARAMETERS:
        return ["parameters"]
    return [name for name in names if not holds_with([name])] or ["parameters"]


def _without(study: Study, names: list[str], columns: list[int]) -> dict[str, Any]:
    domain = study.domain
    changes: dict[str, Any] = {"scale": {k: v for k, v in domain.scale.items() if k not in names}}
    if domain.box is not None:
        changes["box"] = box = {k: v for k, v in domain.box.items() if k not in names}
        if not any(isinstance(axis, tuple) and axis[0] < axis[1] for axis in box.values()):
            changes["sobol"] = None
    if domain.points is not None:
        changes["points"] = [
            [v for k, v in enumerate(r) if k not in columns] for r in domain.points
        ]
    return changes
