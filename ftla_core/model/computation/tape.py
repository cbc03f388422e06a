"""A flat list of instructions that computes a vector function and its non-zero derivatives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ftla_core.arrays import Floats, Integers
from ftla_core.model.computation.derivatives import jacobian
from ftla_core.model.computation.graph import Node, needed_for
from ftla_core.model.computation.operations import LEAVES, NOT_SMOOTH, Op, operand_count
from ftla_core.model.computation.stable_forms import stabilized

_SINES = Op.SIN, Op.COS


@dataclass(frozen=True, eq=False)
class Tape:
    """Registers hold the states first, then the parameters, then constants and results.

    An instruction is a row (operation, result register, three operand registers).
    The Jacobian is in compressed sparse rows: the entries of row i are
    `row_starts[i]:row_starts[i + 1]` of `columns` and `entries`.
    """

    setup: Integers  # (instructions, 5): depends on parameters only, so it runs once
    code: Integers  # (instructions, 5)
    constants: Floats  # (registers,): each register's starting value
    outputs: Integers  # (outputs,): registers
    row_starts: Integers  # (outputs + 1,)
    columns: Integers  # (non-zeros,)
    entries: Integers  # (non-zeros,): registers
    has_corners: bool
    watched: Integers  # registers of further values, which have no derivatives


def record(
    outputs: Sequence[Node], state_count: int, parameter_count: int, watched: Sequence[Node] = ()
) -> Tape:
    """In the stable forms."""
    stable = stabilized([*outputs, *watched])
    own, others = stable[: len(outputs)], stable[len(outputs) :]
    tape = record_as_typed(own, state_count, parameter_count, others)
    return replace(tape, has_corners=any(map(_is_corner, needed_for(outputs))))


def record_as_typed(
    outputs: Sequence[Node], state_count: int, parameter_count: int, watched: Sequence[Node] = ()
) -> Tape:
    rows = [sorted(gradient.items()) for gradient in jacobian(outputs)]
    entries = [node for row in rows for _, node in row]
    nodes = needed_for([*outputs, *entries, *watched])

    constants = [0.0] * (state_count + parameter_count)
    firsts = {Op.STATE: 0, Op.PARAMETER: state_count}
    register: dict[Node, int] = {}
    # Instructions of one depth do not wait for each other, so the processor overlaps them.
    depth: dict[Node, int] = {}
    for node in nodes:
        depth[node] = 1 + max(map(depth.__getitem__, node.operands)) if node.operands else 1
        if node.op in firsts:
            register[node] = firsts[node.op] + int(node.value)
        else:
            register[node] = len(constants)
            constants.append(node.value)

    def place(node: Node) -> tuple[int, ...]:
        """A cosine follows the sine of the same angle, so that the two can be found together."""
        if node.op in _SINES:
            return depth[node], Op.SIN, node.operands[0].index, node.op
        return depth[node], node.op

    steps = sorted((node for node in nodes if node.op not in LEAVES), key=place)

    def instructions(varying: bool) -> Integers:
        listed = [
            (node.op.real, register[node], *map(register.__getitem__, node.operands), 0, 0)[:5]
            for node in steps
            if node.varies == varying
        ]
        return np.array(listed, dtype=np.int64).reshape(-1, 5)

    return Tape(
        setup=instructions(varying=False),
        code=instructions(varying=True),
        constants=np.array(constants),
        outputs=np.array([register[node] for node in outputs], dtype=np.int64),
        row_starts=np.cumsum([0, *map(len, rows)], dtype=np.int64),
        columns=np.array([column for row in rows for column, _ in row], dtype=np.int64),
        entries=np.array([register[node] for node in entries], dtype=np.int64),
        has_corners=any(map(_is_corner, needed_for(outputs))),
        watched=np.array([register[node] for node in watched], dtype=np.int64),
    )


def _is_corner(node: Node) -> bool:
    """A choice is one only if its condition varies, and is no seam."""
    if node.op not in NOT_SMOOTH:
        return False
    cause = node.operands[0] if node.op is Op.SELECT else node
    return cause.varies and cause.op is not Op.SEAM


def needed_instructions(code: Integers, registers: Iterable[int]) -> list[list[int]]:
    """Those that lead to these registers, in their order."""
    needed, found = set(registers), []
    for instruction in reversed(code.tolist()):
        op, result, *operands = instruction
        if result in needed:
            needed.update(operands[: operand_count(op)])
            found.append(instruction)
    return found[::-1]
