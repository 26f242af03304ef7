"""A bus whose voltage limits are equal is held there by a DER, whose Mvar is then no free choice."""

from collections import deque

from tdverify.grid import Bus, Der, Feeder
from tdverify.grid.inverters import mvar_at_any_mw
from tdverify.proof.ac_checker import neighbours


def held_buses(feeder: Feeder) -> list[Bus]:
    ties = {tie.bus for tie in feeder.ties}
    return [b for b in feeder.buses if b.v_min_pu and b.v_min_pu == b.v_max_pu and b.number not in ties]


def holders(feeder: Feeder) -> dict[Der, Bus]:
    """For each such bus, the DER with a range of Mvar that is fewest branches away, with no tie between.

    Empty if one has none, since there is then no proof anyway.
    """
    ties = {str(tie.bus) for tie in feeder.ties}
    found: dict[Der, Bus] = {}
    for bus in held_buses(feeder):
        away = _distances(feeder, str(bus.number), ties)
        able = (d for d in feeder.ders if _can_hold(d, feeder) and str(d.bus) in away and d not in found)
        if der := min(able, key=lambda d: (away[str(d.bus)], d.q_min_mvar - d.q_max_mvar), default=None):
            found[der] = bus
        else:
            return {}
    return found


def _can_hold(der: Der, feeder: Feeder) -> bool:
    least, most = mvar_at_any_mw(der, feeder)
    return least < most and der.power_factor is None


def _distances(feeder: Feeder, start: str, ties: set[str]) -> dict[str, int]:
    around = neighbours([(str(branch.from_bus), str(branch.to_bus)) for branch in feeder.branches])
    found, waiting = {start: 0}, deque([start])
    while waiting:
        bus = waiting.popleft()
        for other in set(around[bus]) - ties - found.keys():
            found[other] = found[bus] + 1
            waiting.append(other)
    return found
