"""One hour's sites. Each has its Mvar fixed, so a dispatch is their MW alone."""

from fractions import Fraction

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.box import Box
from tdverify.grid import Feeder, Hour
from tdverify.grid.inverters import mvar_per_mw, nearest_zero, ranges
from tdverify.grid.variables import Kind, Variable
from tdverify.model.formats.envelopes import Envelopes


class Sites:
    """Vectors and boxes are in the order of the feeder's DERs."""

    def __init__(self, feeder: Feeder, hour: Hour) -> None:
        self.ranges: Envelopes = {Kind.DER_MW.of(der.name): ranges(der, hour)[:2] for der in feeder.ders}
        self.names = list(self.ranges)
        self.own = Box(*np.array(list(self.ranges.values()), dtype=float).reshape(-1, 2).T)
        self.idle: Vector = np.clip(0.0, *self.own)
        self._mvar_names = [Kind.DER_MVAR.of(der.name) for der in feeder.ders]
        rules = [
            (0, der.q_min_mvar) if der.power_factor is None else (mvar_per_mw(der.power_factor), 0)
            for der in feeder.ders
        ]
        self._ratios, self._mvar = np.array(rules, dtype=float).reshape(-1, 2).T

    @property
    def at_rest(self) -> Box:
        return Box(self.idle, self.idle)

    @property
    def unable(self) -> list[Variable]:
        """Those whose least MW is above their most."""
        return [name for name, (low, high) in self.ranges.items() if low > high]

    def values(self, mw: Vector) -> dict[str, float]:
        """Every site's MW and Mvar."""
        powers = np.r_[mw, self._mvar + self._ratios * mw].tolist()
        return dict(zip([*self.names, *self._mvar_names], powers, strict=True))

    def by_mw(self, slopes: Vector) -> Vector:
        """Rows of slopes by every MW and then every Mvar, as slopes by the MW with the Mvar following."""
        count = len(self.names)
        return np.asarray(slopes[:, :count] + slopes[:, count : 2 * count] * self._ratios)

    def exact(self, box: Box) -> Envelopes:
        """A float stands for the site's own end if it is that, and else for its shortest decimal."""

        def end(value: float, low: Fraction, high: Fraction) -> Fraction:
            own = (each for each in (low, high) if float(each) == value)
            return next(own, None) or Fraction(repr(value))

        sides = zip(self.ranges.items(), box.low.tolist(), box.high.tolist(), strict=True)
        return {name: (end(low, *own), end(high, *own)) for (name, own), low, high in sides}

    def box(self, envelopes: Envelopes) -> Box:
        return Box(*np.array([envelopes[name] for name in self.names], dtype=float).reshape(-1, 2).T)

    def misfits(self, envelopes: Envelopes) -> list[Variable]:
        """Those whose envelope leaves their own range, or lacks their idle MW."""
        return [
            name
            for name, (low, high) in self.ranges.items()
            if not low <= envelopes[name][0] <= nearest_zero(low, high) <= envelopes[name][1] <= high
        ]
