"""A MATPOWER case as a pandapower network.

Buses and their loads keep the bus's number. A branch or generator takes its row's number, from 1.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from tdverify.files.numbers import from_float
from tdverify.grid.balanced.formats.assembly import Rows, assemble
from tdverify.grid.balanced.formats.matpower import columns
from tdverify.grid.balanced.formats.matpower.case import MatpowerCase, Row, check_case, has_curve
from tdverify.grid.balanced.formats.matpower.expressions import Value
from tdverify.grid.balanced.reader.elements import (
    ANGLE_LIMITS,
    MVAR_PER_MW,
    ONE,
    PER_UNIT,
    SLOPED_LIMITS,
    ZERO,
)
from tdverify.grid.rounding import shorten

F_HZ = 50.0  # a case has no frequency; any will do, since it gives susceptances


def case_network(fields: Mapping[str, Value], file: str) -> Any:
    case = check_case(fields, file)
    buses = {bus["BUS_I"]: bus for bus in case.buses}
    tables: dict[str, Rows] = defaultdict(dict)
    for bus in case.buses:
        _add_bus(tables, bus)
    extras: dict[str, dict[tuple[str, int], Any]] = defaultdict(dict)
    for number, branch in enumerate(case.branches, 1):
        _add_branch(tables, number, branch, buses, case.base_mva)
        if window := _angle_limits(branch):
            extras[ANGLE_LIMITS]["line" if number in tables["line"] else "trafo", number] = window
    # The last live generator of a bus sets its voltage.
    voltages = {each["GEN_BUS"]: each["VG"] for each in case.generators if each["GEN_STATUS"] > 0}
    for number, generator in enumerate(case.generators, 1):
        table = _add_generator(
            tables,
            number,
            generator | {"VG": voltages.get(generator["GEN_BUS"], generator["VG"])},
            buses[generator["GEN_BUS"]],
        )
        if has_curve(generator):
            extras[SLOPED_LIMITS][table, number] = [
                [(generator[f"PC{k}"], generator[f"QC{k}{side}"]) for k in "12"] for side in ("MIN", "MAX")
            ]
        if _is_load(generator):
            extras[MVAR_PER_MW][table, number] = _mvar_per_mw(generator)
        for row, cost in enumerate(case.costs[number - 1 :: len(case.generators)]):
            if not row:
                _add_cost(tables, table, number, cost)
            elif any(cost[4:]):
                tables["pwl_cost"][len(case.generators) + number] = {
                    "element": number,
                    "et": table,
                    "power_type": "q",
                }
    if not tables["ext_grid"]:
        _add_bare_references(tables, case, voltages)
    net = assemble(tables, file, f_hz=F_HZ, sn_mva=float(case.base_mva), notes=case.notes)
    net.update({PER_UNIT: True, **extras})
    return net


def _angle_limits(branch: Row) -> tuple[float, float] | None:
    """In degrees. Two zeros are no limits, but one is a limit."""
    low, high = float(branch["ANGMIN"]), float(branch["ANGMAX"])
    if not (low or high) or (low <= -360 and high >= 360):
        return None
    return -math.inf if low <= -360 else low, math.inf if high >= 360 else high


def _is_load(generator: Row) -> bool:
    return bool(generator["PMIN"] < 0 and generator["PMAX"] == 0)


def _mvar_per_mw(load: Row) -> Any:
    """A dispatchable load keeps the power factor that it has at PMIN."""
    mvar = load["QMIN"] or load["QMAX"]
    if mvar and ((load["QMIN"] and load["QMAX"]) or math.isinf(mvar) or math.isinf(load["PMIN"])):
        return None
    return mvar and mvar / load["PMIN"]


def _add_bare_references(
    tables: dict[str, Rows], case: MatpowerCase, voltages: dict[Fraction, Fraction]
) -> None:
    """With no source at any reference bus, each is held at its own VM. A market gets no MW there."""
    references = (bus for bus in case.buses if bus["BUS_TYPE"] == columns.REF)
    for number, bus in enumerate(references, 2 * len(case.generators) + 1):
        voltage = {"vm_pu": voltages.get(bus["BUS_I"], bus["VM"]), "va_degree": bus["VA"]}
        tables["ext_grid"][number] = {"bus": bus["BUS_I"], "min_p_mw": 0, "max_p_mw": 0, **voltage}
        _add_cost(tables, "ext_grid", number, [Fraction(columns.POLYNOMIAL), ZERO, ZERO, ZERO])


def _kv(bus: Row) -> Fraction:
    """A case in p.u. alone may leave the voltage at 0."""
    return from_float(float(bus["BASE_KV"])) or ONE


def _add_bus(tables: dict[str, Rows], bus: Row) -> None:
    number = int(bus["BUS_I"])
    live = bus["BUS_TYPE"] != columns.ISOLATED
    tables["bus"][number] = {
        "vn_kv": _kv(bus),
        "type": "b",
        "in_service": live,
        "min_vm_pu": bus["VMIN"],
        "max_vm_pu": bus["VMAX"],
    }
    if bus["PD"] or bus["QD"]:
        tables["load"][number] = {
            "bus": number,
            "p_mw": bus["PD"],
            "q_mvar": bus["QD"],
            "controllable": False,
        }
    if bus["GS"] or bus["BS"]:
        _add_shunt(tables, bus, bus["GS"], bus["BS"])


def _add_shunt(tables: dict[str, Rows], bus: Row, mw: Fraction, mvar: Fraction) -> None:
    tables["shunt"][len(tables["shunt"]) + 1] = {
        "bus": bus["BUS_I"],
        "p_mw": mw,
        "q_mvar": -mvar,
        "vn_kv": _kv(bus),
    }


def _add_branch(
    tables: dict[str, Rows], number: int, branch: Row, buses: dict[Fraction, Row], base_mva: Fraction
) -> None:
    start, end = buses[branch["F_BUS"]], buses[branch["T_BUS"]]
    live = branch["BR_STATUS"] > 0 and columns.ISOLATED not in (start["BUS_TYPE"], end["BUS_TYPE"])
    rating = branch["RATE_A"] if 0 < branch["RATE_A"] < math.inf else None
    common = {"in_service": live, "max_loading_percent": 100 if rating else math.inf}
    ratio = branch["TAP"] or ONE
    if ratio == 1 and not branch["SHIFT"] and _kv(start) == _kv(end):
        tables["line"][number] = common | _line(branch, _kv(start), base_mva, rating)
        return
    mva = rating or base_mva
    tables["trafo"][number] = common | {
        "hv_bus": branch["F_BUS"],  # the tapped side, whichever voltage is higher
        "lv_bus": branch["T_BUS"],
        "sn_mva": mva,
        "vn_hv_kv": _kv(start) * ratio,
        "vn_lv_kv": _kv(end),
        "vkr_percent": branch["BR_R"] * mva / base_mva * 100,
        "vk_percent": _percent_impedance(branch, mva / base_mva * 100),
        "shift_degree": branch["SHIFT"],
    }
    if live and branch["BR_B"]:
        _add_shunt(tables, start, ZERO, shorten(branch["BR_B"] * base_mva / 2 / ratio**2))
        _add_shunt(tables, end, ZERO, shorten(branch["BR_B"] * base_mva / 2))


def _percent_impedance(branch: Row, scale: Fraction) -> float:
    return math.copysign(math.hypot(branch["BR_R"] * scale, branch["BR_X"] * scale), branch["BR_X"])


def _line(branch: Row, kv: Fraction, base_mva: Fraction, rating: Fraction | None) -> Row:
    base_ohm = kv**2 / base_mva
    # Floats must carry the typed decimals: ohms if those are short, else p.u. times a base as the length.
    short = all(from_float(float(ohms)) == ohms for ohms in (branch[c] * base_ohm for c in ("BR_R", "BR_X")))
    length = ONE if short else base_ohm
    return {
        "from_bus": branch["F_BUS"],
        "to_bus": branch["T_BUS"],
        "length_km": length,
        "r_ohm_per_km": branch["BR_R"] * base_ohm / length,
        "x_ohm_per_km": branch["BR_X"] * base_ohm / length,
        "c_nf_per_km": branch["BR_B"] / base_ohm / length / (2 * math.pi * F_HZ) * 1e9,
        "max_i_ka": rating / kv / math.sqrt(3) if rating else math.inf,
    }


def _add_generator(tables: dict[str, Rows], number: int, generator: Row, bus: Row) -> str:
    """The first live generator of a reference bus is its external grid. Returns the table used."""
    live, reference = generator["GEN_STATUS"] > 0, bus["BUS_TYPE"] == columns.REF
    row = {
        "bus": bus["BUS_I"],
        "in_service": live,
        "controllable": True,
        "min_p_mw": generator["PMIN"],
        "max_p_mw": generator["PMAX"],
        "min_q_mvar": generator["QMIN"],
        "max_q_mvar": generator["QMAX"],
    }
    power = {"p_mw": generator["PG"], "q_mvar": generator["QG"]}
    if reference and _is_load(generator):  # it is no source
        table, row = "sgen", row | power
    elif reference and live and all(grid["bus"] != bus["BUS_I"] for grid in tables["ext_grid"].values()):
        table, row = "ext_grid", row | {"vm_pu": generator["VG"], "va_degree": bus["VA"]}
    elif bus["BUS_TYPE"] == columns.PQ:
        table, row = "sgen", row | power
    else:
        table, row = "gen", row | power | {"vm_pu": generator["VG"], "slack": reference, "slack_weight": 0}
    tables[table][number] = row
    return table


def _add_cost(tables: dict[str, Rows], table: str, number: int, cost: list[Fraction]) -> None:
    model, startup, shutdown, count, *data = cost
    row = {"element": number, "et": table, "startup_eur": startup, "shutdown_eur": shutdown}
    if model == columns.POLYNOMIAL:
        constant, linear, square = [*reversed(data[: int(count)]), ZERO, ZERO, ZERO][:3]
        reactive = dict.fromkeys(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"), 0)
        active = {"cp0_eur": constant, "cp1_eur_per_mw": linear, "cp2_eur_per_mw2": square}
        tables["poly_cost"][number] = row | active | reactive
        return
    corners = itertools.pairwise(zip(data[: 2 * int(count) : 2], data[1::2], strict=False))
    points = [[float(p), float(q), float((g - f) / (q - p))] for (p, f), (q, g) in corners]
    tables["pwl_cost"][number] = row | {
        "power_type": "p",
        "points": points,
        "first_point_eur": sum(data[1:2]),
    }
