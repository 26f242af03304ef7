import json
from dataclasses import replace
from fractions import Fraction as F

import pytest

from tdverify.checks.lift.check import check_lift
from tdverify.checks.lift.together import lift_together
from tdverify.checks.result import Status
from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Der, Study
from tdverify.model.formats.region import read_region
from tdverify.model.sampling.sampler import Sampler
from tdverify.support.errors import InputError
from tests.geometry.warm_starts import stop_short_when_warm
from tests.grid.balanced.feeders import case, one_line, two_ended
from tests.models import first_hour, model_of, region_of
from tests.paths import CASES

STRANDED = one_line(load_mw="5", ders=(Der("g", 1, F(0), F(1), F(0), F(0)),))


def with_rows(region, *rows):
    return {1: Polyhedron(region[1].variables, rows)}


def moved(region, index, share):
    """The region with one row moved outwards by `share` of its largest coefficient."""
    rows = list(region[1].rows)
    rows[index] = replace(
        rows[index], rhs=rows[index].rhs + share * max(map(abs, rows[index].coefficients.values()))
    )
    return with_rows(region, *rows)


@pytest.mark.parametrize("name", ["one-tie", "two-ties", "two-ties-commitment"])
def test_a_true_region_passes_with_every_facet_tried(name):
    study, region = case(name)
    result = check_lift(model_of(study), region)
    assert result.status is Status.PASS
    assert result.figures["facets"] == len(region[1].inequalities)
    assert result.figures["outside_points"] == len(region[1].inequalities) + 2 * len(region[1].equalities)


def test_every_hour_of_the_day_passes_with_its_thinnest_facet():
    study, region = case("two-ties-day")
    result = check_lift(model_of(study), region)
    assert result.status is Status.PASS
    assert result.figures["facets"] == sum(len(each.inequalities) for each in region.values())


@pytest.mark.parametrize("tolerance_mw", [0, 1e-6])
def test_a_warm_start_that_stops_short_is_no_fault(monkeypatch, tolerance_mw):
    stop_short_when_warm(monkeypatch)
    study, region = case("one-tie")
    assert check_lift(model_of(study), region, cautious=True, tolerance_mw=tolerance_mw).status is Status.PASS


@pytest.mark.parametrize(
    ("sign", "figure"), [(1, "unrecovered_inside_points"), (-1, "recovered_outside_points")]
)
def test_the_thinnest_facet_is_decided_far_below_the_solvers_tolerance(sign, figure):
    study, region = case("two-ties")
    facets = with_rows(region, *region[1].inequalities, *region[1].equalities)
    sampler = Sampler(facets[1], first_hour(study), (0,))
    cut, thinnest = min((sampler.crossing(row).cut, row) for row in range(len(region[1].inequalities)))
    assert 0 < cut < 2e-8
    result = check_lift(model_of(study), moved(facets, thinnest, F(sign, 10**13)))
    assert result.status is Status.FAIL
    assert result.figures[figure] == 1
    assert f"row {thinnest + 1}" in result.findings[0]


@pytest.mark.parametrize(
    ("claim", "unsafe", "incomplete"),
    [
        ("rescaled", False, False),
        ("row-missing", True, False),
        ("sliver", True, False),
        ("too-tight", False, True),
        ("both", True, True),
        ("no-network", True, False),
    ],
)
def test_claims(claim, unsafe, incomplete):
    region = read_region(CASES / "two-ties" / "claims" / f"{claim}.csv")
    result = check_lift(model_of(case("two-ties")[0]), region, tolerance_mw=1e-6)
    assert result.status is (Status.FAIL if unsafe or incomplete else Status.PASS)
    assert bool(result.figures["unrecovered_inside_points"]) == unsafe
    assert bool(result.figures["recovered_outside_points"]) == incomplete
    assert "bus" not in result.summary
    json.dumps([result.figures, result.details], allow_nan=False)


@pytest.mark.parametrize("tolerance", [0.0, 1e-6])
def test_a_cautious_row_fails_even_when_given_twice_unless_it_is_meant(tolerance):
    study, region = Study(one_line()), region_of(one_line())
    cap = Row({"pg_g": F(1)}, "<=", F("3.999"))
    cautious = with_rows(region, *region[1].rows, cap, Row({"pg_g": F(2)}, "<=", F("7.998")))
    result = check_lift(model_of(study), cautious, tolerance_mw=tolerance)
    assert result.findings == ("hour 1: row 5 shuts out a dispatch that the feeder can carry",)
    assert (result.figures["facets"], result.figures["redundant_rows"]) == (2, 2)
    assert check_lift(model_of(study), cautious, cautious=True, tolerance_mw=tolerance).status is Status.PASS


