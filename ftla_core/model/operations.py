"""The primitive operations that every equation is reduced to."""

from enum import IntEnum, auto


class Op(IntEnum):
    """Operation codes, shared by the expression graph, the tape and the kernel that runs it."""

    # Leaves: they own a register and need no instruction.
    CONSTANT = auto()
    PARAMETER = auto()
    STATE = auto()

    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATE = auto()
    SQRT = auto()
    ABS = auto()
    FLOOR = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    SELECT = auto()

    POWER = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()
    ERF = auto()
    ERFC = auto()
    LGAMMA = auto()

    DIGAMMA = auto()
    BESSELJ = auto()
    BESSELY = auto()
    BESSELI = auto()


LEAVES = frozenset({Op.CONSTANT, Op.PARAMETER, Op.STATE})
# The operations that SciPy carries out, by their names in scipy.special.
SPECIAL = {Op.DIGAMMA: "psi", Op.BESSELJ: "jv", Op.BESSELY: "yv", Op.BESSELI: "iv"}
PIECEWISE_CONSTANT = frozenset({Op.FLOOR, Op.LESS, Op.LESS_EQUAL})
NOT_SMOOTH = frozenset({Op.ABS, Op.FLOOR, Op.LESS, Op.LESS_EQUAL, Op.SELECT})
_BINARY = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.LESS, Op.LESS_EQUAL, Op.POWER}
_BINARY |= {Op.ATAN2, Op.BESSELJ, Op.BESSELY, Op.BESSELI}


def operand_count(op: int) -> int:
    return 3 if op == Op.SELECT else 2 if op in _BINARY else 1
