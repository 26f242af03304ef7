"""The study that `init` drafts for a user's own network."""

import json
import math
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_UP, Context, Decimal
from fractions import Fraction
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from tdverify.files.tables import format_csv
from tdverify.files.text import listing
from tdverify.grid import BusId, Der, Feeder, Study
from tdverify.grid.balanced.formats.sources import is_named
from tdverify.grid.components import ZERO
from tdverify.grid.inputs.ders import AS_REPLACED
from tdverify.grid.inverters import mvar_per_mw
from tdverify.grid.load import load_study
from tdverify.grid.survey import Survey, survey
from tdverify.support.errors import InputError, Problem
from tdverify.support.wording import count

MOST_SHOWN = 6  # DERs that the ISO sees one by one; more make one offer
EXAMPLE = "EXAMPLE"


@dataclass(frozen=True)
class Draft:
    files: dict[str, bytes]
    findings: tuple[str, ...] = ()  # in words
    flags: tuple[str, ...] = ()  # that `certify` should be given


def draft_study(network: str, folder: Path) -> Draft:
    """For a network's name, or its path from the current folder. Raises InputError."""
    found = survey(network)
    if not found.sources:
        cause = "has no external grid or reference bus in service, so no tie can be found"
        raise InputError(Problem(network, "", cause))
    path = None if is_named(network) else Path(network).resolve()
    study = _trial(path.as_posix() if path else network, found)
    own = [d for d in study.feeder.ders if d.p_min_mw < d.p_max_mw or d.q_min_mvar < d.q_max_mvar]
    ders = own or [_example(study, found)]
    view = "ders" if len(ders) <= MOST_SHOWN else "offer"
    search = found.three_phase and not found.has_controls
    tie = _rounded_up(2 * (_load_mva(study.feeder) + sum(map(_size_mva, ders))), 2)
    text = _study_text(
        found,
        name=_title(path) if path else network.partition(":")[2].strip(),
        network=_relative(path, folder) if path else network,
        view=view,
        search=search,
        tie=_decimal(tie),
    )
    findings = (
        f"The source is at bus {listing(found.sources)}; up to {_decimal(tie)} MW may cross there."
        + " That bus is a guess, since the network names no source: check it." * found.guessed_source,
        f"ders.csv lists the network's {count(len(own), 'generator')}. Give each a price."
        if own
        else f"The network has no generator to dispatch, so ders.csv has a made-up one at bus {ders[0].bus}.",
        *_remarks(found),
    )
    files = {"ders.csv": _der_table(ders, found), "study.toml": text}
    return Draft({name: each.encode() for name, each in files.items()}, findings, ("--ac-safe",) * search)


def _trial(network: str, found: Survey) -> Study:
    """The network as a study reads it, with every generator as a DER."""
    text = _study_text(found, name="trial", network=network, view="ders", search=False, tie=10**6)
    text = text.replace('\nders = "ders.csv"', "").replace('\ngenerators = "fixed"', '\ngenerators = "ders"')
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "study.toml").write_text(text, encoding="utf-8")
        try:
            return load_study(file)
        except InputError as error:
            moved = (replace(p, file=network) if p.file == str(file) else p for p in error.problems)
            raise InputError(*moved) from None


def _study_text(found: Survey, **values: object) -> str:
    templates = Environment(
        loader=PackageLoader("tdverify", "data/template"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["toml"] = lambda value: json.dumps(value, ensure_ascii=False)
    return templates.get_template("network.toml").render(survey=found, **values)


def _remarks(found: Survey) -> Iterator[str]:
    limits = "the network's own limits" if found.has_voltage_limits else "0.95 to 1.05 p.u."
    yield f"Voltages are held to {limits}, and a limit that is broken already may get only a little worse."
    if found.has_controls:
        yield "The network's controls answer the DERs."
    if found.unrated_lines:
        yield f"The study does not limit the current in {count(found.unrated_lines, 'unrated line')}."
    if found.three_phase:
        yield 'The region will be searched. For a proof, set model = "ac" and view = "offer" or "envelopes".'


def _example(study: Study, found: Survey) -> Der:
    """Half as large as the load, and halfway along the feeder."""
    layout, neighbours = study.network.layout(study.feeder), defaultdict(list)
    for link in layout.links:
        neighbours[link.one].append(link.other)
        neighbours[link.other].append(link.one)
    outwards: list[BusId] = list(layout.sources)
    for bus in outwards:
        outwards += (each for each in dict.fromkeys(neighbours.pop(bus, ())) if each in neighbours)
    inner = [bus for bus in dict.fromkeys(outwards) if bus not in layout.sources]
    sites = [bus for bus in inner if bus in found.sites] or inner or outwards
    mw = _rounded_up(_load_mva(study.feeder) / 2 or 1, 1)
    return Der(EXAMPLE, sites[len(sites) // 2], ZERO, mw, ZERO, ZERO)


def _der_table(ders: Sequence[Der], found: Survey) -> str:
    rows = [_der_row(der, found) for der in ders]
    columns = [column for column in rows[0] if column.startswith("q_") or any(r[column] != "" for r in rows)]
    return format_csv([columns, *([row[column] for column in columns] for row in rows)])


def _der_row(der: Der, found: Survey) -> dict[str, object]:
    mvar: list[Fraction | None] = [der.q_min_mvar, der.q_max_mvar]
    if der.power_factor is not None:
        needed = sorted(mvar_per_mw(der.power_factor) * mw for mw in (der.p_min_mw, der.p_max_mw))
        mvar = [None if end in needed else end for end in mvar]
    return {
        "name": der.name,
        "bus": der.bus,
        "phases": AS_REPLACED if found.three_phase and der.replaces else "",
        "p_min_mw": _decimal(der.p_min_mw),
        "p_max_mw": _decimal(der.p_max_mw),
        "q_min_mvar": _decimal(mvar[0]),
        "q_max_mvar": _decimal(mvar[1]),
        "s_max_mva": _decimal(der.s_max_mva),
        "power_factor": _decimal(der.power_factor),
        "price_per_mwh": _decimal(None if der.steps else der.price_per_mwh),  # empty keeps the unit's own
        "no_load_cost": _decimal(der.no_load_cost or None),
        "startup_cost": _decimal(der.startup_cost or None),
        "replaces": der.replaces,
        "comment": "" if der.replaces else "made up: put your own DERs in its place",
    }


def _load_mva(feeder: Feeder) -> float:
    hour = feeder.hours[0]
    shunts = sum(math.hypot(bus.shunt_mw, bus.shunt_mvar) for bus in feeder.buses)
    return shunts + sum(math.hypot(mw, hour.load_mvar[bus]) for bus, mw in hour.load_mw.items())


def _size_mva(der: Der) -> float:
    size = math.hypot(max(-der.p_min_mw, der.p_max_mw), max(-der.q_min_mvar, der.q_max_mvar))
    return min(size, float(der.s_max_mva or size))


def _title(path: Path) -> str:
    """A file called Master says less than its folder."""
    name = path.parent.name if path.stem.lower().startswith(("master", "net")) else path.stem
    return " ".join(name.split())[:200] or "my-feeder"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _rounded_up(value: float, digits: int) -> Fraction:
    return Fraction(Context(digits, ROUND_UP).create_decimal(f"{value:.6g}"))


def _decimal(value: Fraction | None) -> str:
    return "" if value is None else f"{Context(60).divide(Decimal(value.numerator), value.denominator):f}"
