"""What an audit says of real limits. A witness must lie in the claim, and `--study` solves it again."""

import csv
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from tdverify.auditing.harm import verdict as harm
from tdverify.checks.verdict.decision import decide_claim
from tdverify.grid.units import scaled, unit
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.formats.envelopes import Envelopes, envelopes_of, lies_within
from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder, unchecked

if TYPE_CHECKING:
    from collections.abc import Iterable

    from tdverify.geometry import Row
    from tdverify.grid import Study

_ROUNDING = 1e-7  # MW, of a witness in floats


def confirm(folder: Folder) -> Iterator[str]:
    of_envelopes = folder.is_audit and folder.facts.of_envelopes
    require("harm" not in folder.checks or "evidence" in folder.roles, "only a region's audit has `harm`")
    name = "safe" if of_envelopes else "harm"
    if check := folder.checks.get(name):
        require(harm.worded(check).status is check.status, f"`{name}` is not what its figures give")
    figures = check.figures if check else {}
    broken = figures.get("breach_hours")
    require(bool(broken) == (harm.WITNESS in folder.roles), f"a breach and {harm.WITNESS_FILE} go together")
    if not (check or of_envelopes):
        return
    if figures["proved_hours"]:
        require("ac_proof" in folder.checks, "the report calls the claim proved safe, and has no AC proof")
        acting = folder.study.acts if folder.study else False
        require(not acting, "the report calls the claim proved safe, but the proof holds controls that act")
    hours = sorted(hour for key in harm.HOURS for hour in figures[key])
    if folder.facts.of_envelopes:
        yield from _envelopes(folder, figures, hours)
    else:
        inside = [each["hour"] for each in folder.report["region"]["hours"] if each["safe"] == "pass"]
        require(hours == sorted(folder.region), "`harm` is not of the report's hours")
        passing = sorted(figures["proved_hours"] + figures["searched_hours"])
        require({*passing} <= {*inside}, "`harm` passes an hour in which the claim is not inside the model")
    if broken and folder.public:
        yield unchecked("the dispatch that breaks a limit under AC. That needs private/")
    elif broken:
        yield from _witnesses(folder, figures)


def _envelopes(folder: Folder, figures: Mapping[str, Any], hours: list[int]) -> Iterator[str]:
    from tdverify.auditing.envelopes.report import worded_checks

    claim = {hour: box for hour, each in folder.polyhedra("claim").items() if (box := envelopes_of(each))}
    checks, sites = folder.checks | worded_checks(folder.checks), list(folder.facts.variables)
    require(all(list(box) == sites for box in claim.values()), "claim.csv has other sites than region.csv")
    require(hours == sorted(claim), "`safe` is not of the claim's hours")
    require(
        folder.region.keys() - claim.keys() <= {*checks["form"].figures["faulty_hours"]},
        "the claim lacks an hour",
    )
    require(folder.report["verdict"] == decide_claim(checks), "the report's verdict is not its checks'")
    passing = figures["proved_hours"] + figures["searched_hours"]
    if "ac_proof" in checks and passing:
        inside = all(lies_within(claim[hour], envelopes_of(folder.region[hour])) for hour in passing)
        require(inside, "the claim passes `safe`, but is not inside the envelopes that were proved")
        yield "Wherever it passes `safe`, the claim lies inside the box of region.csv."
    if folder.study:
        yield from _search_again(folder, folder.study, claim, figures["searched_hours"])


def _search_again(
    folder: Folder, study: "Study", claim: Mapping[int, Envelopes], hours: list[int]
) -> Iterator[str]:
    from tdverify.auditing.envelopes.judge import BoxTrial, form_check

    faulty = form_check(study, claim).figures["faulty_hours"]
    require(faulty == folder.checks["form"].figures["faulty_hours"], f"`form` is not true of {folder.source}")
    for hour in (hour for hour in study.feeder.hours if hour.number in hours):
        trial = BoxTrial(study, hour)
        found = trial.search(trial.sites.box(claim[hour.number]), bounded=True)
        fault = found.breaches[0] if found.breaches else found.remark
        require(not fault, f"the claim is not safe on {folder.source}: in hour {hour.number}, {fault}")
    yield from [f"On {folder.source}, a new search of the claim finds no breach either."] * bool(hours)


def _witnesses(folder: Folder, figures: Mapping[str, Any]) -> Iterator[str]:
    witnesses, claim = _dispatches(folder, harm.WITNESS), folder.polyhedra("claim")
    require(
        sorted(witnesses) == figures["breach_hours"], f"{harm.WITNESS_FILE} has other hours than the report"
    )
    for number, values in witnesses.items():
        require(
            _meets(values, claim[number].rows), f"in hour {number}, {harm.WITNESS_FILE} is not in the claim"
        )
    if folder.facts.of_envelopes:
        uses = {hour: {x: each[x] for x in folder.facts.variables} for hour, each in witnesses.items()}
        require(uses == _dispatches(folder, "unsafe_witness"), "the two witness files differ")
    if not (study := folder.study):
        yield unchecked(
            f"that {harm.WITNESS_FILE}, which is in the claim, breaks a limit. Give --study for that"
        )
        return
    from tdverify.auditing.harm.search import free_model
    from tdverify.auditing.harm.trials import replay

    plant = study.plant()
    for hour in (hour for hour in study.feeder.hours if hour.number in witnesses):
        values, complaint = witnesses[hour.number], f"in hour {hour.number}, {harm.WITNESS_FILE}"
        rows = free_model(study, hour).polyhedron.rows
        possible = _meets(
            values, [row for row in rows if not of_kind(row.coefficients, Kind.COST, Kind.DER_COST)]
        )
        possible &= all(abs(values[name]) <= 1 for name in of_kind(values, Kind.ERROR))
        require(possible, f"{complaint} is no dispatch of {folder.source}")
        require(
            breaches := replay(plant, hour.number, values), f"{complaint} breaks no limit of {folder.source}"
        )
        if hour.number == figures["worst_hour"]:
            worst = breaches[0]
            stated = figures.get(harm.LIMITS[worst.limit.kind][0], 0)
            require(
                abs(stated - worst.excess) <= 0.05 * stated + 1e-5,
                f"{complaint} gives another breach: {worst}",
            )
    yield f"{harm.WITNESS_FILE} is in the claim, and breaks a limit of {folder.source}: {worst}."
    if figures["free_mvar"] or figures["hidden_mw"]:
        yield unchecked("that no other set points give that point of the claim without a breach")


def _dispatches(folder: Folder, role: str) -> dict[int, dict[str, float]]:
    lines = csv.DictReader(folder.read(role).decode().splitlines())
    return {int(line.pop("hour")): {name: float(cell) for name, cell in line.items()} for line in lines}


def _meets(values: Mapping[str, float], rows: "Iterable[Row]") -> bool:
    halves = (scaled(half) for row in rows for half in row.half_spaces())
    return all(sum(a * values[x] / unit(x) for x, a in terms.items()) <= b + _ROUNDING for terms, b in halves)
