"""`tdverify check` against reports that say more than their files do."""

import hashlib
import json
import random
import shutil
import subprocess
from fractions import Fraction

import pytest

import tdverify
from tdverify.auditing.claims.claim import read_claim
from tdverify.cli import main
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.ine import read_ine
from tdverify.geometry.lp.exact import Program
from tdverify.model.formats.lp_export import format_lp
from tdverify.model.projected import extent as exact_extent
from tdverify.proof.checker import ProofError
from tdverify.workflows.check.extent import extent
from tests.auditing.samples import put, shape
from tests.paths import CASES, FIXTURES, POLYHEDRA

pytestmark = pytest.mark.usefixtures("oracle_in_process")

TINY = FIXTURES / "claims" / "tiny"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    assert tdverify.certify(TINY / "study.toml", root / "passing", jobs=1).verdict == "pass"
    assert tdverify.certify(TINY / "strict.toml", root / "failing", jobs=1).verdict == "fail"
    assert tdverify.audit(TINY / "study.toml", TINY / "unsafe.csv", root / "audit", jobs=1).verdict == "fail"
    safe = tdverify.project(CASES / "one-tie", root / "safe", max_seconds=1e-9, safe_fallback=True)
    assert safe.region["kind"] == "safe"
    shutil.copytree(FIXTURES / "version-1" / "certification", root / "released")
    return root


@pytest.fixture
def folders(made, tmp_path):
    return shutil.copytree(made, tmp_path / "folders")


def edit(folder, changes):
    """In both reports, so that only recomputing can tell. A value of ... deletes the key."""
    for file in folder.glob("**/report.json"):
        report = json.loads(file.read_text())
        for path, value in changes.items():
            keys = [int(key) if key.isdigit() else key for key in path.split(".")]
            put(report, keys, "gone" if value is ... else value)
        file.write_text(json.dumps(without_gone(report)))


def without_gone(value):
    if isinstance(value, dict):
        return {key: without_gone(item) for key, item in value.items() if item != "gone"}
    return value


def replace_file(folder, name, key, content):
    (folder / name).write_bytes(content)
    edit(folder, {key: hashlib.sha256(content).hexdigest()})


def complaint(folder, **options):
    result = tdverify.check(folder, **options)
    assert result.verdict == "fail"
    return result.findings[0]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("passing", "certification is PASS"),
        ("failing", "is FAIL (ac: fail)"),
        ("audit", "NOT safe, and it is complete"),
        ("safe", "proved safe, not exact"),
        ("released", "CANNOT BE MADE AGAIN"),
    ],
)
def test_an_honest_folder_checks_with_and_without_its_private_part(folders, name, words, capsys):
    assert main(["check", str(folders / name)]) == 0
    assert words in capsys.readouterr().out
    shutil.rmtree(folders / name / "private")
    assert main(["check", str(folders / name), "--public"]) == 0
    said = capsys.readouterr().out
    assert words in said and "Not checked: the proof" in said and "no signature" in said
    assert "HOLDS" not in said and "exactly the projection" not in said


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("failing", {"verdict": "pass"}, "not its checks' fail"),
        ("failing", {"verdict": "pass", "checks.ac.status": "pass"}, "worst_voltage_error_percent is"),
        ("failing", {"verdict": "pass", "checks.ac": ...}, "lacks the check `ac`"),
        ("passing", {"checks.lift.figures.unrecovered_inside_points": 1}, "passes `lift`"),
        ("passing", {"checks.oracle.status": "skipped"}, "not its checks' undecided"),
        ("passing", {"checks.ac.status": "green"}, "malformed"),
        ("passing", {"summary": "All is well, and not safe under AC."}, "`summary` is"),
        ("passing", {"summary": "All is well.", "checks.ac.figures.breaching_points": 1}, "1 of 40 sampled"),
        ("passing", {"region.hours.0.exchange_min_mw": -4.001}, "but region.csv gives -4.0"),
        ("passing", {"region.hours.0.exchange_max_mw": None}, "exchange_max_mw is None"),
        ("passing", {"region.hours.0.inequalities": 4}, "inequalities is 4"),
        ("passing", {"region.hours.0.hour": 2}, "hour"),
        ("passing", {"region.hours": []}, "hour"),
        ("passing", {"region.variables.1": "pg_other"}, "variables are not"),
        ("passing", {"hashes.region_lp": ...}, "no hash for region.lp"),
        ("passing", {"format_version": 2}, "format version 1"),
        ("released", {"region.hours.0.exchange_min_mw": -9}, "exchange_min_mw is -9"),
        ("released", {"checks.ac_safe": ...}, "lacks the check `ac_safe`"),
        ("safe", {"kind": "certification"}, "files say 'projection'"),
        ("safe", {"region.kind": "exact"}, "its hours safe"),
        ("audit", {"verdict": "pass", "kind": "certification"}, "verdict is not the fail"),
        ("audit", {"kind": "certification"}, "files say 'audit'"),
        ("audit", {"checks.lift": ...}, "lacks the check `lift`"),
        ("audit", {"hashes.unsafe_witness": ...}, "no hash for witness-unsafe.csv"),
        ("audit", {f"hashes.{role}": ... for role in ("claim", "evidence", "unsafe_witness")}, "neither"),
    ],
)
def test_an_edited_report_is_rejected(folders, name, changes, words, public):
    edit(folders / name, changes)
    assert words in complaint(folders / name, public=public)


