"""`tdverify check` against folders whose words, figures and pages were forged to fit each other."""

import gzip
import json
import random
import shutil
from dataclasses import replace

import pytest

import tdverify
from tdverify.checks.verdict.promise import Basis, Promise
from tdverify.cli import main
from tdverify.proof import ac_checker, checker
from tdverify.report.public_sections import region_sections
from tdverify.workflows.check import folder as folder_module
from tdverify.workflows.check import former_wording
from tests.auditing.samples import put
from tests.paths import CASES, FIXTURES
from tests.workflows import forgery

pytestmark = pytest.mark.usefixtures("oracle_in_process")

FAULTS, SECOND = FIXTURES / "faults" / "reports", FIXTURES / "version-2"
TINY = FIXTURES / "claims" / "tiny" / "study.toml"
STUDIES = {
    "pq": SECOND / "inputs" / "balanced" / "pq.toml",
    "safe": CASES / "one-tie" / "study.toml",
    "audit": TINY,
    "old": SECOND / "inputs" / "balanced" / "offer.toml",
}
TIGHT = "hour,pb_0,pg_pv1,pg_chp2,sense,rhs\n1,1,1,1,=,1.5\n1,0,1,0,=,1\n1,0,0,-1,<=,0\n1,0,0,1,<=,1\n"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    assert tdverify.certify(STUDIES["pq"], root / "pq", jobs=1).verdict == "pass"
    tdverify.project(STUDIES["safe"], root / "safe", max_seconds=1e-9, safe_fallback=True)
    (root / "tight.csv").write_text(TIGHT)
    assert (
        tdverify.audit(TINY, root / "tight.csv", root / "audit", jobs=1).checks["complete"].status == "fail"
    )
    shutil.copytree(SECOND / "offer", root / "old")
    return root


@pytest.fixture
def copy(made, tmp_path):
    return lambda name: shutil.copytree(made / name, tmp_path / name)


def complaint(folder, **options):
    forgery.rehash(folder)
    result = tdverify.check(folder, **options)
    assert result.verdict == "fail"
    return result.findings[0]


def change(folder, path, value):
    keys = [int(key) if key.isdigit() else key for key in path.split(".")]
    forgery.edit_reports(folder, lambda report: put(report, keys, value))


@pytest.mark.parametrize(
    ("name", "study", "words"),
    [
        ("band-text/edited-text", FAULTS / "band-text", "at most 0.001 MW below"),
        ("band-text/second-key", FAULTS / "band-text", "the hours are not the model's"),
        ("empty-circuit", CASES / "two-ties", "the circuit's DERs and ties are not the model's"),
    ],
)
def test_each_stored_forgery_is_rejected_with_and_without_its_study(name, study, words, capsys):
    for flags in ([], ["--study", str(study / "study.toml")]):
        assert main(["check", str(FAULTS / name), *flags]) == 1
        assert words in capsys.readouterr().out


@pytest.mark.parametrize("name", STUDIES)
def test_an_honest_folder_passes_and_lists_what_is_only_stated(made, name):
    *_, public = tdverify.check(made / name, public=True).findings
    *_, whole = tdverify.check(made / name, study=STUDIES[name]).findings
    assert "stated and unconfirmed" in public and "checks.proof" in public and "hashes.study" in public
    assert "seed" in whole and not any(key in whole for key in ("facts.study", "region.ends", "checks.proof"))


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("safe", "proved safe, not exact", "proved exact", "`summary`"),
        ("pq", "and fails just outside every facet", "and is safe under AC", "`checks.lift.summary`"),
        ("pq", "That every split among", "That no split among", "`promises.3.text`"),
        (
            "audit",
            "of the claim shuts out a feasible",
            "of the claim is right about a",
            "`checks.complete.summary`",
        ),
        ("old", "0.0732 MW", "0.001 MW", "at most 0.001 MW"),
        ("old", ", and every check passed", " for ever", "headline"),
        ("old", "It carries no commitment", "It carries commitment", "lacks the notice"),
    ],
)
def test_other_words_are_rejected(copy, name, old, new, words, public):
    forgery.reword(folder := copy(name), old, new)
    assert words in complaint(folder, public=public)


