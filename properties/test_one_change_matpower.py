"""Change any one cell of a MATPOWER case: tdverify follows the equations of MATPOWER's manual, or refuses."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from properties.support import fewer_examples
from properties.test_one_change import cleared_cost
from tdverify.grid.costs import der_cost
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import der_limits
from tdverify.grid.load import load_study
from tdverify.market.formats.market_file import load_market
from tdverify.support.errors import InputError
from tests.files.samples import boundary

BASE = 10
WIDTHS = {"bus": 17, "gen": 25, "branch": 21, "gencost": 10}
WHOLE = {"bus": (0, 1), "gen": (0, 7), "branch": (0, 1, 10), "gencost": (0, 3)}
CELLS = [(name, row, column) for name, width in WIDTHS.items() for row in range(4) for column in range(width)]


def case(seed):
    """A ring with a transformer, an angle limit, a sloped capability curve and a dispatchable load."""
    load, r, price = (
        round(each, 3) for each in np.random.default_rng(seed).uniform((2, 0.02, 20), (3, 0.05, 30))
    )
    tables = {
        "bus": [
            [number, kind, mw, mw / 4, mw / 50, mw / 10, 1, 1.01, 0, 11, 1, 1.06, 0.94]
            for number, kind, mw in ((1, 3, 0), (2, 1, 1), (3, 2, load), (4, 1, 2))
        ],
        "gen": [
            [1, 0, 0, 9, -9, 1.02, 10, 1, 20, 0],
            [2, 1, 0.2, 2, -2, 1, 10, 1, 4, 0, 1, 4, -2, 2, -0.5, 0.5],
            [3, 1, 0, 1, -1, 1, 10, 1, 6, 0.5],
            [4, -1, -0.5, 0, -1, 1, 10, 1, 0, -2],
        ],
        "branch": [
            [1, 2, r, 0.1, 0.01, 8, 0, 0, 0, 0, 1, -360, 360],
            [2, 3, r, 0.08, 0, 0, 0, 0, 0, 0, 1, 0, 0],
            [3, 4, r, 0.05, 0.01, 3, 0, 0, 0.99, 0.2, 1, -30, 30],
            [1, 4, r, 0.1, 0, 9, 0, 0, 0, 0, 1, -1.5, 1.2],
        ],
        "gencost": [
            [2, 0, 0, 2, 10, 0],
            [2, 0, 0, 3, 2, price, 1],
            [1, 0, 0, 3, 0, 0, 2, 50, 6, 290],
            [2, 0, 0, 2, 40, 0],
        ],
    }
    return {
        n: np.array([row + [0] * (WIDTHS[n] - len(row)) for row in rows], float) for n, rows in tables.items()
    }


def save(mpc, folder):
    lines = (
        f"mpc.{n} = [{'; '.join(' '.join(f'{c:.10g}' for c in row) for row in rows)}];"
        for n, rows in mpc.items()
    )
    (folder / "c.m").write_text(f"function mpc = c\nmpc.baseMVA = {BASE};\n" + "\n".join(lines))


def change(mpc, name, row, column, factor):
    old = mpc[name][row, column]
    if column in WHOLE[name]:
        mpc[name][row, column] = old + (1 if factor > 1 else -1)
    else:
        near_one = name != "gencost" and 0.9 < old < 1.1
        mpc[name][row, column] = old * (1 + (factor - 1) / 30 if near_one else factor) if old else factor - 1


def live(mpc):
    """The generators with their rows' numbers, and the branches."""
    on = set(mpc["bus"][mpc["bus"][:, 1] != 4, 0])
    generators = [(k, gen) for k, gen in enumerate(mpc["gen"]) if gen[7] > 0 and gen[0] in on]
    return generators, [branch for branch in mpc["branch"] if branch[10] > 0 and on.issuperset(branch[:2])]


def angles(branch):
    low, high = branch[11:13] if branch[11:13].any() else (-360, 360)
    return np.radians(low), np.radians(high)


def cost(row, mw):
    count = int(row[3])
    if row[0] == 2:
        return np.polyval(row[4 : 4 + count], mw)
    pieces = itertools.pairwise(row[4 : 4 + 2 * count].reshape(-1, 2))
    return max(f + (g - f) / (q - p) * (mw - p) for (p, f), (q, g) in pieces)


