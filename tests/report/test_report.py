import errno
import json
import re
from dataclasses import replace
from fractions import Fraction
from html.parser import HTMLParser

import jsonschema
import pytest

from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.promise import Basis, Promise
from tdverify.cli.terminal import print_summary
from tdverify.report import store
from tdverify.report.content import Bullets, Code, Report, Section, Table, Text
from tdverify.report.store import write_report
from tdverify.support.wording import Remark, format_value, label_and_unit, name_hours
from tests.report.support import SCHEMA, read_report, reports_in

MARKUP = '<script src="x.js">&</script>'

REPORT = Report(
    kind="audit",
    title="feeder",
    verdict=Status.PASS,
    summary="All is well.",
    checks={"safe": CheckResult(Status.PASS, "Safe.", {"gap_mw": 0.25}, {}, ("secret 1",), {"secret 2": 1})},
    sections=[Section("Open", [Text("for all")]), Section("secret 3", [Text("secret 4")], private=True)],
    findings=["secret 5"],
    details={"secret 6": 1},
)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names = set()
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.names.add(tag)


def test_private_parts_are_only_in_the_private_folder(tmp_path):
    write_report(REPORT, tmp_path)
    assert read_report(tmp_path)["audience"] == "public"
    assert read_report(tmp_path / "private")["audience"] == "private"
    assert "secret" not in (tmp_path / "report.json").read_text() + (tmp_path / "report.html").read_text()
    private = "".join(path.read_text() for path in reports_in(tmp_path / "private"))
    assert all(f"secret {number}" in private for number in range(1, 7))


def test_an_unsplit_report_is_whole_and_replaces_a_split_one(tmp_path):
    write_report(REPORT, tmp_path)
    write_report(REPORT, tmp_path, split=False)
    assert read_report(tmp_path)["findings"] == ["secret 5"]
    assert not reports_in(tmp_path / "private")


def test_all_text_stays_text(tmp_path):
    blocks = [Text(MARKUP), Code(MARKUP), Bullets([MARKUP]), Table([MARKUP], [[MARKUP], [[MARKUP]]], MARKUP)]
    check = CheckResult(Status.FAIL, MARKUP, {MARKUP: MARKUP}, {MARKUP: MARKUP}, (MARKUP,))
    report = replace(
        REPORT,
        title=MARKUP + "\udcff",
        summary=MARKUP,
        checks={MARKUP: check},
        promises=[Promise(Basis.PROVED, MARKUP)],
        notices=[MARKUP],
        findings=[MARKUP],
        hashes={MARKUP: MARKUP},
        sections=[Section(MARKUP, blocks)],
    )
    write_report(report, tmp_path, split=False)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script" in page
    assert not Tags(page).names & {"script", "link", "img", "iframe"}


def test_only_warnings_are_amber_and_they_come_first(tmp_path):
    write_report(replace(REPORT, notices=[Remark("Hours stand alone."), "Lines are unrated."]), tmp_path)
    report, page = read_report(tmp_path), (tmp_path / "report.html").read_text()
    assert report["notices"] == ["Hours stand alone.", "Lines are unrated."]
    assert report["warnings"] == ["Lines are unrated."]
    shown = re.findall(r'<p class="(notice warning|remark)">.*?(Hours|Lines)', page)
    assert shown == [("notice warning", "Lines"), ("remark", "Hours")]


def test_json_is_strict(tmp_path):
    figures = {"a": float("nan"), "b": float("inf"), "c": Fraction(1, 4), "d": True}
    write_report(replace(REPORT, checks={"safe": CheckResult(Status.PASS, "", figures)}), tmp_path)
    assert read_report(tmp_path)["checks"]["safe"]["figures"] == {"a": None, "b": None, "c": 0.25, "d": True}


@pytest.mark.parametrize(
    "change",
    [{"verdict": "skipped"}, {"audience": "public"}, {"kind": "certification"}, {"hashes": {"a": "b"}}],
)
def test_the_schema_refuses_a_wrong_report(tmp_path, change):
    write_report(REPORT, tmp_path, split=False)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads((tmp_path / "report.json").read_text()) | change, SCHEMA)


@pytest.mark.parametrize("writes_that_fit", range(4))
def test_a_failed_write_leaves_no_report(tmp_path, monkeypatch, writes_that_fit):
    write_report(REPORT, tmp_path)
    written, write = [], store.write_atomically

    def write_until_full(path, text):
        if len(written) == writes_that_fit:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(path)
        write(path, text)

    monkeypatch.setattr(store, "write_atomically", write_until_full)
    with pytest.raises(OSError, match="No space"):
        write_report(REPORT, tmp_path)
    assert tmp_path / "report.json" not in written  # it comes last
    assert not reports_in(tmp_path)


@pytest.mark.parametrize(("verdict", "status"), [(Status.PASS, 0), (Status.FAIL, 1), (Status.UNDECIDED, 3)])
def test_the_summary_gives_the_verdict_and_the_exit_status(capsys, verdict, status):
    assert print_summary(replace(REPORT, verdict=verdict)) == status
    assert f"{verdict.upper()}: All is well." in capsys.readouterr().out


def test_wording():
    values = (1 / 3, -0.0, 32_000_000.456, 3e-17, Fraction(10**400, 3), False)
    assert [*map(format_value, values)] == ["0.33333", "0", "32,000,000.46", "3e-17", "3.3333e+399", "no"]
    assert label_and_unit("worst_ac_error_percent") == ("Worst AC error", "%")
    assert (name_hours([3]), name_hours([7, 1, 2, 3])) == ("hour 3", "hours 1-3, 7")
