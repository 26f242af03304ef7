"""`view = "envelopes"`, through the commands."""

import csv
import hashlib
import json
import shutil
from dataclasses import replace
from fractions import Fraction

import jsonschema
import pandapower as pp
import pytest

import tdverify
from benchmarks.envelopes import three_phase_study
from tdverify import InputError, Polyhedron, Row
from tdverify.checks.ac.check import check_ac
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.envelopes.hour import box_model
from tdverify.model.formats.envelopes import envelopes_of, format_envelopes
from tests.paths import FIXTURES, ROOT
from tests.proof.ac_files import complaint, files_of
from tests.proof.strained import Strained

SITES = ("3,-1,4,-1,1", "2,0,8,0,0", "1,0,0.25,0,0")


def balanced(folder, allocation="equal", **changes):
    study = Strained(**{"ders": SITES, "scales": (0.5, 1.0)} | changes).write(folder)
    study.write_text(f'view = "envelopes"\n{study.read_text()}\n[envelopes]\nallocation = "{allocation}"\n')
    ders = folder / "ders.csv"
    ders.write_text(ders.read_text().replace("d0,", "Mill <Lane> 7,"))
    return study


def lines(results):
    return list(csv.DictReader((results / "envelopes.csv").read_text().splitlines()))


def most(model, hour=1):
    return [float(limit.bound) for limit in model.hours[hour].limits if limit.upper]


def box(model, high):
    rows = (Row({name: side}, "<=", high * (side > 0)) for name in model.kept for side in (-1, 1))
    return {1: Polyhedron(model.kept, tuple(rows))}


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    study = balanced(tmp_path_factory.mktemp("proved"))
    return study, study.parent / "results", tdverify.certify(study, study.parent / "results", jobs=1)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = three_phase_study(tmp_path_factory.mktemp("searched") / "town", 40, "equal", hours=(1,))
    return folder / "study.toml", folder / "results", tdverify.certify(folder, folder / "results", jobs=1)


def test_proved_envelopes_pass_without_the_checks_that_do_not_apply(proved):
    _, results, report = proved
    assert (report.verdict, list(report.checks)) == ("pass", ["proof", "ac_proof", "ac"])
    assert report.summary.startswith("Any use of the envelopes is proved safe under AC.")
    assert any("do not apply" in notice for notice in report.notices)
    assert [(line["hour"], line["name"]) for line in lines(results)[:2]] == [
        ("1", "Mill <Lane> 7"),
        ("1", "d1"),
    ]
    schema = json.loads((ROOT / "tdverify/report/report.schema.json").read_text())
    jsonschema.validate(json.loads((results / "report.json").read_text()), schema)


def test_searched_envelopes_promise_no_proof(searched):
    report = searched[2]
    assert (report.verdict, list(report.checks)) == ("pass", ["proof", "ac", "ac_safe"])
    assert "proved" not in {promise.basis for promise in report.promises}


def test_only_the_private_page_names_a_site_and_what_holds_it_back(proved):
    public, private = ((proved[1] / name).read_text() for name in ("report.html", "private/report.html"))
    assert "Mill" not in public and "bus 3" not in public and "voltage, at 2 sites" in public
    assert "Mill &lt;Lane&gt; 7" in private and "bus 3 upper voltage limit" in private


def test_each_allocation_shares_as_it_says(tmp_path):
    equal, proportional, greatest = (
        most(build_model(load_study(balanced(tmp_path, each, scales=(1.0,)))))
        for each in ("equal", "proportional", "most")
    )
    assert 0.25 == equal[2] < equal[0] == equal[1] < 4
    assert proportional[1] == pytest.approx(2 * proportional[0]) == pytest.approx(32 * proportional[2])
    assert sum(greatest) > 1.05 * max(sum(equal), sum(proportional))


def test_the_ac_checker_rejects_a_wider_box(proved):
    model = build_model(load_study(proved[0]))
    assert complaint(files_of(model)) is None
    own, wider = model.hours[1], Fraction(102, 100)
    ends = {
        name: (low.bound, wider * high.bound)
        for name, low, high in zip(own.kept, own.limits[::2], own.limits[1::2], strict=True)
    }
    rows = [
        {
            "terms": terms | {"": str(wider * Fraction(terms[""]))}
            if "1" in terms.values() and terms[""][0] == "-"
            else terms
        }
        for terms in (row["terms"] for row in own.certificate["rows"])
    ]
    forged = box_model(model.study, model.feeder.hours[0], ends, {**own.certificate, "rows": rows})
    assert complaint(files_of(replace(model, hours={**model.hours, 1: forged}))).endswith(
        ("its box", "clash")
    )


def test_ac_fails_a_box_that_is_safe_only_at_full_use(searched, tmp_path):
    folder = shutil.copytree(searched[0].parent, tmp_path / "town")
    (folder / "study.toml").write_text(searched[0].read_text().replace("v_max_pu = 1.1", "v_max_pu = 1.06"))
    model = build_model(load_study(folder))
    high, flow = Fraction(11, 10) * model.hours[1].limits[1].bound, model.study.plant()
    full = dict.fromkeys(flow.inputs, 0.0) | dict.fromkeys(model.kept, float(high))
    assert not flow.run(1, full).breaches
    found = check_ac(model, box(model, high))
    assert found.status == "fail" and "upper voltage" in found.details["breaches"][0]["limit"]