def corners(row, gen):
    """The MW between which a cost is straight, or nearly."""
    return np.linspace(gen[9], gen[8], 300) if row[0] == 2 else row[4 : 4 + 2 * int(row[3]) : 2]


def allows(gen, mw, mvar):
    most, least, top, bottom = gen[[3, 4, 8, 9]]
    if gen[10] != gen[11]:
        share = (mw - gen[10]) / (gen[11] - gen[10])
        least, most = (
            max(least, gen[12] + share * (gen[14] - gen[12])),
            min(most, gen[13] + share * (gen[15] - gen[13])),
        )
    follows = not (bottom < 0 == top and gen[3:5].any()) or abs(mvar - mw * gen[3:5].sum() / bottom) < 1e-5
    return follows and bottom - 1e-5 <= mw <= top + 1e-5 and least - 1e-5 <= mvar <= most + 1e-5


def judge_study(mpc, folder):
    save(mpc, folder)
    (folder / "study.toml").write_text(f'network = "c.m"\ngenerators = "ders"\n{boundary(1)}')
    try:
        study = load_study(folder)
    except InputError:
        return "refused"
    feeder, (generators, _) = study.feeder, live(mpc)
    if mpc["bus"][0, 1] != 3 or (mpc["bus"][1:, 1] == 3).any():
        return "the boundary is not the reference"
    ders = {int(der.replaces.split()[1]) - 1: der for der in feeder.ders}
    assert sorted(ders) == [k for k, gen in generators if gen[0] != 1 or gen[9] < 0 == gen[8]]
    rows = [*(limit.row for limit in der_limits(feeder, feeder.hours[0])), *inverter_rules(feeder)]
    for k, der in ders.items():
        gen, own = (
            mpc["gen"][k],
            [row for row in rows if {f"pg_{der.name}", f"qg_{der.name}"} & {*row.coefficients}],
        )
        for mw in np.linspace(gen[9] - 0.1, gen[8] + 0.1, 9):
            for mvar in (*np.linspace(-2.05, 2.05, 12), mw * gen[3:5].sum() / (gen[9] or 1)):
                point = {f"pg_{der.name}": mw, f"qg_{der.name}": mvar}
                over = [(sum(a * point[n] for n, a in r.coefficients.items()) - r.rhs, r.sense) for r in own]
                assert all((abs(x) if sense == "=" else x) <= 1e-5 for x, sense in over) == allows(
                    gen, mw, mvar
                )
        for mw in np.linspace(gen[9], gen[8], 3):
            ours, theirs = (
                der_cost(der, Fraction(mw)),
                cost(mpc["gencost"][k], mw) - cost(mpc["gencost"][k], 0),
            )
            bounded = any("not convex" in notice for notice in study.notices)
            assert ours == pytest.approx(theirs, abs=1e-4) or bounded
    for bus in feeder.buses[1:]:
        assert (bus.v_max_pu, bus.v_min_pu) == pytest.approx(
            tuple(mpc["bus"][mpc["bus"][:, 0] == bus.number][0, 11:13])
        )
    for share in (0, 0.3, 0.6, 1):
        powers = {k: complex(d.p_min_mw + share * (d.p_max_mw - d.p_min_mw), 0.1) for k, d in ders.items()}
        assert_state(mpc, study, ders, powers)
    return "judged"


