import json

import pandapower as pp
import pandas
import pytest

from properties.cells import pandapower_columns, pandapower_entries, pandapower_options
from tdverify.grid.balanced import vocabulary
from tdverify.grid.balanced.formats.matpower import columns
from tdverify.grid.balanced.formats.sources import load_pandapower
from tests.files.samples import refusal, small_net, study_of


def lacking(tables):
    known = vocabulary.TABLES
    return [f"{t}.{c}" for t, own in tables.items() for c in own if t not in known or c not in known[t]]


def test_it_has_all_that_the_installed_pandapower_has():
    assert lacking(pandapower_columns()) == []
    assert [name for name in pandapower_options() if name not in vocabulary.OPTIONS] == []
    assert [name for name in pandapower_entries() if name not in vocabulary.NET] == []
    assert tuple(map(int, pp.__version__.split(".")[:2])) <= vocabulary.PANDAPOWER_VERSION
    assert lacking({"line": ["df", "sag_m"], "cable": ["bus"]}) == ["line.sag_m", "cable.bus"]


@pytest.mark.parametrize("table", ["bus", "gen", "branch", "gencost"])
def test_it_has_each_column_of_matpower_once(table):
    entry, layout = vocabulary.MATPOWER[table], getattr(columns, table.replace("gencost", "cost").upper())
    assert sorted([*entry.read, *entry.harmless]) == sorted(layout.split())


def test_what_it_lacks_is_noted_as_the_users_own_or_refused_in_a_later_pandapowers_file(tmp_path):
    net = small_net()
    net.line["sag_m"], net.line["_mine"], net.line["blank"] = 2.0, 1.0, None
    net["assets"], net["owner"] = pandas.DataFrame({"age": [30]}), "us"
    pp.set_user_pf_options(net, droop=0.1)
    places = ["column line.sag_m", "table assets", "entry owner", "option droop"]
    (note,) = (note for note in study_of(net, tmp_path).notes if "Your own data" in note)
    assert note.endswith(": " + ", ".join(places) + ".")
    saved = json.loads((tmp_path / "net.json").read_text())
    saved["_object"]["version"] = "4.0.0"
    (tmp_path / "net.json").write_text(json.dumps(saved))
    message = refusal(load_pandapower, "net.json", tmp_path)
    assert all(f"{place}: is unknown" in message for place in places) and "_mine" not in message
