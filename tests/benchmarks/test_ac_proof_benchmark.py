from dataclasses import replace

import pytest

from benchmarks.ac_proof import cells_of, study_of
from tdverify.formulations.ac import existence
from tdverify.views import build_model


@pytest.fixture
def crowded(tmp_path):
    """Its DERs are so large that no box of remainders holds over their whole range."""
    return study_of("case10ba:3", tmp_path)


@pytest.mark.parametrize("monitored", [True, False])
def test_a_domain_that_runs_away_is_narrowed_and_proved(crowded, monitored):
    if not monitored:
        buses = tuple(replace(bus, v_min_pu=None) for bus in crowded.feeder.buses)
        crowded = replace(crowded, feeder=replace(crowded.feeder, buses=buses))
    total, _, _, _, _, checked, witness = cells_of(crowded)
    assert (90 if monitored else 50) < float(total) < 100
    assert checked != "REJECTED"
    assert witness == "pass"


def test_with_no_way_to_narrow_it_the_hour_is_unproved(crowded, monkeypatch):
    monkeypatch.setattr(existence, "cheapest_domain", lambda *arguments: None)
    assert "runs away" in build_model(crowded).certificates[1]["unproved"]
