"""pandapower's solution put into a study's circuit."""

import cmath
from collections import defaultdict

import pytest


def assert_circuit_fits(study, values, hour=1):
    """The circuit balances at every bus, and gives each limit the value that the `ac` check judges."""
    flow = study.power_flow()
    state = flow.run(hour, values).values
    assert state
    found = flow._newton._net.res_bus

    def voltage(bus):
        row = found.loc[study.network.index(bus)]
        return cmath.rect(row.vm_pu, row.va_degree * cmath.pi / 180)

    left, loads, flows, fused = defaultdict(complex), {}, {}, []
    for der in study.feeder.ders:
        left[der.bus] += complex(values[f"pg_{der.name}"], values[f"qg_{der.name}"])
    for tie in study.feeder.ties:
        left[tie.bus] += complex(state[f"pb_{tie.bus}"], state[f"qb_{tie.bus}"])
    for bus, demand in study.network.equations.demand[hour].items():
        left[bus] -= sum(complex(demand.mw[k], demand.mvar[k]) * abs(voltage(bus)) ** k for k in range(3))
    for branch in study.network.equations.branches:
        start, end = voltage(branch.start.bus), voltage(branch.end.bus)
        if not (branch.r_pu or branch.x_pu):
            assert start == pytest.approx(end)
            fused.append((branch.start.bus, branch.end.bus))
            continue
        inner = start / cmath.rect(branch.ratio, branch.shift_rad)
        current = (inner - end).conjugate() / complex(branch.r_pu, -branch.x_pu)
        for terminal, at, series in (
            (branch.start, start, inner * current),
            (branch.end, end, -end * current),
        ):
            power = series + complex(terminal.shunt_mw, -terminal.shunt_mvar) * abs(at) ** 2
            left[terminal.bus] -= power
            if terminal.max_current_pu is not None:
                loads[branch.name] = max(loads.get(branch.name, 0), abs(power / at) / terminal.max_current_pu)
            if branch.limit_mw is not None:
                flows[f"p_{branch.name}"] = branch.limit_mw
    merged = {}
    for ends in fused:
        one, other = (_root(merged, bus) for bus in ends)
        assert one != other
        merged[one] = other
        left[other] += left.pop(one, 0)
    assert max(map(abs, left.values())) < 2e-6
    judged = {}
    for rating in study.network.ratings:
        share = state[f"loading_{rating.table}{rating.index}"] / rating.max_percent
        judged[rating.branch] = max(judged.get(rating.branch, 0), share)
    assert loads == pytest.approx(judged, abs=1e-6)
    assert flows == {
        each.variable: each.bound for each in flow.limits if each.upper and each.kind.prefix == "p"
    }


def _root(merged, bus):
    while bus in merged:
        bus = merged[bus]
    return bus
