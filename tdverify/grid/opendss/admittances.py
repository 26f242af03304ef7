"""OpenDSS's present circuit as circuit.json has it: its branches, its sources and its legs."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tdverify.grid.opendss import legs
from tdverify.grid.opendss.bulk import node_names
from tdverify.grid.opendss.signals import Signals, terminal_admittances

GROUND = "0"
_OPEN = 1e-11  # siemens; OpenDSS leaves an open conductor less
_POWER_FLOW = 1  # its LoadModel
_ON_LINE = 1e-7


class Admittances:
    """A node that no source feeds is dead, and counts as the ground."""

    def __init__(self, dss: Any, signals: Signals) -> None:
        self._dss, self._signals = dss, signals
        self._branches = dict(self._read())
        neighbours = defaultdict(set)
        for nodes, matrix in self._branches.values():
            for a, b in zip(*np.nonzero(np.abs(matrix) > _OPEN), strict=True):
                neighbours[nodes[a]].add(nodes[b])
        reached = [node for name in signals.source_names for node in self._branches[name][0] if node]
        self._live = set(reached)
        for node in reached:
            reached += (fresh := neighbours[node] - self._live - {0})
            self._live |= fresh
        names = [GROUND, *node_names(dss.ActiveCircuit)]
        self._names = [name if node in self._live else GROUND for node, name in enumerate(names)]

    def require_fed(self, nodes: Iterable[int]) -> None:
        """Raises UncoveredError."""
        for node in sorted(set(nodes) - self._live - {0}):
            name = node_names(self._dss.ActiveCircuit)[node - 1]
            raise legs.UncoveredError(f"node {name}, which no branch feeds, such as an open bank's neutral")

    def elements(self, source_error_pu: float) -> dict[str, Any]:
        found: dict[str, Any] = {
            name: {"nodes": [self._names[node] for node in nodes], "siemens": _pairs(matrix)}
            for name, (nodes, matrix) in self._branches.items()
        }
        circuit, volts = self._dss.ActiveCircuit, self._signals.volts.copy()
        self._signals.volts[:] = 0  # a source's currents are then those that stand for its voltage
        for name in self._signals.source_names:
            circuit.SetActiveElement(name)
            source = circuit.ActiveCktElement
            error = source_error_pu / float(source.Properties("pu").Val)
            found[name] |= {"amps": _pairs(-source.Currents.view(complex)), "error": error}
        self._signals.volts[:] = volts
        return found

    def loads(
        self,
        with_errors: Callable[[float], None],
        errors: Sequence[float],
        names: Mapping[str, str],
        ders: Container[str],
    ) -> dict[str, Any]:
        """`with_errors` solves with every error at one of `errors`, which ascend. Raises UncoveredError.

        `names` has, for a generator that stands in for a unit, that unit's. `ders` has the DERs' generators.
        """
        if self._dss.ActiveCircuit.Solution.LoadModel != _POWER_FLOW:
            raise legs.UncoveredError("Set LoadModel=Admittance")
        units, powers = list(legs.units(self._dss.ActiveCircuit, self._live, ders)), []
        for error in errors:
            with_errors(error)
            powers.append(legs.nominal_va(self._dss, self._signals, units))
        legs.require_models(self._dss, self._signals, units, powers[-1])
        models, found = list[Any](), list[Any]()
        for unit, va in zip(units, np.transpose(powers), strict=True):
            detour = np.abs(va - va[0]) + np.abs(va - va[-1]) - abs(va[-1] - va[0])
            if detour.max() > _ON_LINE * (np.abs(va).max() + 1):
                raise legs.UncoveredError(f"{unit.name}, whose power does not follow its error in a line")
            models += [unit.model] * (unit.model not in models)
            own = {"base_v": unit.base_v, "model": models.index(unit.model), "va": _pairs(va[[0, -1]])}
            across = ([self._names[unit.nodes[k]] for k in pair] for pair in unit.pairs)
            found += ({"name": names.get(unit.name, unit.name), "across": pair, **own} for pair in across)
        return {"models": models, "loads": found}

    def _read(self) -> Iterator[tuple[str, tuple[list[int], Any]]]:
        circuit = self._dss.ActiveCircuit
        for name in self._signals.starts:
            circuit.SetActiveElement(name)
            if (element := circuit.ActiveCktElement).Enabled:
                yield name, (element.NodeRef.tolist(), terminal_admittances(element))


def _pairs(values: Any) -> list[list[float]]:
    return [[value.real + 0.0, value.imag + 0.0] for value in np.ravel(values).tolist()]
