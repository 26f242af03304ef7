"""The paper's experiments on a small network."""

import json

import pytest

from benchmarks.paper import experiments
from benchmarks.paper.__main__ import main
from benchmarks.paper.tables import PAPER, PLAIN


def test_the_small_run_shows_what_the_paper_shows_and_resumes(tmp_path, monkeypatch):
    command = ["--out", str(tmp_path), "--small"]
    main(command)
    results = json.loads((tmp_path / "results.json").read_text())
    for case in PAPER:
        comparisons = [found["agree"] for name, found in results[case].items() if "/" in name]
        proposed = results[case]["proposed-sf" if case == "case4" else "proposed"]
        assert comparisons and all(comparisons)
        assert proposed["all_solved"] and len(proposed["cpu_seconds"]) == 2
        assert proposed["recovered"] == proposed["feeder_hours"]
        assert 0 < proposed["ac_mean_error_percent"] < proposed["ac_worst_error_percent"] < 2
    for case in PLAIN:
        simplified = results[case]["simplified"]
        assert simplified["cost"] < results[case]["proposed"]["cost"] and simplified["recovered"] == 0
        assert results[case]["full"]["feeder_rows_held_back"] == 0
    assert "not recoverable" in (tmp_path / "figure-7.svg").read_text()

    tables = (tmp_path / "tables.md").read_text()
    assert "Proposed's time over Simplified's" in tables
    monkeypatch.delattr(experiments, "Auction")
    main(command)
    assert (tmp_path / "tables.md").read_text() == tables
    with pytest.raises(SystemExit, match="other settings"):
        main([*command, "--gap", "0.5"])
