"""The two promises: released programs keep working, and released files open. Never remake the samples."""

import csv
import json

import pytest

import tdverify
from tdverify.cli import main
from tests.paths import FIXTURES
from tests.public_api import describe

STORED = FIXTURES / "version-1"
INPUTS = STORED / "inputs"
STUDY = INPUTS / "study.toml"
SECOND = FIXTURES / "version-2"
RELEASES = {folder.name: json.loads((folder / "api.json").read_text()) for folder in (STORED, SECOND)}
SECOND_SOURCES = {
    "offer": "balanced/offer.toml",
    "aggregations": "balanced/aggregations.toml",
    "pq": "balanced/pq.toml",
    "three-phase": "three-phase/study.toml",
    "projection": "pinned.ine",
}


def entries(part):
    return [(release, name) for release, api in RELEASES.items() for name in api[part]]


def broken_calls(released, now):
    """Why a call that was valid under `released` might not be, or might mean something else."""
    positional = [each for each in released["parameters"] if each[1] != "KEYWORD_ONLY"]
    faults = [f"{name} is gone" for name in released["members"] if name not in now["members"]]
    faults += [f"{each[0]} has changed" for each in released["parameters"] if each not in now["parameters"]]
    if now["parameters"][: len(positional)] != positional:
        faults.append("the order has changed")
    added = [each for each in now["parameters"] if each not in released["parameters"]]
    return faults + [f"{name} is required" for name, _, default in added if default is None]


@pytest.mark.parametrize(("release", "name"), entries("names"))
def test_a_released_name_takes_the_same_calls(release, name):
    assert broken_calls(RELEASES[release]["names"][name], describe()["names"][name]) == []


def test_a_changed_signature_is_noticed():
    released = RELEASES["version-1"]["names"]["tdverify.certify"]
    study, out, *rest = released["parameters"]
    for changed in (
        [out, study, *rest],
        [study, out, *rest[1:]],
        [study, out, *rest, ["x", "KEYWORD_ONLY", None]],
    ):
        assert broken_calls(released, released | {"parameters": changed})


@pytest.mark.parametrize(("release", "command"), entries("commands"))
def test_a_released_command_takes_the_same_flags(release, command):
    released, now = RELEASES[release]["commands"][command], describe()["commands"][command]
    for flag, old in released.items():
        assert set(old["choices"]) <= set(now[flag]["choices"])
        assert now[flag] | {"choices": old["choices"]} == old
    assert not [flag for flag, new in now.items() if new["required"] and flag not in released]


def assert_holds(new, old):
    """Every key of the old JSON is still there, with the same value."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, abs=1e-6) if isinstance(old, float) else old)


def assert_same_tables(new, old):
    for path in old.rglob("*.csv"):
        rows = [csv.DictReader(file.read_text().splitlines()) for file in (new / path.relative_to(old), path)]
        assert_holds(*([{key: _cell(text) for key, text in row.items()} for row in each] for each in rows))


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def read_json(path, *without):
    return {key: value for key, value in json.loads(path.read_text()).items() if key not in without}


@pytest.mark.parametrize("folder", ["certification", "audit"])
def test_a_stored_folder_still_checks_against_its_study(folder):
    assert tdverify.check(STORED / folder, study=STUDY).verdict == "pass"


def test_a_stored_claim_and_mapping_get_the_same_audit(tmp_path):
    report = tdverify.audit(STUDY, INPUTS / "claim.csv", tmp_path, mapping=INPUTS / "mapping.toml", jobs=1)
    assert (report.checks["safe"].status, report.checks["complete"].status) == ("fail", "pass")
    for name in ("region.csv", "claim.csv", "private/model.txt"):
        assert (tmp_path / name).read_bytes() == (STORED / "audit" / name).read_bytes()


def test_a_stored_lp_file_still_opens_as_a_claim(tmp_path):
    claim = STORED / "certification" / "region.lp"
    assert main(["audit", str(STUDY), str(claim), "--cautious", "--jobs", "1", "--out", str(tmp_path)]) == 0


def test_a_stored_market_and_region_clear_as_before(tmp_path):
    tdverify.clear(INPUTS / "market.toml", tmp_path)
    assert_holds(read_json(tmp_path / "summary.json"), read_json(STORED / "market/summary.json", "tdverify"))
    assert_same_tables(tmp_path, STORED / "market")


def test_a_stored_dispatch_and_margins_recover_as_before(tmp_path):
    margins = STORED / "certification" / "private" / "margins.csv"
    tdverify.recover(STUDY, STORED / "market" / "feeders" / "tiny.csv", margins=margins, out=tmp_path)
    assert_holds(read_json(tmp_path / "recovery.json"), read_json(STORED / "recovery" / "recovery.json"))
    assert_same_tables(tmp_path, STORED / "recovery")


def test_a_fleet_index_keeps_its_keys(tmp_path):
    tdverify.fleet([STUDY], tmp_path, jobs=1)
    new, old = (read_json(folder / "fleet.json") for folder in (tmp_path, STORED / "fleet"))
    assert new["feeders"][0].keys() >= old["feeders"][0].keys()
    assert_holds(new, {key: value for key, value in old.items() if key != "feeders"})


@pytest.mark.parametrize("folder", SECOND_SOURCES)
def test_a_folder_of_the_second_release_still_checks_against_its_input(folder):
    assert tdverify.check(SECOND / folder, study=SECOND / "inputs" / SECOND_SOURCES[folder]).verdict == "pass"


@pytest.mark.parametrize("folder", ["aggregations", "pq", "projection"])
def test_an_exact_region_of_the_second_release_comes_out_the_same(folder, tmp_path):
    tdverify.project(SECOND / "inputs" / SECOND_SOURCES[folder], tmp_path, jobs=1)
    for path in (SECOND / folder).glob("region.*"):
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("folder", "key", "path"),
    [
        ("offer", "results", "offer"),
        ("three-phase", "results", "three-phase"),
        ("three-phase", "margins", "three-phase/private/margins.csv"),
    ],
)
def test_a_folder_of_the_second_release_recovers_as_before(folder, key, path, tmp_path):
    study = SECOND / "inputs" / SECOND_SOURCES[folder]
    tdverify.recover(study, study.parent / "dispatch.csv", out=tmp_path, **{key: SECOND / path})
    assert_same_tables(tmp_path, SECOND / f"recovery-{folder}")


@pytest.mark.parametrize("name", ["offer.csv", "region.lp"])
def test_a_stored_offer_still_opens_as_a_claim(name, tmp_path):
    study, claim = SECOND / "inputs" / SECOND_SOURCES["offer"], SECOND / "offer" / name
    report = tdverify.audit(study, claim, tmp_path, cautious=True, jobs=1)
    assert report.checks["safe"].status == "pass"


@pytest.mark.parametrize("name", ["firm-offer", "envelopes"])
def test_a_folder_of_the_third_release_still_checks_against_its_study(name):
    third = FIXTURES / "version-3"
    recheck = tdverify.check(third / name, study=third / "inputs" / f"{name}.toml")
    assert recheck.verdict == "pass", recheck.findings


@pytest.mark.parametrize("name", ["offer", "envelopes"])
def test_a_proved_opendss_folder_of_the_fourth_release_still_checks_against_its_study(name):
    fourth = FIXTURES / "version-4"
    recheck = tdverify.check(fourth / name, study=fourth / "inputs" / f"{name}.toml")
    assert recheck.verdict == "pass", recheck.findings
