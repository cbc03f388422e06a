"""How tightly each kind of expression binds."""

COMPARISON, SUM, PRODUCT, SIGNED, POWER, ATOM = range(6)
BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}
