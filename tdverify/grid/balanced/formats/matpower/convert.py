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
from tdverify.grid.balanced.formats.matpower.case import Row, check_case
from tdverify.grid.balanced.formats.matpower.expressions import Value
from tdverify.grid.balanced.reader.elements import ONE, PER_UNIT, ZERO
from tdverify.grid.rounding import shorten

F_HZ = 50.0  # a case has no frequency; any will do, since it gives susceptances


def case_network(fields: Mapping[str, Value], file: str) -> Any:
    case = check_case(fields, file)
    buses = {bus["BUS_I"]: bus for bus in case.buses}
    tables: dict[str, Rows] = defaultdict(dict)
    for bus in case.buses:
        _add_bus(tables, bus)
    for number, branch in enumerate(case.branches, 1):
        _add_branch(tables, number, branch, buses, case.base_mva)
    for number, generator in enumerate(case.generators, 1):
        table = _add_generator(tables, number, generator, buses[generator["GEN_BUS"]])
        if case.costs:
            _add_cost(tables, table, number, case.costs[number - 1])
    net = assemble(tables, file, f_hz=F_HZ, sn_mva=float(case.base_mva), notes=case.notes)
    net[PER_UNIT] = True
    return net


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
    if reference and live and all(grid["bus"] != bus["BUS_I"] for grid in tables["ext_grid"].values()):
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
    points = [[float(p), float(q), float((g - f) / (q - p))] for (p, f), (q, g) in corners if q != p]
    tables["pwl_cost"][number] = row | {
        "power_type": "p",
        "points": points,
        "first_point_eur": sum(data[1:2]),
    }
