"""OpenDSS at arm's length: it can crash or hang on a bad circuit, so it runs in a child process."""

import importlib.util
import os
import tempfile
import weakref
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.opendss.data import Connections, Devices, DssCommand, Script
from tdverify.grid.opendss.inventory import Inventory
from tdverify.grid.opendss.simulator import Phasors, Simulator
from tdverify.support.errors import InputError, Problem, UndecidedError
from tdverify.support.supervisor import Child, ChildError

MEMORY_BYTES = 4 * 2**30
SECONDS = 600  # for each request

_sessions: dict[int, "Session"] = {}  # by process


class Session:
    """One script in one child process, which ends with `close` or with this object."""

    def __init__(self, script: Script) -> None:
        self._script = script
        self.file = script.file
        self._loaded: tuple[Sequence[DssCommand], Connections, bool] | None = None
        self._loads: dict[Any, dict[str, Any]] = {}  # by what was loaded
        if importlib.util.find_spec("dss") is None:
            cause = "reading an OpenDSS feeder needs dss-python: pip install 'tdverify[opendss]'"
            raise InputError(Problem(self.file, "", cause))
        self._child = Child(Simulator(), memory_bytes=MEMORY_BYTES)
        self.close = weakref.finalize(self, _close, self._child, os.getpid())

    @classmethod
    def of(cls, script: Script) -> "Session":
        """This process's one session, which is kept for as long as the script is the same."""
        held = _sessions.get(os.getpid())
        if held is None or held._script is not script:
            held = _sessions[os.getpid()] = cls(script)
        return held

    def load(self, edits: Sequence[DssCommand], connections: Connections, active: bool = False) -> bool:
        """Build the circuit, let its controls settle, freeze them unless `active`, and connect the DERs.

        Returns whether that solution converged. Raises InputError for what OpenDSS refuses or crashes on.
        """
        if self._loaded == (edits, connections, active):
            return True
        self._loaded = None
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self._script.data.items():
                (Path(folder) / name).write_bytes(content)
            try:
                statements = (*self._script.statements, *edits)
                settled = bool(
                    self._child.ask("load", statements, folder, connections, active, seconds=SECONDS)
                )
            except ChildError as error:
                raise InputError(Problem(self.file, "", f"OpenDSS {error} on this script")) from None
        self._loaded = (edits, connections, active) if settled else None
        return settled

    def inventory(self) -> Inventory:
        inventory: Inventory = self._ask("inventory")
        return inventory

    def controlled(self) -> dict[str, str]:
        """As in the inventory, which takes far longer."""
        return dict(self._ask("controlled"))

    def devices(self) -> Devices:
        devices: Devices = self._ask("devices")
        return devices

    def solve(
        self,
        dispatch: Vector,
        positions: Vector | None = None,
        *,
        rounds: int = 0,
        tolerance_pu: float = 0,
    ) -> Phasors | None:
        """The solution with every DER's MW, every DER's Mvar and any errors; None without convergence."""
        phasors: Phasors | None = self._ask("solve", dispatch, positions, rounds, tolerance_pu)
        return phasors

    def slopes(self, dispatch: Vector, positions: Vector | None) -> tuple[Phasors, Phasors] | None:
        found: tuple[Phasors, Phasors] | None = self._ask("slopes", dispatch, positions)
        return found

    def few_slopes(self, *request: Any) -> list[Phasors] | None:
        found: list[Phasors] | None = self._ask("few_slopes", *request)
        return found

    def elements(self, positions: Vector) -> dict[str, Any]:
        return dict(self._ask("elements", positions))

    def loads(self) -> dict[str, Any]:
        """The answer is kept: it takes several solutions, and is asked for at each stage of a proof."""
        if (loaded := self._loaded) not in self._loads:
            self._loads[loaded] = self._ask("loads")
        return deepcopy(self._loads[loaded])

    def _ask(self, *request: Any) -> Any:
        try:
            return self._child.ask(*request, seconds=SECONDS)
        except ChildError as error:
            self._loaded = None
            raise UndecidedError(f"OpenDSS {error}") from None


def _close(child: Child, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker must leave its parent's child alone
        child.close()