@pytest.mark.parametrize("case", ["proved", "searched"])
def test_check_confirms_the_folder_and_recover_keeps_to_it(case, request, tmp_path):
    study, results, _ = request.getfixturevalue(case)
    recheck = tdverify.check(results, study=study)
    assert recheck.verdict == "pass" and "envelopes.csv is the one that region.csv gives." in recheck.findings
    assert tdverify.check(results, public=True).verdict == "pass"
    ends = envelopes_of(tdverify.read_region(results / "region.csv")[1])
    for share in (1, 1.01):
        cells = (str(share * float(high)) for _, high in ends.values())
        (tmp_path / "use.csv").write_text(f"hour,{','.join(ends)}\n1,{','.join(cells)}\n")
        recovered = tdverify.recover(study, tmp_path / "use.csv", results=results)
        assert recovered.feasible == (share == 1) and recovered.under_ac
        assert share == 1 or "the envelope of" in str(recovered.hours[1].breaches[0])
        assert share > 1 or {row[3] for row in recovered.tables(1)["set_points"]} == {0}


def test_check_finds_an_envelope_that_is_not_the_regions(proved, tmp_path):
    results = shutil.copytree(proved[1], tmp_path / "results")
    old = (results / "envelopes.csv").read_bytes()
    (results / "envelopes.csv").write_bytes(new := old.replace(b",0.25\n", b",0.26\n", 1))
    hashes = (hashlib.sha256(each).hexdigest() for each in (old, new))
    (results / "report.json").write_text((results / "report.json").read_text().replace(*hashes))
    assert tdverify.check(results).findings == ("envelopes.csv is not the one that region.csv gives",)


def test_check_finds_that_a_study_has_smaller_sites(proved, tmp_path):
    other = balanced(tmp_path, ders=(*SITES[:2], "1,0,0.2,0,0"))
    assert "pg_d2 leaves its range" in tdverify.check(proved[1], study=other).findings[0]


@pytest.mark.parametrize(("model", "verdict"), [('model = "ac"', "undecided"), ("", "fail")])
def test_an_hour_that_is_unsafe_at_idle_has_no_envelopes(tmp_path, model, verdict):
    study = balanced(tmp_path, limits="")
    study.write_text(study.read_text().replace('model = "ac"', model))
    report = tdverify.project(study, tmp_path / "results", jobs=1)
    assert report.verdict == verdict and "with every site idle" in report.findings[0]
    assert {line["hour"] for line in lines(tmp_path / "results")} == {"1"}
    assert tdverify.check(tmp_path / "results", study=study).verdict == "pass"


def with_controls(case, folder, controls):
    """The report, and the first site's most MW."""
    study = shutil.copytree(FIXTURES / "faults" / case, folder) / "study.toml"
    kept = study.read_text().replace('view = "offer"', "")
    study.write_text(f'view = "envelopes"\ncontrols = "{controls}"\n{kept}')
    return tdverify.certify(study, folder / "results", jobs=1), float(
        lines(folder / "results")[0]["p_max_mw"]
    )


def test_an_acting_regulator_narrows_the_envelopes(tmp_path):
    report, mw = with_controls("opendss/live-regulator", tmp_path / "held", "held")
    assert mw == 6 and report.summary.startswith("This pass is for held controls only.")
    report, mw = with_controls("opendss/live-regulator", tmp_path / "active", "active")
    assert report.verdict == "pass" and 2.1 < mw < 2.15


def test_a_proof_keeps_within_what_the_search_allows(tmp_path):
    report, mw = with_controls("networks/tap-controller", tmp_path / "active", "active")
    assert (report.verdict, list(report.checks)) == ("pass", ["proof", "ac_proof", "ac", "ac_safe"])
    assert "with the controls held" in report.summary
    net = pp.from_json(tmp_path / "active" / "net.json")
    site = pp.create_sgen(net, 2, 0.0)

    def highest(mw, tap):
        net.sgen.loc[site, "p_mw"], net.trafo["tap_pos"] = mw, tap
        pp.runpp(net, numba=False, run_control=True)
        return net.res_bus.vm_pu.max()

    assert max(highest(mw, tap) for tap in (-5, 5)) < 1.05 < max(highest(1.05 * mw, tap) for tap in (-5, 5))


def test_a_fleet_gives_the_same_envelopes(proved, tmp_path):
    assert tdverify.fleet([proved[0]], tmp_path, jobs=1).verdict == "pass"
    assert next(tmp_path.glob("*/envelopes.csv")).read_bytes() == (proved[1] / "envelopes.csv").read_bytes()


def test_what_needs_a_market_refuses_envelopes(proved, tmp_path):
    study, _, _ = proved
    with pytest.raises(InputError, match="leave out --market"):
        tdverify.certify(study, tmp_path / "out", market=tmp_path)
    (tmp_path / "market.toml").write_text(
        f'network = "pandapower:case9"\n[[feeder]]\nname = "a"\nstudy = "{study}"\nbuses = {{ 0 = 4 }}\n'
    )
    with pytest.raises(InputError, match="no market can dispatch"):
        tdverify.clear(tmp_path / "market.toml", tmp_path / "cleared")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"equal"', '"eqal"', "did you mean"),
        ('view = "envelopes"', "", "has no effect without"),
        ('view = "envelopes"', 'view = "envelopes"\ncommitment = true', "act alone"),
        ('ders = "ders.csv"\nprofile = "profile.csv"', "", "DER"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, old, new, cause):
    study = balanced(tmp_path)
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"(?i){cause}"):
        load_study(study)


def test_envelopes_are_written_inwards_and_only_from_a_box():
    rows = Row({"pg_a": -3}, "<=", 2), Row({"pg_a": 3}, "<=", 2)
    third = "0." + "6" * 18
    assert format_envelopes({4: Polyhedron(("pg_a",), rows)}).endswith(f"\n4,a,-{third},{third}\n")
    for bad in (rows[:1], (*rows, Row({"pg_a": 1}, "<=", 5))):
        with pytest.raises(ValueError, match="no box"):
            envelopes_of(Polyhedron(("pg_a",), bad))
