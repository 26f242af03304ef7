"""The child's side of a session: OpenDSS itself."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid.opendss.admittances import Admittances
from tdverify.grid.opendss.controls import Capacitor, Regulator, find_controls, in_service
from tdverify.grid.opendss.cut_in import switch_at_one_power
from tdverify.grid.opendss.data import SOURCE, Connections, Devices, DssCommand
from tdverify.grid.opendss.errors import Errors, Nudged
from tdverify.grid.opendss.inventory import Inventory, controlled, take_inventory
from tdverify.grid.opendss.jacobian import Jacobian
from tdverify.grid.opendss.legs import UncoveredError
from tdverify.grid.opendss.power_elements import misread_curves
from tdverify.grid.opendss.protection import OPENED, Protection
from tdverify.grid.opendss.script.tokens import Parameter
from tdverify.grid.opendss.signals import Signals
from tdverify.support.errors import InputError, Problem

TOLERANCE_PU = 1e-9
ACTING_TOLERANCES_PU, _MANY_NODES = (1e-7, 1e-5), 1000  # on a small feeder, and on a large one
# Tried next. On a three-wire section, rounding can keep the voltages to ground
# from meeting the first, and a load can flicker between its model and the one below `vminpu`.
FALLBACKS_PU = (1e-7, 1e-5, 1e-4, 1e-3)
ROUGH_PU = 1e-2  # only with the controls placed by hand, which aims the search and judges nothing
CURVE_ROUNDS = 500  # an inverter may creep for dozens after each tap, and that is no hunting
ERROR_STEP = 1e-3
MAX_ITERATIONS = 200  # for each tolerance of the first solution
FEW_ITERATIONS = 25  # and of any other
CONSTANT_POWER = "Model=1 Status=Fixed VMinpu=0.01 VMaxpu=100"  # OpenDSS's default holds only near 1 p.u.


NUDGE_MW = 1e-5
_OUTWARDS_PU = (0.01, 0.005, 0.0025)  # a large feeder takes only the first
_SMOOTH_MODELS = (1, 2, 5)  # of a load, at the edges of its voltage range
_KEEP_FACTORS = 2  # ReuseSymbolicFactorization: a tap or a capacitor changes only its own entries
_CREEPS, _STILL_KW = 200, 1e-3  # the most solutions that take inverters onto their curves, and a last step
_ALL = slice(None)
_DER_LEG = "generator.tdverify_leg_"
_UNSETTLED = 485  # OpenDSS's error number for controls that are still moving


class Phasors(NamedTuple):
    """A solution in the order of the `Connections`, or its slopes, with a column for each."""

    voltages_pu: Vector  # magnitudes
    currents_percent: Any  # complex, at each end of each conductor
    source_mva: Any  # complex, into the feeder
    devices: Vector  # if they act: each control's position, each one's reading, each pickup, and HUNTING


class Simulator:
    """Answers a `Session`'s requests, each by the method of that name."""

    def __call__(self, method: str, *arguments: Any) -> Any:
        return getattr(self, method)(*arguments)

    def load(
        self, statements: Sequence[DssCommand], folder: str, connections: Connections, active: bool
    ) -> bool:
        from dss import DSS

        DSS.AllowDOScmd = DSS.AllowEditor = DSS.AllowForms = DSS.AllowChangeDir = False
        DSS.Text.Commands("Clear\nSet DefaultBaseFrequency=60")
        DSS.DataPath, DSS.YMatrix.SolverOptions = folder, 0
        self._dss, self._circuit, self._connections = DSS, DSS.ActiveCircuit, connections
        for statement in statements:
            self._run(statement)
        self._file = statements[0].file
        for control in misread_curves(self._circuit):
            cause = (
                "has inverters with different numbers of phases, whose voltages OpenDSS misreads; "
                "write one InvControl for each number, with its DERList"
            )
            raise InputError(Problem(self._file, control, cause))
        self._run(
            DssCommand(f"Set MaxIterations={MAX_ITERATIONS} MaxControlIter={MAX_ITERATIONS}", self._file)
        )
        self._mode("Static" if active else "")
        settled = self._converges()
        self._mode("Off")
        self._connect_ders()
        self._errors = Errors(DSS, self._signals, connections.uncertain)
        self._active, self._free, self._curves = active, True, False
        self._controls: list[Regulator | Capacitor] = []
        self._jacobian: Jacobian | None = None
        large = len(connections.voltages) > _MANY_NODES
        self._tolerance_pu = ACTING_TOLERANCES_PU[large] if active else TOLERANCE_PU
        if active:
            self._find_devices()
            DSS.YMatrix.SolverOptions = _KEEP_FACTORS
        return settled

    def inventory(self) -> Inventory:
        return take_inventory(self._circuit)

    def controlled(self) -> dict[str, str]:
        return dict(controlled(self._circuit))

    def devices(self) -> Devices:
        """What acts, or would act."""
        if not self._active:
            self._find_devices()
        return Devices(
            tuple(each.control for each in self._controls), tuple(self._protection.names), self._curves
        )

    def solve(
        self, dispatch: Vector, positions: Vector | None = None, rounds: int = 0, tolerance_pu: float = 0
    ) -> Phasors | None:
        """`dispatch` has every MW, every Mvar, and then any errors.

        The controls start from `positions`, where NaN is the idle one, and act for so many `rounds`.
        """
        generators, count = self._circuit.Generators, len(self._connections.ders)
        mw, mvar, errors = np.split(dispatch, [count, 2 * count])
        self._errors.apply(errors if errors.size else np.zeros(len(self._connections.uncertain)))
        for index, der, share in self._legs:
            generators.idx = index
            generators.kW = 1000 * share * mw[der]
            generators.kvar = 1000 * share * mvar[der]
        for array in self._connections.arrays:
            self._circuit.PVSystems.Name = array.name
            self._circuit.PVSystems.Irradiance = 1000 * mw[array.der] * array.irradiance_per_kw
        opened: list[int] | None = []
        if self._active:
            self._hunting = False
            start = self._idle if positions is None else np.where(np.isnan(positions), self._idle, positions)
            self._place(start)
            if from_idle := rounds and (positions is None or np.isnan(positions).all()):
                # Loads that jump can leave the controls another solution to see, from other volts.
                self._signals.volts[:] = self._settled_volts
            if rounds or self._curves:
                opened = self._act(start, rounds)
            if from_idle and self._curves and opened == []:
                opened = self._onto_curves(rounds)
        tolerance = tolerance_pu or self._tolerance_pu
        iterations = FEW_ITERATIONS // (2 if self._active else 1)
        if opened is None or not (
            self._converges(tolerance, iterations, rough=self._active and not rounds)
            and np.isfinite(self._signals.volts).all()
        ):
            self._signals.volts[:] = self._settled_volts  # the next solution starts from these
            return None
        if self._jumps and not tolerance_pu and (rounds or not self._active):
            self._to_outer_solution(iterations)
        state = Phasors(*(each[..., 0] for each in self._measure(self._signals.read()[:, None])))
        state.devices[[2 * len(self._controls) + device for device in opened]] = OPENED
        return state

    def slopes(self, dispatch: Vector, positions: Vector | None) -> tuple[Phasors, Phasors] | None:
        """The solution, and its slopes by each MW and then each Mvar. Inverters' curves stand still."""
        if (state := self.solve(dispatch, positions, 0, self._tolerance_pu)) is None:
            return None
        volts, signals, changes = self._signals.volts.copy(), self._signals.read(), []
        for move in self._balance().moves().T:  # the signals are linear in the volts, so any step is exact
            self._signals.volts[1:] = volts[1:] + move
            changes.append(self._signals.read() - signals)
        self._signals.volts[:] = volts
        nudges = NUDGE_MW * np.reshape(changes, (len(changes), len(signals))).T
        above, below = (self._measure(signals[:, None] + way * nudges) for way in (1, -1))
        return state, Phasors(*((a - b) / (2 * NUDGE_MW) for a, b in zip(above, below, strict=True)))

    def few_slopes(
        self,
        dispatch: Vector,
        positions: Vector | None,
        voltages: Indices,
        ends: Indices,
        devices: bool,
        by_errors: bool,
    ) -> list[Phasors] | None:
        """These voltages and currents, and any `devices`, with each error or input a step up, then down."""
        if self.solve(dispatch, positions, 0, self._tolerance_pu) is None:
            return None
        signals, balance = self._signals.read(), self._balance()
        injected, direct = self._errors.injected() if by_errors else (balance.injected(), None)
        response, count = balance.responses(injected, direct), injected.shape[1]
        steps = (ERROR_STEP, -ERROR_STEP) if by_errors else (NUDGE_MW, -NUDGE_MW)
        return [
            self._measure(Nudged(signals, response, count, step), voltages, ends, devices) for step in steps
        ]

    def elements(self, positions: Vector) -> dict[str, Any]:
        """The branches and sources, with the controls at these positions."""
        self.solve(np.zeros(2 * len(self._connections.ders)), positions)
        bounds = (each.bound for each in self._connections.uncertain if each.name == SOURCE)
        return Admittances(self._dss, self._signals).elements(next(bounds, 0.0))

    def loads(self) -> dict[str, Any]:
        """The legs of all that is no DER. Raises InputError for what the proof does not cover."""
        idle, count = np.zeros(2 * len(self._connections.ders)), len(self._connections.uncertain)

        def with_errors(error: float) -> None:
            self.solve(np.r_[idle, np.full(count, error)])
            self._signals.volts[:] = self._settled_volts

        try:
            for name, _ in in_service(self._circuit, "InvControl") if self._active else ():
                raise UncoveredError(f"{name}, while the controls act")
            with_errors(0)
            errors = (-1, -0.5, 0, 0.5, 1) if count else (0,)
            names = {each.stand_in: each.name for each in self._connections.uncertain}
            ders = {f"{_DER_LEG}{index}" for index, _, _ in self._legs}
            admittances = Admittances(self._dss, self._signals)
            found = admittances.loads(with_errors, errors, names, ders)
            admittances.require_fed(self._across.ravel().tolist())
            return found
        except UncoveredError as error:
            cause = f'the proof of model = "ac" does not cover {error}'
            advice = "remove that key, and use certify --ac-safe"
            raise InputError(Problem(self._file, "", f"{cause}; {advice}")) from None

    def _balance(self) -> Jacobian:
        self._jacobian = self._jacobian or Jacobian(self._dss, self._signals, self._connections.ders)
        return self._jacobian

    def _to_outer_solution(self, iterations: int) -> None:
        """A load that jumps at `vminpu` or `vmaxpu` leaves two solutions. This finds the one further out.

        Too wide a push swings back past an outer solution that is close to the jump, even from that solution.
        """
        volts, solution = self._signals.volts, self._circuit.Solution

        def beyond() -> Any:
            return np.abs(volts[self._across[0]] - volts[self._across[1]]) / self._bases[:, 0] - 1

        solution.MaxIterations = iterations
        for push in _OUTWARDS_PU[: 1 if len(self._bases) > _MANY_NODES else None]:
            kept, before = volts.copy(), beyond()
            volts[self._across] *= 1 + push * np.sign(before)
            solved = self._run(DssCommand("Solve", self._file)) and solution.Converged
            gains = np.abs(beyond()) - np.abs(before)
            if not solved or -gains.min() > max(gains.max(), FALLBACKS_PU[1]):
                volts[:] = kept

    def _measure(self, signals: Any, voltages: Any = _ALL, ends: Any = _ALL, acting: bool = True) -> Phasors:
        """From columns of signals."""
        devices = np.zeros((0, signals.shape[1]))
        if self._active and acting:
            placed = zip(self._controls, self._positions.tolist(), strict=True)
            readings = [each.reading(signals, position) for each, position in placed]
            positions = np.outer(self._positions, np.ones(signals.shape[1]))
            hunting = np.full(signals.shape[1], float(self._hunting))
            devices = np.vstack([positions, *readings, self._protection.pickups(signals), hunting])
        return Phasors(
            np.abs(signals[self._across[0, voltages]] - signals[self._across[1, voltages]])
            / self._bases[voltages],
            100 * signals[self._ends[ends]] / self._ratings[ends],
            -sum(terminal.power(signals) for terminal in self._signals.sources) / 1e6,
            devices,
        )

    def _find_devices(self) -> None:
        self._controls = find_controls(self._dss, self._signals)
        self._protection = Protection(self._dss, self._signals)
        self._curves = any(in_service(self._circuit, "InvControl"))
        self._idle = self._positions = np.array([each.position() for each in self._controls])

    def _place(self, positions: Vector, *, every: bool = False) -> None:
        for control, old, new in zip(self._controls, self._positions, positions.tolist(), strict=True):
            if every or old != new:
                control.place(new)
        self._positions = positions

    def _act(self, start: Vector, rounds: int) -> list[int] | None:
        """Let OpenDSS run its controls. Returns the protection that opened, or None if it diverges.

        What opened is closed again. Controls that hunt are left where the last round found them.
        """
        if (free := bool(rounds)) != self._free:
            self._dss.Text.Commands([f'Edit "{each.name}" Enabled={free}' for each in self._controls])
            self._free = free
        solution, rested = self._circuit.Solution, False
        solution.MaxIterations = 2 * FEW_ITERATIONS
        solution.MaxControlIterations = max(rounds, 2) + CURVE_ROUNDS * self._curves
        self._mode("Static")
        for tolerance in FALLBACKS_PU[-2:]:  # the first is OpenDSS's own
            solution.Tolerance = tolerance
            rested = self._run(DssCommand("Solve", self._file)) and solution.Converged
            if solution.Converged:
                break
        converged, self._hunting = solution.Converged, not rested
        self._mode("Off")
        if free:
            self._positions = np.array([each.position() for each in self._controls])
        opened = self._protection.reclose(self._signals.read()) if self._protection.names else []
        if opened or not rested:
            self._circuit.CtrlQueue.ClearQueue()
            for control in chain(self._circuit.RegControls, self._circuit.CapControls):
                control.Reset()
            self._place(start if opened or not converged else self._positions, every=True)
            self._signals.volts[:] = self._settled_volts
        return opened if converged or opened else None

    def _onto_curves(self, rounds: int) -> list[int] | None:
        """An inverter stops short of its curve, by what it did before, and each solution takes it nearer."""
        for _ in range(0 if self._hunting else _CREEPS):
            before = self._circuit.TotalPower
            if (opened := self._act(self._positions, rounds)) != []:
                return opened
            if self._hunting or np.abs(self._circuit.TotalPower - before).max() < _STILL_KW:
                break
        return []

    def _mode(self, mode: str) -> None:
        if mode:
            self._dss.Text.Command = f"Set ControlMode={mode}"

    def _converges(
        self, tolerance_pu: float = TOLERANCE_PU, iterations: int = MAX_ITERATIONS, *, rough: bool = False
    ) -> bool:
        fallbacks = (each for each in FALLBACKS_PU if each > tolerance_pu)
        for tolerance in (tolerance_pu, *fallbacks, *[ROUGH_PU] * rough):
            self._circuit.Solution.Tolerance = tolerance
            self._circuit.Solution.MaxIterations = iterations * (4 if tolerance >= FALLBACKS_PU[-1] else 1)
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
        arrays = {array.der: f"pvsystem.{array.name}" for array in connections.arrays}
        switch_at_one_power(self._dss, arrays.values(), keep_state=False)
        for der, legs in enumerate(connections.ders):
            for leg in () if der in arrays else legs:
                bus = Parameter("", f"{leg.across[0]}.{leg.across[1].rpartition('.')[2]}").written
                index = circuit.Generators.Count + 1
                self._dss.Text.Command = (
                    f"New {_DER_LEG}{index} Phases=1 Bus1={bus} kV={leg.base_v / 1000} "
                    f"kW=0 kvar=0 {CONSTANT_POWER}"
                )
                self._legs.append((index, der, 1 / len(legs)))
        if self._legs:
            self._converges()
        self._jumps = bool(connections.voltages) and any(
            load.Model not in _SMOOTH_MODELS for load in circuit.Loads
        )
        self._signals = signals = Signals(self._dss)
        self._settled_volts, starts = signals.volts.copy(), signals.starts
        self._across = signals.pairs([each.across for each in connections.voltages])
        self._bases = np.array([each.base_v for each in connections.voltages])[:, None]
        ends = [
            (starts[each.element] + at, amps) for each in connections.conductors for at, amps in each.ends
        ]
        self._ends = np.array([place for place, _ in ends], dtype=int)
        self._ratings = np.array([amps for _, amps in ends])[:, None]
