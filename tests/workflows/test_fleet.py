import gzip
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from tdverify.cli import main
from tdverify.grid.load import load_study
from tdverify.model.ac import prover
from tdverify.proof.checker import check_directory
from tdverify.support.errors import InputError
from tdverify.workflows.fleet import feeder, fleet, workers
from tdverify.workflows.fleet.resume import format_hour, hour_path
from tdverify.workflows.fleet.run import folder_names
from tdverify.workflows.options import CHECKS, Options
from tests.report.support import assert_nothing_private, read_report, reports_in, write_study

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and resource limits")
PROOF_ONLY = CHECKS[1:]


def outcomes(report):
    return {entry.folder: (entry.verdict, entry.reused) for entry in report.feeders}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """One passed, one empty and one unreadable study, certified once."""
    root = tmp_path_factory.mktemp("fleet")
    studies = [
        write_study(root, "broken", ders="sun,99,0,1,0,0,2\n"),
        write_study(root, "good", load_scales=[1, 2], extra='name = "<b>good</b>"'),
        write_study(root, "empty", load_scales=[12]),
    ]
    status = main(["fleet", *map(str, studies), "--out", str(root / "out"), "--jobs", "2"])
    return root, status


@pytest.fixture
def rerun(finished, tmp_path):
    """A copy of the finished fleet: its good study, and its output folder."""
    root = shutil.copytree(finished[0], tmp_path / "copy")
    return root / "confidential" / "good" / "study.toml", root / "out"


def test_a_bad_feeder_does_not_stop_the_rest(finished):
    root, status = finished
    out = root / "out"
    index = json.loads((out / "fleet.json").read_text())
    assert (status, index["verdict"]) == (1, "fail")
    assert [entry["verdict"] for entry in index["feeders"]] == ["undecided", "pass", "fail"]
    assert read_report(out / "good")["verdict"] == "pass"
    assert check_directory(out / "good") == "exact"
    assert "no bus 99" in (out / "broken" / "private" / "error.txt").read_text()
    page = (out / "index.html").read_text()
    assert 'href="./good/report.html"' in page
    assert "broken/report.html" not in page
    assert "<b>good</b>" not in page
    assert_nothing_private(out)
    assert_nothing_private(out / "good")


def test_finished_work_is_reused_untouched(rerun):
    study, out = rerun
    before = (out / "good" / "report.json").stat().st_mtime_ns
    assert outcomes(fleet([study], out)) == {"good": ("pass", True)}
    assert (out / "good" / "report.json").stat().st_mtime_ns == before


class Stop(BaseException):
    pass


@pytest.mark.parametrize("change", ["study", "option", "region", "report", "proof", "receipt"])
def test_any_change_withdraws_the_report_before_work_starts(rerun, monkeypatch, change):
    def stop(*arguments):
        raise Stop

    study, out = rerun
    files = {
        "study": study.with_name("ders.csv"),
        "region": out / "good" / "region.csv",
        "report": out / "good" / "report.json",
        "proof": out / "good" / "private" / "proof.txt.gz",
        "receipt": out / "good" / "private" / "receipt.json",
    }
    if change in files:
        files[change].write_bytes(files[change].read_bytes()[:-1] + (b"5" if change == "study" else b"x"))
    monkeypatch.setattr(feeder.FeederRun, "start", stop)
    with pytest.raises(Stop):
        fleet([study], out, seed=5 if change == "option" else None)
    assert not reports_in(out / "good")
    assert not (out / "index.html").exists()


def test_a_study_that_has_gone_bad_loses_its_pass(rerun):
    study, out = rerun
    study.write_text("network = 3")
    assert main(["fleet", str(study), "--out", str(out)]) == 2
    assert not reports_in(out / "good")


@linux_only
def test_a_killed_run_resumes_and_reuses_only_hours_that_are_proved(tmp_path):
    study, out = write_study(tmp_path, load_scales=[1, 1.1, 1.2, 1.3]), tmp_path / "out"
    script = (
        "import os, sys; from tdverify.workflows.fleet import fleet\n"
        "def die_after_three(line): 'hour 3' in line and os.kill(os.getpid(), 9)\n"
        f"fleet(sys.argv[1:2], sys.argv[2], jobs=1, skip={PROOF_ONLY}, progress=die_after_three)"
    )
    # The pipe closes only when the orphaned worker has ended too.
    killed = subprocess.run([sys.executable, "-c", script, study, out], stdout=subprocess.PIPE, timeout=300)
    assert killed.returncode == -signal.SIGKILL
    assert not reports_in(out)

    cut_short, loosened = (hour_path(out / "small", hour) for hour in (2, 3))
    cut_short.write_bytes(cut_short.read_bytes()[:-20])
    record = json.loads(gzip.decompress(loosened.read_bytes()))
    record["rows"][-1][-1] = "1000"
    loosened.write_bytes(gzip.compress(json.dumps(record).encode()))
    lines = []
    fleet([study], out, jobs=1, skip=PROOF_ONLY, progress=lines.append)
    assert [line.split()[1] for line in lines[:4]] == ["reused", "projected", "projected", "projected"]
    assert check_directory(out / "small") == "exact"