@pytest.mark.parametrize("name", ["pq", "audit"])
def test_an_added_promise_and_dropped_notices_are_rejected(copy, name):
    forgery.render(folder := copy(name), promises=[Promise(Basis.PROVED, "It is safe under AC.")])
    assert "`promises.0" in complaint(folder)
    forgery.render(folder, notices=["All is well."])
    assert "`notices.0`" in complaint(folder)


@pytest.mark.parametrize("name", ["pq", "audit"])
@pytest.mark.parametrize(("old", "new"), [('<td class="n">', '<td class="n">1'), (' d="M', ' d="M1')])
def test_an_edited_table_or_plot_is_rejected(copy, name, old, new):
    forgery.edit_pages(folder := copy(name), old, new)
    assert "report.html is not the page" in complaint(folder, public=True)


def test_the_private_page_may_not_promise_more_than_the_public_one(copy):
    page = (folder := copy("pq")) / "private" / "report.html"
    page.write_text(page.read_text().replace("Not promised", "Proved"))
    assert "private/report.html is not the page" in complaint(folder)


@pytest.mark.parametrize(
    ("name", "path", "value", "words"),
    [
        ("safe", "region.complete", True, "has `complete`"),
        ("safe", "region.hours.0.complete", "pass", "has `complete`"),
        ("safe", "region.hours.0.range_kept_percent", 101.0, "range_kept_percent is 101"),
        ("safe", "region.capacity.0.measures.0.kept_percent", 101.0, "kept_percent of the"),
        ("safe", "region.capacity.0.reference", "all that AC allows", "unknown hour, reference"),
        ("safe", "region.lp_largest_move_mw", 0.5, "lp_largest_move_mw is 0.5"),
        ("safe", "facts.study.formulation", "ac", "does not fit its checks"),
        ("pq", "region.hours.0.range_kept_percent", 100.0, "has `range_kept_percent`"),
        ("pq", "region.ends.0.export", ["tie"], "most export is not set by"),
        ("pq", "region.own_ranges.width_mw", 1.0, "own_ranges are not the study's"),
        ("pq", "region.own_ranges.unused_export_mw", 99.0, "unused_export_mw is not"),
        ("pq", "facts.study.hides_ders", False, "shows each DER"),
        ("pq", "facts.study.remarks", ["Approved."], "facts.study.remarks"),
        ("pq", "checks.ac.figures.breaching_points", 0, "breaching_points of `ac`"),
        ("pq", "checks.oracle.figures.directions", 1, "not of this kind of region"),
        ("pq", "checks.oracle.figures.cddlib", "a proof under AC", "is no figure"),
        ("pq", "checks.proof.figures.compressed_proof_bytes", 1, "figures of `proof`"),
        ("pq", "versions.python", "3, which proves it safe", "odd entry"),
        ("audit", "facts.audit.rows_at_fault", {"1": [[0, "line 2"]]}, "blames a row"),
    ],
)
def test_a_false_fact_is_rejected_though_every_word_fits_it(copy, name, path, value, words):
    change(folder := copy(name), path, value)
    if name != "audit":
        forgery.render(folder)
    assert words in complaint(folder, study=STUDIES[name])


def claim_version(folder, version):
    change(folder, "versions.tdverify", version)
    if version < "0.3":
        forgery.edit_reports(folder, lambda report: report.pop("facts"))


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0.post1", "9.0.0"])
def test_claiming_another_version_gains_nothing(copy, version):
    claim_version(folder := copy("pq"), version)
    forgery.edit_pages(folder, "</main>", "<p>Safe under AC.</p></main>")
    forgery.rehash(folder)
    said = "\n".join(tdverify.check(folder, public=True).findings)
    assert "CANNOT BE MADE AGAIN" in said and "Not promised: That every dispatch is safe under AC" in said
    assert "PASS: This pass is for the linear model only. The region is not safe under AC" in said
    forgery.edit_pages(folder, "<li>A solver", "<li>It is safe under AC.</li><li>A solver")
    assert "does not show its report's promises" in complaint(folder, public=True)
    forgery.edit_reports(
        folder, lambda r: r["promises"].append({"basis": "proved", "text": "It is safe under AC."})
    )
    assert "does not give the report's promise" in complaint(folder, public=True)


