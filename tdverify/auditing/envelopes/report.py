"""The report of an audit of envelopes, from the facts and the checks' figures. `check` makes it here too."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from tdverify.auditing.harm import verdict as harm
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.decision import Checks, decide_claim, is_cautious, passed
from tdverify.checks.verdict.facts import Facts
from tdverify.checks.verdict.promise import UNKNOWN_FEEDER, Basis, Promise
from tdverify.geometry import Region
from tdverify.model.formats.envelopes import envelopes_of
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Block, Report, Section, Table, Text
from tdverify.support.wording import Remark, count, name_hours, warnings_first

CHECKS = ("form", "safe", "complete")
GAIN = 0.02  # of the total of the study's own envelopes: a claim that could gain less is complete
_MOST_BARS = 400
_ANY_USE = "any use of the claim's envelopes"
_OWN = "For region.csv: "
_COMPLETE = (
    f"To within {GAIN:.0%}, the claim gives as much as the study's own envelopes, or a search finds no "
    "site's range that could be widened."
)
_SCOPE = Remark(
    "The claim's own box was judged, however it shares the room. claim.csv is that box. region.csv is the "
    "study's own envelopes, or the claim in an hour in which that needed a proof of its own and got one."
)


def envelopes_audit_report(
    facts: Facts, claim: Region, stated: Checks, hashes: Mapping[str, str], seed: int | None
) -> Report:
    checks = {**stated, **worded_checks(stated)}
    for name in checks.keys() & {"ac_proof", "ac_safe"}:
        checks[name] = replace(checks[name], summary=_OWN + checks[name].summary.removeprefix(_OWN))
    return Report(
        kind="audit",
        title=facts.title,
        verdict=decide_claim(checks),
        summary=_headline(checks),
        checks=checks,
        promises=tuple(_promises(facts, checks)),
        notices=warnings_first(_notices(facts, checks)),
        hashes=hashes,
        seed=seed,
        region=facts.figures,
        facts=facts.stored(),
        sections=(_comparison(facts, claim, checks),),
        findings=harm.first_screen(checks["safe"]),
    )


def worded_checks(stated: Checks) -> dict[str, CheckResult]:
    form, complete = stated["form"], stated["complete"]
    form = replace(form, status=Status.PASS, summary="In every hour, each site's envelope holds its idle MW.")
    if hours := form.figures["faulty_hours"]:
        summary = f"In {name_hours(hours)}, a site has no envelope that holds its idle MW."
        form = replace(form, status=Status.FAIL, summary=summary)
    status, summary = Status.PASS, _COMPLETE
    if hours := complete.figures["faulty_hours"]:
        left = {side: complete.figures[f"{side}_left_mw"] for side in ("export", "import")}
        more = " and ".join(f"{mw:.3g} MW more {side}" for side, mw in left.items() if mw)
        status = Status.FAIL
        summary = f"In {name_hours(hours)}, the sites could have up to {more} in all, and none less."
    elif hours := complete.figures["unjudged_hours"]:
        status, summary = (
            Status.UNDECIDED,
            f"Not judged in {name_hours(hours)}, where the claim is not shown safe.",
        )
    complete = replace(complete, status=status, summary=summary)
    return {"form": form, "safe": harm.worded(stated["safe"]), "complete": complete}


def _headline(checks: Checks) -> str:
    figures = checks["safe"].figures
    if figures["outcome"] == harm.BREACH:
        said = f"The envelopes are NOT safe: a use of them {harm.breach_words(figures)}"
    elif not passed(checks, "safe"):
        said = "The envelopes are not shown to be safe, and not shown to break a limit"
    elif figures["outcome"] == harm.PROVED:
        said = "Any use of the envelopes is proved safe under AC"
    else:
        said = "A search, which is no proof, finds no breach under AC for any use of the envelopes"
    said = said.removesuffix(".") + "."
    if not passed(checks, "form"):
        said += f" {checks['form'].summary}"
    if checks["complete"].status is Status.FAIL:
        said += f" They are not complete{', which a cautious claim need not be' * is_cautious(checks)}."
    others = [name for name in checks if name not in CHECKS and not passed(checks, name)]
    return said + f" The study itself did not pass {', '.join(others)}." * bool(others)


def _notices(facts: Facts, checks: Checks) -> Iterator[str]:
    if cut := checks["form"].figures["cut_envelopes"]:
        yield (
            f"The sites' own ranges cut {count(cut, 'envelope')} short, and only what is left was judged. "
            "A table in kW needs the columns p_min_kw and p_max_kw."
        )
    if facts.study and facts.study.held_controls:
        yield 'The controls and protection were held. Set controls = "active" to let them act.'
    yield from facts.study.notices if facts.study else ()
    if checks["safe"].status is Status.FAIL:
        yield harm.REPLAY
    yield _SCOPE


def _promises(facts: Facts, checks: Checks) -> Iterator[Promise]:
    figures, study = checks["safe"].figures, facts.study
    errors = ", with the forecast off in any way within its bounds" * bool(study and study.has_errors)
    if figures["breach_hours"]:
        yield Promise(
            Basis.SAMPLED, f"AC power flow breaks a limit at a use of the claim's envelopes{errors}."
        )
        yield Promise(Basis.NOT_PROMISED, "That no use breaks one by more.")
    if hours := figures["proved_hours"]:
        text = f"the AC equations have a solution within every voltage, current and tie limit{errors}"
        yield Promise(Basis.PROVED, f"In {name_hours(hours)}, for {_ANY_USE}, {text}.")
    if hours := figures["searched_hours"]:
        text = f"a search found no breach, with each near limit at its own worst corner{errors}"
        yield Promise(Basis.SAMPLED, f"In {name_hours(hours)}, {text}.")
    if figures["outcome"] != harm.PROVED:
        yield Promise(Basis.NOT_PROMISED, f"That {_ANY_USE} is safe under AC.")
    yield Promise(Basis.NOT_PROMISED, "That a site is safe at other Mvar than its own.")
    yield UNKNOWN_FEEDER


def _comparison(facts: Facts, claim: Region, checks: Checks) -> Section:
    """The plot is of the first hour that has a fault. Sites are numbered, and not named."""
    theirs, ours = (
        {hour: list((envelopes_of(box) or {}).values()) for hour, box in each.items()}
        for each in (claim, facts.region)
    )
    largest = max((abs(end) for box in theirs.values() for ends in box for end in ends), default=0)
    unit, scale = ("kW", 1000) if largest < 0.5 else ("MW", 1)
    figures, blocks = checks["safe"].figures, list[Block]()
    faulty: list[int] = [*figures["breach_hours"], *checks["complete"].figures["faulty_hours"], *theirs]
    for hour in [hour for hour in faulty if theirs.get(hour)][:1]:
        step = -(-len(theirs[hour]) // _MOST_BARS)
        bars, own = (
            [(float(scale * a), float(scale * b)) for a, b in box[hour][::step]] for box in (theirs, ours)
        )
        caption = f"Hour {hour}: the claim's envelopes. Export is positive."
        caption += f" One site in {step} is shown." * (step > 1)
        named = {str(1 + k * step): ends for k, ends in enumerate(bars)}
        marks = "export limit in region.csv", [high for _, high in own]
        blocks.append(plot_ranges(named, across="site", up=unit, caption=caption, label="claim", marks=marks))
    words = ("breaks a limit", harm.PROVED, "no breach found", harm.NOT_SHOWN)
    outcomes = {hour: said for key, said in zip(harm.HOURS, words, strict=True) for hour in figures[key]}
    rows = [
        (
            hour,
            outcomes.get(hour, "no envelopes"),
            *(
                sum(way * scale * ends[way > 0] for ends in box[hour])
                for way in (1, -1)
                for box in (theirs, ours)
            ),
        )
        for hour in facts.region
    ]
    totals = (
        f"{side} {whose} ({unit})" for side in ("Export", "Import") for whose in ("claimed", "in region.csv")
    )
    blocks += [Text("The totals of all sites:"), Table(("Hour", "Under AC", *totals), rows)]
    return Section("The claim beside the study's own envelopes", blocks)
