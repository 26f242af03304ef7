"""OpenDSS's own matrices at its present solution. No line, transformer or load is modelled again here."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from tdverify.geometry.lp.floats import Vector
from tdverify.grid.opendss.data import Connections, OperatingPoint
from tdverify.grid.phases import NodePair

_NUDGE = 1e-6  # of a bus's voltage


def operating_point(dss: Any, connections: Connections, dispatch: Vector) -> OperatingPoint:
    circuit = dss.ActiveCircuit
    volts = node_volts(dss)[1:].copy()
    response = _response(dss)
    admittance = sparse.csc_array(dss.YMatrix.GetCompressedYMatrix(), shape=(len(volts), len(volts)))
    currents = _current_rows(circuit, connections)
    _ = circuit.Vsources.First
    source = circuit.ActiveCktElement
    terminals = _picking(source.NodeRef, len(volts))
    return OperatingPoint(
        dispatch,
        volts,
        admittance,
        response,
        voltage_rows(circuit, connections),
        currents,
        _across(circuit, [leg.across for legs in connections.ders for leg in legs]),
        (terminals, sparse.csr_array(-_primitive(source)) @ terminals),
        -source.Currents.view(complex),
    )


def node_volts(dss: Any) -> Any:
    """OpenDSS's own array, not a copy. The ground comes first."""
    return _shared(dss, dss.YMatrix.GetVPointer())


def voltage_rows(circuit: Any, connections: Connections) -> Any:
    per_unit = sparse.diags_array(np.array([1 / each.base_v for each in connections.voltages]))
    return per_unit @ _across(circuit, [each.across for each in connections.voltages])


def _shared(dss: Any, pointer: Any) -> Any:
    from dss_python_backend import ffi

    return np.frombuffer(ffi.buffer(pointer, 16 * (dss.ActiveCircuit.NumNodes + 1)), dtype=complex)


def _picking(nodes: Sequence[int], count: int) -> Any:
    """A row for each of these nodes, which count from 1. The ground's is empty."""
    rows = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), (len(nodes), count + 1))
    return rows[:, 1:]


def _across(circuit: Any, pairs: Sequence[NodePair]) -> Any:
    numbers = {name.lower(): number for number, name in enumerate(circuit.YNodeOrder, start=1)}
    start, end = (
        _picking([0 if pair[side].endswith(".0") else numbers[pair[side]] for pair in pairs], len(numbers))
        for side in (0, 1)
    )
    return start - end


def _primitive(element: Any) -> Any:
    size = element.NumTerminals * element.NumConductors
    return element.Yprim.view(complex).reshape(size, size, order="F")


def _current_rows(circuit: Any, connections: Connections) -> Any:
    blocks, nodes = [np.zeros((0, 0))], []
    for conductor in connections.conductors:
        circuit.SetActiveElement(conductor.element)
        primitive = _primitive(circuit.ActiveCktElement)
        blocks.append(np.array([100 * primitive[at] / amps for at, amps in conductor.ends]))
        nodes += circuit.ActiveCktElement.NodeRef.tolist()
    return sparse.csr_array(sparse.block_diag(blocks)) @ _picking(nodes, circuit.NumNodes)


def _response(dss: Any) -> tuple[Any, Any]:
    """How the currents that loads and generators inject follow the real and the imaginary part of each volt.

    Each hangs on one bus, so the first nodes of all buses are nudged at once, then the second, and so on.
    """
    volts, amps = node_volts(dss)[1:], _shared(dss, dss.YMatrix.GetIPointer())[1:]
    names = [name.rpartition(".")[0] for name in dss.ActiveCircuit.YNodeOrder]
    buses, seen = np.unique(names, return_inverse=True)[1], Counter[str]()
    ranks = np.array([seen.update([name]) or seen[name] for name in names])
    steps = _NUDGE * np.maximum(np.bincount(buses, np.abs(volts))[buses], 1.0)
    solution, size = volts.copy(), len(volts)

    def injected(change: Any) -> Any:
        volts[:] = solution + change
        dss.YMatrix.ZeroInjCurr()
        dss.YMatrix.GetPCInjCurr()
        return amps.copy()

    def slopes(direction: complex, rank: int) -> Any:
        nudged, change = np.flatnonzero(ranks == rank), direction * steps * (ranks == rank)
        slope = (injected(change) - injected(-change)) / (2 * steps)
        cause = np.zeros(size, dtype=int)
        cause[buses[nudged]] = nudged
        rows = np.flatnonzero(slope)
        return sparse.csc_array((slope[rows], (rows, cause[buses[rows]])), (size, size))

    real, imaginary = (sum(slopes(way, rank) for rank in range(1, ranks.max() + 1)) for way in (1, 1j))
    injected(0)
    return real, imaginary
