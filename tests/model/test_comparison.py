from dataclasses import replace
from fractions import Fraction as F

import pytest
from scipy.optimize import brentq

from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Study
from tdverify.model.capacity.comparison import against_ac
from tdverify.model.capacity.measure import TOTAL, VALUE, LinearOptimiser, furthest_beyond
from tests.grid.balanced.feeders import one_line, two_ended
from tests.models import first_hour
from tests.proof.ac_files import ac_model


def measures(feeder, model):
    return {each["measure"]: each for each in against_ac(Study(feeder), feeder.hours[0], model)["measures"]}


def test_the_reference_is_where_pandapower_reaches_the_limit():
    feeder, flow = one_line(), Study(one_line()).power_flow()
    most = brentq(lambda mw: flow.run(1, {"pg_g": mw, "qg_g": -0.5, "theta_0": 0}).values["v_1"] - 1.05, 0, 6)
    total = measures(feeder, ac_model(feeder).hours[1])[TOTAL]
    assert total["reference"] == pytest.approx([0, most], abs=1e-4)
    assert total["paper"] == pytest.approx([0, 4]) and 99.5 < total["kept_percent"] <= 100


def test_a_needless_margin_shows_as_a_loss():
    feeder = one_line()
    found = measures(feeder, first_hour(replace(feeder, margins={("v_1", True): F("0.02")})))
    assert found[TOTAL]["region"] == pytest.approx([0, 3]) and found[VALUE]["kept_percent"] < 75


def test_each_tie_has_a_range_and_the_proof_keeps_most_of_it():
    feeder = two_ended()
    found = measures(feeder, ac_model(feeder).hours[1])
    assert len(found) == 4 and all(95 < each["kept_percent"] <= 100 for each in found.values())


def test_a_lost_corner_shows_as_a_distance():
    box = [Row({name: sign}, "<=", 1) for name in ("pg_a", "pg_b") for sign in (1, -1)]
    whole = Polyhedron(("pg_a", "pg_b"), tuple(box))
    cut = Polyhedron(whole.variables, (*box, Row({"pg_a": 30, "pg_b": 10}, "<=", 36)))
    assert furthest_beyond(cut, LinearOptimiser(whole)) == pytest.approx(0.1)
    assert furthest_beyond(whole, LinearOptimiser(whole)) == pytest.approx(0)
