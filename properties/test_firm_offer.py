"""A firm offer keeps to its terms, and every MW of it is delivered safely, for no more than is asked."""

import json
import shutil
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import event, given, reject, settings
from hypothesis import strategies as st

import tdverify
from benchmarks.firm_offers import PandapowerExport, judged, opendss_export
from benchmarks.opendss_inspection import Inspection
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples
from tdverify.grid.load import load_study
from tdverify.grid.study import OfferTerms
from tdverify.model.firm.offer import FirmHour, Solved, Table, form_faults
from tdverify.model.firm.steps import choose_steps
from tests.paths import FIXTURES
from tests.proof.strained import Strained

FAULTS = FIXTURES / "faults" / "opendss"
# Drawn by the strategy. The default profile takes the first.
HARD = ("creeping-inverter", "jumping-load", "slow-inverter", "detour-fuse")

terms = st.builds(
    OfferTerms,
    st.integers(1, 12),
    st.sampled_from([Fraction(1, 10), Fraction(1, 4), Fraction(1, 1000)]),
    st.sampled_from([Fraction(1, 100), Fraction(1), Fraction(1, 10_000)]),
)
stretches = st.lists(st.tuples(st.floats(0.01, 2), st.floats(-200, 2000)), min_size=1, max_size=20)


def table_of(start, drawn):
    """From the widths and prices of its stretches."""
    widths, prices = np.array(drawn).T
    mws, costs = start + np.r_[0, widths.cumsum()], np.r_[0, (widths * prices).cumsum()]
    return Table(tuple(map(Solved, mws, costs, mws)), mws[0], mws[-1])


@given(st.floats(-30, 30), stretches, terms)
def test_steps_keep_to_the_terms_and_cover_any_cost(start, drawn, terms):
    table = table_of(start, drawn)
    steps = choose_steps(table, terms)
    if not steps:
        assert table.most_mw - table.least_mw < 2 * terms.mw_step
        return
    offer, mws = FirmHour(table, steps), np.linspace(float(steps[0].from_mw), float(steps[-1].to_mw), 2001)
    assert not list(form_faults(steps, terms))
    assert (offer.asked(mws) - table.costs(mws)).min() >= -1e-9 <= offer.surplus()[1].min()
    assert max(offer.low_mw - table.least_mw, table.most_mw - offer.high_mw) <= float(terms.mw_step) + 1e-9


@given(
    st.floats(-3, 3),
    stretches.map(lambda drawn: sorted(drawn[:6], key=lambda each: each[1])),
    st.integers(1, 4),
)
def test_no_other_corners_give_away_less_of_a_convex_cost(start, drawn, most):
    table = table_of(start, [(width + 0.3, price) for width, price in drawn])
    if not (steps := choose_steps(table, OfferTerms(most, Fraction(1, 2), Fraction(1, 100)))):
        return
    low, *inner, high = np.arange(steps[0].from_mw, steps[-1].to_mw + 0.25, 0.5, dtype=float)

    def mean(mws, costs):
        return np.diff(mws) @ (costs[1:] + costs[:-1]) / 2 / (high - low)

    choices = (np.array([low, *each, high]) for each in combinations(inner, min(most - 1, len(inner))))
    grid, rounding = np.array([low, *inner, high]), 0.005 * (high - low) + 0.006
    assert (
        mean(grid, FirmHour(table, steps).asked(grid))
        <= min(mean(x, table.costs(x)) for x in choices) + rounding
    )


def firm_results(folder, table):
    """None if the feeder is too small for the grid, or has no region."""
    study = folder / "study.toml"
    study.write_text(f"{study.read_text()}\n[offer]\n{table}\n")
    try:
        report = tdverify.project(study, folder / "results", jobs=1)
    except tdverify.InputError as error:
        assert "mw_step" in str(error)
        return None
    if report.region["hours"][0]["empty"]:
        return None
    assert report.checks["firm_offer"].status == "pass", report.checks["firm_offer"].findings
    assert tdverify.check(folder / "results").verdict == "pass"
    return folder / "results"


