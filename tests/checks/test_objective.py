import json
import math
import pickle
from dataclasses import asdict, replace
from fractions import Fraction

import pytest

from tdverify.checks.guard import crashed
from tdverify.checks.objective import check as objective
from tdverify.checks.objective import clearing, window
from tdverify.checks.objective.check import check_objective
from tdverify.checks.result import Status
from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Study
from tdverify.grid.load import load_study
from tdverify.market.descriptions import simplified
from tdverify.model.formats.region import format_region, read_region
from tdverify.support.errors import InputError
from tests.market.small import chain
from tests.models import model_of, region_of
from tests.paths import CASES

TWO_TIES = CASES / "two-ties"


@pytest.fixture(scope="module")
def two_ties():
    return load_study(TWO_TIES)


@pytest.fixture
def named_scenarios(monkeypatch):
    """Only the six named scenarios and one drawn one, which makes the check harder to fail."""
    monkeypatch.setattr(objective, "_SCENARIOS", 7)
    monkeypatch.setattr(objective, "_FEWEST_IN_A_WINDOW", 7)


def check(feeder, region=None, **options):
    result = check_objective(model_of(feeder), region_of(feeder) if region is None else region, **options)
    json.dumps(asdict(result), allow_nan=False)
    return result


def test_the_exact_region_passes_and_both_controls_are_caught(two_ties, capfd):
    result = check_objective(model_of(two_ties), read_region(TWO_TIES / "expected.csv"))
    assert result.status is Status.PASS
    assert result.figures["scenarios"] == 40
    tolerance = result.thresholds["cost_difference_usd"]
    assert abs(result.figures["largest_cost_difference_usd"]) < tolerance < 1e-3
    assert result.figures["simplified_model_difference_usd"] < -1
    assert result.figures["removed_row_difference_usd"] < -100 * tolerance
    assert capfd.readouterr() == ("", "")


def test_a_pq_area_with_too_much_mvar_fails():
    feeder = chain(v_max="1.5")
    ders = tuple(replace(der, q_min_mvar=2 * der.q_min_mvar) for der in feeder.ders)
    claim = region_of(Study(replace(feeder, ders=ders), view="pq"))
    assert check(Study(feeder, view="pq"), claim).status is Status.FAIL


