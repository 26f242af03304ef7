"""Whatever `certify` passes on a three-phase feeder has no breach when OpenDSS runs the file itself."""

import shutil
from pathlib import Path

import pytest
from hypothesis import event, given, settings

import tdverify
from benchmarks.opendss_inspection import Inspection, total_mw
from benchmarks.opendss_judge import UnsettledError
from benchmarks.set_points import points_of, set_points
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples
from tdverify import Polyhedron, Row

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults" / "opendss"
# Drawn by the strategy, and hard for the search. The default profile takes the three smallest.
HARD = sorted((FAULTS.parent / "controls").iterdir(), key=lambda case: (case / "Master.dss").stat().st_size)


def dispatches_of(folder, count=12):
    region = tdverify.read_region(folder / "results" / "region.csv")[1]
    found = set_points(folder, folder / "results", points_of(region, count))
    assert found and None not in found, "recover refuses a point of the region"
    return region, found


def holds_idle(region, dispatches):
    """An offer hides the DERs, so there its dispatches must come down to no MW."""
    if "cost" in region.variables:
        return min(map(total_mw, dispatches)) < 1e-4
    pinned = [Row({name: 1}, "=", 0) for name in region.variables if name.startswith("pg_")]
    return bool(points_of(Polyhedron(region.variables, (*region.rows, *pinned)), 1))


def assert_certified_rightly(folder):
    try:
        safe = (inspection := Inspection(folder)).is_idle_safe()
    except UnsettledError:
        inspection, safe = None, False
    try:
        report = tdverify.certify(folder, folder / "results", ac_safe=True, jobs=1)
    except (tdverify.InputError, tdverify.UndecidedError):
        assert not safe, "a feeder that is safe at idle is refused"
        return "refused"
    assert not [name for name, check in report.checks.items() if "traceback" in check.details]
    if report.verdict != "pass":
        causes = [check.findings[:1] for check in report.checks.values() if check.status != "pass"]
        assert not safe, f"a feeder that is safe at idle gets no pass: {causes} {report.summary}"
        return "no pass"
    assert inspection, "a feeder that does not settle passes"
    region, dispatches = dispatches_of(folder)
    breaches = inspection.breaches(dispatches)
    assert not breaches, breaches[0]
    assert not safe or holds_idle(region, dispatches), "the idle point is safe, but not in the region"
    return "pass"


@fewer_examples(6)
@given(feeder_studies())
def test_a_pass_is_safe_wherever_the_controls_settle(tmp_path_factory, drawn):
    event(assert_certified_rightly(drawn.write(tmp_path_factory.mktemp("active"), "active")))


@fewer_examples(12)
@given(feeder_studies())
def test_a_pass_is_safe_with_the_controls_held(tmp_path_factory, drawn):
    event(assert_certified_rightly(drawn.write(tmp_path_factory.mktemp("held"), "held")))


@pytest.mark.parametrize("case", HARD[: settings().max_examples // 16], ids=lambda case: case.name)
def test_a_hard_feeder_passes_and_is_safe(tmp_path, case):
    assert assert_certified_rightly(shutil.copytree(case, tmp_path / case.name)) == "pass"


@pytest.mark.parametrize(
    ("case", "breach"),
    [("live-regulator", "low voltage at town"), ("reverse-power-relay", "protector opens")],
)
def test_the_judge_finds_what_a_held_region_breaks_once_the_controls_act(tmp_path, case, breach):
    folder = shutil.copytree(FAULTS / case, tmp_path / case)
    assert tdverify.certify(folder, folder / "results", ac_safe=True, jobs=1).verdict == "pass"
    _, dispatches = dispatches_of(folder)
    assert not Inspection(folder).breaches(dispatches)
    assert breach in Inspection(folder, active=True).breaches(dispatches)[0].what


def test_the_judge_nudges_a_regulator_to_where_a_plain_ramp_never_takes_it():
    inspection = Inspection(FAULTS / "live-regulator", active=True)
    assert inspection.ramp_mw(nudge=False)[0] == pytest.approx(3.6)
    assert inspection.ramp_mw(300)[0] == pytest.approx(2.14, abs=0.02)
