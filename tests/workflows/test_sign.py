import shutil
import subprocess

import pytest

import tdverify
from tdverify.cli import main
from tests.paths import FIXTURES

TINY = FIXTURES / "claims" / "tiny"
STUDY = TINY / "study.toml"
SIGNATURE = "report.json.sig"


@pytest.fixture(autouse=True)
def no_agent(monkeypatch):
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    tdverify.project(STUDY, root / "results", jobs=1)
    for name in ("dso", "other"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", root / name], check=True
        )
    (root / "signers").write_text(f"planning@dso.example {(root / 'dso.pub').read_text()}")
    return root


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    monkeypatch.chdir(root := shutil.copytree(made, tmp_path / "here"))
    return root


def sign(key="dso", study=STUDY, folder="results"):
    return main(["sign", folder, "--study", str(study), "--key", key])


def complaint():
    result = tdverify.check("results", public=True, signers="signers")
    assert result.verdict == "fail"
    return result.findings[0]


def test_the_iso_learns_who_signed_and_so_does_ssh_keygen(here, capsys):
    assert sign() == 0
    shutil.rmtree("results/private")
    (here / "results" / "letter.txt").write_text("Dear ISO")
    assert main(["check", "results", "--public", "--signers", "signers"]) == 0
    said = capsys.readouterr().out
    assert "Signed by planning@dso.example, with ED25519 key SHA256:" in said
    assert "letter.txt, which the signature does not cover" in said and "who made" not in said
    words = f"-Y verify -f signers -I planning@dso.example -n tdverify -s results/{SIGNATURE}".split()
    subprocess.run(["ssh-keygen", *words], input=(here / "results/report.json").read_bytes(), check=True)


def test_a_signature_that_is_missing_damaged_or_another_s_fails(here):
    assert "is not signed" in complaint()
    assert sign("other") == 0
    assert "no signature by anyone in signers" in complaint()
    (here / "results" / SIGNATURE).write_bytes(b"\xff")
    assert "no signature by anyone in signers" in complaint()


def test_a_signature_for_another_purpose_fails(here):
    subprocess.run(["ssh-keygen", "-Y", "sign", "-n", "file", "-f", "dso", "results/report.json"], check=True)
    assert "is for other files" in complaint()


@pytest.mark.parametrize("name", ["report.json", "report.html", "region.csv", "region.lp", "offer.csv"])
def test_a_file_that_is_changed_or_added_after_signing_fails(here, name):
    assert sign() == 0
    with (here / "results" / name).open("a") as file:
        file.write("\n")
    assert name in complaint()


def test_a_folder_that_fails_its_check_is_not_signed(here, capsys):
    assert sign(study=FIXTURES / "cases" / "one-tie" / "study.toml") == 1
    assert "NOT SIGNED" in capsys.readouterr().out and not (here / "results" / SIGNATURE).exists()


def test_a_page_of_another_version_is_not_signed(here):
    old = shutil.copytree(FIXTURES / "version-2" / "projection", here / "old")
    result = tdverify.sign(old, FIXTURES / "version-2" / "inputs" / "pinned.ine", "dso")
    assert result.verdict == "fail" and "another version" in result.findings[0]
    assert not (old / SIGNATURE).exists()


def test_a_new_run_withdraws_the_signature(here):
    assert sign() == 0
    tdverify.project(STUDY, "results", jobs=1)
    assert not (here / "results" / SIGNATURE).exists()


def test_a_bad_key_a_missing_list_and_a_missing_program_are_bad_input(here, monkeypatch, capsys):
    assert sign("signers") == sign("absent") == main(["check", "results", "--signers", "absent"]) == 2
    monkeypatch.setenv("PATH", str(here))
    assert sign() == 2
    said = capsys.readouterr().err
    assert "signers: cannot sign" in said and "ssh-keygen: is not installed" in said