def test_claiming_an_old_version_does_not_hide_breaches_from_the_study(copy):
    change(folder := copy("pq"), "checks.ac.figures.breaching_points", 0)
    forgery.render(folder)
    claim_version(folder, "0.2.0")
    assert "not safe under AC" not in forgery.read(folder)["summary"]
    assert "The region is not safe under AC" in " ".join(tdverify.check(folder, study=STUDIES["pq"]).findings)


def test_an_old_report_may_not_gain_a_key(copy):
    change(folder := copy("old"), "promises.0.complete", True)
    assert "a key that no version wrote" in complaint(folder)


def test_a_folder_opens_in_a_later_version_that_words_it_otherwise(made, monkeypatch):
    monkeypatch.setattr(folder_module, "__version__", "99.0.0")
    monkeypatch.setattr("tdverify.checks.verdict.statement._ADVICE", " Take care.")
    assert "lacks the notice" in tdverify.check(made / "pq").findings[0]
    changed = former_wording.Change((99, 0, 0), r" Take care\.", " The key model .*")
    monkeypatch.setattr(former_wording, "CHANGES", (*former_wording.CHANGES, changed))
    for name in ("pq", "safe", "audit"):
        result = tdverify.check(made / name, study=STUDIES[name])
        assert result.verdict == "pass" and "CANNOT BE MADE AGAIN" in " ".join(result.findings)


def test_an_ac_proof_is_no_proof_for_a_study_without_one(copy, tmp_path):
    study = shutil.copytree(STUDIES["old"].parent, tmp_path / "study") / "offer.toml"
    study.write_text(study.read_text().replace('model = "ac"', ""))
    assert 'lacks model = "ac"' in complaint(copy("old"), study=study)


@pytest.mark.parametrize(
    ("role", "old", "new", "words"),
    [
        ("circuit", b'"ties":', b'"ties": [], "ties":', "a key twice"),
        ("circuit", b'"solar"', b'"other"', "DERs and ties are not"),
        ("ac_proof", b'"exchanges":{', b'"exchanges":{"pb x":{"below":"9"},', "ties are not the circuit's"),
        ("ac_proof", b'"hours":{', b'"hours":{"1":{},', "a key twice"),
        ("model", b"hour 1", b"hour 01", "not written plainly"),
    ],
)
def test_the_ac_checker_reads_each_thing_once(role, old, new, words):
    files = {key: (SECOND / "offer" / name).read_bytes() for key, name in ac_checker.FILES.items()}
    unpack, pack = (gzip.decompress, gzip.compress) if role == "ac_proof" else (bytes, bytes)
    files[role] = pack(unpack(files[role]).replace(old, new))
    with pytest.raises(ac_checker.AcProofError, match=words):
        ac_checker.check_files(*files.values())


def test_a_second_spelling_of_an_hour_and_a_repeated_key_are_refused(copy):
    files = [(SECOND / "offer" / name).read_bytes() for name in checker.FILES.values()]
    with pytest.raises(checker.ProofError, match="not written plainly"):
        checker.check_files(*files[:2], files[2].replace(b"\n1,", b"\n01,", 1))
    evidence = (folder := copy("audit")) / "evidence.json.gz"
    evidence.write_bytes(gzip.compress(b'{"cautious": true, ' + gzip.decompress(evidence.read_bytes())[1:]))
    assert "a key twice" in complaint(folder, public=True)


@pytest.mark.parametrize("name", ["pq", "offer"])
def test_a_drawing_does_not_depend_on_the_way_that_the_solver_takes(made, name):
    """Another machine may end at another of several best corners, as rows in another order do."""
    region = tdverify.read_region(SECOND / name / "region.csv")
    figures = json.loads((made / "pq" / "report.json").read_text())["region"]
    drawn = list(region_sections(region, figures))
    for seed in range(4):
        rows = random.Random(seed).sample(region[1].rows, len(region[1].rows))
        assert list(region_sections({1: replace(region[1], rows=tuple(rows))}, figures)) == drawn
