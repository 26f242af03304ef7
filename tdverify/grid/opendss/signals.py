"""The phasors of OpenDSS's present solution as one vector: every node's volts, then every terminal's amperes.

Each is linear in the nodes' volts. The vector starts with the ground, which also stands for "no current".
"""

from bisect import bisect
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Indices
from tdverify.grid.phases import NodePair

GROUND = 0


class Terminal(NamedTuple):
    """Where the volts and the amperes of a terminal's conductors stand. The phases come first."""

    volts: Indices
    amps: Indices  # into the element
    phases: int

    def power(self, signals: Any) -> Any:
        """In VA, into the element."""
        return (signals[self.volts] * signals[self.amps].conj()).sum(axis=0)


def terminal_admittances(element: Any) -> Any:
    """The amperes into each conductor, by the volts of each. OpenDSS lists Yprim column by column."""
    own = element.Yprim.view(complex).reshape(len(element.NodeRef), -1).T.copy()
    if element.Name.lower().startswith("autotrans."):  # the series winding ends at the second terminal
        series, common = np.arange(element.NumPhases, 3 * element.NumPhases).reshape(2, -1)
        own[common] += own[series]
        own[series] = 0
    return own


class Signals:
    def __init__(self, dss: Any) -> None:
        self._dss, circuit = dss, dss.ActiveCircuit
        self._nodes = {name.lower(): number for number, name in enumerate(circuit.YNodeOrder, start=1)}
        elements = circuit.PDElements
        names = [name.lower() for name in elements.AllNames] if elements.Count else []
        sizes = list(elements.AllNumConductors * elements.AllNumTerminals) if names else []
        self._branches, self.source_names = bool(names), []
        for _ in circuit.Vsources:
            self.source_names.append(circuit.ActiveCktElement.Name.lower())
            sizes.append(circuit.ActiveCktElement.NumConductors * 2)
        starts = np.cumsum([len(self._nodes) + 1, *sizes]).tolist()
        self.starts: dict[str, int] = dict(zip([*names, *self.source_names], starts, strict=False))
        self._elements, self._firsts = list(self.starts), list(self.starts.values())
        self.sources = [self.terminal(name, side) for name in self.source_names for side in (1, 2)]

    def read(self) -> Any:
        circuit = self._dss.ActiveCircuit
        parts = [self.volts, *([circuit.PDElements.AllCurrents.view(complex)] if self._branches else [])]
        for name in self.source_names:
            circuit.SetActiveElement(name)
            parts.append(circuit.ActiveCktElement.Currents.view(complex))
        return np.concatenate(parts)

    @property
    def volts(self) -> Any:
        """OpenDSS's own array, not a copy."""
        return self._shared(self._dss.YMatrix.GetVPointer())

    def injected(self) -> Any:
        """The amperes that loads and generators add at each node, at the present volts."""
        self._dss.YMatrix.ZeroInjCurr()
        self._dss.YMatrix.GetPCInjCurr()
        return self._shared(self._dss.YMatrix.GetIPointer())[1:].copy()

    def node(self, name: str) -> int:
        return GROUND if name.endswith(".0") else self._nodes[name]

    def pairs(self, pairs: list[NodePair]) -> Indices:
        """Two rows: where each pair's first node stands, and where its second does."""
        return np.array([self.node(name) for pair in pairs for name in pair], dtype=np.intp).reshape(-1, 2).T

    @property
    def buses(self) -> list[str]:
        """The bus of each node but the ground."""
        return [name.rpartition(".")[0] for name in self._nodes]

    def terminal(self, element: str, number: int) -> Terminal:
        """Only a branch's or a source's amperes are known. Any other element's count as none."""
        circuit = self._dss.ActiveCircuit
        circuit.SetActiveElement(element)
        active, start = circuit.ActiveCktElement, self.starts.get(element.lower())
        own = (number - 1) * active.NumConductors + np.arange(active.NumConductors)
        amps = own * GROUND if start is None else start + own
        return Terminal(np.array(active.NodeRef, dtype=np.intp)[own], amps, active.NumPhases)

    def by_volts(self, place: int) -> Any:
        """A signal as a row over the nodes' volts, without the ground's."""
        row = np.zeros(len(self._nodes) + 1, dtype=complex)
        if place < len(row):
            row[place] = 1
        else:
            element = self._elements[bisect(self._firsts, place) - 1]
            self._dss.ActiveCircuit.SetActiveElement(element)
            active = self._dss.ActiveCircuit.ActiveCktElement
            np.add.at(row, active.NodeRef, terminal_admittances(active)[place - self.starts[element]])
        return row[1:]

    def _shared(self, pointer: Any) -> Any:
        from dss_python_backend import ffi

        return np.frombuffer(ffi.buffer(pointer, 16 * (len(self._nodes) + 1)), dtype=complex)
