"""The report's kind follows from its files, each pass from its figures, and its verdict from its checks."""

import re
from collections.abc import Callable, Iterator, Mapping

from tdverify.checks.result import CheckResult, Status
from tdverify.checks.summaries import OF_A_PASS
from tdverify.checks.verdict.decision import decide
from tdverify.checks.verdict.of_envelopes import INAPPLICABLE
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof.audit_checker import QUESTIONS
from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.layout import FIRM_CLAIM
from tdverify.workflows.options import CHECKS

RECOMPUTED = ("proof", "ac_proof", "form", "harm", *QUESTIONS)  # other links run these checks again
_SAMPLED = ("lift", "objective", "ac")
_IN_WORDS = {  # every other figure of a check is a number, or a list of them
    "arithmetic": "(exact rationals|whole numbers|floats with bounds on rounding), no solver",
    "outcome": "breach|proved safe|not shown either way",
    "cddlib": r"none ran|pycddlib \S+ \(cdd\.gmp\)|cddexec_gmp( \(passagemath-cddlib \S+\))?",
}
_NONE_IF_PROVED = ("breaching_points", "outside_band_points", "outside_box_points")
_NONE_IN_A_PASS = {
    "oracle": ("differing_hours", "timed_out"),
    "lift": ("unrecovered_inside_points", "recovered_outside_points"),
    "objective": ("scenarios_disagreeing",),
    "ac": ("unconverged_points",),
    "firm_offer": ("undelivered_points",),
}


def confirm(folder: Folder) -> Iterator[str]:
    report, checks = folder.report, folder.checks
    empty = [region.is_plainly_empty for region in folder.region.values()]
    kind, needed = _kind(folder, all(empty))
    require(report["kind"] == kind, f"the report's kind is {report['kind']!r}, but its files say {kind!r}")
    for name in needed:
        require(name in checks, f"the report lacks the check `{name}`")
    for name, check in checks.items():
        require(name in (*RECOMPUTED, *OF_A_PASS), f"the report has an unknown check, `{name[:40]}`")
        require(kind == "audit" or name not in QUESTIONS, f"only an audit has the check `{name}`")
        _require_plain_figures(name, check)
    if kind != "audit":
        _require_right_reach(checks, cautious=folder.facts.kind == "safe")
    balanced_proof = "ac_proof" in checks and "ac_safe" not in checks
    for name in (name for name, check in checks.items() if check.status is Status.PASS):
        _require_passing_figures(name, checks[name])
        for key in _NONE_IF_PROVED if name == "ac" else ():
            needed_none = key in checks[name].thresholds or (balanced_proof and key != "outside_box_points")
            require(not (needed_none and checks[name].figures[key]), f"the report passes `ac`, but has {key}")
    if kind != "audit":  # whose checker has confirmed its verdict
        verdict = decide(checks, empty=any(empty))
        require(report["verdict"] == verdict, f"the report's verdict is not its checks' {verdict}")
    faults = [f"{name}: {check.status}" for name, check in checks.items() if check.status is not Status.PASS]
    why = f" ({', '.join(faults)})" if faults else ""
    yield f"The verdict of this {kind} is {report['verdict'].upper()}{why}, as its checks give."


def _kind(folder: Folder, empty: bool) -> tuple[str, list[str]]:
    """The kind of report, and the checks that it must have."""
    if FIRM_CLAIM in folder.roles or (folder.is_audit and folder.facts.of_envelopes):
        return "audit", ["proof", "form", *QUESTIONS]
    require("form" not in folder.checks, "only the audit of a firm offer or envelopes has the check `form`")
    if folder.is_audit:
        of_feeder = of_kind(folder.report["region"]["variables"], Kind.TIE_MW) and not empty
        return "audit", ["proof", *QUESTIONS, *(_SAMPLED if of_feeder else ())]
    require("region_lp" in folder.roles, "the report names neither a region.lp nor an audit's evidence")
    searched = ["ac_safe"] * ("margins" in folder.roles or "ac_safe" in folder.report["checks"])
    require(
        not searched or "margins" in folder.roles, "the report has the check `ac_safe`, but names no margins"
    )
    if folder.report["checks"].keys() & {"oracle", *_SAMPLED}:
        inapplicable = INAPPLICABLE if folder.facts.of_envelopes else ()
        require(folder.checks.keys().isdisjoint(inapplicable), "the report has a check that does not apply")
        return "certification", [*(name for name in CHECKS if name not in inapplicable), *searched]
    return "projection", ["proof", *searched]


def _require_plain_figures(name: str, check: CheckResult) -> None:
    for key, value in (*check.figures.items(), *check.thresholds.items()):
        if key in _IN_WORDS:
            plain = bool(re.fullmatch(_IN_WORDS[key], value))
        else:
            values = value if isinstance(value, list) else [value]
            plain = all(isinstance(each, int | float | None) for each in values)
        require(plain and re.fullmatch(r"\w{1,60}", key), f"the report's {key[:60]} of `{name}` is no figure")


def _require_right_reach(checks: Mapping[str, CheckResult], *, cautious: bool) -> None:
    """No check asks that a region which is only safe be complete, so none may say that it is."""
    passed = {name: check for name, check in checks.items() if check.status is Status.PASS}
    both_ways: dict[str, Callable[[CheckResult], bool]] = {
        "oracle": lambda check: check.figures["directions"] == 2,
        "lift": lambda check: "outside_step_mw" in check.thresholds,
        "objective": lambda check: not check.thresholds["may_cost_more"],
    }
    for name in both_ways.keys() & passed.keys():
        require(both_ways[name](passed[name]) != cautious, f"`{name}` is not of this kind of region")


def _require_passing_figures(name: str, check: CheckResult) -> None:
    """A threshold `max_X` bounds the figure `worst_X`."""
    most = {f"worst_{key[4:]}": value for key, value in check.thresholds.items() if key.startswith("max_")}
    for key, limit in (most | dict.fromkeys(_NONE_IN_A_PASS.get(name, ()), 0)).items():
        figure = check.figures.get(key, 0)
        require(figure <= limit, f"the report passes `{name}`, but its {key} is {figure}, above {limit}")
