"""The oracle's mathematics, in process."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

from tdverify.checks.oracle import implication
from tdverify.checks.oracle.cddlib import Cddlib, find_cddlib
from tdverify.checks.oracle.comparison import OracleQuestion
from tdverify.checks.oracle.worker import Oracle
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.simplex import Answer
from tdverify.geometry.sparse import Vertex
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tdverify.support.errors import UndecidedError
from tests.checks.oracle.small import ROWS, region_of, two_buses
from tests.paths import CASES

HAIR = Fraction(1, 10**30)
CAP = ROWS[-1]


def compare(region, *, feeder=None, cautious=False, cddlib=None):
    feeder = feeder or two_buses()
    return Oracle(feeder, cddlib or find_cddlib()).compare(OracleQuestion(feeder.hours[0], region, cautious))


@pytest.mark.parametrize("executable", [False, True])
def test_both_ways_to_cddlib_find_the_rays_of_a_cone(executable):
    cddlib = find_cddlib(prefer_executable=executable)
    assert cddlib.name.startswith("cddexec_gmp" if executable else "pycddlib")
    rays = cddlib.extreme_rays([[2, -1, -4]])
    assert sorted([weight / ray[0] for weight in ray] for ray in rays) == [[1, 0, Fraction(1, 2)], [1, 2, 0]]
    assert cddlib.extreme_rays([[1, 7]]) == []


def test_numbers_too_long_for_the_executable_are_refused():
    with pytest.raises(UndecidedError, match="install pycddlib"):
        find_cddlib(prefer_executable=True).extreme_rays([[10**1100 + 1, -7]])


def test_a_region_worked_out_on_paper_agrees():
    assert compare(region_of(ROWS)).agrees


@pytest.mark.parametrize("cautious", [False, True])
def test_a_row_moved_by_1e_30_shows_in_its_own_direction(cautious):
    wider = compare(region_of((*ROWS[:-1], replace(CAP, rhs=CAP.rhs + HAIR))), cautious=cautious)
    assert (wider.let_in["pg_pv"], wider.left_out) == (CAP.rhs + HAIR, None)
    narrower = compare(region_of((*ROWS[:-1], replace(CAP, rhs=CAP.rhs - HAIR))), cautious=cautious)
    assert narrower.let_in is None
    assert narrower.agrees is cautious


def test_an_equality_read_as_an_inequality_shows():
    assert compare(region_of((replace(ROWS[0], sense="<="), *ROWS[1:]))).let_in is not None


def test_an_infeasible_feeder_agrees_with_the_empty_region_only():
    feeder = two_buses()
    feeder = replace(feeder, hours=(replace(feeder.hours[0], load_mw={1: Fraction(4)}),))
    assert compare(Polyhedron.empty(("pb_0", "pg_pv")), feeder=feeder).agrees
    assert compare(region_of(ROWS), feeder=feeder).let_in is not None


def test_other_variables_do_not_agree():
    comparison = compare(Polyhedron(("pb_0", "pg_wind"), ()))
    assert comparison.unmatched_variables == ("pg_pv", "pg_wind")
    assert not comparison.agrees


def test_what_is_remembered_from_one_claim_does_not_excuse_the_next():
    feeder = load_study(CASES / "one-tie" / "study.toml").feeder
    exact = read_region(CASES / "one-tie" / "expected.csv")[1]
    oracle = Oracle(feeder, find_cddlib())
    assert oracle.compare(OracleQuestion(feeder.hours[0], exact, False)).agrees
    for moved in exact.inequalities[::4]:
        rows = [replace(row, rhs=row.rhs + HAIR) if row is moved else row for row in exact.rows]
        claim = Polyhedron(exact.variables, rows)
        assert oracle.compare(OracleQuestion(feeder.hours[0], claim, False)).let_in is not None


@pytest.mark.parametrize("feasible", [False, True])
def test_a_lying_lp_solver_cannot_make_it_agree(monkeypatch, feasible):
    def lie(simplex, row):
        far_inside = [*(-99 * row.get(k, 0) for k in range(simplex.system.width)), -1]
        return Answer("optimal", Vertex(far_inside, 1)) if feasible else Answer("infeasible", None, 1, {0: 1})

    monkeypatch.setattr(implication.DualSimplex, "maximize", lie)
    monkeypatch.setattr(implication.SparseSystem, "whole_multipliers", lambda *_: ({0: 1}, 1))
    with pytest.raises(UndecidedError, match="confirmation"):
        compare(region_of((*ROWS[:-1], Row({"pg_pv": 1}, "<=", 1))))


def test_a_ray_outside_the_cone_is_refused():
    broken = Cddlib("broken", lambda rows, _: [[0, 1] + [0] * (len(rows[0]) - 2)])
    with pytest.raises(UndecidedError, match="not in the cone"):
        compare(region_of(ROWS), cddlib=broken)


def test_the_oracle_loads_nothing_of_the_model_or_the_engine():
    script = "import sys; from tdverify.checks.oracle import derivation, process; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "tdverify.checks.oracle.derivation" in loaded
    assert not [name for name in loaded if name.startswith(("tdverify.model", "tdverify.geometry.engine"))]
