from fractions import Fraction

import pandapower as pp
import pytest

from tdverify.grid import Der
from tdverify.grid.balanced.reader.ders import read_ders
from tdverify.grid.balanced.reader.elements import Network
from tests.files.samples import DER_HEADER, refusal, small_net, study_of


def read(folder, text):
    (folder / "ders.csv").write_text(text, encoding="utf-8")
    return read_ders(folder / "ders.csv", Network(small_net(), "net"), {1, 2})


def generating_net():
    net = small_net()
    pp.create_sgen(net, 2, 0.8, 0.1, scaling=0.5)
    pp.create_storage(net, 3, 0.25, 1, min_p_mw=-0.5, max_p_mw=0.75)
    pp.create_gen(net, 3, 1, min_q_mvar=-0.25, max_q_mvar=0.5)
    return net


def test_a_der_may_absorb_and_have_letters_of_any_script(tmp_path):
    ders = read(tmp_path, f"{DER_HEADER},min_up_hours,startup_cost\nMu\u0308hle_1.風,2,-1.5,2,0,0,3,\n")
    assert ders == [Der("Mühle_1.風", 2, Fraction(-3, 2), 2, 0, 0, min_up_hours=3)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("=A1,1,0,1,0,0", "formula"),
        ('"a\nb",1,0,1,0,0', "line break"),
        (f"{'x' * 61},1,0,1,0,0", "more than 60 characters"),
        ("pv 1,1,0,1,0,0\nPV-1,1,0,1,0,0", "'PV-1' and 'pv 1' in line 3 would both be pg_PV_1"),
        ("PV,1,0,1,0,0", "is also the name in line 2"),
        ("Hour,1,0,1,0,0", "is a column of the profile"),
        ("Total,1,0,1,0,0", "row of totals"),
        ("b,3,0,1,0,0", "no bus 3"),
        ("b,1.5,0,1,0,0", "no bus 1.5"),
        ("b,1,2,1,0,0", "2 is above p_max_mw, 1"),
        ("b,1,0,1e300,0,0", "larger than the limit"),
    ],
)
def test_bad_rows_are_refused(tmp_path, row, message):
    assert message in refusal(read, tmp_path, f"{DER_HEADER}\npv,1,0,1,0,0\n{row}\n")


def test_a_der_replaces_the_generator_that_it_names(tmp_path):
    study = study_of(generating_net(), tmp_path, ders=f"{DER_HEADER},replaces\nchp,3,0,1,0,0,Gen 0\n")
    assert study.feeder.hours[0].load_mw == {2: Fraction("-0.36"), 3: Fraction("0.31")}
    assert not study.network.net.gen.in_service.any()
    message = refusal(
        study_of,
        generating_net(),
        tmp_path,
        ders=f"{DER_HEADER},replaces\na,3,0,1,0,0,sgen 0\nb,3,0,1,0,0,gen 5\n",
    )
    assert "sgen 0 is at bus 2, not at bus 3" in message
    assert "'gen 5' is not an element" in message


def test_all_generators_as_ders(tmp_path):
    feeder = study_of(generating_net(), tmp_path, keys='generators = "ders"').feeder
    ranges = {d.name: (d.p_min_mw, d.p_max_mw, d.q_min_mvar, d.q_max_mvar) for d in feeder.ders}
    assert ranges == {
        "gen0": (0, 1, -0.25, 0.5),
        "sgen0": (0, Fraction("0.4"), Fraction("0.05"), Fraction("0.05")),
        "storage0": (-0.75, 0.5, 0, 0),
    }
    assert sum(feeder.hours[0].load_mw.values()) == Fraction("0.1")


def test_all_generators_fixed(tmp_path):
    study = study_of(generating_net(), tmp_path, keys='generators = "fixed"')
    assert study.feeder.hours[0].load_mw[3] == Fraction("-0.69")
    assert study.network.hourly[1]["sgen", "p_mw"] == (0.4, 1)
    assert not study.network.net.gen.in_service.any()
