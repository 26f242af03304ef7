"""How the nodes' volts follow the DERs, from OpenDSS's own matrices. Nothing is modelled again here."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from tdverify.grid.opendss.data import Leg
from tdverify.grid.opendss.signals import Signals
from tdverify.support.errors import UndecidedError

_NUDGE = 1e-6  # of a bus's voltage


class Jacobian:
    """The balance of currents at every node, for the implicit function theorem."""

    def __init__(self, dss: Any, signals: Signals, ders: Sequence[Sequence[Leg]]) -> None:
        self._dss, self._signals = dss, signals
        self._legs = signals.pairs([leg.across for legs in ders for leg in legs])
        self._owners = [der for der, legs in enumerate(ders) for _ in legs]
        self._shares, self._count = np.array([1 / len(ders[der]) for der in self._owners]), len(ders)
        numbers: dict[str, int] = {}
        self._buses = np.array([numbers.setdefault(bus, len(numbers)) for bus in signals.buses])
        order = np.argsort(self._buses, kind="stable")
        self._ranks = np.empty_like(order)  # of each node within its bus
        self._ranks[order] = np.arange(len(order)) - np.searchsorted(self._buses[order], self._buses[order])

    def moves(self) -> Any:
        """At the present solution: a column for each DER's MW, and then for each one's Mvar."""
        injected = self.injected().toarray()
        real, imaginary = np.split(self._factors().solve(np.vstack([injected.real, injected.imag])), 2)
        return real + 1j * imaginary

    def injected(self) -> Any:
        """The amperes into each node, with the same columns, at the present volts."""
        from scipy import sparse

        volts, (start, end) = self._signals.volts, self._legs
        amps = 1e6 * self._shares / (volts[start] - volts[end]).conj()
        entries = np.r_[amps, -amps], (np.r_[start, end], np.tile(self._owners, 2))
        per_mw = sparse.csr_array(entries, shape=(len(volts), self._count))[1:]
        return sparse.hstack([per_mw, -1j * per_mw], format="csr")

    def responses(self, injected: Any, direct: Any) -> Callable[[int], Any]:
        """For a signal's place, its change by each column of amperes that are `injected` into the nodes."""
        from scipy import sparse

        factors, parts = self._factors(), sparse.vstack([injected.real, injected.imag]).T.tocsr()

        @cache
        def response(place: int) -> Any:
            row = self._signals.by_volts(place)
            wanted = np.array([np.r_[row.real, -row.imag], np.r_[row.imag, row.real]]).T
            change = parts @ factors.solve(wanted, trans="T") @ [1, 1j]
            return change if direct is None else change + direct[[place]].toarray()[0]

        return response

    def _factors(self) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        volts = self._signals.volts.copy()
        admittance = sparse.csc_array(self._dss.YMatrix.GetCompressedYMatrix(), shape=(len(volts) - 1,) * 2)
        by_real, by_imaginary = (way * admittance - self._response(volts[1:], way) for way in (1, 1j))
        self._signals.volts[:] = volts
        self._signals.injected()
        blocks = [[by_real.real, by_imaginary.real], [by_real.imag, by_imaginary.imag]]
        try:
            return splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:
            raise UndecidedError("the feeder's power flow is singular at its operating point") from None

    def _response(self, solution: Any, way: complex) -> Any:
        """How the currents of loads and generators follow the real or the imaginary part of each volt.

        Each hangs on one bus, so the first nodes of all buses are nudged at once, then the second, and so on.
        """
        from scipy import sparse

        buses, size = self._buses, len(solution)
        steps = _NUDGE * np.maximum(np.bincount(buses, np.abs(solution))[buses], 1.0)

        def injected(change: Any) -> Any:
            self._signals.volts[1:] = solution + change
            return self._signals.injected()

        def slopes(rank: int) -> Any:
            nudged, change = np.flatnonzero(self._ranks == rank), way * steps * (self._ranks == rank)
            slope = (injected(change) - injected(-change)) / (2 * steps)
            cause = np.zeros(size, dtype=int)
            cause[buses[nudged]] = nudged
            rows = np.flatnonzero(slope)
            return sparse.csc_array((slope[rows], (rows, cause[buses[rows]])), (size, size))

        return sum(map(slopes, range(self._ranks.max() + 1)))
