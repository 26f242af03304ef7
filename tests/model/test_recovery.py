from fractions import Fraction as F

import numpy as np
import pytest

from tdverify.grid import Der
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import Sampler
from tests.geometry.warm_starts import stop_short_when_warm
from tests.grid.balanced.feeders import case, one_line, two_ended
from tests.models import first_hour, model_of


def recover(feeder, **dispatch):
    return Recoverer(first_hour(feeder)).recover(dispatch)


def told(recovery):
    assert not recovery.feasible
    return [str(breach) for breach in recovery.breaches]


def test_no_mvar_is_spent_when_voltages_are_far_from_their_limits():
    recovery = recover(one_line(), pb_0=-0.5, pg_g=1.5)
    assert recovery.feasible and not recovery.breaches
    expected = {"qg_g": 0, "v_1": 1.01, "theta_1": 0.01, "p_line0": -0.5}
    assert {name: recovery.values[name] for name in expected} == pytest.approx(expected)


def test_mvar_pull_a_voltage_well_inside_its_limit():
    values = recover(one_line(), pb_0=-2.5, pg_g=3.5).values  # 1.05 p.u. with no Mvar, which would do
    assert (values["qg_g"], values["v_1"]) == pytest.approx((-0.5, 1.04))


def test_a_lone_ties_angle_shifts_every_angle():
    values = recover(one_line(), pb_0=-0.5, pg_g=1.5, theta_0=-0.2).values
    assert (values["theta_0"], values["theta_1"]) == pytest.approx((-0.2, -0.19))


def test_a_voltage_in_the_way_is_named_at_the_best_mvar():
    recovery = recover(one_line(), pb_0=-3.55, pg_g=4.55)
    assert told(recovery) == ["bus 1 reaches 1.061 p.u., limit 1.05"]
    assert recovery.distance_mw == pytest.approx(0.55)


def test_a_small_breach_gets_enough_digits():
    assert told(recover(one_line(), pb_0=-3.0001, pg_g=4.0001)) == ["bus 1 reaches 1.050002 p.u., limit 1.05"]


def test_flows_ders_and_the_balance_are_named():
    assert told(recover(one_line(limit_mw="1"), pb_0=-2, pg_g=3)) == ["line0 (0-1) reaches -2 MW, limit -1"]
    assert told(recover(one_line(), pb_0=2, pg_g=-1)) == ["DER g reaches -1 MW, limit 0"]
    assert told(recover(one_line(), pb_0=0.25, pg_g=1)) == [
        "boundary bus 0 would carry 0 MW, not the 0.25 dispatched"
    ]


def test_angles_that_do_not_fit_the_exchange_name_the_spent_mvar():
    messages = told(recover(two_ended(), theta_0=0.02, theta_3=0, pb_0=-0.25, pb_3=-0.25, pg_a=1, pg_b=1))
    assert messages[-1].startswith("boundary bus 3 would carry")
    assert messages[-1].endswith("not the -0.25 dispatched, with no Mvar left at DER a, DER b")


def test_a_der_that_is_off_gives_no_mw_and_no_mvar():
    feeder = one_line(load_mw="2.4", commitment=True)
    assert recover(feeder, pb_0=2.4, pg_g=0, on_g=0).values["qg_g"] == 0
    assert recover(feeder, pb_0=2.4, pg_g=0, on_g=1).values["qg_g"] == pytest.approx(0.5)
    assert told(recover(feeder, pb_0=1.4, pg_g=1, on_g=0)) == ["DER g reaches 1 MW, limit 0"]
    assert "DER g reaches status 2, limit 1" in told(recover(feeder, pb_0=1.4, pg_g=1, on_g=2))


def test_the_tolerance_forgives_a_solvers_rounding_only():
    feeder = one_line()
    dispatch = {"pb_0": -3 - 5e-7, "pg_g": 4 + 5e-7}
    assert recover(feeder, **dispatch).feasible
    assert told(Recoverer(first_hour(feeder), tolerance_mw=1e-7).recover(dispatch))


def test_a_feeder_with_no_feasible_dispatch_still_says_why():
    feeder = one_line(load_mw="5", ders=(Der("g", 1, F(0), F(1), F(0), F(0)),))
    recovery = recover(feeder, pb_0=4, pg_g=1)
    assert recovery.distance_mw == np.inf
    assert told(recovery) == ["bus 1 reaches 0.92 p.u., limit 0.95"]


@pytest.mark.parametrize("name", ["one-tie", "two-ties", "two-ties-commitment"])
def test_set_points_solve_the_model_and_do_not_depend_on_earlier_dispatches(name):
    study, region = case(name)
    feeder, hour = study.feeder, study.feeder.hours[0]
    sampler, warm = (
        Sampler(region[1], model_of(feeder).hours[hour.number], (1,)),
        Recoverer(model_of(feeder).hours[hour.number]),
    )
    for _ in range(8):
        for point in (
            sampler.vertex(sampler.random_direction()),
            sampler.face_points(1)[0],
            sampler.interior(),
        ):
            dispatch = sampler.dispatch(point)
            values = warm.recover(dispatch).values
            assert values == pytest.approx(recover(feeder, **dispatch).values, abs=1e-6)
            assert (
                max(half.excess(values) for row in warm.model.polyhedron.rows for half in row.half_spaces())
                < 1e-7
            )


def test_a_warm_start_that_stops_short_adds_nothing_to_a_distance(monkeypatch):
    study, region = case("one-tie")
    model = first_hour(study)
    sampler = Sampler(region[1], model, (0,))
    runs, recoverer = stop_short_when_warm(monkeypatch), Recoverer(model)
    assert max(recoverer.distance_mw(sampler.dispatch(sampler.interior())) for _ in range(3)) < 1e-9
    assert any(runs)