@pytest.mark.usefixtures("named_scenarios")
class TestWithFewScenarios:
    @pytest.mark.parametrize(
        ("claim", "cautious", "status"),
        [
            ("rescaled", False, Status.PASS),
            ("no-network", False, Status.FAIL),
            ("row-missing", False, Status.FAIL),
            ("too-tight", False, Status.FAIL),
            ("too-tight", True, Status.PASS),
            ("sliver", True, Status.FAIL),
        ],
    )
    def test_claims(self, two_ties, claim, cautious, status):
        region = read_region(TWO_TIES / "claims" / f"{claim}.csv")
        assert check_objective(model_of(two_ties), region, cautious=cautious).status is status

    @pytest.mark.parametrize(
        "options",
        [
            {"ties": (0, 1, 4)},
            {"ties": (0, 4), "size": "0.002"},
            {"ties": (0, 4), "size": 500},
            {"ties": (0, 4), "shift": "-2.618"},
            {"prices": (0, 0), "p_min": -2},
            {"hours": (0, 7, 8, 100, 101), "p_min": "0.1", "commitment": True},
        ],
        ids=str,
    )
    def test_any_feeder_passes_with_its_limits_binding(self, options):
        result = check(chain(**options))
        assert result.status is Status.PASS
        assert result.figures["simplified_model_caught"] and result.figures["removed_row_caught"]

    @pytest.mark.parametrize("options", [{"v_max": "1.5"}, {"prices": ()}], ids=str)
    def test_a_feeder_whose_network_never_binds_passes_and_says_so(self, options):
        result = check(chain(**options))
        assert result.status is Status.PASS and "no network limit changed the cost" in result.summary

    @pytest.mark.parametrize("error_mw", ["5e-5", "-5e-5"])
    def test_a_claim_passes_only_within_its_tolerance(self, error_mw):
        feeder = chain(v_max="1.5")
        (exact,) = region_of(feeder).values()
        limit = Row({"pg_der2": Fraction(1)}, "<=", Fraction(2))
        rows = [replace(row, rhs=2 + Fraction(error_mw)) if row == limit else row for row in exact.rows]
        claim = {1: Polyhedron(exact.variables, rows)}
        assert check(feeder, claim, tolerance_mw=1e-4).status is Status.PASS
        assert check(feeder, claim, tolerance_mw=1e-6).status is Status.FAIL

    @pytest.mark.parametrize("ties", [(0,), (0, 4)])
    @pytest.mark.parametrize("view", ["offer", "aggregations", "pq"])
    def test_every_view_passes_and_fails_without_its_network(self, view, ties):
        feeder = chain(ties=ties)
        ders = tuple(replace(der, aggregation="all" * (view == "aggregations")) for der in feeder.ders)
        study = Study(replace(feeder, ders=ders), view=view)
        result = check(study)
        assert result.status is Status.PASS and ("carries no costs" in result.summary) == (view == "pq")
        wide = replace(study.feeder, buses=chain(v_max="1.5").buses)
        assert check(study, region_of(replace(study, feeder=wide))).status is Status.FAIL

    def test_an_offer_is_judged_by_the_ders_own_prices(self):
        wrong = model_of(Study(chain(prices=(5, 11), v_max="1.5"), view="offer"))
        model = replace(wrong, study=replace(wrong.study, feeder=chain(v_max="1.5")))
        assert check_objective(model, region_of(wrong.study)).status is Status.FAIL

    def test_the_short_search_finds_the_costs_that_highs_finds(self, monkeypatch):
        feeder = chain(ties=(0, 4), hours=range(4), p_min="0.1", commitment=True)
        region = region_of(feeder)
        ours = check(feeder, region).details["scenarios"]
        monkeypatch.setattr(clearing, "_MOST_NODES", 0)
        for one, other in zip(ours, check(feeder, region).details["scenarios"], strict=True):
            assert one["full_cost"] == pytest.approx(other["full_cost"], abs=one["tolerance"])

    def test_windows_run_apart_and_a_crashed_one_is_no_pass(self):
        feeder = chain(hours=range(1, 6))
        parts = objective.objective_parts(model_of(feeder), region_of(feeder))
        first, second = (pickle.loads(pickle.dumps(part))() for part in parts)
        assert objective.conclude_objective([first, second]) == check(feeder)
        assert objective.conclude_objective([first, crashed(MemoryError())]).status is Status.UNDECIDED

    def test_a_fault_in_the_last_hour_alone_is_found(self):
        feeder = chain(hours=range(1, 6))
        result = check(feeder, region_of(feeder) | {5: simplified(model_of(feeder))[5]})
        assert result.status is Status.FAIL and all("hour 5" in finding for finding in result.findings)

    @pytest.mark.parametrize("cautious", [False, True])
    def test_empty_and_unbounded_claims_fail(self, cautious):
        feeder = chain()
        variables = region_of(feeder)[1].variables
        crossed = (
            Row({"pb_0": Fraction(1)}, "<=", Fraction(0)),
            Row({"pb_0": Fraction(-1)}, "<=", Fraction(-1)),
        )
        for claim in (Polyhedron.empty(variables), Polyhedron(variables, crossed), Polyhedron((), ())):
            assert check(feeder, {1: claim}, cautious=cautious).status is Status.FAIL

    def test_a_region_for_other_hours_or_variables_fails(self):
        assert check(chain(), region_of(chain(hours=(2,)))).summary == "The region has no hour 1."
        assert "pb_4" in check(chain(), region_of(chain(ties=(4,)))).summary

    def test_a_feeder_with_no_feasible_dispatch_is_undecided(self):
        assert check(chain(v_max="0.95")).status is Status.UNDECIDED

    def test_a_time_out_is_undecided(self, monkeypatch):
        monkeypatch.setattr(clearing, "_SOLVE_SECONDS", 1e-9)
        assert check(chain()).status is Status.UNDECIDED

    def test_a_check_that_catches_no_control_is_undecided(self, monkeypatch):
        monkeypatch.setattr(window, "RELATIVE_TOLERANCE", 1e3)
        monkeypatch.setattr(window, "_ROWS_TRIED", 0)
        assert check(chain()).status is Status.UNDECIDED

    def test_in_the_users_market(self, tmp_path):
        feeder = chain(prices=(1, 2))
        region = region_of(feeder)
        (tmp_path / "region.csv").write_text(format_region(region))
        (tmp_path / "bids.csv").write_text("name,price_per_mwh\nder2,1\nder3,2\n")
        (tmp_path / "market.toml").write_text(
            'network = "pandapower:case5"\n'
            '[[feeder]]\nname = "chain"\nregion = "region.csv"\nbids = "bids.csv"\nbuses = { 0 = 3 }\n'
        )
        good = check(feeder, region, market=tmp_path)
        assert good.status is Status.PASS
        assert math.isclose(good.figures["market_full_cost_usd"], good.figures["market_proposed_bound_usd"])
        bad = check(feeder, simplified(model_of(feeder)), market=tmp_path)
        assert "does not hold in the other" in bad.summary
        assert bad.figures["market_proposed_in_full_violation_mw"] > 0.1
        with pytest.raises(InputError, match="none has the study's name"):
            check(replace(feeder, name="another"), region, market=tmp_path)
