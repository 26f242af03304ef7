"""A second use of OpenDSS that shares no code with tdverify's: it compiles the files and reads buses itself.

It trusts the script, so it is for our own feeders and the IEEE's only.
"""

import csv
from collections.abc import Mapping
from pathlib import Path

import dss
import numpy as np
from scipy.optimize import minimize


class Judge:
    """The feeder with its controls frozen, and each row of a DER table as negative loads."""

    def __init__(self, master: Path, ders: Path, three_wire: tuple[str, ...] = (), edits: str = "") -> None:
        with ders.open(newline="") as stream:
            self.ders = list(csv.DictReader(stream))
        self._three_wire, self._engine = three_wire, dss.DSS.NewContext()
        self._engine.AllowChangeDir = False
        self._engine.Text.Commands(
            f'Compile "{master.resolve()}"\n{edits}\nSet Tolerance=1e-8 MaxIterations=200\n'
            "Set MaxControlIter=200\nSolve\nSet ControlMode=Off"
        )
        self.circuit = self._engine.ActiveCircuit
        for der in self.ders:
            self.circuit.SetActiveBus(der["bus"])
            count = len(der["phases"])
            self._engine.Text.Command = (
                f"New Load.der_{der['name']} Phases={count} "
                f"Bus1={der['bus']}.{'.'.join(str('abc'.index(each) + 1) for each in der['phases'])} "
                f"Conn={'delta' if der['bus'].lower() in three_wire else 'wye'} "
                f"kV={self.circuit.ActiveBus.kVBase * (3**0.5 if count > 1 else 1)} "
                "kW=0 kvar=0 Model=1 Status=Fixed VMinpu=0.6 VMaxpu=2"
            )

    def solve(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each voltage in p.u., as "bus.a" or "bus.ab", at the DERs' `pg_NAME` and `qg_NAME`."""
        loads = self.circuit.Loads
        for der in self.ders:
            loads.Name = f"der_{der['name']}"
            loads.kW, loads.kvar = (-1000 * values[f"{kind}_{der['name']}"] for kind in ("pg", "qg"))
        self.circuit.Solution.Solve()
        if not self.circuit.Solution.Converged:
            raise RuntimeError("OpenDSS did not converge")
        nodes = zip(self.circuit.AllNodeNames, self.circuit.AllBusVmagPu, strict=True)
        found = {f"{n[:-1]}{'abc'[int(n[-1]) - 1]}": v for n, v in nodes if n[:-2] not in self._three_wire}
        for bus in self._three_wire:
            self.circuit.SetActiveBus(bus)
            pairs = np.abs(self.circuit.ActiveBus.puVLL.view(complex))
            found |= {f"{bus}.{name}": v for name, v in zip(("ab", "bc", "ca"), pairs, strict=True)}
        return found

    def loading(self, element: str) -> float:
        """In % of OpenDSS's own normal rating, at the first terminal."""
        elements = self.circuit.PDElements
        return float(elements.AllPctNorm()[[name.lower() for name in elements.AllNames].index(element)])

    def total_mw(self, sign: int, low_pu: float, high_pu: float, rated: list[str]) -> float:
        """The most (sign 1) or least (-1) total DER MW within limits: the best of three local optima."""
        names = [f"{kind}_{der['name']}" for kind in ("pg", "qg") for der in self.ders]
        columns = (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar"))
        bounds = np.array([[float(der[end]) for end in ends] for ends in columns for der in self.ders])
        costs = -float(sign) * (np.arange(len(names)) < len(self.ders))

        def room(dispatch: np.ndarray) -> np.ndarray:
            voltages = np.array(list(self.solve(dict(zip(names, dispatch, strict=True))).values()))
            loadings = np.array([self.loading(element) for element in rated])
            return np.r_[100 * (high_pu - voltages), 100 * (voltages - low_pu), (100 - loadings) / 10]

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
