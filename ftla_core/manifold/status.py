"""How the search for one manifold point ended."""

from enum import IntEnum

from ftla_core.flow.status import OrbitStatus


class PointStatus(IntEnum):
    """The first codes are those of `OrbitStatus`, so that an orbit's failure carries over."""

    OK = OrbitStatus.OK
    ESCAPED = OrbitStatus.ESCAPED
    UNDEFINED = OrbitStatus.UNDEFINED
    WORK_LIMIT = OrbitStatus.WORK_LIMIT
    NO_GAP = 10
    NO_SOLUTION = 11
    LIMITED = 12

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def meaning(self) -> str:
        return _MEANINGS.get(self) or f"an orbit {OrbitStatus(self).meaning}"


_MEANINGS = {
    PointStatus.OK: "the point was found",
    PointStatus.NO_GAP: "the fast and slow rates are not separated in the way that the split says",
    PointStatus.NO_SOLUTION: "the orthogonality conditions have no solution nearby",
    PointStatus.LIMITED: "longer averaging no longer improves the point",
}
