"""Stepwise offers, hourly limits, storage and the views, from a market's files to its tables."""

import csv
import json
import shutil
from pathlib import Path

import pandapower
import pytest

import tdverify
from tdverify.grid.balanced.formats.sources import load_pandapower
from tdverify.market.auction import Auction
from tdverify.market.formats.networks import read_network
from tdverify.market.formats.units import units_of
from tdverify.market.system import Market
from tdverify.support.errors import InputError
from tdverify.support.logs import quietly
from tests.paths import FIXTURES

MARKETS = FIXTURES / "markets"
DERS = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh"
STEPS = "from_mw,to_mw,price_per_mwh"
FEEDER = '[[feeder]]\nname = "f"\nbuses = { 0 = 2 }\n'
STUDY = 'study = "study.toml"\n'
BATTERY = f"{DERS},capacity_mwh,efficiency,initial_mwh\nbat,1,-2,2,0,0,0,"


@pytest.fixture
def clear(tmp_path):
    """Clears 10, 10 and 60 MW with `cheap` (50 MW at $10) and `dear` (at $40), and any further files."""
    shutil.copytree(FIXTURES / "claims/tiny/net", tmp_path / "net")
    shutil.copy(MARKETS / "glpk-gap/grid.m", tmp_path)
    (tmp_path / "hours.csv").write_text("hour,load_scale\n1,1\n2,1\n3,1\n")
    study = 'profile = "hours.csv"\n' + (FIXTURES / "claims/tiny/study.toml").read_text()

    def run(settings="", *, view="ders", options=(), **tables):
        usual = {
            "units": "name,bus,p_min_mw,p_max_mw,price_per_mwh\ncheap,1,0,50,10\ndear,1,0,100,40\n",
            "profile": "hour,bus_1\n1,10\n2,10\n3,60\n",
            "ders": f"{DERS}\npv1,1,0,4,-0.3,0.3,3\nchp2,2,0,3,-0.3,0.3,25\n",
        }
        for name, text in (usual | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        (tmp_path / "study.toml").write_text(f'view = "{view}"\n{study}')
        named = "".join(
            f'{key} = "{key}.csv"\n' for key in usual | tables if key.startswith(("unit", "prof"))
        )
        (tmp_path / "market.toml").write_text(f'network = "grid.m"\n{named}{settings}')
        return tdverify.clear(tmp_path / "market.toml", tmp_path / "out", jobs=1, **dict(options))

    return run


def column(path, key, **where):
    rows = csv.DictReader(path.read_text().splitlines())
    return [float(row[key]) for row in rows if where.items() <= row.items()]


def test_a_units_steps_set_its_cost_and_the_price(clear, tmp_path):
    steps = f"name,hour,{STEPS}\ncheap,,20,50,45\ncheap,,0,20,5\ncheap,1,0,5,1\ncheap,1,5,50,7\n"
    assert clear(unit_offers=steps).clearing.cost == pytest.approx((5 + 35) + 50 + (100 + 40 * 40))
    assert column(tmp_path / "out/prices.csv", "price_per_mwh", bus="1") == [7, 5, 40]


def test_steps_below_zero_are_what_a_unit_pays_to_absorb(clear):
    units = "name,bus,p_min_mw,p_max_mw,price_per_mwh\ncheap,1,0,99,10\npump,1,-8,5,0\n"
    cleared = clear(units=units, unit_offers=f"name,{STEPS}\npump,-8,-3,4\npump,-3,0,12\npump,0,5,30\n")
    assert cleared.clearing.cost == pytest.approx(80 * 10 + 3 * 3 * (10 - 12))


def test_limits_hold_in_their_own_hour(clear, tmp_path):
    clear(unit_limits="hour,name,p_min_mw,p_max_mw\n1,cheap,0,0\n2,cheap,11,\n3,cheap,,55\n")
    assert column(tmp_path / "out/dispatch.csv", "mw", name="cheap") == [0, 0, 55]


def test_matpowers_piecewise_cost_is_cleared(tmp_path):
    assert tdverify.clear(MARKETS / "piecewise", tmp_path).clearing.cost == pytest.approx(2000)
    shutil.copytree(MARKETS / "piecewise", tmp_path, dirs_exist_ok=True)
    case = (tmp_path / "grid.m").read_text()
    (tmp_path / "grid.m").write_text(case.replace("0 0 50 500 150 3500", "10 400 50 500 90 1700"))
    assert tdverify.clear(tmp_path, tmp_path / "out").clearing.cost == pytest.approx(2000)
    (tmp_path / "grid.m").write_text(case.replace("150 3500", "150 600"))
    with pytest.raises(InputError, match="whose price falls"):
        tdverify.clear(tmp_path, tmp_path / "out")


def test_matpowers_start_up_and_shut_down_costs_count(tmp_path):
    case = (MARKETS / "piecewise/grid.m").read_text().replace("150 0;", "150 5;")
    (tmp_path / "grid.m").write_text(case.replace("[1 0 0 3", "[1 70 9 3"))
    (tmp_path / "profile.csv").write_text("hour,load_scale\n1,1\n2,0\n3,1\n")
    (tmp_path / "market.toml").write_text('network = "grid.m"\nprofile = "profile.csv"\n')
    assert tdverify.clear(tmp_path, tmp_path / "out").clearing.cost == pytest.approx(2 * 2000 + 70 + 9)


def test_piecewise_costs_clear_as_in_pandapower():
    net = load_pandapower("pandapower:case6ww", Path())
    for price, cost in enumerate(net.poly_cost.itertuples(), start=10):
        pieces = [[0, 60, price], [60, 90, 2 * price], [90, 300, 3 * price]]
        pandapower.create_pwl_cost(net, cost.element, cost.et, pieces, check=False)
    net.poly_cost = net.poly_cost[:0]
    network = read_network(net, "case")
    market = Market(
        "case", network.grid, units_of(net, network.grid_bus, "case")[0], {1: network.demand_mw(1.0)}
    )
    schedule = Auction(market, {}).dispatch({("", unit.name, 1): 1 for unit in market.units}).schedule
    with quietly():
        pandapower.rundcopp(net)
    assert schedule.cost == pytest.approx(net.res_cost, rel=1e-6)


@pytest.mark.parametrize(
    ("store", "outputs", "last_mwh"),
    [("1.5,,", (-1.5, 1.5), 1.5), ("1.2,0.5,0.2", (-2, 1.2), 1.2), ("3,0.2,1", (0, 1), 1)],
)
def test_a_battery_gives_only_what_it_has_stored(clear, tmp_path, store, outputs, last_mwh):
    cleared = clear(FEEDER + STUDY, ders=BATTERY + store, options={"compare": True})
    assert cleared.verdict == "pass" and cleared.notices == ()
    first, second, peak = column(tmp_path / "out/dispatch.csv", "mw", name="bat")
    assert (first + second, peak) == pytest.approx(outputs)
    assert column(tmp_path / "out/storage.csv", "mwh")[1:] == pytest.approx([last_mwh, 0])


def test_a_full_battery_burns_no_energy_at_a_negative_price(clear, tmp_path):
    units = "name,bus,p_min_mw,p_max_mw,price_per_mwh\nwind,1,0,99,-10\n"
    clear(FEEDER + STUDY, ders=BATTERY + "1,0.5,1", units=units, profile="hour,bus_1\n1,10\n")
    assert column(tmp_path / "out/dispatch.csv", "mw", name="bat") == [0]


def test_a_battery_without_a_capacity_is_named_and_a_bid_can_give_one(clear):
    endless = clear(FEEDER + STUDY, ders=BATTERY + ",,")
    assert "bat of feeder f" in endless.notices[0] and "endless" in endless.notices[0]
    bids = "name,price_per_mwh,capacity_mwh\nbat,0,1\n"
    limited = clear(FEEDER + STUDY + 'bids = "bids.csv"', ders=BATTERY + ",,", bids=bids)
    assert limited.clearing.cost - endless.clearing.cost == pytest.approx(2 * (10 + 10 + 40) - (40 - 10))


def test_an_offer_curve_costs_the_same_as_the_full_model_and_recovers(clear, tmp_path):
    cost = clear(FEEDER + STUDY, options={"model": "full"}).clearing.cost
    assert clear(FEEDER + STUDY, view="offer", options={"compare": True}).verdict == "pass"
    tdverify.project(tmp_path / "study.toml", tmp_path / "sent", jobs=1)
    offer = 'offer = "sent/offer.csv"\n'
    assert clear(FEEDER + STUDY + offer, view="offer", options={"compare": True}).verdict == "pass"
    for submitted in ('region = "sent/region.csv"', offer):
        assert clear(FEEDER + submitted, view="offer").clearing.cost == pytest.approx(cost)
        assert tdverify.recover(tmp_path / "study.toml", tmp_path / "out/feeders/f.csv").feasible
    assert column(tmp_path / "out/dispatch.csv", "mw", name="export") == [2.5, 2.5, 4]


def test_a_typed_offer_costs_nothing_at_no_export(clear):
    offer = f"hour,{STEPS}\n" + "".join(f"{hour},-2,1,15\n{hour},1,3,30\n" for hour in (1, 2, 3))
    saving = clear().clearing.cost - clear(FEEDER + 'offer = "offer.csv"', offer=offer).clearing.cost
    assert saving == pytest.approx(2 * 2 * (15 - 10) + (40 - 15) + 2 * (40 - 30))


AGGREGATED = f"{DERS},aggregation,share\npv1,1,0,4,-0.3,0.3,3,all,\nchp2,2,0,3,-0.3,0.3,25,all,\n"


def test_an_aggregation_clears_at_its_bid(clear, tmp_path):
    given = {"view": "aggregations", "ders": AGGREGATED, "options": {"compare": True}}
    with pytest.raises(InputError, match="'all' differ in price"):
        clear(FEEDER + STUDY, **given)
    assert (
        clear(FEEDER + STUDY + 'bids = "bids.csv"', bids="name,price_per_mwh\nall,20\n", **given).verdict
        == "pass"
    )
    assert column(tmp_path / "out/dispatch.csv", "mw", name="all") == [0, 0, 5.5]


def test_fixed_shares_cost_what_their_ders_cost(clear):
    ders = AGGREGATED.replace("3,all,", "3,all,0.75").replace("25,all,", "25,all,0.25")
    (bid,) = clear(FEEDER + STUDY, view="aggregations", ders=ders).market.feeders[0].bids
    assert bid.price_per_mwh == 0.75 * 3 + 0.25 * 25


def test_a_pq_area_clears_and_says_that_it_has_no_costs(clear, tmp_path):
    assert clear(FEEDER + STUDY, view="pq", options={"compare": True}).verdict == "pass"
    assert "no costs" in json.loads((tmp_path / "out/summary.json").read_text())["notices"][0]


OFFER = FEEDER + 'offer = "offer.csv"\n'


@pytest.mark.parametrize(
    ("settings", "given", "cause"),
    [
        ("", {"unit_offers": f"name,{STEPS}\ncheap,0,20,9\ncheap,20,50,8\n"}, "prices must not fall"),
        ("", {"unit_offers": f"name,{STEPS}\ncheap,0,20,9\ncheap,21,50,9\n"}, "from_mw must be 20"),
        ("", {"unit_offers": f"name,{STEPS}\ncheap,0,20,9\n"}, "must cover 0 to 50 MW"),
        ("", {"unit_offers": f"name,{STEPS}\ncheep,0,50,9\n"}, "no unit 'cheep'"),
        ("", {"unit_limits": "hour,name,p_max_mw\n4,cheap,1\n"}, "no hour 4"),
        ("", {"unit_limits": "hour,name,p_min_mw\n1,cheap,51\n"}, "is above p_max_mw"),
        ("", {"unit_limits": "hour,name,p_max_mw\n1,cheap,1\n1,cheap,2\n"}, "limits for hour 1 in"),
        (OFFER, {"offer": f"hour,{STEPS}\n1,0,1,5\n"}, "offer: has no rows for hour 2"),
        (OFFER, {"offer": f"hour,{STEPS}\n1,1,0,5\n"}, "is below from_mw"),
        (OFFER, {"offer": f"hour,{STEPS},from_cost_usd\n1,0,1,5,0\n1,1,2,6,7\n"}, "from_cost_usd 5.00"),
        (OFFER + 'bids = "ders.csv"', {"offer": f"hour,{STEPS}\n1,0,1,5\n"}, "bids: cannot be used"),
        (
            OFFER + STUDY,
            {"offer": f"hour,{STEPS}\n1,0,1,5\n2,0,1,5\n3,0,1,5\n"},
            "not the region of the study",
        ),
        (FEEDER + STUDY, {"ders": BATTERY + "1,90,"}, "such as 0.9"),
        (FEEDER + STUDY, {"ders": BATTERY + "1,1,2"}, "between 0 and the capacity"),
        (FEEDER + STUDY, {"ders": BATTERY + ",0.9,"}, "needs capacity_mwh"),
        (FEEDER + STUDY, {"ders": BATTERY + "1,,", "view": "offer"}, "hides the stored energy of DER 'bat'"),
    ],
)
def test_bad_input_is_named(clear, settings, given, cause):
    with pytest.raises(InputError, match=cause):
        clear(settings, **given)
