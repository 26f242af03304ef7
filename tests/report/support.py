"""A small synthetic study whose private numbers are easy to spot, and readers of output folders."""

import json
import re
from importlib.resources import files

import jsonschema

SCHEMA = json.loads((files("tdverify.report") / "report.schema.json").read_text())
VALIDATOR = jsonschema.validators.validator_for(SCHEMA)(SCHEMA)
VALIDATOR.check_schema(SCHEMA)

BUSES = ("70701", "70702", "70703")  # internal; the boundary is bus 1
SECRETS = (*BUSES, "1.31717", "2.41919", "3.52121", "0.31337", "0.42424", "0.11311", "confidential")
DER_COLUMNS = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh\n"
DERS = "wind,70702,0,2,-0.1,0.1,4\nsun,70703,0,2,-0.1,0.1,2\n"


def write_study(parent, name="small", *, ders=DERS, load_scales=None, extra=""):
    """The study's path holds a secret too."""
    folder = parent / "confidential" / name
    tables = {
        "grid/buses.csv": "bus,vn_kv\n" + "".join(f"{bus},12.66\n" for bus in ("1", *BUSES)),
        "grid/lines.csv": "from_bus,to_bus,r_ohm,x_ohm\n"
        "1,70701,1.31717,1.1\n70701,70702,2.41919,1.2\n70701,70703,3.52121,1.3\n",
        "grid/loads.csv": "bus,p_mw,q_mvar\n70702,0.31337,0.11311\n70703,0.42424,0.1\n",
        "ders.csv": DER_COLUMNS + ders,
        "study.toml": 'network = "grid"\nders = "ders.csv"\n'
        + ('profile = "profile.csv"\n' if load_scales else "")
        + f"{extra}\n[limits]\nv_min_pu = 0.96\nv_max_pu = 1.04\n"
        + "[[boundary]]\nbus = 1\np_max_mw = 10\nq_max_mvar = 5\n",
    }
    if load_scales:
        hours = "".join(f"{hour},{scale}\n" for hour, scale in enumerate(load_scales, start=1))
        tables["profile.csv"] = "hour,load_scale\n" + hours
    (folder / "grid").mkdir(parents=True, exist_ok=True)
    for file, text in tables.items():
        (folder / file).write_text(text)
    return folder / "study.toml"


def read_report(folder):
    report = json.loads((folder / "report.json").read_text())
    VALIDATOR.validate(report)
    return report


def assert_nothing_private(folder, shown=()):
    """A secret counts as a whole word: any long run of digits may hold one by chance."""
    public = [path for path in folder.iterdir() if path.is_file()]
    assert public
    for path in public:
        text = path.read_text()
        for secret in (*SECRETS, str(folder.parent)):
            assert not re.search(rf"(?<![0-9a-f.]){re.escape(secret)}(?![0-9a-f])", text), (path.name, secret)
        names = re.findall(r"\b(?:line\d|v_\d|qg_|qb_)\w*", text)
        assert all(name.startswith(tuple(shown)) for name in names), path.name


def reports_in(folder):
    return sorted(path for path in folder.rglob("report.*") if path.suffix in (".json", ".html"))
