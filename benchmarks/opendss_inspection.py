"""A study's limits, and the breaches of them that the judge finds. It reads the study for itself too."""

import random
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.opendss_controls import Controls, Positions
from benchmarks.opendss_judge import Judge, UnsettledError

SLACK_PU, SLACK_PERCENT = 1e-4, 0.05  # a smaller excess is within what the solver and an inverter leave open
ORDERS = ("ascending", "descending", "shuffled")
_UNREAD = {"profile", "monitor", "open_lines", "close_lines", "uncertainty", "commitment"}

Dispatch = Mapping[str, float]  # `pg_NAME` and `qg_NAME`


class Breach(NamedTuple):
    what: str
    size: float  # in slacks, so above 1
    mw: float  # of all DERs
    positions: Positions


def total_mw(dispatch: Dispatch) -> float:
    return sum(value for name, value in dispatch.items() if name.startswith("pg_"))


class Inspection:
    """One hour of the study in `folder`. `active` overrides its `controls`."""

    def __init__(self, folder: Path, *, active: bool | None = None, shakes: int = 2) -> None:
        study = tomllib.loads((folder / "study.toml").read_text())
        if unread := _UNREAD & set(study):
            raise ValueError(f"the judge does not read {', '.join(sorted(unread))}")
        limits, tie = study["limits"], study["boundary"][0]
        self.active = study.get("controls") == "active" if active is None else active
        self.judge = Judge(
            folder / study["network"],
            folder / study["ders"] if "ders" in study else None,
            f"Vsource.source.pu={tie['v_pu']}" if "v_pu" in tie else "",
            active=self.active,
            own_units=study.get("generators") == "ders",
            unrated_amps=limits.get("unrated_line_amps", np.inf),
        )
        self.controls, self._shakes, self._draw = Controls(self.judge), shakes, random.Random(0)
        self._nudged: set[Any] = set()
        self.states = 0  # how many were judged
        self.idle = self.share(0)
        self.judge.solve(self.idle)
        self._start = self.controls.positions()
        nodes, conductors = self.judge.voltage_names, self.judge.conductor_names
        self._names = [
            *(f"{side} voltage at {node}" for side in ("high", "low") for node in nodes),
            *conductors,
        ]
        counts = len(nodes), len(nodes), len(conductors)
        self._slacks = np.repeat([SLACK_PU, SLACK_PU, SLACK_PERCENT], counts)
        self._strict = np.repeat([limits["v_max_pu"], -limits["v_min_pu"], 100.0], counts)
        pu, percent = limits.get("allowance_pu", 0.005), limits.get("allowance_percent", 2)
        no_worse = limits.get("existing") == "no-worse"
        self._allowances = np.repeat([pu, pu, percent], counts) if no_worse else None

    def share(self, part: float) -> dict[str, float]:
        """Every DER this part of the way from idle to its most MW, at the Mvar nearest to zero."""
        powers = []
        for der in self.judge.ders:
            low, high = float(der["p_min_mw"]), float(der["p_max_mw"])
            high = min(high, float(der.get("s_max_mva") or np.inf) * abs(float(der.get("power_factor") or 1)))
            powers.append((1 - part) * min(max(0, low), high) + part * high)
        return self.at(powers)

    def at(self, powers: Iterable[float]) -> dict[str, float]:
        """Every DER at its MW, and at its power factor or else the Mvar nearest to zero."""
        found = {}
        for der, mw in zip(self.judge.ders, powers, strict=True):
            if factor := float(der.get("power_factor") or 0):
                mvar = mw * (1 - factor**2) ** 0.5 / factor
            else:
                mvar = min(max(0, float(der["q_min_mvar"])), float(der["q_max_mvar"]))
            found |= {f"pg_{der['name']}": mw, f"qg_{der['name']}": mvar}
        return found

    def breaches(self, dispatches: Sequence[Dispatch], orders: Sequence[str] = ORDERS) -> list[Breach]:
        """The worst first. Within an order, the controls start each dispatch where the last left them."""
        found = []
        for order in orders:
            path = sorted(dispatches, key=total_mw, reverse=order == "descending")
            if order == "shuffled":
                self._draw.shuffle(path)
            self.controls.place(self._start)
            found += [breach for dispatch in path for breach in self.visit(dispatch)]
        return sorted(found, key=lambda breach: -breach.size)

    def is_idle_safe(self) -> bool:
        """With no slack, in every state that was found."""
        worst, opens = self._worst_idle
        return self.controls.whole and not opens and bool(np.all(worst <= self._bounds))

    def ramp_mw(self, steps: int = 50, *, nudge: bool = True) -> tuple[float, Breach | None]:
        """How far all DERs rise together before the first breach, and that breach."""
        self.controls.place(self._start)
        reached = 0.0
        for step in range(steps + 1):
            if found := self.visit(dispatch := self.share(step / steps), nudge=nudge):
                return reached, max(found, key=lambda breach: breach.size)
            reached = total_mw(dispatch)
        return reached, None

    def visit(self, dispatch: Dispatch, *, nudge: bool = True) -> list[Breach]:
        """The worst breach of each state that has one."""
        found, bounds = [], self._bounds

        def note(what: str, size: float) -> None:
            found.append(Breach(what, size, total_mw(dispatch), self.controls.positions()))

        try:
            for _ in self._rests(dispatch, self._shakes, nudge=nudge):
                self.states += 1
                excess = ((state := self._state()) - bounds) / self._slacks
                if opened := self.controls.reclose():
                    note(f"{', '.join(opened)} opens", np.inf)
                elif excess[worst := excess.argmax()] > 1:
                    value, bound = abs(state[worst]), abs(bounds[worst])
                    note(f"{self._names[worst]}: {value:.4f}, beyond {bound:.4f}", float(excess[worst]))
        except UnsettledError as error:
            note(str(error), np.inf)
            self.controls.reclose()
            self.controls.place(self._start)
        return found

    def _rests(self, dispatch: Dispatch, shakes: int, *, nudge: bool = True) -> Iterator[None]:
        """Nudging leaves no trace: a capacitor that it knocks off would hide the states in which it is on."""
        self.judge.dispatch(dispatch)
        self.judge.settle()
        yield
        reached = self.controls.positions()
        if self.active and nudge and (key := (tuple(dispatch.values()), reached)) not in self._nudged:
            self._nudged.add(key)
            yield from self.controls.nudged()
            for _ in range(shakes):
                self.controls.place(reached)
                yield from self.controls.shaken(self._draw)
            self.controls.place(reached)

    @cached_property
    def _bounds(self) -> Any:
        if self._allowances is None:
            return self._strict
        return np.maximum(self._strict, self._worst_idle[0] + self._allowances)

    @cached_property
    def _worst_idle(self) -> tuple[Any, bool]:
        """The worst of each quantity, and whether protection opens in any state."""
        worst, opens = -np.inf, False
        self.controls.place(self._start)
        for _ in chain(
            self._rests(self.idle, 4 * self._shakes), self.controls.switched() if self.active else ()
        ):
            if self.controls.reclose():
                opens = True
            else:
                worst = np.maximum(worst, self._state())
        self._nudged.clear()
        self.controls.place(self._start)
        return worst, opens

    def _state(self) -> Any:
        voltages = self.judge.voltages()
        return np.r_[voltages, -voltages, self.judge.loadings()]
