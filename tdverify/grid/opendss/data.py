"""A three-phase network as plain data: its OpenDSS script, what is monitored, and its operating points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tdverify.grid.components import Control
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


class Array(NamedTuple):
    """A DER that is one of the script's PV systems, dimmed to its MW so that its curve still acts."""

    der: int
    name: str
    irradiance_per_kw: float


class Uncertain(NamedTuple):
    """A unit whose power may be off by a share, or with the name SOURCE the source's voltage by p.u."""

    name: str
    bound: float
    heavy: float  # 1 if more of it lowers the voltages, else -1
    stand_in: str = ""  # the generator that a profile may put in its place


SOURCE = "source"


@dataclass(frozen=True)
class Connections:
    """What is measured in a circuit, and the legs of each DER in the feeder's order."""

    voltages: tuple[PhaseVoltage, ...] = ()
    conductors: tuple[Conductor, ...] = ()
    ders: tuple[tuple[Leg, ...], ...] = ()
    arrays: tuple[Array, ...] = ()
    uncertain: tuple[Uncertain, ...] = ()


class Devices(NamedTuple):
    """What answers the DERs when controls act."""

    controls: tuple[Control, ...] = ()
    protection: tuple[str, ...] = ()
    curves: bool = False  # some inverters follow one
