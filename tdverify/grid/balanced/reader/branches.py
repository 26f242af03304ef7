"""Lines, transformers, impedances and switches as branches in p.u. on 1 MVA, with their shunts."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from tdverify.grid import Branch
from tdverify.grid.balanced.reader.elements import ONE, ZERO, Element
from tdverify.grid.rounding import Rounding, shorten

SWITCH_R_OVER_X = 2  # pandapower's default


@dataclass(frozen=True)
class Shunt:
    """MW drawn and Mvar injected at 1 p.u."""

    bus: int
    mw: Fraction
    mvar: Fraction


@dataclass(frozen=True)
class PiModel:
    """A series branch between two shunts, which are referred to the to side of the ratio."""

    branch: Branch
    mw: Fraction = ZERO  # both shunts together
    mvar: float = 0.0

    def shunts(self, buses: tuple[int, ...], ends: tuple[int, ...]) -> list[Shunt]:
        """The shunts at those `ends` of its `buses` that are switched on. A lone end carries both."""
        shares = {bus: (1 / self.branch.ratio**2 if bus == buses[0] else ONE) / len(ends) for bus in ends}
        return [Shunt(bus, self.mw * share, shorten(self.mvar * share)) for bus, share in shares.items()]


def pi_model(element: Element, rounded: Rounding = shorten) -> PiModel:
    element.refuse_columns()
    return _MODELS[element.table](element, rounded)


def _series(
    element: Element, r: Fraction, x: Fraction, ratio: Fraction = ONE, shift: Fraction = ZERO
) -> Branch:
    start, end = map(element.network.bus_id, element.buses)
    return Branch(element.label, start, end, r, x, None, ratio, shift)


def _line(line: Element, _: Rounding) -> PiModel:
    kv, length, parallel = _common_kv(line), line.number("length_km"), line.positive("parallel")
    if length < 0:
        line.reject("length_km is negative")
    series, shunt = length / kv**2 / parallel, length * kv**2 * parallel
    r, x = line.number("r_ohm_per_km") * series, line.number("x_ohm_per_km") * series
    farads = line.number("c_nf_per_km") / 10**9 * shunt
    return PiModel(
        _series(line, r, x),
        line.number("g_us_per_km") / 10**6 * shunt,
        2 * math.pi * float(line.network.net.f_hz) * farads,
    )


def _transformer(trafo: Element, rounded: Rounding) -> PiModel:
    hv_bus, lv_bus = trafo.buses
    hv_kv, lv_kv, shift_degrees = _tapped_voltages(trafo, rounded)
    hv, lv = hv_kv / trafo.network.base_kv(hv_bus), lv_kv / trafo.network.base_kv(lv_bus)
    mva, parallel = trafo.positive("sn_mva"), trafo.positive("parallel")
    z, r = (trafo.number(column) / 100 * lv**2 / mva / parallel for column in ("vk_percent", "vkr_percent"))
    if not z or abs(r) > abs(z):
        trafo.reject("vk_percent must not be 0 or below vkr_percent")
    x = rounded(math.copysign(_other_side(z, r), z))
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if column in trafo.values and (trafo.number("pfe_kw") or trafo.number("i0_percent")):
            trafo.number(column)  # pandapower needs it in every row, once the column is there
    iron_mw, no_load_mva = trafo.number("pfe_kw") / 1000, trafo.number("i0_percent") / 100 * mva
    return PiModel(
        _series(trafo, r, x, hv / lv, rounded.radians(shift_degrees)),
        iron_mw * parallel / lv**2,
        -_other_side(no_load_mva, iron_mw) * parallel / lv**2,
    )


def _tapped_voltages(trafo: Element, rounded: Rounding) -> tuple[Fraction, Fraction, Fraction]:
    """The rated voltages and the phase shift in degrees, at the present tap positions."""
    kv = {"hv": trafo.positive("vn_hv_kv"), "lv": trafo.positive("vn_lv_kv")}
    shift = trafo.number("shift_degree")
    for tap in ("tap", "tap2"):
        position, neutral = trafo.optional(f"{tap}_pos"), trafo.optional(f"{tap}_neutral")
        if position is None or position == (neutral or ZERO):
            continue
        side, kind = trafo.text(f"{tap}_side"), trafo.text(f"{tap}_changer_type")
        if not kind:
            trafo.network.note(
                f"{tap}_pos is ignored, as by pandapower, for want of a {tap}_changer_type", [trafo]
            )
            continue
        if neutral is None or side not in kv or kind not in ("Ratio", "Symmetrical", "Ideal"):
            trafo.reject(
                f"{tap}_pos needs {tap}_neutral, a {tap}_side of 'hv' or 'lv', and "
                f"a {tap}_changer_type of 'Ratio', 'Symmetrical' or 'Ideal'"
            )
            continue
        factor, degrees = _tap_effect(trafo, tap, position - neutral, rounded, ideal=kind == "Ideal")
        kv[side] *= factor
        shift += degrees if side == "hv" else -degrees
    return kv["hv"], kv["lv"], shift


def _tap_effect(
    trafo: Element, tap: str, steps: Fraction, rounded: Rounding, *, ideal: bool
) -> tuple[Fraction, Fraction]:
    """The factor on the tapped side's voltage, and the degrees that it is turned by."""
    rise = steps * (trafo.optional(f"{tap}_step_percent") or ZERO) / 100
    degrees = trafo.optional(f"{tap}_step_degree") or ZERO
    if abs(rise) >= 1:
        trafo.reject(f"{tap}_pos changes the voltage by 100% or more")
        return ONE, ZERO
    if ideal:
        if rise and degrees:
            trafo.reject(f"an ideal phase shifter takes {tap}_step_percent or {tap}_step_degree, not both")
        return ONE, steps * degrees or rounded(2 * math.degrees(math.asin(rise / 2)))
    if not degrees:
        return 1 + rise, ZERO
    voltage = 1 + cmath.rect(rise, math.radians(degrees))
    return rounded(abs(voltage)), rounded(math.degrees(cmath.phase(voltage)))


def _impedance(impedance: Element, _: Rounding) -> PiModel:
    pairs = (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("gf_pu", "gt_pu"), ("bf_pu", "bt_pu"))
    if any(impedance.number(one) != impedance.number(other) for one, other in pairs):
        impedance.reject("differs by direction, which cannot be modelled")
    r, x, g, b = (impedance.number(one) for one, _ in pairs)
    if not (r or x):
        impedance.reject("is zero; use a closed switch")
    mva = impedance.positive("sn_mva")
    return PiModel(_series(impedance, r / mva, x / mva), 2 * g * mva, float(2 * b * mva))


def _switch(switch: Element, rounded: Rounding) -> PiModel:
    kv = _common_kv(switch)
    x = rounded(max(switch.optional("z_ohm") or ZERO, ZERO) / kv**2 / math.hypot(SWITCH_R_OVER_X, 1))
    return PiModel(_series(switch, SWITCH_R_OVER_X * x, x))


def _common_kv(element: Element) -> Fraction:
    one, other = map(element.network.base_kv, element.buses)
    if one != other:
        element.reject(f"joins buses of {float(one):g} kV and {float(other):g} kV, but is no transformer")
    return one


def _other_side(hypotenuse: Fraction, side: Fraction) -> float:
    return math.sqrt(max(hypotenuse**2 - side**2, ZERO))


_MODELS: dict[str, Callable[[Element, Rounding], PiModel]] = {
    "line": _line,
    "trafo": _transformer,
    "impedance": _impedance,
    "switch": _switch,
}
