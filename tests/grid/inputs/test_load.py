import hashlib
from fractions import Fraction

import pandapower as pp
import pytest

from tdverify.geometry.engine import project
from tdverify.grid import CheckSettings
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tests.files.samples import DER_HEADER, LIMITS, boundary, refusal, small_net, study_of
from tests.geometry.compare import same_set
from tests.models import model_of
from tests.paths import CASES, FIXTURES


def test_one_tie_gives_its_known_region():
    study = load_study(CASES / "one-tie" / "study.toml")
    region = project(model_of(study.feeder).polyhedra[1], model_of(study.feeder).kept).region
    assert same_set(region, read_region(CASES / "one-tie" / "expected.csv")[1])
    assert set(study.input_hashes) == {"study", "ders", "network"}
    assert (
        study.input_hashes["ders"]
        == hashlib.sha256((CASES / "one-tie" / "ders.csv").read_bytes()).hexdigest()
    )


@pytest.mark.parametrize(
    ("name", "buses", "branches", "ders"),
    [("cigre-mv", 15, 14, 5), ("mv-oberrhein", 179, 177, 8), ("simbench-mv-rural", 97, 97, 6)],
)
def test_real_networks_load(name, buses, branches, ders):
    feeder = load_study(FIXTURES / "networks" / name).feeder
    assert (len(feeder.buses), len(feeder.branches), len(feeder.ders)) == (buses, branches, ders)


def test_the_networks_own_limits_hold_unless_the_study_overrides_them(tmp_path):
    net = small_net()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [1, 0.92, 0.93, 0.94], 1.06
    net.line["parallel"], net.line["df"], net.line["max_loading_percent"] = [2, 1], 0.8, 50.0
    own = study_of(net, tmp_path, tables=boundary(0)).feeder
    assert [bus.v_min_pu for bus in own.buses] == [None, *map(Fraction, ("0.92", "0.93", "0.94"))]
    assert [branch.limit_mw for branch in own.branches] == [Fraction("5.54256"), Fraction("2.77128"), 10]
    limits = "[limits]\nv_min_pu = 0.95\nline_mw = 3\ntransformer_mw = 7\n"
    overridden = study_of(net, tmp_path, tables=limits + boundary(0)).feeder
    assert (overridden.buses[3].v_min_pu, overridden.buses[3].v_max_pu) == (
        Fraction("0.95"),
        Fraction("1.06"),
    )
    assert [branch.limit_mw for branch in overridden.branches] == [6, 3, 7]
    assert overridden.angle_limit_rad is None


def test_a_voltage_is_never_left_without_limits_by_accident(tmp_path):
    message = refusal(study_of, small_net(), tmp_path, tables=boundary(0))
    assert "limits.v_min_pu: is needed, since the network has no such limit at bus 1, 2, 3" in message


def test_monitor_and_checks(tmp_path):
    tables = (
        "[monitor]\nbuses = [3]\nlines = [[3, 2]]\n[checks]\nseed = 7\nac_max_flow_breach_percent = 2.5\n"
    )
    study = study_of(small_net(), tmp_path, tables=LIMITS + tables + boundary(0))
    assert [bus.number for bus in study.feeder.buses if bus.v_max_pu] == [3]
    assert [branch.name for branch in study.feeder.branches if branch.limit_mw] == ["line1", "trafo0"]
    assert study.settings == CheckSettings(seed=7, ac_max_flow_breach_percent=2.5)
    assert "Flow not monitored: line 0." in study.notes


def test_problems_of_every_file_are_reported_at_once(tmp_path):
    net = small_net()
    pp.create_gen(net, 3, 1)
    tables = (
        "[limits]\nv_min_pu = 95\nv_max_pu = 1.1\nline_mva = 4\n[monitor]\nbuses = [9]\nlines = [[1, 3]]\n"
    )
    files = {"ders": f"{DER_HEADER}\npv,8,0,1,0,0\n", "profile": "hour,load_scale\n1,1\n1,x\n"}
    message = refusal(
        study_of, net, tmp_path, keys="version = 2\ncomitment = true", tables=tables + boundary(0), **files
    )
    for part in (
        "version: must be 1",
        "comitment: is not a known key; did you mean 'commitment'?",
        "limits.line_mva: is not a known key; did you mean 'line_mw'?",
        "limits.v_min_pu: is in p.u.",
        "monitor.buses: the feeder has no bus 9",
        "monitor.lines: there is no closed line between buses 1 and 3",
        "net.json: gen 0",
        "ders.csv: line 2, column bus",
        "profile.csv: line 3, column hour: hour 1 is also in line 2",
        "profile.csv: line 3, column load_scale",
    ):
        assert part in message


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ("", "", "boundary: is missing"),
        ("", boundary(7), "boundary[1].bus: the network has no bus 7"),
        ("", boundary(0) * 2, "boundary[2].bus: bus 0 is a boundary bus already"),
        ("", boundary(0).replace("= 50", "= -1"), "boundary[1].p_max_mw: must not be negative"),
        ("close_lines = [[1, 3]]", boundary(0), "there is no line between buses 1 and 3"),
        ("close_lines = [1, 3]", boundary(0), "must list pairs of buses"),
        ("close_lines = [[1, 2]]\nopen_lines = [[2, 1]]", boundary(0), "line 0 is in close_lines too"),
        ('generators = "der"', boundary(0), "did you mean 'ders'?"),
        ('ders = "absent.csv"', boundary(0), "absent.csv: no such file"),
    ],
)
def test_bad_studies_are_refused(tmp_path, keys, tables, message):
    assert message in refusal(study_of, small_net(), tmp_path, keys=keys, tables=LIMITS + tables)
