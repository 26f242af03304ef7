"""A three-phase network as plain data: its OpenDSS script, what is monitored, and its operating points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tdverify.grid.layout import Place
from tdverify.grid.phases import Conductor, NodePair, PhaseVoltage


class DssCommand(NamedTuple):
    """A command for OpenDSS, and the place in the user's files that it stands for."""

    text: str
    file: str
    line: int = 0


class StatedBases(NamedTuple):
    """Which of the buses' voltage bases in OpenDSS are the script's, and not OpenDSS's defaults."""

    listed: bool = True  # those that were chosen from `VoltageBases`
    own: frozenset[str] = frozenset()  # the buses of `SetkVBase`


@dataclass(frozen=True)
class Script:
    """What the allow-list let through. `data` holds the files that the statements name, by those names."""

    file: str
    statements: tuple[DssCommand, ...]
    data: Mapping[str, bytes]
    digest: str  # SHA-256 over every file that was read
    notes: tuple[str, ...]
    places: Mapping[str, Place]  # by bus
    notices: tuple[str, ...]
    bases: StatedBases


class Leg(NamedTuple):
    """Where one of a DER's equal parts is connected."""

    across: NodePair
    base_v: float


@dataclass(frozen=True)
class Connections:
    """What is measured in a circuit, and the legs of each DER in the feeder's order."""

    voltages: tuple[PhaseVoltage, ...] = ()
    conductors: tuple[Conductor, ...] = ()
    ders: tuple[tuple[Leg, ...], ...] = ()


@dataclass(frozen=True)
class OperatingPoint:
    """One of OpenDSS's solutions, with its matrices there. Each is sparse, with a column for each node."""

    dispatch: Any  # every DER's MW, then every DER's Mvar
    volts: Any
    admittance: Any
    response: tuple[Any, Any]  # of the loads' and generators' currents, to real and to imaginary volts
    voltage_rows: Any  # volts -> each monitored voltage in p.u.
    current_rows: Any  # volts -> the current at each end of each conductor, in % of its rating
    leg_rows: Any  # volts -> the volts across each leg of each DER
    source_rows: tuple[Any, Any]  # volts -> the source's volts, and the change of the amperes that it gives
    source_amps: Any
