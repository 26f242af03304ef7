"""The AC proof under errors of the forecast, on random networks. pandapower judges it on the edited file."""

import numpy as np
from hypothesis import event, given
from hypothesis import strategies as st

from properties.networks import network_studies
from properties.support import fewer_examples
from tdverify.grid.load import load_study
from tdverify.model.capacity.measure import LinearOptimiser
from tdverify.support.logs import quietly
from tests.grid.balanced.misforecast import Misforecast, table
from tests.proof.ac_files import ac_model, complaint, files_of

ROOM_PU = 0.001  # between the idle feeder's worst voltages and the limits, so that those bind
NOISE = 1e-6  # of a voltage or a rating; ten times that of an exchange


def readings(net):
    """Every voltage, its negative, and every loading as a share of its limit."""
    loadings = (
        net.res_line.loading_percent / net.line.get("max_loading_percent", 100),
        net.res_trafo.loading_percent / 100,
        net.res_switch.loading_percent / 100,
    )
    return np.concatenate([net.res_bus.vm_pu, -net.res_bus.vm_pu, *loadings])


def first_order(judge, dispatch):
    """The readings, and their slopes by each error."""
    usual = readings(judge.solve(dispatch))
    moved = [readings(judge.solve({**dispatch, name: 0.1})) for name in judge.swings]
    return usual, np.nan_to_num(moved - usual).T / 0.1


@fewer_examples(10)
@given(network_studies(), st.tuples(*map(st.sampled_from, ([20, 0], [30, 100, 0], [0.005, 0.02]))), st.data())
def test_no_error_in_the_box_breaks_a_limit_or_the_band(tmp_path_factory, drawn, bounds, data):
    folder, random = tmp_path_factory.mktemp("errors"), np.random.default_rng(data.draw(st.integers(0, 99)))
    with quietly():
        drawn.load(folder, keys='model = "ac"')
    ders = {f"der{k}": bus for k, bus in enumerate(drawn.ders)}
    judge = Misforecast(folder / "net.json", ders, *bounds, apart=True)
    names, buses = [f"{power}_{name}" for power in ("pg", "qg") for name in ders], len(judge.net.bus)
    usual, slopes = first_order(judge, dict.fromkeys(names, 0.0))
    worst = np.split(usual + np.abs(slopes).sum(axis=1), [buses, 2 * buses])[:2]
    high, low = (round(np.nanmax(each) + ROOM_PU, 4) for each in worst)
    text = (folder / "study.toml").read_text().replace("v_min_pu = 0.9", f"v_min_pu = {-low}")
    (folder / "study.toml").write_text(text.replace("v_max_pu = 1.1", f"v_max_pu = {high}") + table(*bounds))
    model = ac_model(load_study(folder))
    assert complaint(files_of(model)) is None
    event(model.certificates[1].get("unproved", "proved")[:20])
    if "unproved" in model.certificates[1]:
        return
    hour, limits = model.hours[1], np.r_[[high] * buses, [low] * buses, np.ones(len(usual) - 2 * buses)]
    for weights in (np.ones(len(names)), -np.ones(len(names)), random.standard_normal(len(names))):
        dispatch = LinearOptimiser(hour)(dict(zip(names, weights, strict=True)))
        usual, slopes = first_order(judge, dispatch)
        near = usual + 2 * np.abs(slopes).sum(axis=1) > limits - 1e-3
        corners = np.vstack([np.where(slopes[near] > 0, 1, -1), random.choice([-1, 1], (2, slopes.shape[1]))])
        event("a limit is near" if near.any() else "no limit is near")
        for corner in np.unique(corners, axis=0):
            net = judge.solve({**dispatch, **dict(zip(judge.swings, corner, strict=True))})
            assert np.nanmax(readings(net) - limits) < NOISE
            for bus, mw in zip(net.ext_grid.bus, net.res_ext_grid.p_mw, strict=True):
                below, above = hour.bands[f"pb_{bus}"]
                assert -below - 10 * NOISE < mw - dispatch[f"pb_{bus}"] < above + 10 * NOISE
