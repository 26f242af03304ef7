"""Breaks a limit, proved safe, or not shown either way: the check, and its words from its figures alone."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tdverify.checks.result import CheckResult, Status
from tdverify.grid.variables import Kind
from tdverify.support.wording import Remark, count, label_and_unit, name_hours

if TYPE_CHECKING:
    from tdverify.auditing.harm.trials import Searched

WITNESS, WITNESS_FILE = "breach_witness", "private/witness-breach.csv"
BREACH, PROVED, NOT_SHOWN = "breach", "proved safe", "not shown either way"
# By the kind of limit: the figure that holds the worst breach, and the limit in words.
LIMITS = {
    Kind.VOLTAGE: ("voltage_breach_pu", "a voltage limit"),
    Kind.LOADING: ("loading_breach_percent", "a rating"),
    Kind.PICKUP: ("pickup_breach_percent", "a fuse or relay"),
    Kind.FLOW_MW: ("flow_breach_mw", "a branch's limit"),
    Kind.TIE_MW: ("tie_breach_mw", "a tie's limit"),
    Kind.TIE_MVAR: ("tie_breach_mvar", "a tie's limit"),
    Kind.DER_MVAR: ("der_breach_mvar", "the limit of a DER that holds a voltage"),
}
REPLAY = Remark(f"To replay the breach, give the solver the set points in {WITNESS_FILE}.")
HOURS = ("breach_hours", "proved_hours", "searched_hours", "undecided_hours")


def harm_check(
    found: Mapping[int, "Searched"], proved: Collection[int], searched: Collection[int], **choices: bool
) -> CheckResult:
    """Where no breach is `found`, an hour passes if it is `proved`, or `searched` as tdverify's own are.

    `choices` are `free_mvar` and `hidden_mw`: what a breach was tried against.
    """
    from tdverify.auditing.harm.trials import size

    broken = [hour for hour in found if found[hour].breaches]
    broken.sort(key=lambda hour: -size(found[hour].breaches[0]))
    groups, left = [], {*found, *proved, *searched}
    for hours in (broken, proved, searched, tuple(left)):
        groups.append(sorted(left.intersection(hours)))
        left.difference_update(hours)
    figures: dict[str, Any] = dict(zip(HOURS, groups, strict=True))
    figures |= {"points": sum(each.points for each in found.values()), **choices}
    for hour in broken[:1]:
        worst = found[hour].breaches[0]
        figures |= {"worst_hour": hour, LIMITS[worst.limit.kind][0]: worst.excess}
    findings = [text for hour in dict.fromkeys([*broken, *found]) for text in _findings(hour, found[hour])]
    details = [
        {"hour": hour, "limit": each.limit.label, "value": each.value, "bound": each.bound}
        for hour in broken
        for each in found[hour].breaches
    ]
    return worded(CheckResult(Status.UNDECIDED, "", figures, {}, tuple(findings), {"breaches": details}))


def worded(check: CheckResult) -> CheckResult:
    """With the status, the outcome and the summary that its figures give."""
    figures = check.figures
    broken, proved, searched, undecided = (figures[key] for key in HOURS)
    outcome = BREACH if broken else NOT_SHOWN if searched or undecided or not proved else PROVED
    status = (
        Status.FAIL if broken else Status.UNDECIDED if undecided or not proved + searched else Status.PASS
    )
    summary = " ".join(_sentences(figures)) or "The claim holds no dispatch."
    return replace(check, status=status, summary=summary, figures={**figures, "outcome": outcome})


def headline_with_harm(check: CheckResult, standing: str, searched: bool) -> str:
    """`standing` says how the claim stands to the AC-proved region, or else to the `searched` one."""
    if searched:
        standing = standing.replace("AC-proved", "AC-searched").replace("NOT proved", "NOT shown")
    if check.status is Status.FAIL:
        said = f"The claim is NOT safe: a dispatch of it {breach_words(check.figures)}".removesuffix(".")
        beyond = standing.partition("it goes beyond")[2]
        return f"{said}." + f" It goes beyond{beyond}" * bool(beyond)
    if check.figures["outcome"] == PROVED:
        return f"{standing} It is proved safe under AC, to the audit's tolerance."
    return f"{standing} Whether it breaks a limit under AC is not shown either way."


def first_screen(check: CheckResult | None) -> tuple[str, ...]:
    """The private findings that name the worst breach."""
    broken = check.findings if check and check.status is Status.FAIL else ()
    return tuple(each for each in broken if each.split(":")[0] == broken[0].split(":")[0])


def breach_words(figures: Mapping[str, Any]) -> str:
    key, limit = next((key, limit) for key, limit in LIMITS.values() if key in figures)
    if key == LIMITS[Kind.PICKUP][0]:  # once it has opened, no value tells by how much
        return f"opens {limit} under AC"
    return f"breaks {limit} under AC by {figures[key]:.3g} {label_and_unit(key)[1]}".replace(" %", "%")


def _sentences(figures: Mapping[str, Any]) -> Iterator[str]:
    broken, proved, searched, undecided = groups = [figures[key] for key in HOURS]

    def when(hours: list[int]) -> str:
        return f" in {name_hours(hours)}" * (len(hours) < sum(map(len, groups)))

    if broken:
        free = ["the Mvar"] * figures["free_mvar"] + ["the hidden MW"] * figures["hidden_mw"]
        how = f"whatever {' and '.join(free)}, by a local search" if free else "at the DERs' own Mvar"
        yield f"In hour {figures['worst_hour']:d}, a dispatch of the claim {breach_words(figures)}, {how}."
        yield from [f"Limits break in {name_hours(broken)}."] * (len(broken) > 1)
    if proved:
        yield f"Proved safe under AC{when(proved)}."
    if unproved := sorted(searched + undecided):
        why = f"a search of {count(figures['points'], 'dispatch', 'dispatches')} finds no breach"
        if not figures["points"]:
            why = "no dispatch was tried" if undecided else "the check ac finds no breach inside the model"
        yield f"Not shown either way{when(unproved)}: there is no proof, and {why}."


def _findings(hour: int, found: "Searched") -> Iterator[str]:
    if found.breaches:
        more = len(found.breaches) - 1
        yield f"hour {hour}: under AC, {found.breaches[0]}" + f"; and {count(more, 'more limit')}" * (
            more > 0
        )
    if found.remark:
        yield f"hour {hour}: {found.remark}"
