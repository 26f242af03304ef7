"""The links and coordinates from which a feeder is drawn."""

import json

import pandapower
import pandapower.networks
import pytest

from tdverify.grid.layout import Link
from tdverify.grid.load import load_study
from tests.grid.opendss.maple import changed


def layout(folder):
    study = load_study(folder)
    return study.network.layout(study.feeder)


def test_a_scripts_closed_branches_and_whatever_coordinates_can_be_read(tmp_path):
    script = "Buscoords XY.csv\nLatLongCoords gps.csv\nSetBusXY Fork y=8 x=7\nBuscoords lost.csv\nBuscoords"
    places = '// bus, x, y\nBus,X,Y\nGRID, 1.5,2\n"Mill"\t3 4 ! note\nfarm,nan,1\nhill,1\nnowhere,0,0\n'
    found = layout(changed(tmp_path, script=script, xy=places, gps="pump,50,-3"))
    assert found.places == {"grid": (1.5, 2), "mill": (3, 4), "pump": (-3, 50), "fork": (7, 8)}
    assert found.sources == ("grid",) and Link("boosted", "mill", "line.main") in found.links
    assert {"transformer.sub", "line.hill"} <= {link.name for link in found.links}
    assert "line.spare" not in {link.name for link in found.links}


@pytest.mark.parametrize("old", [False, True])
def test_pandapowers_branches_and_coordinates(tmp_path, old):
    net = pandapower.networks.simple_four_bus_system()
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [1, 2]}), None, "here", "[1]"]
    saved = json.loads(pandapower.to_json(net))
    if old:
        frame = {"columns": ["x", "y"], "index": [3], "data": [[5, 6]]}
        saved["_object"]["bus_geodata"] = {"_class": "DataFrame", "_object": json.dumps(frame)}
    (tmp_path / "net.json").write_text(json.dumps(saved))
    (tmp_path / "study.toml").write_text(
        'network = "net.json"\n[limits]\nv_min_pu = 0.9\nv_max_pu = 1.1\n'
        "[[boundary]]\nbus = 0\np_max_mw = 1\nq_max_mvar = 1"
    )
    found = layout(tmp_path)
    assert found.places == {0: (1, 2)} | ({3: (5, 6)} if old else {})
    assert found.sources == (0,) and set(found.links) == {(0, 1, "trafo0"), (1, 2, "line0"), (2, 3, "line1")}
