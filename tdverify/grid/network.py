"""What a network answers, whatever its kind. Nothing above `grid` asks which kind it has."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from tdverify.grid.balanced.circuit import Circuit
from tdverify.grid.components import Der, Feeder
from tdverify.grid.layout import Layout, layout_of
from tdverify.grid.phases import PhaseVoltage

if TYPE_CHECKING:
    from tdverify.grid.flow import PowerFlow


class Network(Protocol):
    """`feeder` is the study's: the DERs, ties, limits and hours on this network."""

    def power_flow(self, feeder: Feeder, holders: Sequence[Der] = (), *, active: bool = False) -> "PowerFlow":
        """Its limits, and its state and slopes at any dispatch. The Mvar of `holders` is judged as a state.

        Only an `active` one has controls, inverters' curves and protection.
        """

    @property
    def has_controls(self) -> bool:
        """Whether an active power flow differs from any other."""
        return False

    def circuit(self, feeder: Feeder) -> Circuit | None:
        """Its exact AC equations, if it has any that a proof can be about."""
        return None

    def layout(self, feeder: Feeder) -> Layout:
        """Its closed branches, and the coordinates of the buses that have any."""
        return layout_of(feeder, {})

    @property
    def phases(self) -> Sequence[PhaseVoltage]:
        """The phase and the place of each of the feeder's buses. Empty if all phases are alike."""
        return ()
