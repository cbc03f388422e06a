"""From the text of equations to a `System`: grammar, graph, derivatives, terms and tape.

`symbolic` loads SymPy, and is imported where it is needed.
"""

from ftla_core.model.declarations import CLOCK, MAX_STATES, PI, Declarations, Formula, names_in
from ftla_core.model.evaluation import Evaluator, in_order, needed_by, reached_from
from ftla_core.model.functions import FUNCTIONS
from ftla_core.model.graph import FOLD
from ftla_core.model.names import Names, constants_in, free_name, names_of
from ftla_core.model.notation import (
    LINE_BREAK,
    MAX_TEXT_LENGTH,
    NAME_PATTERN,
    Call,
    Chain,
    Equation,
    Expression,
    Name,
    Negation,
    Number,
    Reaction,
    Side,
    Statement,
    all_of,
    any_of,
    call,
    chained,
    check_brackets,
    check_size,
    choice,
    combined,
    is_name,
    is_one,
    joined,
    name,
    negated,
    number,
    parse_expression,
    parse_statements,
    plain,
    statement_latex,
    substituted,
    text_of,
    truth_of,
)
from ftla_core.model.operations import PIECEWISE_CONSTANT, SPECIAL, Op, operand_count
from ftla_core.model.system import System, declarations_of, formula_tape, terms_of
from ftla_core.model.tape import Tape
from ftla_core.model.terms import Term, varying_names
