"""The states in which OpenDSS's own controls come to rest, found by trying: no slope and no band is read."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.opendss_judge import Judge, UnsettledError


class Positions(NamedTuple):
    taps: tuple[float, ...]
    capacitors: tuple[bool, ...]


class Controls:
    """A judge's regulators, switched capacitors and protection. Each `yield` is a state of rest."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._circuit = judge, judge.circuit
        circuit = judge.circuit
        self._windings = [
            (each.Transformer, each.TapWinding) for each in circuit.RegControls if each.MaxTapChange
        ]
        by_clock = 3
        self.capacitors = [each.Capacitor for each in circuit.CapControls if each.Mode != by_clock]
        devices = [
            (kind, each.Name, each.SwitchedObj, each.SwitchedTerm)
            for kind in ("Fuses", "Reclosers", "Relays")
            for each in getattr(circuit, kind)
        ]
        self._devices = [each for each in devices if not self._is_open(*each[2:])]
        self.whole = len(self._devices) == len(devices)  # none opened in the script's own solution

    def positions(self) -> Positions:
        return Positions(
            tuple(round(self._winding(index).Tap, 9) for index in range(len(self._windings))),
            tuple(not self._is_open(f"capacitor.{name}", 1) for name in self.capacitors),
        )

    def place(self, positions: Positions) -> None:
        now = self.positions()
        for index, tap in enumerate(positions.taps):
            if tap != now.taps[index]:
                self._winding(index).Tap = tap
        for name, on, was in zip(self.capacitors, positions.capacitors, now.capacitors, strict=True):
            if on != was:
                banks = self._circuit.Capacitors
                banks.Name = name
                banks.States = [int(on)] * banks.NumSteps
                self._judge.command(f"{'Close' if on else 'Open'} Capacitor.{name} 1")

    def reclose(self) -> list[str]:
        """The devices that had opened."""
        opened = [each for each in self._devices if self._is_open(*each[2:])]
        for kind, name, element, terminal in opened:
            devices = getattr(self._circuit, kind)
            devices.Name = name
            devices.Reset()
            self._judge.command(f"Close {element} {terminal}")
        return [f"{kind[:-1].lower()}.{name}" for kind, name, _, _ in opened]

    def nudged(self) -> Iterator[None]:
        """From where they are, every tap goes to the top of its band, and again to the bottom."""
        start = self.positions()
        for side in (1, -1) if self._windings else ():
            self.place(start)
            yield from self._to_edges([side] * len(self._windings))

    def switched(self, most: int = 16) -> Iterator[None]:
        """Nudged from each setting of the capacitors that stays, of `most` that lie evenly among them all."""
        start, seen = self.positions(), set()
        settings = list(product((False, True), repeat=len(self.capacitors)))
        for index in np.unique(np.linspace(0, len(settings) - 1, most).round().astype(int)):
            if self._rests(start._replace(capacitors=settings[index])):
                yield
                if (reached := self.positions().capacitors) not in seen:
                    seen.add(reached)
                    yield from self.nudged()

    def shaken(self, draw: random.Random) -> Iterator[None]:
        """From the capacitors put on or off at random, the taps go to edges that are drawn too."""
        start = self.positions()._replace(capacitors=tuple(draw.random() < 0.5 for _ in self.capacitors))
        if (self._windings or self.capacitors) and self._rests(start):
            yield
            sides = draw.choice([(1,), (-1,), (1, -1)])
            yield from self._to_edges([draw.choice(sides) for _ in self._windings])

    def _to_edges(self, sides: list[int]) -> Iterator[None]:
        """All together and then, as that may switch a capacitor or go too far, one by one."""
        groups = [range(len(sides)), *([index] for index in range(len(sides)) if len(sides) > 1)]
        for group in groups:
            for _ in range(8):
                before, taps = self.positions(), list(self.positions().taps)
                for index in group:
                    unit = self._winding(index)
                    step = sides[index] * (unit.MaxTap - unit.MinTap) / unit.NumTaps
                    taps[index] = min(max(taps[index] + step, unit.MinTap), unit.MaxTap)
                if rests := self._rests(before._replace(taps=tuple(taps))):
                    yield
                after = self.positions()
                if not rests or after.capacitors != before.capacitors:
                    self.place(before)
                    break
                if not any(np.subtract(after.taps, before.taps)[index] * sides[index] > 0 for index in group):
                    break

    def _rests(self, start: Positions) -> bool:
        """A device that opens only on the way from this made-up start does not count."""
        self.place(start)
        try:
            self._judge.settle()
            if self.reclose():
                self.place(start)
                with self._unprotected():
                    self._judge.settle()
                self._judge.settle()
        except UnsettledError:
            self.reclose()
            return False
        return True

    @contextmanager
    def _unprotected(self) -> Iterator[None]:
        names = [f"{kind[:-1]}.{name}" for kind, name, _, _ in self._devices]
        for name in names:
            self._judge.command(f"Edit {name} Enabled=no")
        try:
            yield
        finally:
            for name in names:
                self._judge.command(f"Edit {name} Enabled=yes")

    def _winding(self, index: int) -> Any:
        units = self._circuit.Transformers
        units.Name, units.Wdg = self._windings[index]
        return units

    def _is_open(self, element: str, terminal: int) -> bool:
        self._circuit.SetActiveElement(element)
        active = self._circuit.ActiveCktElement
        return any(active.IsOpen(terminal, phase + 1) for phase in range(active.NumPhases))
