"""`init --network`: a study of the user's own network, which certifies as written."""

import csv
import shlex
import tomllib

import pytest

from tdverify import InputError, init
from tdverify.cli import main
from tests.paths import FIXTURES

OPENDSS = FIXTURES / "faults" / "opendss"


def written(study):
    with study.with_name("ders.csv").open() as table:
        return tomllib.loads(study.read_text()), list(csv.DictReader(table))


@pytest.mark.parametrize(
    ("network", "source", "der"),
    [
        (OPENDSS / "fixed-power-factor" / "Master.dss", "sub", "pvsystem_farm"),
        (FIXTURES / "tutorial" / "dso" / "network", "station", "EXAMPLE"),
    ],
)
def test_the_printed_command_passes(tmp_path, capsys, network, source, der):
    assert main(["init", str(tmp_path / "my feeder"), "--network", str(network)]) == 0
    assert main([*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:], "--jobs", "1"]) == 0
    keys, ders = written(tmp_path / "my feeder" / "study.toml")
    assert [tie["bus"] for tie in keys["boundary"]] == [source] and [row["name"] for row in ders] == [der]
    assert keys["limits"]["existing"] == "no-worse"


def test_a_unit_is_listed_with_its_inverter(tmp_path):
    _, (row,) = written(init(tmp_path, network=OPENDSS / "fixed-power-factor" / "Master.dss"))
    assert (row["s_max_mva"], row["power_factor"], row["replaces"]) == ("14", "-0.98", "pvsystem.farm")


def test_a_guessed_source_is_called_a_guess(tmp_path, capsys):
    assert main(["init", str(tmp_path), "--network", str(FIXTURES / "networks" / "plain-tables")]) == 0
    assert "is a guess" in capsys.readouterr().out and "is a guess" in (tmp_path / "study.toml").read_text()


def test_controls_are_set_to_act(tmp_path):
    keys, _ = written(init(tmp_path, network=FIXTURES / "networks" / "maple-street" / "Master.dss"))
    assert keys["controls"] == "active"


def test_nothing_is_written_for_a_network_that_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"fuse\.tap"):
        init(tmp_path / "new", network=OPENDSS / "fuse-blows" / "Master.dss")
    assert not (tmp_path / "new").exists()
