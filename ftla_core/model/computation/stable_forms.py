"""The same functions, in forms that keep their values and slopes where the typed ones do not."""

import math
from collections.abc import Sequence

from ftla_core.model.computation.graph import Node, rewritten
from ftla_core.model.computation.operations import Op
from ftla_core.model.computation.overflow import OverflowGuard
from ftla_core.model.computation.removable import with_limit
from ftla_core.model.computation.shapes import is_norm


def stabilized(outputs: Sequence[Node]) -> list[Node]:
    limited = rewritten(outputs, lambda node: with_limit(_as_exponential(node)))
    guard = OverflowGuard()
    return rewritten(rewritten(limited, guard), _forgiving)


def _as_exponential(node: Node) -> Node:
    """SBML files often write exp(x) as e^x."""
    if node.op is Op.POWER and (base := node.operands[0]).op is Op.CONSTANT and base.value > 0:
        return (node.operands[1] * math.log(base.value)).apply(Op.EXP)
    return node


def _forgiving(node: Node) -> Node:
    """Rounding takes an amount a hair below zero, where its fractional powers have no value."""
    if node.op not in (Op.SQRT, Op.POWER) or is_norm(node):
        return node
    base, *exponent = node.operands
    is_whole = any(each.op is Op.CONSTANT and each.value.is_integer() for each in exponent)
    if is_whole or not base.varies or base.op is Op.ABS:
        return node
    return base.apply(Op.FLUSH).apply(node.op, *exponent)
