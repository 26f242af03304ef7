"""The child's side of a session: OpenDSS itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid.opendss import matrices
from tdverify.grid.opendss.data import Connections, DssCommand, OperatingPoint
from tdverify.grid.opendss.inventory import Inventory, controlled, take_inventory
from tdverify.grid.opendss.script.tokens import Parameter
from tdverify.support.errors import InputError, Problem

TOLERANCE_PU = 1e-9
# Tried next: on a three-wire section, rounding can keep the voltages to ground from meeting that one.
FALLBACKS_PU = (1e-7, 1e-5)
MAX_ITERATIONS = 200  # for each tolerance
CONSTANT_POWER = "Model=1 Status=Fixed VMinpu=0.01 VMaxpu=100"  # OpenDSS's default holds only near 1 p.u.

_UNSETTLED = 485  # OpenDSS's error number for controls that are still moving


class Phasors(NamedTuple):
    """A solution, in the order of the `Connections`."""

    voltages_pu: Vector  # magnitudes
    currents_percent: Any  # complex, at each end of each conductor
    source_mva: complex  # into the feeder


class Simulator:
    """Answers a `Session`'s requests, each by the method of that name."""

    def __call__(self, method: str, *arguments: Any) -> Any:
        return getattr(self, method)(*arguments)

    def load(self, statements: Sequence[DssCommand], folder: str, connections: Connections) -> bool:
        from dss import DSS

        DSS.AllowDOScmd = DSS.AllowEditor = DSS.AllowForms = DSS.AllowChangeDir = False
        DSS.Text.Commands("Clear\nSet DefaultBaseFrequency=60")
        DSS.DataPath = folder
        self._dss, self._circuit, self._connections = DSS, DSS.ActiveCircuit, connections
        for statement in statements:
            self._run(statement)
        self._file = statements[0].file
        self._run(
            DssCommand(f"Set MaxIterations={MAX_ITERATIONS} MaxControlIter={MAX_ITERATIONS}", self._file)
        )
        settled = self._converges()
        self._run(DssCommand("Set ControlMode=Off", self._file))
        self._connect_ders()
        return settled

    def inventory(self) -> Inventory:
        return take_inventory(self._circuit)

    def controlled(self) -> dict[str, str]:
        return dict(controlled(self._circuit))

    def solve(self, dispatch: Vector, tolerance_pu: float = TOLERANCE_PU) -> Phasors | None:
        circuit, generators = self._circuit, self._circuit.Generators
        mw, mvar = np.split(dispatch, 2)
        for index, der, share in self._legs:
            generators.idx = index
            generators.kW = 1000 * share * mw[der]
            generators.kvar = 1000 * share * mvar[der]
        converged, volts = self._converges(tolerance_pu), matrices.node_volts(self._dss)[1:]
        if not (converged and np.isfinite(volts).all()):
            volts[:] = self._settled_volts  # the next solution starts from these
            return None
        amps = circuit.PDElements.AllCurrents.view(complex)[self._ends] if len(self._ends) else self._ends
        source = -complex(*circuit.TotalPower) / 1000
        return Phasors(np.abs(self._voltage_rows @ volts), 100 * amps / self._ratings, source)

    def operating_point(self, dispatch: Vector) -> OperatingPoint:
        self.solve(dispatch)
        return matrices.operating_point(self._dss, self._connections, dispatch)

    def _converges(self, tolerance_pu: float = TOLERANCE_PU) -> bool:
        for tolerance in (tolerance_pu, *FALLBACKS_PU):
            self._circuit.Solution.Tolerance = tolerance
            if self._run(DssCommand("Solve", self._file)) and self._circuit.Solution.Converged:
                return True
        return False

    def _run(self, statement: DssCommand) -> bool:
        """False if it was a solution in which the controls did not settle."""
        from dss import DSSException

        try:
            self._dss.Text.Command = statement.text
        except DSSException as error:
            if error.args[0] != _UNSETTLED:
                place = f"line {statement.line}" if statement.line else ""
                cause = "OpenDSS says: " + " ".join(str(error.args[1]).split())[:300]
                raise InputError(Problem(statement.file, place, cause)) from None
            return False
        return True

    def _connect_ders(self) -> None:
        """A generator of constant power for each leg, and the places of what `solve` reads."""
        circuit, connections = self._circuit, self._connections
        self._legs: list[tuple[int, int, float]] = []
        for der, legs in enumerate(connections.ders):
            for leg in legs:
                bus = Parameter("", f"{leg.across[0]}.{leg.across[1].rpartition('.')[2]}").written
                index = circuit.Generators.Count + 1
                self._dss.Text.Command = (
                    f"New Generator.tdverify_leg_{index} Phases=1 Bus1={bus} kV={leg.base_v / 1000} "
                    f"kW=0 kvar=0 {CONSTANT_POWER}"
                )
                self._legs.append((index, der, 1 / len(legs)))
        if self._legs:
            self._converges()
        self._settled_volts = matrices.node_volts(self._dss)[1:].copy()
        self._voltage_rows = matrices.voltage_rows(circuit, connections)
        elements = circuit.PDElements
        sizes = elements.AllNumConductors * elements.AllNumTerminals
        starts = dict(zip(map(str.lower, elements.AllNames), np.cumsum(sizes) - sizes, strict=True))
        ends = [
            (starts[each.element] + at, amps) for each in connections.conductors for at, amps in each.ends
        ]
        self._ends = np.array([place for place, _ in ends], dtype=int)
        self._ratings = np.array([amps for _, amps in ends])
