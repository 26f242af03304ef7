"""Under errors of the forecast, a pass on a three-phase feeder holds at each limit's own worst corner."""

import numpy as np
from hypothesis import event, given

import tdverify
from benchmarks.opendss_judge import Judge
from benchmarks.set_points import points_of, set_points
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples

TABLE = "[uncertainty]\nload_percent = 8\nvoltage_pu = 0.004\n"


def excess_under(judge, forecast, dispatch, errors):
    """In hundredths of a p.u., or tenths of a rating. OpenDSS has the script's own loads edited."""
    for (name, kw, kvar), error in zip(forecast[1:], errors[1:], strict=True):
        judge.command(f"Edit Load.{name} kW={kw * (1 + 0.08 * error)} kvar={kvar * (1 + 0.08 * error)}")
    judge.command(f"Vsource.source.pu={forecast[0] + 0.004 * errors[0]}")
    judge.solve(dispatch)
    voltages = judge.voltages()
    return np.r_[100 * (voltages - 1.05), 100 * (0.95 - voltages), (judge.loadings() - 100) / 10]


@fewer_examples(12)
@given(feeder_studies())
def test_a_pass_is_safe_at_each_limits_worst_errors(tmp_path_factory, drawn):
    drawn.existing = "strict"
    drawn.script = [line for line in drawn.script if "InvControl" not in line]  # the judge cannot hold one
    folder = drawn.write(tmp_path_factory.mktemp("errors"), "held")
    (folder / "study.toml").write_text((folder / "study.toml").read_text() + TABLE)
    try:
        verdict = tdverify.certify(folder, folder / "results", jobs=1).verdict
    except tdverify.InputError:
        verdict = "refused"
    event(str(verdict))
    if verdict != "pass":
        return
    judge = Judge(folder / "Master.dss", folder / "ders.csv")
    loads = [(load.Name, load.kW, load.kvar) for load in judge.circuit.Loads if load.Name[:4] != "der_"]
    judge.circuit.Vsources.Name = "source"
    forecast, steps = [judge.circuit.Vsources.pu, *loads], np.eye(len(loads) + 1)
    region = tdverify.read_region(folder / "results" / "region.csv")[1]
    for dispatch in set_points(folder, folder / "results", points_of(region, 3)):
        middle = excess_under(judge, forecast, dispatch, 0 * steps[0])
        slopes = np.array([excess_under(judge, forecast, dispatch, step) - middle for step in steps]).T
        for limit in np.argsort(-middle - np.abs(slopes).sum(axis=1))[:4]:
            assert excess_under(judge, forecast, dispatch, np.sign(slopes[limit])).max() < 0.005