def test_a_safe_hour_may_not_be_called_exact(tmp_path):
    tdverify.project(CASES / "one-tie" / "study.toml", tmp_path, max_seconds=1e-9, safe_fallback=True)
    edit(tmp_path, {"region.kind": "exact", "region.hours.0.kind": "exact"})
    assert "only proved safe" in complaint(tmp_path)


def test_a_swapped_page_is_rejected_even_with_its_hash_or_with_none(folders):
    page = (folders / "passing" / "report.html").read_bytes()
    (folders / "failing" / "report.html").write_bytes(page)
    assert "report.html is not the file" in complaint(folders / "failing", public=True)
    for digest, words in ((hashlib.sha256(page).hexdigest(), "not the page"), (..., "not the file")):
        edit(folders / "failing", {"page_sha256": digest})
        assert words in complaint(folders / "failing", public=True)
    (folders / "released" / "report.html").write_bytes(page)
    assert "report.html lacks" in complaint(folders / "released")
    (folders / "passing" / "private" / "report.html").write_bytes(page)
    assert "private/report.html is not the file" in complaint(folders / "passing")


def test_the_two_reports_must_agree_and_give_no_key_twice(folders):
    file = folders / "failing" / "report.json"
    text = file.read_text()
    private = folders / "failing" / "private" / "report.json"
    private.write_text(private.read_text().replace('"seed": 0', '"seed": 1'))
    assert "`seed` is 1, and report.json has 0" in complaint(folders / "failing")
    file.write_text(text.replace("{", '{"verdict": "pass",', 1))
    assert "a key twice" in complaint(folders / "failing")


def test_a_witness_file_must_hold_the_evidence_s_point(folders):
    other = b"hour,pb_0,pg_pv1,pg_chp2\n1,1.5,0,0\n"
    replace_file(folders / "audit", "witness-unsafe.csv", "hashes.unsafe_witness", other)
    assert "witness-unsafe.csv is not the evidence's" in complaint(folders / "audit", public=True)


def test_the_study_binds_the_thresholds_and_a_safe_region_s_loss(folders):
    for public in (False, True):
        said = complaint(folders / "passing", study=TINY / "strict.toml", public=public)
        assert "ac_max_voltage_error_percent is 2.0" in said
    assert tdverify.check(folders / "failing", study=TINY / "strict.toml").verdict == "pass"
    study = shutil.copytree(CASES / "one-tie", folders / "study") / "study.toml"
    study.write_text(f"# another hash\n{study.read_text()}")
    other = tdverify.check(folders / "safe", study=study)
    assert other.verdict == "pass" and "what else differs in your study" in " ".join(other.findings)
    edit(folders / "safe", {"region.hours.0.export_lost_mw": -1})
    assert "export_lost_mw is -1" in complaint(folders / "safe", study=study)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.05", "1.050001", "to within 0.0001 p.u."),
        ("1.05", "1.049", "allows more than the"),
        ("0.95", "0.949", "that the study does not give"),
        ("q_max_mvar = 4", "q_max_mvar = 0.1", "allows more than the boundary"),
    ],
)
def test_a_three_phase_model_is_bound_to_within_its_rounding(tmp_path, old, new, words):
    pytest.importorskip("dss")
    study = shutil.copytree(FIXTURES / "networks" / "maple-street", tmp_path / "study") / "study.toml"
    tdverify.project(study, tmp_path / "out", jobs=1)
    study.write_text(study.read_text().replace(old, new))
    result = tdverify.check(tmp_path / "out", study=study)
    assert words in " ".join(result.findings) and (result.verdict == "pass") == ("within" in words)