@pytest.fixture(scope="module")
def saved_ac_hour(tmp_path_factory):
    study = load_study(write_study(tmp_path_factory.mktemp("ac"), extra='model = "ac"'))
    work = partial(feeder.project_hour, study, study.feeder.hours[0], Options(jobs=1), key="key")
    model, projection, _ = work(b"")
    return work, model, format_hour(model, projection, "key")


def test_a_saved_hour_is_not_proved_under_ac_again(saved_ac_hour, monkeypatch):
    work, model, saved = saved_ac_hour
    monkeypatch.setattr(prover, "prove", lambda *_: pytest.fail("proved twice"))
    again, projection, reused = work(saved)
    assert reused and again == model and again.bands == model.bands
    assert format_hour(again, projection, "key")[10:] == saved[10:]  # but for gzip's date


@pytest.mark.parametrize("damage", [{"steps": []}, {"rows": 3}, {"unproved": "no reason"}, None])
def test_a_saved_ac_certificate_that_the_checker_rejects_is_made_anew(saved_ac_hour, damage):
    work, model, saved = saved_ac_hour
    record = json.loads(gzip.decompress(saved))
    record["certificate"] = damage and record["certificate"] | damage
    again, _, reused = work(gzip.compress(json.dumps(record).encode()))
    assert not reused and again.certificate == model.certificate


ASSESS = feeder.conclude_on


def assess_or_die(marker, model, *arguments):
    """Kills its worker: always for the study `fatal`, and the first time for `unlucky`."""
    if model.feeder.name == "fatal" or (model.feeder.name == "unlucky" and not marker.exists()):
        if model.feeder.name == "unlucky":
            marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return ASSESS(model, *arguments)


@linux_only
def test_a_killed_worker_costs_at_most_its_own_feeder(tmp_path, monkeypatch):
    monkeypatch.setattr(feeder, "conclude_on", partial(assess_or_die, tmp_path / "died"))
    studies = [write_study(tmp_path, name) for name in ("unlucky", "fatal")]
    out = tmp_path / "out"
    assert outcomes(fleet(studies[:1], out, jobs=2)) == {"unlucky": ("pass", False)}
    assert (tmp_path / "died").exists()

    report = fleet([studies[1], write_study(tmp_path, "bystander")], out, jobs=2, skip=PROOF_ONLY)
    assert "died" in str(report.feeders[0].error)
    assert not reports_in(out / "fatal")
    assert report.feeders[1].checks["proof"] == "pass"


@linux_only
def test_a_disk_that_fills_at_the_reports_leaves_no_pass(rerun):
    """The kernel refuses the write: the region and proof fit under the limit, and a page does not."""
    study, out = rerun
    script = (
        "import resource, sys; from tdverify.cli import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-B", "-c", script, "fleet", study, "--out", out, "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 3
    assert "File too large" in done.stderr
    assert (out / "good" / "region.csv").exists()
    assert not reports_in(out / "good")
    assert json.loads((out / "fleet.json").read_text())["verdict"] == "undecided"


def test_a_dask_cluster_gives_the_same_files_and_outlasts_a_killed_worker(finished, tmp_path):
    from distributed import LocalCluster

    studies = [finished[0] / "confidential" / name for name in ("good", "empty")]
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    no_pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=no_pages, **loopback) as cluster:
        doomed = [cluster.workers[0].pid]

        def kill_once(line):
            while doomed:
                os.kill(doomed.pop(), signal.SIGKILL)

        report = fleet(studies, tmp_path / "out", dask=cluster.scheduler_address, progress=kill_once)
    assert outcomes(report) == {"good": ("pass", False), "empty": ("fail", False)}
    for name in ("good/region.csv", "good/private/proof.txt.gz"):
        assert (tmp_path / "out" / name).read_bytes() == (finished[0] / "out" / name).read_bytes()


def test_a_cluster_without_workers_is_named_and_given_up(rerun, tmp_path, monkeypatch, capsys):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "NO_WORKER_SECONDS", 0.2)
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.05)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    no_pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs=no_pages, **loopback) as cluster:
        words = [rerun[0], "--out", tmp_path / "new", "--dask", cluster.scheduler_address]
        assert main(["fleet", *map(str, words)]) == 3
    said = capsys.readouterr().err
    assert "no workers; waiting up to 0.2 s" in said and "has had no workers for 0.2 s" in said


def test_a_scheduler_that_does_not_answer_is_bad_input(rerun, monkeypatch, capsys):
    study, out = rerun
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["fleet", str(study), "--out", str(out), "--dask", address]) == 2
    assert f"no scheduler answers at {address}" in capsys.readouterr().err


def test_each_study_gets_a_plain_folder_of_its_own():
    paths = ["a/study.toml", "b/A/study.toml", "a/study.toml", "x/index.html.toml", "private.toml", "...toml"]
    assert list(folder_names(paths)) == ["a", "A-2", "index-html", "private-2", "feeder"]
    assert folder_names(paths)["a"] == Path("a/study.toml")
    with pytest.raises(InputError):
        folder_names([])
