"""The power flow under errors of the forecast, judged by pandapower on the edited file."""

import numpy as np
import pytest
from pandapower.control import DiscreteTapControl

from tests.files.samples import LIMITS, boundary, small_net, study_of
from tests.grid.balanced.misforecast import Misforecast, add_every_kind, table
from tests.grid.balanced.test_controllers import DERS, tapped

AC, DISPATCH = 'model = "ac"', {"pg_pv": 1.0, "qg_pv": -0.3}


def uncertain(net, folder, bounds="", **options):
    return study_of(
        net, folder, keys=AC, tables=LIMITS + boundary(0) + (bounds or table()), ders=DERS, **options
    )


def assert_agrees(flow, state, net):
    expected = {f"v_{bus}": net.res_bus.vm_pu[bus] for bus in range(4)}
    expected |= {"pb_0": net.res_ext_grid.p_mw[0], "loading_line0": net.res_line.loading_percent[0]}
    assert {name: state[flow.places[name]] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_every_kind_of_element_is_off_on_its_own(tmp_path, monkeypatch):
    flow = uncertain(add_every_kind(small_net()), tmp_path).plant()
    judge = Misforecast(tmp_path / "net.json", {"pv": 3})
    assert set(flow.errors) == set(judge.swings)
    drawn = np.random.default_rng(0).uniform(-1, 1, (3, len(flow.errors)))
    batch = [*({**DISPATCH, **dict(zip(flow.errors, each, strict=True))} for each in drawn), DISPATCH]
    solved = [flow.solve(1, values) for values in batch]
    monkeypatch.setattr(flow, "solve", None)  # the screen needs no help
    for values, state, screened in zip(batch, solved, flow.screen(1, batch), strict=True):
        assert_agrees(flow, state, judge.solve(values))
        assert screened == pytest.approx(state, abs=1e-6, nan_ok=True)
    slopes = flow.error_slopes(1, DISPATCH, np.array([flow.places["v_3"]]))[0]
    assert [name for name, rise in zip(flow.errors, slopes * flow.heavy, strict=True) if rise > -1e-9] == [
        "error_load2",  # at the tie
    ]


def test_near_a_rating_pandapower_s_own_tables_have_the_errors_too(tmp_path):
    flow = uncertain(add_every_kind(small_net()), tmp_path).plant()
    judge = Misforecast(tmp_path / "net.json", {"pv": 3})
    for sign in (1, -1, 0):
        values = {"pg_pv": 7.0, "qg_pv": 0.0, **dict.fromkeys(flow.errors, sign)}
        assert_agrees(flow, flow.solve(1, values), judge.solve(values))


def test_an_error_is_a_share_of_its_own_hour(tmp_path):
    study = uncertain(small_net(), tmp_path, table(50, 0, 0), profile="hour,load_scale\n1,20\n2,30\n")
    flow = study.plant()
    more = flow.solve(1, {**DISPATCH, "error_load0": 1, "error_load1": 1})
    assert flow.errors == ("error_load0", "error_load1")
    assert more == pytest.approx(flow.solve(2, DISPATCH), abs=1e-7)


def test_a_tap_answers_the_errors(tmp_path):
    net = tapped()
    DiscreteTapControl(net, 0, 1.015, 1.035)
    study = uncertain(net, tmp_path, table(50, 0, 0.03))
    flow, judge = (
        study.network.power_flow(study.feeder, active=True),
        Misforecast(tmp_path / "net.json", {"pv": 3}, 50, 0, 0.03),
    )
    taps = set()
    for sign in (1, -1):
        values = {**DISPATCH, **dict(zip(flow.errors, sign * np.array(flow.heavy), strict=True))}
        (judge.net.trafo["tap_pos"],) = settings = flow.settings_at_rest(1, values)
        assert_agrees(flow, flow.settle(1, values), judge.solve(values))
        assert 1.015 < judge.net.res_bus.vm_pu[1] < 1.035
        taps.add(settings)
    assert len(taps) == 2
