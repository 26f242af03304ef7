"""What tighter limits cost, in the MW that a feeder can exchange."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel
from tdverify.support.errors import UndecidedError


@dataclass(frozen=True)
class Exchange:
    """The most MW that can leave and enter over some ties. One is negative if the other must flow."""

    export_mw: float
    import_mw: float

    @property
    def range_mw(self) -> float:
        return self.export_mw + self.import_mw


def exchanges(model: HourModel) -> dict[str, Exchange]:
    """Over all ties, under "all", and with several over each alone, under its bus number."""
    program, ties = Program(model.polyhedron), of_kind(model.kept, Kind.TIE_MW)
    groups = {"all": ties} | {str(tie.element): [tie] for tie in ties if len(ties) > 1}
    return {
        name: Exchange(_most(program, some, -1), _most(program, some, 1)) for name, some in groups.items()
    }


def _most(program: Program, ties: Sequence[str], sign: int) -> float:
    found = program.maximize(dict.fromkeys(ties, Fraction(sign)))
    if not isinstance(found, Optimal):
        raise UndecidedError("an empty region has no range of exchange")
    return float(found.value)
