"""An unbalanced network: the user's script, and what each hour changes in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tdverify.grid.components import Der, Feeder
from tdverify.grid.layout import Layout
from tdverify.grid.network import Network
from tdverify.grid.opendss.data import Connections, Devices, DssCommand, Script
from tdverify.grid.opendss.flow import OpenDssFlow
from tdverify.grid.phases import PhaseVoltage


@dataclass(frozen=True)
class OpenDssNetwork(Network):
    """An hour's circuit is the script, then that hour's `edits`."""

    script: Script
    edits: Mapping[int, tuple[DssCommand, ...]]
    connections: Connections
    drawing: Layout
    devices: Devices = field(default_factory=Devices)

    def power_flow(self, feeder: Feeder, holders: Sequence[Der] = (), *, active: bool = False) -> OpenDssFlow:
        return OpenDssFlow(feeder, self, active)

    @property
    def has_controls(self) -> bool:
        return any(self.devices)

    def layout(self, feeder: Feeder) -> Layout:
        return self.drawing

    @property
    def phases(self) -> Sequence[PhaseVoltage]:
        return self.connections.voltages
