"""A second use of OpenDSS that shares no code with tdverify's: it compiles the files and reads them itself.

It trusts the script and its voltage bases, so it is for our own feeders and published ones only.
"""

import csv
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import dss
import networkx as nx
import numpy as np
from scipy.optimize import minimize

_DEFAULT_AMPS = 400  # OpenDSS's, which is no rating
_HUNTING = 485  # OpenDSS's error
_ROUNDS = 1000  # of the controls. An inverter may creep for dozens after each tap


class UnsettledError(RuntimeError):
    """The power flow does not converge, or the controls hunt."""


class Judge:
    """The feeder with each row of a DER table as a negative load. Its controls are held unless `active`.

    With `own_units`, the script's PV and generators are DERs too.
    """

    def __init__(
        self,
        master: Path,
        ders: Path | None,
        edits: str = "",
        *,
        active: bool = False,
        own_units: bool = False,
        unrated_amps: float = np.inf,
    ) -> None:
        self.ders = list(csv.DictReader(ders.read_text().splitlines())) if ders else []
        self._unrated_amps, self._engine = unrated_amps, dss.DSS.NewContext()
        self._engine.AllowChangeDir = self._engine.AllowEditor = False
        self._engine.Text.Commands(
            f'Compile "{master.resolve()}"\n{edits}\nSet Mode=Snapshot\n'
            f"Set Tolerance={1e-6 if active else 1e-8} MaxIterations=200 MaxControlIter={_ROUNDS}\nSolve"
        )
        self.circuit = self._engine.ActiveCircuit
        self._three_wire = self._three_wire_buses()
        self.ders += list(self._own_units()) if own_units else []
        self.master, self.additions = master.resolve(), {der["name"]: self._adding(der) for der in self.ders}
        self._engine.Text.Commands("\n".join(line for each in self.additions.values() for line in each))
        self._engine.Text.Commands("MakeBusList" if active else "Set ControlMode=Off\nMakeBusList")

    def command(self, text: str) -> str:
        self._engine.Text.Command = text
        return str(self._engine.Text.Result)

    def dispatch(self, values: Mapping[str, float]) -> None:
        """Set the DERs to their `pg_NAME` and `qg_NAME`."""
        loads = self.circuit.Loads
        for der in self.ders:
            loads.Name = f"der_{der['name']}"
            loads.kW, loads.kvar = (-1000 * values[f"{kind}_{der['name']}"] for kind in ("pg", "qg"))

    def settle(self) -> None:
        try:
            self.command("Solve")  # the method would stay aborted after the controls had hunted
        except dss.DSSException as error:
            if error.args[0] != _HUNTING:
                raise
            self.circuit.CtrlQueue.ClearQueue()
            raise UnsettledError("the controls hunt") from None
        if not (
            self.circuit.Solution.Converged and self.circuit.AllBusVmag.max() > 0
        ):  # it may die in silence
            self.command("Init")
            raise UnsettledError("the power flow does not converge")

    def solve(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each voltage by its name, at a dispatch."""
        self.dispatch(values)
        self.settle()
        return dict(zip(self.voltage_names, self.voltages().tolist(), strict=True))

    @property
    def voltage_names(self) -> list[str]:
        """Such as "bus.a", or "bus.ab" on a three-wire section."""
        return list(self._across)

    def voltages(self) -> Any:
        """In p.u."""
        one, other, base = self._across_columns
        volts = np.r_[self.circuit.AllBusVolts.view(complex), 0]
        return np.abs(volts[one] - volts[other]) / base

    @property
    def conductor_names(self) -> list[str]:
        """The element of each rated conductor, at each of its ends."""
        return self._ratings[0]

    def loadings(self) -> Any:
        """In %."""
        _, places, amps = self._ratings
        return 100 * np.abs(self.circuit.PDElements.AllCurrents.view(complex)[places]) / amps

    def loading(self, element: str) -> float:
        return float(self.loadings()[np.array(self.conductor_names) == element].max())

    def total_mw(self, sign: int, low_pu: float, high_pu: float) -> float:
        """The most (sign 1) or least (-1) total DER MW within limits: the best of three local optima."""
        names = [f"{kind}_{der['name']}" for kind in ("pg", "qg") for der in self.ders]
        columns = (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar"))
        bounds = np.array([[float(der[end]) for end in ends] for ends in columns for der in self.ders])
        costs = -float(sign) * (np.arange(len(names)) < len(self.ders))

        def room(dispatch: np.ndarray) -> np.ndarray:
            voltages = np.array(list(self.solve(dict(zip(names, dispatch, strict=True))).values()))
            return np.r_[100 * (high_pu - voltages), 100 * (voltages - low_pu), (100 - self.loadings()) / 10]

        found = (
            minimize(
                costs.dot,
                bounds @ [1 - share, share],
                jac=lambda _: costs,
                bounds=bounds,
                constraints={"type": "ineq", "fun": room},
                options={"eps": 1e-4, "maxiter": 200},
                method="SLSQP",
            )
            for share in (0.1, 0.5, 0.9)
        )
        return -sign * min(float(each.fun) for each in found if room(each.x).min() > -1e-4)

    def _adding(self, der: dict[str, Any]) -> list[str]:
        self.circuit.SetActiveBus(der["bus"])
        nodes = [str("abc".index(each) + 1) for each in (der.get("phases") or "abc").lower()]
        delta = der["bus"].lower() in self._three_wire
        count = 1 if delta and len(nodes) == 2 else len(nodes)
        load = (
            f"New Load.der_{der['name']} Phases={count} Bus1={der['bus']}.{'.'.join(nodes)} "
            f"Conn={'delta' if delta else 'wye'} "
            f"kV={self.circuit.ActiveBus.kVBase * (3**0.5 if len(nodes) > 1 else 1)} "
            "kW=0 kvar=0 Model=1 Status=Fixed VMinpu=0.6 VMaxpu=2"
        )
        return [f"Disable {der['replaces']}", load] if der.get("replaces") else [load]

    def _own_units(self) -> Iterator[dict[str, Any]]:
        for units in (self.circuit.PVSystems, self.circuit.Generators):
            for unit in units:
                element = self.circuit.ActiveCktElement
                yield {
                    "name": element.Name.lower().replace(".", "_"),
                    "replaces": element.Name,
                    "bus": element.BusNames[0].partition(".")[0],
                    "phases": "".join("abc"[node - 1] for node in element.NodeOrder if 0 < node < 4),
                    **{"p_min_mw": 0, "p_max_mw": unit.kW / 1000},
                    **dict.fromkeys(("q_min_mvar", "q_max_mvar"), unit.kvar / 1000),
                }

    def _three_wire_buses(self) -> set[str]:
        """Those that no line joins to a source or to a winding with a neutral."""
        circuit, graph = self.circuit, nx.Graph()

        def buses() -> list[str]:
            return [each.partition(".")[0].lower() for each in circuit.ActiveCktElement.BusNames]

        for elements in (circuit.Lines, circuit.Reactors):
            graph.add_edges_from(buses()[:2] for _ in elements if len(buses()) > 1)
        graph.add_edges_from(("", buses()[0]) for _ in circuit.Vsources)
        for unit in circuit.Transformers:
            nodes = circuit.ActiveCktElement.NodeOrder.reshape(unit.NumWindings, -1)
            for winding, bus in enumerate(buses()):
                unit.Wdg = winding + 1
                if not unit.IsDelta and not set(nodes[winding]) <= {1, 2, 3}:
                    graph.add_edge("", bus)
        return set(circuit.AllBusNames) - nx.node_connected_component(graph, "")

    @cached_property
    def _across(self) -> dict[str, tuple[int, int, float]]:
        """Each live voltage's two nodes, of which -1 is the ground, and its base."""
        places = {name: place for place, name in enumerate(self.circuit.AllNodeNames)}
        live, found = self.circuit.AllBusVmag > 1, {}
        for bus in self.circuit.AllBusNames:
            self.circuit.SetActiveBus(bus)
            base = 1000 * self.circuit.ActiveBus.kVBase
            nodes = {phase: places.get(f"{bus}.{node}") for node, phase in enumerate("abc", 1)}
            own = {phase: place for phase, place in nodes.items() if place is not None and live[place]}
            if bus in self._three_wire:
                pairs = (pair for pair in ("ab", "bc", "ca") if set(pair) <= set(own))
                found |= {f"{bus}.{a}{b}": (own[a], own[b], base * 3**0.5) for a, b in map(tuple, pairs)}
            else:
                found |= {f"{bus}.{a}": (place, places.get(f"{bus}.4", -1), base) for a, place in own.items()}
        return found

    @cached_property
    def _across_columns(self) -> list[Any]:
        return [np.array(column) for column in zip(*self._across.values(), strict=True)]

    @cached_property
    def _ratings(self) -> tuple[list[str], Any, Any]:
        """Each rated conductor's element, its place among all currents, and its amperes."""
        elements, rated = self.circuit.PDElements, dict(self._line_amps()) | dict(self._winding_amps())
        names, places, amps, start = list[str](), list[int](), list[float](), 0
        counts = zip(elements.AllNumTerminals, elements.AllNumConductors, elements.AllNumPhases, strict=True)
        for name, (ends, wires, phases) in zip(map(str.lower, elements.AllNames), counts, strict=True):
            for end, rating in enumerate(rated.get(name, ())):
                names += [name] * phases
                places += range(start + end * wires, start + end * wires + phases)
                amps += [rating] * phases
            start += ends * wires
        return names, np.array(places, dtype=int), np.array(amps)

    def _line_amps(self) -> Iterator[tuple[str, list[float]]]:
        stated = set()
        for kind in ("Line", "LineCode"):
            self.circuit.SetActiveClass(kind)
            given = json.loads(self.circuit.ActiveClass.ToJSON())
            stated |= {(kind, each["Name"].lower()) for each in given if "NormAmps" in each}
        for line in self.circuit.Lines:
            # A line lists its code's rating as its own, even if that is only the default.
            own = {("LineCode", line.LineCode) if line.LineCode else ("Line", line.Name)}
            rated = line.NormAmps > 0 and (line.NormAmps != _DEFAULT_AMPS or line.Geometry or own & stated)
            yield f"line.{line.Name}", [line.NormAmps if rated else self._unrated_amps] * 2

    def _winding_amps(self) -> Iterator[tuple[str, list[float]]]:
        for unit in self.circuit.Transformers:
            element, unit.Wdg = self.circuit.ActiveCktElement, 1
            share, phases, amps = float(element.Properties("normhkva").Val) / unit.kVA, element.NumPhases, []
            for winding in range(unit.NumWindings):
                unit.Wdg = winding + 1
                amps.append(share * unit.kVA / phases / (unit.kV / 3**0.5 if phases > 1 else unit.kV))
            yield f"transformer.{unit.Name}", amps
