"""Envelopes that pass hold the idle point, and no use of them breaks a limit on the user's own file.

These feeders have few sites, so every corner is tried, and with it each limit's own worst.
"""

import csv
import shutil
from itertools import product

import numpy as np
import pytest
from hypothesis import event, given
from hypothesis import strategies as st

import tdverify
from benchmarks.envelopes import three_phase_study, worst_corners
from benchmarks.opendss_inspection import Inspection
from benchmarks.opendss_judge import UnsettledError
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples
from tdverify.grid.load import load_study
from tests.grid.balanced.misforecast import Misforecast, table
from tests.paths import FIXTURES
from tests.proof.strained import Strained

allocations = st.sampled_from(["proportional", "equal", "most"])
sites = st.builds(
    "{},{}".format, st.sampled_from([3, 2, 1]), st.sampled_from(["0,3,0,0", "-1,3,-1,1", "0.2,9,0.1,0.6"])
)
strained = st.fixed_dictionaries(
    {
        "km": st.sampled_from([12.0, 3.0, 18.0]),
        "service_mw": st.sampled_from([0.13, 0.02]),
        "loadings": st.lists(st.tuples(st.integers(0, 2), st.sampled_from([60.0, 130.0])), max_size=2),
        "ders": st.lists(sites, min_size=1, max_size=3),
        "ties": st.sampled_from([(0,), (0,), (0, 3)]),
    }
)


def certified(folder, allocation, tables=""):
    """The report, and the least and the most MW of each site."""
    study = folder / "study.toml"
    kept = "".join(line for line in study.read_text().splitlines(True) if not line.startswith("view"))
    study.write_text(f'view = "envelopes"\n{kept}\n{tables}[envelopes]\nallocation = "{allocation}"\n')
    report = tdverify.certify(study, folder / "results", jobs=1)
    assert not [name for name, check in report.checks.items() if "traceback" in check.details]
    return report, box_in(folder)


def box_in(folder):
    lines = csv.DictReader((folder / "results" / "envelopes.csv").read_text().splitlines())
    return np.array([[float(line["p_min_mw"]), float(line["p_max_mw"])] for line in lines]).reshape(-1, 2)


def uses(box, inside=4):
    draws = np.random.default_rng(0).random((inside, len(box)))
    return [*map(np.array, sorted(set(product(*box)))), *(box[:, 0] + draws * (box[:, 1] - box[:, 0]))]


@fewer_examples(10)
@given(strained, allocations, st.booleans(), st.booleans())
def test_pandapower_finds_no_breach_and_little_room(tmp_path_factory, drawn, allocation, proved, uncertain):
    case, folder = Strained(**drawn), tmp_path_factory.mktemp("sites")
    study = case.write(folder)
    study.write_text(study.read_text().replace('model = "ac"\n', 'model = "ac"\n' * proved))
    uncertain &= len(case.ties) == 1  # the judge tries only the two general corners of the errors
    report, box = certified(folder, allocation, table() * uncertain)
    assert report.verdict == "pass", report.summary
    buses, low, high, least, most = np.array([der.split(",") for der in case.ders], dtype=float).T
    idle, mvar = np.clip(0, low, high), np.clip(0, least, most)
    assert (low <= box[:, 0]).all() and (box[:, 0] <= idle).all()
    assert (idle <= box[:, 1]).all() and (box[:, 1] <= high).all()
    judge = Misforecast(folder / "net.json", dict(enumerate(buses.astype(int))))

    def worst(mw):
        states = []
        for load, tie in product((-1, 1), repeat=2) if uncertain else [(0, 0)]:
            values = {name: tie if "tie" in name else load for name in judge.swings}
            net = judge.solve(
                values | {f"{k}g_{n}": v for k, each in (("p", mw), ("q", mvar)) for n, v in enumerate(each)}
            )
            volts = 100 * net.res_bus.vm_pu.to_numpy()
            states.append(np.r_[volts, -volts, net.res_line.loading_percent, net.res_trafo.loading_percent])
        return np.max(states, axis=0)

    room = np.repeat([0.5, 2], [12, 5])
    bounds = np.maximum(np.repeat([105, -95, 100], [6, 6, 5]), worst(idle) + room)
    excess = (np.max([worst(mw) for mw in uses(box, 1)], axis=0) - bounds) / room
    assert excess.max() < 1e-5
    # Whatever is held back, some limit is within its allowance of its bound.
    assert excess.max() > -0.9 or (box == np.column_stack([low, high])).all()


