"""Text to trees of expressions, and those written out again as text or LaTeX."""

from ftla_core.model.notation.latex import name_latex, statement_latex
from ftla_core.model.notation.printing import (
    all_of,
    any_of,
    call,
    chained,
    choice,
    combined,
    joined,
    name,
    negated,
    number,
    substituted,
    text_of,
    truth_of,
)
from ftla_core.model.notation.reactions import Reaction, Side, Species, is_one
from ftla_core.model.notation.statements import Statement, parse_statements
from ftla_core.model.notation.syntax import (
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
    check_brackets,
    check_size,
    is_name,
    parse_expression,
    plain,
)
