"""How the integration of one orbit ended."""

from enum import IntEnum


class OrbitStatus(IntEnum):
    OK = 0
    ESCAPED = 1
    UNDEFINED = 2
    WORK_LIMIT = 3
    SENSITIVE = 4
    NOT_STORED = 5
    EVENT = 6
    SLIDING = 7
    PILED_UP = 8
    OVERTAKEN = 9

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def meaning(self) -> str:
        """Completes "the orbit ..."."""
        return _MEANINGS[self]


_MEANINGS = {
    OrbitStatus.OK: "was followed to the end",
    OrbitStatus.ESCAPED: "escapes to infinity or runs into a singularity",
    OrbitStatus.UNDEFINED: "reaches states where the equations or their Jacobian are undefined",
    OrbitStatus.WORK_LIMIT: "needs more steps than the work limit allows",
    OrbitStatus.SENSITIVE: "is too sensitive to rounding to give reliable exponents",
    OrbitStatus.NOT_STORED: "leaves the part that is stored, and is too stiff to follow further",
    OrbitStatus.EVENT: "meets an event, across which there are no exponents and no way back",
    OrbitStatus.SLIDING: "slides along a jump of the equations, where exponents do not apply",
    OrbitStatus.PILED_UP: "switches ever faster, as a bouncing ball does when it comes to rest",
    OrbitStatus.OVERTAKEN: "triggers a delayed event again before its delay is over, which is "
    "not supported",
}


class BalanceStatus(IntEnum):
    """Of an orbit with states in balance."""

    OK = 0
    UNSETTLED = 1  # the fast states come to no rest, at the start or after a switch
    LOST = 2  # no step is short enough, as where the balance ends in a fold
    STRAYED = 3  # too far from the expected orbit
    WORK_LIMIT = 4
    EVENT = 5  # only from the kernel, which is then started again