def assert_safe_under_opendss(folder, allocation):
    try:
        safe = (inspection := Inspection(folder)).is_idle_safe()
    except UnsettledError:
        inspection, safe = None, False
    try:
        report, box = certified(folder, allocation)
    except (tdverify.InputError, tdverify.UndecidedError):
        assert not safe, "a feeder that is safe at idle is refused"
        return "refused"
    if report.verdict != "pass":
        assert not safe, [report.summary, *(check.findings[:1] for check in report.checks.values())]
        return "no pass"
    assert (box[:, 0] <= 0).all() and (box[:, 1] >= 0).all()
    breaches = inspection.breaches([inspection.at(mw) for mw in uses(box)])
    assert not breaches, breaches[0]
    return "pass"


@fewer_examples(10)
@given(feeder_studies(), allocations, st.sampled_from(["active", "held"]))
def test_opendss_finds_no_breach(tmp_path_factory, drawn, allocation, controls):
    event(assert_safe_under_opendss(drawn.write(tmp_path_factory.mktemp("sites"), controls), allocation))


def test_a_relay_counts_only_from_where_the_capacitor_can_rest(tmp_path):
    """With the capacitor off, which it never is, the relay would open inside the box."""
    folder = shutil.copytree(FIXTURES / "faults" / "opendss" / "relay-capacitor", tmp_path / "study")
    assert assert_safe_under_opendss(folder, "most") == "pass"
    inspection = Inspection(folder)
    assert "opens" in inspection.breaches([inspection.at(1.01 * mw) for mw in uses(box_in(folder))])[0].what


def test_an_inverter_that_stops_short_of_its_curve_breaks_no_limit(tmp_path):
    folder = shutil.copytree(FIXTURES / "faults" / "opendss" / "short-of-curve", tmp_path / "study")
    assert assert_safe_under_opendss(folder, "proportional") == "pass"


def test_a_second_solution_just_beyond_a_loads_jump_is_heeded(tmp_path):
    folder = shutil.copytree(FIXTURES / "faults" / "opendss" / "narrow-jump", tmp_path / "study")
    assert assert_safe_under_opendss(folder, "equal") == "pass"
    flow, unsafe = load_study(folder).plant(), Inspection(folder).at([0.5749, 0.5749])
    assert all(flow.run(1, unsafe).values["v_b2.c"] > 1.05 for _ in range(3))


@pytest.mark.parametrize("allocation", ["equal", "most"])
def test_each_limit_holds_at_its_own_corner_of_many_homes(tmp_path, allocation):
    folder = three_phase_study(tmp_path / "town", 40, allocation, hours=())
    assert tdverify.certify(folder, folder / "results", jobs=1).verdict == "pass"
    inspection, box = Inspection(folder), box_in(folder)
    draws = np.random.default_rng(0).integers(2, size=(20, len(box)))
    corners = [*worst_corners(inspection, box), *box[np.arange(len(box)), draws]]
    assert not inspection.breaches([inspection.at(mw) for mw in corners], ["ascending"])
    assert inspection.breaches([inspection.at(1.03 * mw) for mw in corners], ["ascending"])


def test_the_homes_envelopes_allow_for_a_light_load_and_a_high_source(tmp_path):
    exact, erring = (
        three_phase_study(tmp_path / name, 20, "equal", hours=()) for name in ("exact", "erring")
    )
    for study, more in ((exact / "study.toml", ""), (erring / "study.toml", table(load=20, generation=0))):
        study.write_text(study.read_text().replace("v_max_pu = 1.1", "v_max_pu = 1.04") + more)
        assert tdverify.certify(study, study.parent / "results", jobs=1).verdict == "pass"
    script = (exact / "Master.dss").read_text()
    (exact / "Master.dss").write_text(script.replace("pu=1.02 ", "pu=1.025 ") + "Set LoadMult=0.8\n")
    inspection = Inspection(exact)
    for folder in (exact, erring):
        corners = [inspection.at(mw) for mw in worst_corners(inspection, box_in(folder))]
        assert bool(inspection.breaches(corners, ["ascending"])) == (folder is exact)
