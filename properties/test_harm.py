"""An audit's word on real limits is true on the user's own file, by pandapower or by the OpenDSS judge."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, event, given
from hypothesis import strategies as st

import tdverify
from benchmarks.opendss_inspection import Inspection
from benchmarks.opendss_judge import UnsettledError
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples
from properties.test_envelopes import uses
from tests.auditing.test_envelopes import witnesses
from tests.grid.balanced.misforecast import Misforecast
from tests.paths import FIXTURES
from tests.proof.strained import Strained

shares = st.lists(st.sampled_from([0.4, 0.1, 0.7, 1.0]), min_size=8, max_size=8)


@fewer_examples(10)
@given(feeder_studies(), st.sampled_from(["active", "held"]), shares)
def test_opendss_agrees_with_the_verdict_on_any_box(tmp_path_factory, drawn, controls, parts):
    folder = drawn.write(tmp_path_factory.mktemp("box"), controls)
    study = folder / "study.toml"
    kept = "".join(line for line in study.read_text().splitlines(True) if not line.startswith("view"))
    study.write_text(f'view = "envelopes"\n{kept}')
    try:
        assume((inspection := Inspection(folder)).is_idle_safe())
    except UnsettledError:
        assume(False)
    most = inspection.share(1)
    box = {
        der["name"]: part * most[f"pg_{der['name']}"]
        for der, part in zip(inspection.judge.ders, parts * 9, strict=False)
    }
    (folder / "c.csv").write_text(
        "name,p_min_mw,p_max_mw\n" + "".join(f"{x},0,{mw}\n" for x, mw in box.items())
    )
    report = tdverify.audit(study, folder / "c.csv", folder / "c", cautious=True, jobs=1)
    event(report.verdict)
    if report.verdict == "pass":
        tried = uses(np.array([[0, mw] for mw in box.values()]))
        assert not inspection.breaches([inspection.at(mw) for mw in tried])
    elif report.verdict == "fail":
        figures, (witness,) = report.checks["safe"].figures, witnesses(folder / "c").values()
        slight = figures.get("voltage_breach_pu", 1) < 2e-4 or figures.get("loading_breach_percent", 1) < 0.1
        dispatch = inspection.at(witness[f"pg_{name}"] for name in box)
        assert slight or inspection.breaches([inspection.idle, dispatch]), report.findings


def test_the_judge_goes_on_after_the_controls_have_hunted():
    judge = Inspection(FIXTURES / "faults" / "controls" / "creeping-after-taps").judge
    judge.command("Set MaxControlIter=1")
    with pytest.raises(UnsettledError):
        judge.settle()
    judge.circuit.Solution.MaxControlIterations = 200
    assert 1 < max(judge.solve({"pg_d0": 0, "qg_d0": 0, "pg_d1": 0, "qg_d1": 0}).values()) < 1.05


@fewer_examples(15)
@given(st.sampled_from([6.0, 9.0]), st.lists(st.sampled_from([3, 2, 1]), min_size=2, max_size=2), shares)
def test_pandapower_finds_no_mvar_that_mends_a_breach_and_no_breach_that_was_missed(
    tmp_path_factory, km, buses, parts
):
    folder, ders = tmp_path_factory.mktemp("region"), [f"{bus},-3,6,-0.5,0.5" for bus in buses]
    study = Strained("", km, 0.02, ders=tuple(ders)).write(folder)
    ends = [(-3 * parts[k + 2], 6 * parts[k]) for k in (0, 1)]
    rows = (
        f"0,{1 - k},{k},{sense},{end}\n"
        for k in (0, 1)
        for sense, end in zip((">=", "<="), ends[k], strict=True)
    )
    (folder / "c.csv").write_text(f"pb_0,pg_d0,pg_d1,sense,rhs\n1,1,1,=,2.2\n{''.join(rows)}")
    figures = tdverify.audit(study, folder / "c.csv", folder / "c", jobs=1).checks["harm"].figures
    judge = Misforecast(folder / "net.json", dict(enumerate(buses)))

    def excess(mw, mvar):
        """With 0.01 p.u. or 20% of a rating as 1."""
        net = judge.solve({f"{x}g_{k}": each[k] for x, each in (("p", mw), ("q", mvar)) for k in (0, 1)})
        return max(100 * (net.res_bus.vm_pu - 1).abs().max() - 5, net.res_line.loading_percent.max() / 20 - 5)

    def least(mw):
        return min(excess(mw, mvar) for mvar in product((-0.5, 0.5), repeat=2))

    event(figures["outcome"])
    stated = 100 * figures.get("voltage_breach_pu", 0) + figures.get("loading_breach_percent", 0) / 20
    if stated:
        witness = witnesses(folder / "c")[1]
        mw, mvar = ([witness[f"{x}g_d{k}"] for k in (0, 1)] for x in "pq")
        assert abs(excess(mw, mvar) - stated) < 1e-4 and least(mw) > stated - 1e-3
    assert max(least(mw) for mw in zip(*ends, strict=True)) < stated + 0.05
