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
RELEASED = json.loads((STORED / "api.json").read_text())


def broken_calls(released, now):
    """Why a call that was valid under `released` might not be, or might mean something else."""
    positional = [each for each in released["parameters"] if each[1] != "KEYWORD_ONLY"]
    faults = [f"{name} is gone" for name in released["members"] if name not in now["members"]]
    faults += [f"{each[0]} has changed" for each in released["parameters"] if each not in now["parameters"]]
    if now["parameters"][: len(positional)] != positional:
        faults.append("the order has changed")
    added = [each for each in now["parameters"] if each not in released["parameters"]]
    return faults + [f"{name} is required" for name, _, default in added if default is None]


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_the_same_calls(name):
    assert broken_calls(RELEASED["names"][name], describe()["names"][name]) == []


def test_a_changed_signature_is_noticed():
    released = RELEASED["names"]["tdverify.certify"]
    study, out, *rest = released["parameters"]
    for changed in (
        [out, study, *rest],
        [study, out, *rest[1:]],
        [study, out, *rest, ["x", "KEYWORD_ONLY", None]],
    ):
        assert broken_calls(released, released | {"parameters": changed})


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_takes_the_same_flags(command):
    released, now = RELEASED["commands"][command], describe()["commands"][command]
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