def test_being_cautious_does_not_excuse_an_unsafe_region():
    region = region_of(one_line())
    result = check_lift(model_of(one_line()), with_rows(region, *region[1].equalities), cautious=True)
    assert result.status is Status.FAIL


def test_a_false_equality_fails():
    region = region_of(one_line())
    result = check_lift(
        model_of(one_line()), with_rows(region, *region[1].rows, Row({"pg_g": F(1)}, "=", F(2)))
    )
    assert result.figures["recovered_outside_points"] >= 2


def test_a_single_point_of_a_line_fails_though_no_point_off_one_row_alone_lifts():
    point = with_rows(region_of(one_line()), Row({"pg_g": F(1)}, "=", F(1)), Row({"pb_0": F(1)}, "=", F(0)))
    result = check_lift(model_of(one_line()), point)
    assert (result.status, result.figures["recovered_outside_points"]) == (Status.FAIL, 4)


def test_a_bound_that_stands_for_infinity_is_no_facet():
    region = region_of(two_ended())
    bounds = (Row({name: F(1)}, "<=", F(10**30)) for name in region[1].variables)
    result = check_lift(model_of(two_ended()), with_rows(region, *region[1].rows, *bounds), tolerance_mw=1e-6)
    assert (result.status, result.figures["redundant_rows"]) == (Status.PASS, len(region[1].variables))


@pytest.mark.parametrize("share", [F(1, 10**4), F(-1, 10**4)])
def test_the_tolerance_decides_a_small_fault(share):
    study, region = Study(one_line()), moved(region_of(one_line()), -1, share)
    assert check_lift(model_of(study), region, tolerance_mw=1e-5).status is Status.FAIL
    assert check_lift(model_of(study), region, tolerance_mw=1e-3).status is Status.PASS


def test_a_claim_that_rounding_left_empty_is_still_sampled():
    region = region_of(one_line())
    balance = Row({"pb_0": F(1), "pg_g": F(1)}, "=", 1 + F(1, 10**8))
    result = check_lift(model_of(one_line()), with_rows(region, *region[1].rows, balance), tolerance_mw=1e-6)
    assert (result.status, result.figures["empty_hours"]) == (Status.PASS, 0)


def test_a_free_common_angle_passes_only_if_the_feeder_has_one():
    free, limited = two_ended(), two_ended(angle_limit_rad=F(5))
    assert check_lift(model_of(free), region_of(free)).status is Status.PASS
    assert check_lift(model_of(limited), region_of(free)).figures["unrecovered_inside_points"]
    assert check_lift(model_of(free), region_of(limited)).figures["recovered_outside_points"]


@pytest.mark.parametrize("tolerance", [0.0, 1e-6])
def test_empty_regions_and_the_whole_space(tolerance):
    def status(feeder, region):
        return check_lift(model_of(feeder), region, tolerance_mw=tolerance).status

    empty, some = region_of(STRANDED), region_of(one_line())
    assert status(STRANDED, empty) is Status.PASS
    assert (
        status(one_line(), empty)
        is status(STRANDED, some)
        is status(one_line(), with_rows(some))
        is Status.FAIL
    )


def test_wrong_hours_and_variables_are_bad_input():
    with pytest.raises(InputError) as raised:
        check_lift(model_of(one_line()), {2: Polyhedron(("pb_0", "x"), ())})
    assert [problem.cause for problem in raised.value.problems] == [
        "hour 1 is missing",
        "the study has no hour 2",
        "variable pg_g is missing",
        "the study has no variable x",
    ]


@pytest.mark.parametrize("name", ["two-ties", "two-ties-commitment"])
def test_a_batch_of_vertices_goes_as_far_as_highs_does(name):
    study, region = case(name)
    sampler = Sampler(region[1], first_hour(study), (0,))
    directions = sampler.random_directions(60)
    reached = [direction @ sampler.vertex(direction) for direction in directions]
    assert (directions * sampler.vertices(directions)).sum(axis=1) == pytest.approx(reached, abs=1e-6)


def test_float_noise_far_out_in_an_unbounded_region_is_no_fault(monkeypatch):
    feeder = replace(two_ended(), angle_limit_rad=None)
    vertices = Sampler.vertices
    monkeypatch.setattr(Sampler, "vertices", lambda sampler, directions: vertices(sampler, directions) + 2e-8)
    result = check_lift(model_of(feeder), region_of(feeder))
    assert result.status is Status.PASS and result.figures["decided_exactly_points"] > 0


def test_points_lifted_together_are_most_of_those_inside_and_none_outside():
    study, region = case("two-ties")
    model = first_hour(study)
    sampler = Sampler(region[1], model, (0,))
    vertices = sampler.vertices(sampler.random_directions(200))
    assert lift_together(model, vertices).mean() > 0.8
    assert not lift_together(model, vertices + 1e-4 * (vertices - sampler.centre)).any()
