"""A small model, whose limits are estimates in the dispatch, recovers and lifts as a whole one does."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from tdverify.checks.lift.check import check_lift
from tdverify.grid import Study
from tdverify.grid.limits import Affine, Limit, der_limits, der_variables, tie_limits
from tdverify.grid.variables import Kind
from tdverify.model import HourModel, Model
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.views import apply_view
from tests.grid.balanced.feeders import one_line
from tests.models import region_of

FEEDER = one_line()
VOLTAGE = Affine({"pg_g": F("0.02"), "qg_g": F("0.02")}, F("0.98"))


def small_model():
    upper = Limit("bus 1", Kind.VOLTAGE.of(1), True, F("1.05"), estimate=VOLTAGE)
    looser = replace(upper, estimate=replace(VOLTAGE, constant=F("0.979")))
    hour = HourModel(
        (Kind.TIE_MW.of(0), Kind.TIE_MVAR.of(0), *der_variables(FEEDER)),
        (looser, upper, *tie_limits(FEEDER), *der_limits(FEEDER, FEEDER.hours[0])),
        (Affine({"pg_g": F(-1)}, F(1)).defining("pb_0"), Affine({"qg_g": F(-1)}, F(0)).defining("qb_0")),
        readout=lambda values: {"v_1": 0.98 + 0.02 * (values["pg_g"] + values["qg_g"])},
    )
    return apply_view(Model(Study(FEEDER), {1: hour}))


def test_it_lifts_the_whole_models_region():
    assert check_lift(small_model(), region_of(FEEDER)).status == "pass"
    assert check_lift(small_model(), region_of(one_line(load_mw="1.1"))).status == "fail"


def test_recovery_keeps_the_estimate_inside_its_limit_and_reads_out_the_rest():
    values = Recoverer(small_model().hours[1]).recover({"pb_0": -3, "pg_g": 4}).values
    assert values == pytest.approx({"pb_0": -3, "pg_g": 4, "qg_g": -0.5, "qb_0": 0.5, "v_1": 1.05})


def test_a_breach_is_named_once_by_its_worst_estimate():
    recovery = Recoverer(small_model().hours[1]).recover({"pb_0": -4, "pg_g": 5})
    assert list(map(str, recovery.breaches)) == ["bus 1 reaches 1.07 p.u., limit 1.05"]