def test_the_plain_simplex_agrees_with_the_exact_one():
    draw = random.Random(0)
    regions = [*tdverify.read_region(CASES / "two-ties-commitment" / "expected.csv").values()]
    box = ["1 0 0 0 <= 2", "0 1 0 0 <= 2", "0 0 1 0 <= 2", "1 1 1 0 >= -3"]  # x4 may be unbounded
    for _ in range(60):
        cuts = [" ".join(str(draw.randint(-1, 1)) for _ in range(4)) for _ in range(6)]
        regions.append(shape(*box, *(f"{cut} {draw.choice(['<= 1', '<= 0', '= 0'])}" for cut in cuts)))
    for region in regions:
        summed = dict.fromkeys(region.variables[1:3], Fraction(1))
        assert extent(region, summed) == pytest.approx(exact_extent(Program(region), summed), abs=1e-12)
    with pytest.raises(ProofError, match="empty"):
        extent(shape("1 1 <= 0", "1 1 >= 1"), ["x1"])


def test_a_polyhedron_s_region_is_written_as_ine_and_checked(tmp_path):
    tdverify.project(POLYHEDRA / "pinned.ine", tmp_path)
    written = read_ine(tmp_path / "region.ine").polyhedron
    assert written == tdverify.read_region(tmp_path / "region.csv")[1]
    assert "region.ine is the one that region.csv gives." in tdverify.check(tmp_path).findings
    replace_file(tmp_path, "region.ine", "hashes.region_ine", (tmp_path / "region.ine").read_bytes() + b"\n")
    assert "region.ine is not the one" in complaint(tmp_path)
    tdverify.project(TINY / "study.toml", tmp_path)
    assert not (tmp_path / "region.ine").exists()


def test_an_offer_is_written_as_steps_and_checked(tmp_path):
    study = shutil.copytree(TINY, tmp_path / "study") / "study.toml"
    study.write_text('view = "offer"\n' + study.read_text())
    tdverify.project(study, tmp_path)
    assert "offer.csv is the one that region.csv gives." in tdverify.check(tmp_path, study=study).findings
    cheaper = (tmp_path / "offer.csv").read_bytes().replace(b",25,", b",24,")
    replace_file(tmp_path, "offer.csv", "hashes.offer", cheaper)
    assert "offer.csv is not the one" in complaint(tmp_path, public=True)
    tdverify.project(TINY / "study.toml", tmp_path)
    assert not (tmp_path / "offer.csv").exists()


def test_a_user_s_own_region_ine_is_left_alone(tmp_path):
    source = shutil.copy(POLYHEDRA / "pinned.ine", tmp_path / "region.ine")
    assert tdverify.project(source, tmp_path).verdict == "pass"
    assert source.read_bytes() == (POLYHEDRA / "pinned.ine").read_bytes()
    assert "Not checked: region.ine, which the report does not name." in tdverify.check(tmp_path).findings


@pytest.fixture
def long_names(tmp_path):
    study = shutil.copytree(TINY, tmp_path / "study") / "study.toml"
    ders = (TINY / "ders.csv").read_text().replace("pv1", "Солнечная_электростанция_1")
    (study.parent / "ders.csv").write_text(ders, encoding="utf-8")
    tdverify.project(study, tmp_path / "out")
    return tmp_path / "out"


def test_long_names_are_shortened_and_both_lp_formats_are_read(long_names):
    region = tdverify.read_region(long_names / "region.csv")
    new, old = (long_names / "region.lp").read_text(encoding="utf-8"), format_lp(region, shorten=False)
    assert max(map(len, new.split())) <= 100 < max(map(len, old.split()))
    assert "LP format 2" in new and "LP format 1" in old
    first = json.loads((long_names / "report.json").read_text())["hashes"]["region_lp"]
    (long_names / "private" / "report.json").unlink()
    page = (long_names / "report.html").read_bytes()
    for content in (new.encode(), old.encode()):
        replace_file(long_names, "region.lp", "hashes.region_lp", content)
        own_page = page.replace(first.encode(), hashlib.sha256(content).hexdigest().encode())
        replace_file(long_names, "report.html", "page_sha256", own_page)
        assert tdverify.check(long_names).verdict == "pass"
        claim = read_claim(long_names / "region.lp", region[1].variables, [1]).region()
        assert set(claim[1].rows) == set(region[1].rows)


def test_long_names_that_differ_only_in_letters_that_lp_refuses_stay_apart():
    names = ["pg_" + letter * 40 for letter in "яю"]
    text = format_lp({1: Polyhedron(names, [Row(dict.fromkeys(names, 1), "<=", 1)])})
    assert len({line for line in text.splitlines() if line.endswith(" free")}) == 2


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
def test_cbc_keeps_the_names(long_names):
    command = ["cbc", "region.lp", "solve", "printingOptions", "all", "solution", "solved.txt"]
    subprocess.run(command, cwd=long_names, capture_output=True, check=True)
    assert "pg_chp2_h1" in (long_names / "solved.txt").read_text()
