"""Checks as JUnit XML, which CI servers display."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from xml.etree import ElementTree

from tdverify.checks.result import CheckResult, Status

Checks = Mapping[str, CheckResult]
_ELEMENTS = {Status.FAIL: "failure", Status.UNDECIDED: "error", Status.SKIPPED: "skipped"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def with_verdict(checks: Checks, verdict: Status, summary: str) -> Checks:
    """Cases that are green if and only if the verdict is a pass.

    A check that a pass excuses is skipped. A verdict that no check shows gets a case of its own.
    """
    if verdict is Status.PASS:
        return {
            name: check if check.status is verdict else replace(check, status=Status.SKIPPED)
            for name, check in checks.items()
        }
    shown = any(check.status is verdict for check in checks.values())
    return checks if shown else {**checks, "verdict": CheckResult(verdict, summary)}


def format_junit(suites: Mapping[str, Checks]) -> str:
    """One test case for each check. A failure's text is its findings, and any input file."""
    root = ElementTree.Element("testsuites", _totals(c for each in suites.values() for c in each.values()))
    for title, checks in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", {"name": title, **_totals(checks.values())})
        for name, check in checks.items():
            test = ElementTree.SubElement(
                suite, "testcase", classname=title, name=name, time=f"{_seconds(check):.3f}"
            )
            if check.status is Status.PASS:
                ElementTree.SubElement(test, "system-out").text = check.summary
            else:
                element = ElementTree.SubElement(test, _ELEMENTS[check.status], message=check.summary)
                element.text = "\n".join([*check.findings, check.details.get("input", "")]) or check.summary
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_XML.sub("?", text) + "\n"


def _totals(checks: Iterable[CheckResult]) -> dict[str, str]:
    checks = list(checks)
    counts = Counter(check.status for check in checks)
    return {
        "tests": str(len(checks)),
        "failures": str(counts[Status.FAIL]),
        "errors": str(counts[Status.UNDECIDED]),
        "skipped": str(counts[Status.SKIPPED]),
        "time": f"{sum(map(_seconds, checks)):.3f}",
    }


def _seconds(check: CheckResult) -> float:
    return float(check.figures.get("elapsed_seconds", 0))
