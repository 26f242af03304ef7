"""What --max-seconds bounds, on a clock that moves one second each time it is read."""

import itertools
from types import SimpleNamespace

import pytest

from benchmarks.synthetic import synthetic_feeder
from tdverify.cli import main
from tdverify.geometry.engine import Budget, budget, project, projection
from tdverify.grid.load import load_study
from tdverify.support.errors import BudgetExceededError
from tdverify.workflows.fleet.feeder import project_hour
from tdverify.workflows.options import Options
from tests.geometry.engine.support import proved
from tests.models import model_of
from tests.report.support import reports_in, write_study


@pytest.fixture
def clock(monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=seconds.__next__))
    return seconds


@pytest.mark.parametrize(
    "command", [["certify"], ["certify", "--safe-fallback"], ["project"], ["audit", "claim.csv"]]
)
def test_the_search_for_an_ac_proof_stops_with_advice(tmp_path, capsys, clock, command):
    study, out = write_study(tmp_path, extra='model = "ac"'), tmp_path / "out"
    flags = ["--out", str(out), "--jobs", "1", "--max-seconds", "5"]
    assert main([command[0], str(study), *command[1:], *flags]) == 3
    message = capsys.readouterr().err
    assert "hour 1: the search for an AC proof ran past its budget of 5 s. Raise --max-seconds" in message
    assert "--safe-fallback" not in message and "--max-rows" not in message
    assert next(clock) == 7
    assert not reports_in(out)


def test_a_fleets_search_for_an_ac_proof_stops_too(tmp_path, clock):
    study = load_study(write_study(tmp_path, extra='model = "ac"'))
    with pytest.raises(BudgetExceededError, match=r"AC proof ran past .* Raise --max-seconds"):
        project_hour(study, study.feeder.hours[0], Options(jobs=1, max_seconds=5), b"", "key")


@pytest.mark.parametrize("hull", [False, True])
def test_the_exact_try_and_the_fallback_share_one_budget(monkeypatch, clock, hull):
    model = model_of(synthetic_feeder(30, 4 if hull else 8, 2))
    monkeypatch.setattr(projection, "suits_hull", lambda *_: hull)
    monkeypatch.setattr(budget, "PACE_ALLOWANCE", 1000)
    ended = []
    check_time = budget.Meter.check_time

    def noting(meter):
        try:
            check_time(meter)
        except BudgetExceededError:
            ended.append(next(clock))
            raise

    monkeypatch.setattr(budget.Meter, "check_time", noting)
    safe = project(model.polyhedra[1], model.kept, budget=Budget(seconds=20), safe_fallback=True)
    assert ended == [12, 22]
    assert proved(model.polyhedra[1], safe) == "safe"