def assert_state(mpc, study, ders, powers):
    """Every bus balances, and a state that keeps tdverify's limits keeps the angles'."""
    values = {
        f"{kind}_{ders[k].name}": x for k, s in powers.items() for kind, x in (("pg", s.real), ("qg", s.imag))
    }
    flow, (generators, branches) = study.power_flow(), live(mpc)
    found = flow.run(1, values).values
    v = {
        b.number: found[f"v_{b.number}"] * np.exp(1j * found[f"theta_{b.number}"]) for b in study.feeder.buses
    }
    held = [gen[5] for _, gen in generators if gen[0] == 1]
    assert abs(v[1]) == pytest.approx(held[-1] if held else mpc["bus"][0, 7])
    left = {
        b[0]: -complex(*b[2:4]) - complex(b[4], -b[5]) * abs(v[b[0]]) ** 2 for b in mpc["bus"] if b[0] in v
    }
    left[1] += complex(found["pb_1"], found["qb_1"])
    for k, power in powers.items():
        left[mpc["gen"][k, 0]] += power
    safe = all((found[x.variable] - x.bound) * (1 if x.upper else -1) <= 0 for x in flow.limits)
    for branch in branches:
        start, end = branch[:2]
        inner = v[start] / ((branch[8] or 1) * np.exp(1j * np.radians(branch[9])))
        for bus, here, there in ((start, inner, v[end]), (end, v[end], inner)):
            left[bus] -= (
                BASE * here * np.conj((here - there) / complex(*branch[2:4]) + 0.5j * branch[4] * here)
            )
        assert not safe or angles(branch)[0] <= np.angle(v[start] / v[end]) <= angles(branch)[1]
    assert np.abs([*left.values()]).max() < 1e-4


def dc_optimum(mpc):
    """The columns are the buses' angles, then each generator's MW, then its cost. None if infeasible."""
    generators, branches = live(mpc)
    buses = {bus[0]: bus for bus in mpc["bus"] if bus[1] != 4}
    unit = np.eye(len(buses) + 2 * len(generators) + 1)  # the last stands for 1
    angle, one = dict(zip(buses, unit, strict=False)), unit[-1]
    balance, rows = {number: -(bus[2] + bus[4]) * one for number, bus in buses.items()}, []
    for branch in branches:
        across = angle[branch[0]] - angle[branch[1]]
        mw = BASE * (across - np.radians(branch[9]) * one) / (branch[3] * (branch[8] or 1))
        balance[branch[0]] -= mw
        balance[branch[1]] += mw
        rows += [angles(branch)[0] * one - across, across - angles(branch)[1] * one]
        rows += [sign * mw - branch[5] * one for sign in (1, -1) if branch[5] > 0]
    outputs, bills = np.split(unit[len(buses) : -1], 2)
    for (k, gen), mw, bill in zip(generators, outputs, bills, strict=True):
        balance[gen[0]] = balance[gen[0]] + mw
        rows += [mw - gen[8] * one, gen[9] * one - mw]
        points = [(p, cost(mpc["gencost"][k], p)) for p in corners(mpc["gencost"][k], gen)]
        rows += [
            f * one + (g - f) / (q - p) * (mw - p * one) - bill
            for (p, f), (q, g) in itertools.pairwise(points)
        ]
    bounds = [(None, None)] * (len(unit) - 1) + [(1, 1)]
    return linprog(
        sum(bills), rows, np.zeros(len(rows)), [*balance.values()], np.zeros(len(buses)), bounds
    ).fun


def judge_market(mpc, folder):
    save(mpc, folder)
    (folder / "market.toml").write_text('network = "c.m"\ncost_pieces = 100')
    try:
        ours = cleared_cost(folder)
    except InputError:
        return "refused"
    if (mpc["bus"][:, 1] == 3).sum() > 1:
        assert "several reference buses" in load_market(folder).market.notices[0]
        return "noticed"
    assert ours == pytest.approx(dc_optimum(mpc), abs=0.2)
    return "judged"


@pytest.mark.parametrize("judge", [judge_study, judge_market])
@fewer_examples(3)
@example(seed=10, cell=("branch", 2, 0), factor=1.6)  # a phase shifter with both ends at one bus
@example(seed=99, cell=("gencost", 2, 7), factor=0.5)  # the optimum is at a sharp corner of a cost
@given(st.integers(0, 99), st.sampled_from(CELLS), st.sampled_from([0.5, 1.6]))
def test_a_case_is_followed_or_refused(tmp_path_factory, judge, seed, cell, factor):
    change(mpc := case(seed), *cell, factor)
    judge(mpc, tmp_path_factory.mktemp("case"))


@pytest.mark.parametrize("judge", [judge_study, judge_market])
def test_the_unchanged_case_is_judged(tmp_path, judge):
    assert judge(case(0), tmp_path) == "judged"
