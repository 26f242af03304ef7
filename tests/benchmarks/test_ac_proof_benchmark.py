from dataclasses import replace

import pytest

from benchmarks.ac_proof import cells_of, study_of
from tdverify.model.ac import existence
from tdverify.model.build import build_model


@pytest.fixture
def crowded(tmp_path):
    """Its DERs are so large that no box of remainders holds over their whole range."""
    return study_of("case10ba:3", tmp_path)


@pytest.mark.parametrize("monitored", [True, False])
def test_a_domain_that_runs_away_is_proved_in_pieces(crowded, monitored):
    if not monitored:
        buses = tuple(replace(bus, v_min_pu=None) for bus in crowded.feeder.buses)
        crowded = replace(crowded, feeder=replace(crowded.feeder, buses=buses))
    total, _, _, _, _, checked, witness = cells_of(crowded)
    assert 99 < float(total) <= 100
    assert checked != "REJECTED"
    assert witness == "pass"


@pytest.mark.parametrize("last", [(0.2, 1), (0.9, 0.4)])
def test_where_pieces_run_out_the_domain_is_trimmed_or_shrunk(crowded, monkeypatch, last):
    monkeypatch.setattr(existence, "MOST_SPLITS", 0)
    monkeypatch.setattr(existence, "TRIES", [(0.9, 1), last])
    total, _, _, _, _, checked, witness = cells_of(crowded)
    assert 20 < float(total) < 99
    assert checked != "REJECTED"
    assert witness == "pass"


def test_with_no_piece_and_no_trimming_the_hour_is_unproved(crowded, monkeypatch):
    monkeypatch.setattr(existence, "MOST_SPLITS", 0)
    monkeypatch.setattr(existence, "TRIES", [(0.9, 1)])
    assert "runs away" in build_model(crowded).certificates[1]["unproved"]