RANGES = ("0,3,0,0", "-1,3,0,0", "-1,2,-1,1", "0,2,-0.2,0.6")
ders = st.lists(
    st.tuples(st.integers(1, 3), st.sampled_from(RANGES), st.integers(-20, 90)), min_size=1, max_size=4
)


@fewer_examples(25)
@given(ders, st.sampled_from([12.0, 3.0, 18.0]), st.integers(1, 10))
def test_pandapower_finds_a_strained_feeders_offer_firm(tmp_path_factory, ders, km, most):
    folder = tmp_path_factory.mktemp("balanced")
    study = Strained(km=km, ders=tuple(f"{bus},{box},{price}" for bus, box, price in ders)).write(folder)
    study.write_text(f'view = "offer"\n{study.read_text()}')
    header, rest = (folder / "ders.csv").read_text().split("\n", 1)
    (folder / "ders.csv").write_text(f"{header},price_per_mwh\n{rest}")
    results = firm_results(folder, f"max_steps = {most}\nmw_step = 0.01")
    export = PandapowerExport(folder, {f"d{k}": der[0] for k, der in enumerate(ders)})
    _, errors, surplus = judged(folder, results, export, 3)
    assert errors.max() <= 0.1 and surplus.min() >= -1e-6


def assert_firm_under_opendss(folder):
    if (results := firm_results(folder, "mw_step = 0.01")) is None:
        return "no offer"
    inspection = Inspection(folder)
    dispatches, errors, surplus = judged(folder, results, opendss_export(inspection), 6)
    for side in (1.2, 0.8) if errors.max() > 0.1 and not inspection.active else ():
        errors = np.minimum(
            errors, judged(folder, results, opendss_export(inspection, side), 6).errors_percent
        )
    (hour,) = json.loads((results / "report.json").read_text())["region"]["firm_offer"]["hours"]
    # An inverter stops within a tolerance of its curve, so the file itself gives no one export.
    unsettled = hour["spread_mw"] * (
        inspection.active and "InvControl" in (folder / "Master.dss").read_text()
    )
    assert errors.max() <= 0.1 + 100 * unsettled / (hour["steps"][-1][1] - hour["steps"][0][0])
    assert surplus.min() >= -1e-6
    assert not inspection.breaches(dispatches, ["shuffled"])
    return "firm"


@fewer_examples(16)
@given(feeder_studies(), st.sampled_from(["active", "held"]))
def test_opendss_finds_a_three_phase_offer_firm_and_safe(tmp_path_factory, drawn, controls):
    folder = replace(drawn, view="offer", existing="no-worse").write(tmp_path_factory.mktemp("dss"), controls)
    try:
        load_study(folder)
    except (tdverify.InputError, tdverify.UndecidedError):  # such as a fuse that blows with no DER
        reject()
    event(assert_firm_under_opendss(folder))


@pytest.mark.parametrize("case", HARD[: settings().max_examples // 50])
def test_a_hard_feeders_offer_is_firm(tmp_path, case):
    assert assert_firm_under_opendss(shutil.copytree(FAULTS / case, tmp_path / case)) == "firm"


@pytest.mark.parametrize("listed", ["", " derlist=[PVSystem.p9 PVSystem.p18]"])
def test_a_control_that_opendss_misreads_is_refused(tmp_path, listed):
    script = shutil.copytree(FAULTS / "mixed-inverters", tmp_path / "study") / "Master.dss"
    text = script.read_text()
    script.write_text(text.replace("=voltwatt\n", f"=voltwatt{listed}\n"))
    with pytest.raises(tdverify.InputError, match="i19: has inverters with different numbers of phases"):
        load_study(script.parent)
    script.write_text(text.replace("=voltwatt\n", "=voltwatt derlist=[PVSystem.p18]\n"))
    assert load_study(script.parent).active
