"""The table of controllers. Each saved object is read as plain data, and is never built from the file."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from tdverify.files.text import quote
from tdverify.grid.balanced.controllers import Controller
from tdverify.grid.balanced.reader.elements import Element, Network
from tdverify.grid.balanced.reader.injections import shunt_step
from tdverify.grid.balanced.reader.saved import saved_object

HOLD = "take it out of service to hold the set points as they are"

_TAPS = ("DiscreteTapControl", "ContinuousTapControl")
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_OLD_KEYS = {"tid": "element_index", "trafotable": "element"}  # until pandapower 3
_MOST_STEPS = 1000


def read_controllers(network: Network) -> list[Controller]:
    """One for each transformer and shunt that a controller can move. Other kinds are refused."""
    found: list[Controller] = []
    idle = []
    for row in network.active("controller"):
        kind, saved = _saved(row)
        before, own = network.problem_count, []
        if kind in _TAPS:
            own = [each for unit in _units(saved) if (each := _tap(unit, kind == _TAPS[1]))]
        elif kind == "DiscreteShuntController":
            own = [each for each in [_shunt(saved)] if each]
        elif kind != "ConstControl":
            row.reject(f"{f'is a {quote(kind)}, which ' if kind else ''}cannot be modelled; {HOLD}")
        elif saved.values.get("data_source") is not None:
            row.reject("follows a time series; put that in the study's profile, and take it out of service")
        if network.problem_count == before:
            level = row.values.get("level")
            known = isinstance(level, int | float) and abs(level) < 1e9
            found += (replace(each, level=float(level) if known and level else 0.0) for each in own)
            idle += [row] * (not own)
    network.note("Controllers that change nothing", idle)
    return found


def _saved(row: Element) -> tuple[str, Element]:
    """The name of the object's class, and its attributes."""
    kind, saved = saved_object(row.text("object"))
    values = {_OLD_KEYS.get(key, key): value for key, value in saved.items()}
    return kind, replace(row, values={**values, "name": row.name})


def _units(saved: Element) -> Iterator[Element]:
    """A controller of several transformers, as one for each."""
    indices = saved.values.get("element_index")
    for place in range(len(indices)) if isinstance(indices, list) else ():
        lists = ((key, v) for key, v in saved.values.items() if isinstance(v, list))
        own = {key: each[place] for key, each in lists if len(each) == len(saved.values["element_index"])}
        yield replace(saved, values=saved.values | own)
    yield from () if isinstance(indices, list) else [saved]


def _tap(saved: Element, continuous: bool) -> Controller | None:
    network, table, side = saved.network, saved.text("element"), saved.text("side")
    if side not in _SIDES.get(table, ()):
        saved.reject("its element must be 'trafo' or 'trafo3w', and its side one of the windings")
        return None
    trafo = network.table(table).get(saved.reference("element_index", table))
    if trafo is None or not trafo.in_service:
        return None
    bus = trafo.buses[_SIDES[table].index(side)]
    if any(grid.buses[0] == bus for grid in network.active("ext_grid")):
        return None
    if continuous:
        target, tolerance = _voltage(saved, "vm_set_pu"), _tolerance(saved)
        band = target / (1 + tolerance), target / (1 - tolerance)
        _require_bounds(saved, "check_tap_bounds")
    else:
        band = _voltage(saved, "vm_lower_pu"), _voltage(saved, "vm_upper_pu")
    if band[0] >= band[1]:
        saved.reject("vm_lower_pu must be below vm_upper_pu")
    least, most, neutral, percent = (
        float(trafo.number(f"tap_{column}")) for column in ("min", "max", "neutral", "step_percent")
    )
    setting, tap_side = trafo.optional("tap_pos"), trafo.text("tap_side")
    step = cmath.rect(percent / 100, math.radians(trafo.optional("tap_step_degree") or 0))
    if tap_side not in _SIDES[table] or not 1e-6 < abs(step) < 1 / max(most - neutral, neutral - least, 1):
        saved.reject(
            f"{trafo} needs a tap_side, and a tap_step_percent that is not 0 and stays under 100% in all"
        )
    rise = -1 if (tap_side == "hv") ^ (side == "hv") ^ (step.real < 0) else 1
    own = Controller(
        saved.index,
        table,
        trafo.index,
        bus,
        band,
        (least, most),
        neutral if setting is None else float(setting),
        rise,
        step,
    )
    own = replace(own, continuous=continuous, side=side, tap_side=tap_side, neutral=neutral)
    return _within_ends(saved, trafo, own)


def _shunt(saved: Element) -> Controller | None:
    shunt = saved.network.table("shunt").get(saved.reference("shunt_index", "shunt"))
    if shunt is None or not shunt.in_service:
        return None
    target, tolerance, increment = (
        _voltage(saved, "vm_set_pu"),
        _tolerance(saved),
        saved.positive("increment"),
    )
    if not _require_bounds(saved, "check_step_bounds"):
        return None
    step = shunt_step(shunt)
    if increment % 1 or not step.mvar:
        saved.reject(f"needs a whole increment, and a q_mvar of {shunt} that is not 0")
    own = Controller(
        saved.index,
        "shunt",
        shunt.index,
        saved.reference("controlled_bus", "bus"),
        (target - tolerance, target + tolerance),
        (float(saved.number("step_min")), float(saved.number("step_max"))),
        float(shunt.number("step")),
        1 if step.mvar > 0 else -1,
        complex(step.mw, step.mvar),
        increment=int(increment),
        resets=saved.flag("reset_at_init", default=False),
    )
    return _within_ends(saved, shunt, own)


def _within_ends(saved: Element, element: Element, own: Controller) -> Controller | None:
    """None if it has only one setting."""
    least, most = own.ends
    if not least <= own.setting <= most <= least + _MOST_STEPS:
        saved.reject(
            f"{own.column} of {element} must lie between its ends, {least:g} and {most:g}, "
            f"and those at most {_MOST_STEPS:,} apart"
        )
    elif not own.continuous and any(each % 1 for each in (own.setting, least, most)):
        saved.reject(f"moves in whole steps, so {own.column} of {element} and its ends must be whole numbers")
    return own if least < most else None


def _require_bounds(saved: Element, key: str) -> bool:
    if not (bounded := saved.flag(key, default=True)):
        saved.reject(f"has no last step; set {key}")
    return bounded


def _voltage(saved: Element, key: str) -> float:
    if not 0.5 < (value := float(saved.number(key))) < 2:
        saved.reject(f"{key} is in p.u., so it must lie between 0.5 and 2, not {value:g}")
    return value


def _tolerance(saved: Element) -> float:
    if not 1e-12 <= (value := float(saved.number("tol"))) < 0.5:
        saved.reject(f"tol is in p.u., so it must lie between 1e-12 and 0.5, not {value:g}")
        return 1e-3
    return value
