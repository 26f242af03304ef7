"""What the oracle's process is asked, and what it answers."""

from dataclasses import dataclass

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.grid import Hour


@dataclass(frozen=True)
class OracleQuestion:
    """Is `region` the projection of this hour's model? A cautious region need only lie inside it."""

    hour: Hour
    region: Polyhedron
    cautious: bool
    rows: tuple[Row, ...] | None = None  # of a formulation that the oracle cannot derive, before its view


@dataclass(frozen=True)
class OracleComparison:
    """One hour's answer. A point is an exact witness; None means that there is no such point."""

    oracle_rows: int = 0
    let_in: Point | None = None  # in the region, not in cddlib's projection
    left_out: Point | None = None  # in cddlib's projection, not in the region
    unmatched_variables: tuple[str, ...] = ()  # on one side only; then nothing was compared
    cddlib: str = ""  # which one ran
    vertices: int = 0  # of a region that was compared by its vertices

    @property
    def agrees(self) -> bool:
        return self.let_in is None and self.left_out is None and not self.unmatched_variables


@dataclass(frozen=True)
class NoAnswer:
    """Why an hour was not compared."""

    cause: str
    timed_out: bool = False
    early: bool = False  # it saw that time would run out, and did not wait
