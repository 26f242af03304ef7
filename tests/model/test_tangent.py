"""The three-phase model: its rows, the limits that it leaves out, and its second derivation."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from tdverify.checks.ac.check import check_ac
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.oracle.finite_differences import largest_gap
from tdverify.checks.result import Status
from tdverify.geometry import Polyhedron
from tdverify.geometry.engine import project_hours
from tdverify.geometry.lp.exact import Program
from tdverify.grid.load import load_study
from tdverify.grid.slopes import Tangent
from tdverify.grid.variables import Kind
from tdverify.model.formulations import formulate
from tdverify.model.projected import extent
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import Sampler
from tdverify.model.tangent.pruning import TOLERANCE, needed_rows
from tdverify.model.tangent.tangents import Decimals
from tdverify.model.views import apply_view
from tests.grid.opendss.maple import changed, maple
from tests.models import first_hour, model_of, region_of


def gap(polyhedron, study=None):
    study = study or maple()
    return largest_gap(
        study.power_flow().session(1),
        study.feeder,
        study.feeder.hours[0],
        first_hour(study).about,
        polyhedron,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_that_are_kept_hold_all_the_others(seed):
    random = np.random.default_rng(seed)
    slopes = np.repeat(random.normal(size=(20, 4)), 4, axis=0) + random.normal(size=(80, 4)) * 10.0**-seed
    low, high = -random.random(4), random.random(4)
    room = np.repeat(random.random(20) + 0.1, 4)
    kept = needed_rows(slopes, room, low, high)
    assert 0 < len(kept) < 50
    for row, bound in zip(slopes, room, strict=True):
        assert -linprog(-row, slopes[kept], room[kept], bounds=np.c_[low, high]).fun <= bound + TOLERANCE


def test_rows_that_clash_are_kept_so_that_the_region_is_empty():
    box, slopes = (np.zeros(1), np.ones(1)), np.array([[1.0], [-1.0], [1.0]])
    assert needed_rows(slopes, np.array([0.3, -0.6, 0.9]), *box) == [0, 1]
    assert needed_rows(slopes, np.array([0.3, -1.5, 0.9]), *box) == [1]


def test_rounding_is_short_and_stays_within_its_error():
    random = np.random.default_rng(0)
    tangent, point = Tangent(random.random(50), random.normal(size=(50, 6)) / 30), random.random(6)
    reach = np.array([0, 0.004, 0.03, 0.5, 2, 30])
    short = Decimals.of(tangent, point, reach, 5e-5)
    at_point = np.abs(short.constants + short.slopes @ point - tangent.values)
    assert (at_point + np.abs(short.slopes - tangent.slopes) @ reach).max() <= 5e-5
    exact = short.exact(7, "abcdef")
    assert max(value.denominator for value in exact.coefficients.values()) <= 10**7
    assert float(exact.coefficients["e"]) == short.slopes[7, 4]


def test_the_model_is_a_tangent_of_opendss_at_every_node():
    study, flow = maple(), maple().power_flow()
    names = [f"{kind}_{der.name}" for kind in ("pg", "qg") for der in study.feeder.ders]
    readout, move = first_hour(study).readout, np.array([-1, 0.2, 0.1, 0.005, -0.2, -0.05, 0, 0])

    def error(size):
        values = dict(zip(names, first_hour(study).about + size * move, strict=True))
        linear, ac = readout(values), flow.run(1, values).values
        assert all(
            -0.5 < linear[name] - ac[name] < 1.2 for name in ac if size < 1 and name.kind is Kind.LOADING
        )
        return max(abs(linear[name] - ac[name]) for name in ac if name.kind is Kind.VOLTAGE)

    assert error(0.1) < 5e-5 < error(1) < 3e-3


def test_a_rating_limits_the_flow_both_ways(tmp_path):
    ders = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar\nbattery,fork,-6,12,0,0\n"
    study = load_study(
        changed(tmp_path, script="Line.Head.normamps=170", tables="[monitor]\nbuses=[]", ders=ders)
    )
    flow = study.power_flow()
    low, high = extent(Program(region_of(study)[1]), {"pg_battery": Fraction(1)})
    assert -6 < low < 0 < high < 12
    for mw in (low, high):
        found = flow.run(1, {"pg_battery": mw, "qg_battery": 0.0}).values
        assert max(found[f"loading_line.head.{phase}"] for phase in "abc") == pytest.approx(100, abs=3)


def test_finite_differences_confirm_the_model_with_commitment_and_margins():
    margins = {
        (Kind.VOLTAGE.of("fork.a"), True): Fraction("0.04"),
        ("loading_line.main.a", True): Fraction(50),
    }
    study = replace(maple(), feeder=replace(maple().feeder, commitment=True, margins=margins))
    model = formulate(study).hours[1]
    assert {"bus fork.a upper voltage limit", "line.main.a upper loading limit"} <= {
        limit.label for limit in model.limits
    }
    assert gap(model.polyhedron, study).size < 0.5
    assert gap(model.polyhedron, replace(study, feeder=replace(study.feeder, margins={}))).size > 1


@pytest.mark.parametrize(
    ("label", "shift", "named"),
    [
        ("bus mill.b upper voltage limit", None, "lets v_mill.b pass"),
        ("bus mill.b upper voltage limit", "-0.001", "row of the bus mill.b"),
        ("boundary bus grid MW exchange", "0.02", "pb_grid|boundary bus grid MW"),
        ("DER solar upper MW output limit", "0.001", "solar"),
        ("DER solar lower Mvar output limit", None, "lets qg_solar pass"),
    ],
)
def test_finite_differences_catch_a_wrong_or_missing_row(label, shift, named):
    whole = formulate(maple()).hours[1].polyhedron
    rows = [row for row in whole.rows if row.label != label]
    assert len(rows) == len(whole.rows) - 1
    rows += (
        replace(row, rhs=row.rhs + Fraction(shift)) for row in whole.rows if shift and row.label == label
    )
    found = gap(Polyhedron(whole.variables, tuple(rows)))
    assert found.size > 1 and any(name in found.cause for name in named.split("|"))


def test_the_checks_fail_a_model_that_lacks_its_voltage_limits():
    model = formulate(maple())
    hour = replace(model.hours[1], limits=tuple(each for each in model.hours[1].limits if not each.estimate))
    model = apply_view(replace(model, hours={1: hour}))
    region = {1: project_hours(model.polyhedra, model.kept, jobs=1)[1].region}
    oracle, ac = check_oracle(model, region, jobs=1), check_ac(model, region)
    assert oracle.status is Status.FAIL and "differs from finite differences" in oracle.summary
    assert ac.status is Status.FAIL and ac.figures["worst_voltage_breach_pu"] > 0.02


def test_on_a_balanced_feeder_the_two_models_agree_within_their_ac_errors(tmp_path):
    lines, loads = (
        [(1, 2, 1.2, 1.8), (2, 3, 2.0, 1.6), (2, 4, 2.6, 1.5)],
        [(2, 1.0, 0.3), (3, 0.8, 0.3), (4, 0.5, 0.1)],
    )
    (tmp_path / "net").mkdir()
    for name, header, rows in (
        ("buses", "bus,vn_kv", [(bus, 12.47) for bus in range(1, 5)]),
        ("lines", "from_bus,to_bus,r_ohm,x_ohm", lines),
        ("loads", "bus,p_mw,q_mvar", loads),
        (
            "../ders",
            "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar",
            [("x", 3, -1, 5, -0.3, 0.3), ("y", 4, 0, 4, -0.2, 0.2)],
        ),
    ):
        text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
        (tmp_path / "net" / f"{name}.csv").write_text(text)
    script = ["New Circuit.b basekv=12.47 bus1=1 r1=0 x1=1e-5 r0=0 x0=1e-5"]
    script += (f"New Line.{b} {a} {b} r1={r} x1={x} r0={3 * r} x0={3 * x} c1=0 c0=0" for a, b, r, x in lines)
    script += (
        f"New Load.{b} 3 {b} 12.47 {1000 * p} kvar={1000 * q} vminpu=0.5 vmaxpu=2" for b, p, q in loads
    )
    (tmp_path / "net.dss").write_text("\n".join([*script, "Set VoltageBases=[12.47]", "CalcV"]))
    sides = []
    for network in ("net", "net.dss"):
        (tmp_path / "study.toml").write_text(
            f'network = "{network}"\nders = "ders.csv"\n[limits]\nv_min_pu = 0.95\nv_max_pu = 1.05\n'
            "[[boundary]]\nbus = 1\np_max_mw = 20\nq_max_mvar = 20"
        )
        study = load_study(tmp_path)
        model, region = model_of(study), region_of(study)
        sides.append((study, model.hours[1], region[1], check_ac(model, region).figures))
    voltage = sum(figures["worst_voltage_error_percent"] for *_, figures in sides) / 100 * 1.05
    exchange = sum(figures["worst_boundary_error_mw"] for *_, figures in sides)
    assert voltage < 0.02 and exchange < 1  # or agreement would say little: the DERs span 10 MW
    for (_, model, region, _), (study, *_) in (sides, sides[::-1]):
        # Each region lies in the other's, once that one's voltage limits are widened by the two errors.
        buses = [
            replace(bus, v_min_pu=bus.v_min_pu - Fraction(voltage), v_max_pu=bus.v_max_pu + Fraction(voltage))
            for bus in study.feeder.buses
        ]
        other = first_hour(replace(study, feeder=replace(study.feeder, buses=tuple(buses))))
        sampler = Sampler(region, model, (0,))
        for _ in range(30):
            point = sampler.dispatch(sampler.vertex(sampler.random_direction()))
            state = Recoverer(other).recover(point).values
            assert abs(state["pb_1"] - point["pb_1"]) <= exchange
            assert Recoverer(other).distance_mw(point | {"pb_1": state["pb_1"]}) < 1e-6
    (least, most), (low, high) = (
        extent(Program(region), dict.fromkeys(("pg_x", "pg_y"), Fraction(1))) for _, _, region, _ in sides
    )
    assert most < 9 and (high - low) == pytest.approx(most - least, rel=0.1)
