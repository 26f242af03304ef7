"""Which controllers act within the feeder, and where the model holds their taps and shunts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from tdverify.grid import Feeder
from tdverify.grid.balanced.controllers import Controller, Group
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.reader.controllers import HOLD
from tdverify.grid.balanced.reader.elements import Element, Network
from tdverify.grid.balanced.reader.graph import reach
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.limits import idle
from tdverify.grid.variables import Kind
from tdverify.support.wording import Remark, name_hours

HELD = "Taps and switched shunts are held where the feeder's controllers put them with every DER idle."
TOGETHER = "Parallel transformers are taken to step together, from the taps that the network gives them."
LOOPED = (
    "Transformers with separate controllers stand in a loop. The search aims at all their taps high or all "
    "low, so it can miss a current that circulates when some are high and others low."
)
UNEVEN = (
    "The model has one set of taps and shunt steps, which is that of {first}. "
    "With every DER idle, the controllers would move them in {others}, so safe dispatches may be left out."
)
RESTLESS = (
    "With every DER idle, the controllers come to no rest in {first}, "
    "so taps and switched shunts are held as the network gives them."
)


def groups_within(
    network: Network, extent: Extent, ties: Sequence[int], controllers: Sequence[Controller], *, active: bool
) -> tuple[Group, ...]:
    """Those of the feeder's own transformers and shunts. What cannot act is refused only if `active`."""
    closed = {link.element: link.ends for link in extent.links if link.closed}
    couplers = [ends for e, ends in closed.items() if e.table == "switch" and not e.optional("z_ohm")]
    groups: dict[tuple[str, int], list[Controller]] = {}
    seen: dict[tuple[str, int], Controller] = {}
    left, untyped = [], []
    for each in controllers:
        row, element = network.table("controller")[each.number], network.table(each.table)[each.index]
        first = seen.setdefault((each.table, each.index), each)
        if first is not each:
            if replace(each, number=first.number, level=first.level) != first:
                row.reject(f"moves {element}, as controller {first.number} does; take one out of service")
        elif element.buses[0] not in extent.buses if each.table == "shunt" else element not in closed:
            left.append(row)
        elif each.bus not in extent.buses:
            row.reject(f"goes by bus {network.bus_id(each.bus)}, which is not in the feeder; {HOLD}")
        elif each.table == "shunt":
            groups["shunt", each.index] = [each]
        elif not (kind := element.text("tap_changer_type")):
            untyped.append(row)
        elif kind not in ("Ratio", "Symmetrical"):
            row.reject(f"needs a tap_changer_type of 'Ratio' or 'Symmetrical' on {element}; or {HOLD}")
        else:
            members = groups.setdefault(("bus", min(reach([each.bus], couplers))), [])
            members.append(each)
            if active:
                _check_band(row, element, each, members[0])
    network.note(
        "Controllers beyond the boundary, or of a transformer that is switched off", dict.fromkeys(left)
    )
    network.note("Without effect, as in pandapower, for want of a tap_changer_type", dict.fromkeys(untyped))
    if active and any(len(members) > 1 for members in groups.values()):
        network.notices.append(Remark(TOGETHER))
    if active and sum(_in_loop(network, closed, ties, members) for members in groups.values()) > 1:
        network.notices.append(LOOPED)
    return tuple(Group(tuple(members)) for members in groups.values())


def _check_band(row: Element, trafo: Element, own: Controller, first: Controller) -> None:
    """`first` is the first of those that go by the same bus."""
    if (own.band_pu, own.continuous) != (first.band_pu, first.continuous):
        row.reject(
            f"goes by the same bus as controller {first.number}, so their taps can run apart without end; "
            "give both the same kind and band"
        )
    if not own.continuous and 2 * own.half_band_pu < abs(own.step.real) - 1e-9:
        row.reject(f"can hunt, since its band is narrower than a tap of {trafo}; widen the band")


def _in_loop(
    network: Network,
    closed: Mapping[Element, tuple[int, ...]],
    ties: Sequence[int],
    members: list[Controller],
) -> bool:
    """Whether another path joins these transformers' windings, through the ties if need be."""
    own = [network.table(each.table)[each.index] for each in members]
    edges = [*(ends for element, ends in closed.items() if element not in own), *pairwise(ties)]
    return own[0].table == "trafo" and own[0].buses[1] in reach(own[0].buses[:1], edges)


def idle_settings(feeder: Feeder, network: BalancedNetwork) -> tuple[float, ...] | None:
    """Where the controllers rest in the first hour, from the network's own settings."""
    from tdverify.grid.balanced.controlled import ControlledFlow

    hour = feeder.hours[0]
    values = idle(feeder, hour)
    values.update((Kind.POSITION.of(g.control.name), 0.0) for g in network.groups if g.members[0].resets)
    found = ControlledFlow(feeder, network, ()).settings_at_rest(hour.number, values)
    return None if found is None else tuple(round(setting, 5) for setting in found)


def hold(network: Network, groups: Sequence[Group], settings: Sequence[float]) -> tuple[Group, ...]:
    """Put these settings into the network."""
    given = iter(settings)
    held = tuple(Group(tuple(replace(c, setting=next(given)) for c in group.members)) for group in groups)
    for each in (each for group in held for each in group.members):
        network.net[each.table][each.column] = network.net[each.table][each.column].astype(float)
        network.table(each.table)[each.index].set(each.column, each.setting)
    return held


def describe(network: Network, feeder: Feeder, ac: BalancedNetwork, *, rested: bool, active: bool) -> None:
    """Say where they are held, and in which hours they would not stay there. Refuses if they cannot act."""
    from tdverify.grid.balanced.controlled import ControlledFlow

    flow, held = ControlledFlow(feeder, ac, ()), tuple(each.setting for each in ac.controllers)
    first, *later = feeder.hours
    found = {hour.number: flow.settings_at_rest(hour.number, idle(feeder, hour)) for hour in later}
    restless = [first.number] * (not rested) + [hour for hour, each in found.items() if each is None]
    if active and restless:
        network.reject(
            "table controller",
            f"with every DER idle, pandapower's run_control does not converge in {name_hours(restless)}; "
            "widen the bands that are narrower than a step",
        )
        network.check()
    states = (f"{network.table(c.table)[c.index]} at {c.column} {c.setting:g}" for c in ac.controllers)
    network.note("Held in the model", states)
    moving, start = [hour for hour, each in found.items() if each != held], name_hours([first.number])
    if not rested:
        network.notices.append(RESTLESS.format(first=start))
    elif not active:
        network.notices.append(Remark(HELD))
    if rested and moving:
        network.notices.append(UNEVEN.format(first=start, others=name_hours(moving)))
