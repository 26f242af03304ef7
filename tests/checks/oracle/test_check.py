"""The check as `certify` calls it, child process included."""

import contextlib
import itertools
from fractions import Fraction
from types import SimpleNamespace

import pytest

from benchmarks.synthetic import synthetic_feeder
from tdverify.checks.oracle import pace, process
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.oracle.comparison import NoAnswer, OracleComparison
from tdverify.checks.result import Status
from tdverify.geometry import Polyhedron
from tdverify.grid import Branch, Bus, CheckSettings, Der, Feeder, Hour, Study, Tie
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tests.checks.oracle.small import ROWS, region_of, two_buses
from tests.models import model_of
from tests.paths import CASES

STUDY = Study(two_buses())


def shadow_module(monkeypatch, folder, name, source):
    """The child takes the parent's import path, so this replaces a package there."""
    (folder / name).mkdir()
    (folder / name / "__init__.py").write_text(source)
    monkeypatch.syspath_prepend(folder)


def test_the_executable_runs_where_pycddlib_is_absent(monkeypatch, tmp_path):
    shadow_module(monkeypatch, tmp_path, "cdd", "raise ImportError('no libcdd')")
    study = load_study(CASES / "two-ties" / "study.toml")
    result = check_oracle(model_of(study), read_region(CASES / "two-ties" / "expected.csv"))
    assert result.status is Status.PASS
    assert result.figures["cddlib"].startswith("cddexec_gmp (passagemath-cddlib")
    assert "cddexec_gmp" in result.summary


def test_each_wrong_hour_is_named_with_an_exact_witness():
    study = Study(two_buses(hours=12))
    region = dict.fromkeys(range(1, 13), region_of(ROWS))
    region[3] = region_of(ROWS[:-1])
    region[11] = Polyhedron.empty(region[1].variables)
    result = check_oracle(model_of(study), region, jobs=2)
    assert result.status is Status.FAIL
    assert "hours 3, 11" in result.summary
    assert result.figures["compared_hours"] == 12
    assert result.figures["cddlib"].startswith("pycddlib")
    let_in, left_out = result.details["witnesses"]
    assert (let_in["kind"], left_out["kind"]) == ("let_in", "left_out")
    for witness, in_truth in ((let_in, False), (left_out, True)):
        point = {name: Fraction(value) for name, value in witness["point"].items()}
        assert region_of(ROWS).contains(point) is in_truth
        assert region[witness["hour"]].contains(point) is not in_truth


def test_a_cautious_region_need_only_lie_inside():
    result = check_oracle(model_of(STUDY), {1: Polyhedron.empty(("pb_0", "pg_pv"))}, cautious=True)
    assert result.status is Status.PASS
    assert "lies inside" in result.summary


def test_other_hours_fail():
    assert check_oracle(model_of(STUDY), {2: region_of(ROWS)}).status is Status.FAIL


def test_a_large_feeder_times_out_once_and_not_in_every_hour():
    one, small = Fraction(1), Fraction(1, 1000)
    feeder = Feeder(
        "long",
        buses=tuple(Bus(n, Fraction("0.95"), Fraction("1.05")) for n in range(500)),
        branches=tuple(Branch(f"line{n}", n - 1, n, small / (n + 7), small / n, one) for n in range(1, 500)),
        ders=tuple(Der(f"pv{n}", n, 0 * one, one, -one, one) for n in range(5, 500, 10)),
        ties=(Tie(0, one, one), Tie(499, one, one)),
        hours=tuple(Hour(n, {250: small}, {}) for n in range(1, 25)),
    )
    region = dict.fromkeys(range(1, 25), Polyhedron(model_of(feeder).kept, ()))
    result = check_oracle(model_of(Study(feeder, CheckSettings(oracle_seconds=1.5))), region, jobs=1)
    assert result.status is Status.UNDECIDED
    assert result.figures["timed_out"] is True
    assert result.findings == ("Hour 1: the oracle gave no answer: it did not finish in 1.5 s.",)


def test_a_hopeless_cone_is_given_up_early_and_says_so():
    feeder = synthetic_feeder(60, 40, 1)
    model = model_of(Study(feeder, CheckSettings(oracle_seconds=120)))
    result = check_oracle(model, {1: Polyhedron(model.kept, ())})
    assert (result.status, result.figures["timed_out"]) == (Status.UNDECIDED, True)
    assert "did not run to the end" in result.summary
    assert "too many for cddlib" in result.findings[0]


@pytest.mark.parametrize(("count", "given_up"), [(100, False), (1000, True)])
def test_slow_work_is_given_up_only_if_it_is_far_too_long(monkeypatch, count, given_up):
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=itertools.count().__next__))  # a second each
    done = []
    with pytest.raises(pace.OutOfReachError) if given_up else contextlib.nullcontext():
        for item in pace.Pace(120).through(range(count), "rows"):
            done.append(item)
    assert len(done) < 10 if given_up else len(done) == count


def test_an_abort_is_undecided_and_no_time_out(monkeypatch, tmp_path):
    shadow_module(monkeypatch, tmp_path, "cdd", "import os; os.abort()")
    result = check_oracle(model_of(STUDY), {1: region_of(ROWS)})
    assert result.status is Status.UNDECIDED
    assert result.figures["timed_out"] is False
    assert "signal 6" in result.findings[0]


def test_the_memory_limit_holds(monkeypatch, tmp_path):
    shadow_module(monkeypatch, tmp_path, "cdd", f"bytes({process.MEMORY_BYTES})")
    result = check_oracle(model_of(STUDY), {1: region_of(ROWS)})
    assert (result.status, result.figures["timed_out"]) == (Status.UNDECIDED, False)
    assert "out of memory" in result.findings[0]


@pytest.mark.parametrize(
    ("answers", "status"),
    [
        ({1: OracleComparison(let_in={}), 2: NoAnswer("slow", timed_out=True)}, Status.FAIL),
        ({1: NoAnswer("crashed"), 2: NoAnswer("slow", timed_out=True)}, Status.UNDECIDED),
    ],
)
def test_a_time_out_hides_no_difference_and_no_crash(monkeypatch, answers, status):
    monkeypatch.setattr("tdverify.checks.oracle.check.compare_hours", lambda *_, **__: answers)
    result = check_oracle(model_of(Study(two_buses(hours=2))), dict.fromkeys((1, 2), region_of(ROWS)))
    assert (result.status, result.figures["timed_out"]) == (status, False)
